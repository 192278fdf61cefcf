"""The iteration's own promises: the invariant, the thresholds, and the same bits alone or not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.planning.plan import make_plan
from coordinator.planning.spectrum import Matrix
from coordinator.revisers.posing import balances_of
from coordinator.settings import Settings
from node.algorithm.iteration import Iteration
from node.algorithm.links.perfect import PerfectLinks
from node.algorithm.links.quantise import decode
from node.algorithm.problem.change import Change
from node.algorithm.problem.model import Problem
from node.algorithm.rules.triggers import Adaptive
from node.algorithm.tuning import Tuning
from node.costs.units import Polynomial, Unit
from tests.support.random_cases import GRAPHS, KINDS, SMOOTH, random_case
from topologies.build import build_case
from topologies.case import Agent, Geometric
from topologies.load import load_case

PARTS = "price", "mismatch", "allocation", "residual", "output"
TRIGGERS = Geometric(0.5, 0.9), "adaptive"

cases = st.builds(
    random_case,
    st.integers(0, 10**6),
    kinds=st.sampled_from([SMOOTH, KINDS]),
    resources=st.sampled_from([1, 1, 3]),
    graph=st.sampled_from(GRAPHS),
    most_agents=st.just(8),
    most_units=st.integers(1, 3),
)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=20)


class Whole:
    """All agents in one iteration, mixed by dense matrices."""

    def __init__(self, case, **options):
        self.method = make_plan(case, Settings(**options)).method
        self.iteration = Iteration(self.method, balances_of(case))
        self.iteration.connect(PerfectLinks(exchange=None, hearing=None))  # `mixed` does that.
        self.pull, self.push = Matrix.of(case.pull).dense(), Matrix.of(case.push).dense()

    def mixed(self):
        sent = self.iteration.state.sent
        return {"price": self.pull @ sent["price"], "mismatch": self.push @ sent["mismatch"]}

    def run(self, rounds):
        for k in rounds:
            self.iteration.fire(k)
            self.iteration.step(self.mixed())
        return self.iteration.state


def test_rounds_follow_the_equations():
    case = load_case("ieee14")
    whole = Whole(case)
    units = [agent.units[0] if agent.units else None for agent in case.agents]
    x, w, s = np.zeros(14), np.zeros(14), case.demand[:, 0].copy()
    x_hat, s_hat = x, s
    for k in range(60):
        x_hat = np.where(abs(x - x_hat) >= 0.35 * 0.91**k, x, x_hat)
        s_hat = np.where(abs(s - s_hat) >= 0.35 * 0.91**k, s, s_hat)
        x = x + whole.pull @ x_hat - x_hat + 0.02 * s
        new = np.zeros(14)
        for i, unit in enumerate(units):
            if unit:
                _, b, a = unit.cost.coefficients
                new[i] = np.clip((x[i] - b) / (2 * a), unit.min, unit.max)
        s, w = s + whole.push @ s_hat - s_hat - (new - w), new
    state = whole.run(range(60))
    assert np.hstack([state.price, state.mismatch, state.allocation]) == pytest.approx(
        np.column_stack([x, s, w]), abs=1e-10
    )


@seeded
@given(cases, st.sampled_from(TRIGGERS))
def test_mass_is_conserved_and_limits_hold_in_every_round(case, trigger):
    whole = Whole(case, trigger=trigger)
    for k in range(30):
        state = whole.run([k])
        mass = (state.mismatch + state.allocation).sum(axis=0)
        assert mass == pytest.approx(case.demand.sum(axis=0), rel=1e-12)
        assert whole.iteration.fleet.violation(whole.iteration.state.output) < 1e-9


@seeded
@given(cases)
def test_an_agent_fires_exactly_when_it_reaches_its_threshold(case):
    whole = Whole(case, trigger=Geometric(0.5, 0.9))
    state = whole.run([0])

    def errors():
        gaps = state.price - state.sent["price"], state.mismatch - state.sent["mismatch"]
        return np.linalg.norm(gaps, axis=2)

    for k in range(1, 30):
        before = errors()
        assert np.array_equal(whole.iteration.fire(k), before >= 0.5 * 0.9**k)
        assert errors().max() < 0.5 * 0.9**k
        whole.iteration.step(whole.mixed())


@seeded
@given(cases, st.sampled_from(TRIGGERS))
def test_an_agent_alone_and_restarted_gives_the_same_bits(case, trigger):
    whole = Whole(case, trigger=trigger)

    def fresh(i):
        problem = Problem.of_balances(case.demand[i : i + 1], [case.agents[i].units])
        one = Iteration(whole.method.select(i), problem)
        one.connect(PerfectLinks(exchange=None, hearing=None))  # The test does the mixing.
        return one

    alone = [fresh(i) for i in range(len(case.agents))]
    for k in range(20):
        if k == 12:
            saved, alone = [one.save() for one in alone], [fresh(i) for i in range(len(alone))]
            for one, data in zip(alone, saved, strict=True):
                one.load(data)
        assert np.array_equal(whole.iteration.fire(k), np.hstack([one.fire(k) for one in alone]))
        if k == 8:
            tuning = Tuning(*(knob / 2 for knob in whole.iteration.state.tuning[:4]))
            for one in whole.iteration, *alone:
                one.apply([Change(tuning=tuning)] * len(one.state.price))
        mixed = whole.mixed()
        for i, one in enumerate(alone):
            one.step({name: total[i : i + 1] for name, total in mixed.items()})
        whole.iteration.step(mixed)
        for part in PARTS:
            joined = np.concatenate([getattr(one.state, part) for one in alone])
            assert np.array_equal(joined, getattr(whole.iteration.state, part)), (k, part)
        for name, sent in whole.iteration.state.sent.items():
            assert np.array_equal(np.concatenate([one.state.sent[name] for one in alone]), sent)


def test_agents_and_variables_keep_their_own_thresholds():
    never, units = Geometric(1e9, 0.99), [Unit(Polynomial((0, 1, 0.5)), 0, 50)]
    agents = [Agent(0, 5, units, price_threshold=never), Agent(1, 9, mismatch_threshold=never)]
    whole = Whole(build_case(agents, "ring"), step=0.1, trigger=Geometric(0, 0))
    whole.run([0])
    fired = whole.iteration.fire(1)
    assert np.array_equal(fired, [[False, True], [True, False]])


def test_codes_rebuild_the_sent_values():
    whole = Whole(random_case(1, resources=2, most_agents=6), trigger="adaptive")
    state, scales = whole.iteration.state, whole.method.trigger.scales()
    price, mismatch = np.zeros((2, *state.price.shape))
    for k in range(40):
        fired, _ = whole.iteration.fire(k)
        if fired.any():
            price[fired] += decode(whole.iteration.codes["price"], scales[0])
            mismatch[fired] += decode(whole.iteration.codes["mismatch"], scales[1])
        assert np.array_equal([price, mismatch], [state.sent["price"], state.sent["mismatch"]])
        whole.iteration.step(whole.mixed())
    assert price.all()


def test_the_envelope_bounds_the_adaptive_triggers_error(monkeypatch):
    case = load_case("ieee14")
    whole = Whole(case, trigger="adaptive")
    monkeypatch.setattr(Adaptive, "HORIZON", 10.0)
    trigger = replace(whole.method.trigger, envelope=1e-3, quantised=False)
    whole.method = whole.method._replace(trigger=trigger)
    whole.iteration = Iteration(whole.method, balances_of(case))
    state = whole.iteration.state
    for k in range(60):
        whole.iteration.fire(k)
        cap = 1e-3 / (1 + k / 10) ** 2
        assert abs(state.price - state.sent["price"]).max() <= 1.21 * cap
        assert 0.02 * abs(state.mismatch - state.sent["mismatch"]).max() <= cap
        whole.iteration.step(whole.mixed())


@pytest.mark.parametrize("options", [{"algorithm": "ddgt"}, {"trigger": "adaptive"}])
def test_credit_restores_mass_that_a_late_message_left_out(options):
    whole = Whole(load_case("ieee14"), **options)
    state = whole.run(range(5))
    whole.iteration.fire(5)
    mixed = whole.mixed()
    whole.iteration.step(mixed | {"mismatch": mixed["mismatch"] - 1})
    whole.iteration.credit({"mismatch": np.ones((14, 1))})
    assert (state.mismatch + state.allocation).sum() == pytest.approx(361, rel=1e-13)


def test_nn_surplus_keeps_every_mismatch_non_negative():
    whole = Whole(load_case("ieee14"), algorithm="nn-surplus")
    assert min(whole.run([k]).mismatch.min() for k in range(500)) >= 0


@pytest.mark.parametrize("spoil", [lambda d: d[:-8], lambda d: b"\xff" * 8 + d[8:], lambda d: b""])
def test_a_bad_saved_state_is_refused_and_changes_nothing(spoil):
    whole = Whole(load_case("ieee14"))
    whole.run(range(3))
    old = whole.iteration.save()
    whole.run(range(3, 6))
    now = whole.iteration.save()
    with pytest.raises(ValueError, match="saved state"):
        whole.iteration.load(spoil(old))
    assert whole.iteration.save() == now
