"""Whole simulated runs: the planner's choices, the controller's judgement, and the answers."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.engines.hooks import Hooks
from coordinator.engines.simulated_network import SimulatedNetwork
from coordinator.engines.simulator import simulate
from coordinator.planning.controller import Controller, ControlState
from coordinator.planning.plan import make_plan
from coordinator.revisers.posing import balances_of
from coordinator.settings import ALGORITHMS, Settings
from node.algorithm.iteration import Iteration
from node.algorithm.problem.change import Change
from node.algorithm.rules.triggers import Adaptive
from node.costs.units import Piecewise, Polynomial, Quadratic, Unit
from node.errors import InputError
from tests.support.random_cases import GRAPHS, KINDS, random_case
from topologies.build import build_case
from topologies.case import Agent, Geometric
from topologies.load import load_case

pytestmark = pytest.mark.slow

seeds = st.integers(0, 10**6)
triggers = st.sampled_from([None, "adaptive"])


def seeded(examples):
    return settings(derandomize=True, deadline=None, database=None, max_examples=examples)


def solve(case, **options):
    result = simulate(case, Settings(**options))
    assert (result.status, result.verified) == ("converged", True), result.message
    return result


def line(slope, most, least=0):
    return Unit(Polynomial((0, slope)), least, most)


def grid(demand, *fleets, loads=3):
    agents = [Agent(f"g{i}", 0, units) for i, units in enumerate(fleets)]
    return build_case(agents + [Agent(i, demand / loads) for i in range(loads)])


@seeded(12)
@given(seeds, st.sampled_from(GRAPHS), triggers)
def test_smooth_cases_reach_the_reference(seed, graph, trigger):
    result = solve(random_case(seed, graph=graph, most_agents=10), trigger=trigger)
    assert result.drift < 1e-9


@seeded(10)
@given(seeds, triggers)
def test_cases_with_any_cost_reach_the_reference(seed, trigger):
    assert solve(random_case(seed, kinds=KINDS, most_agents=7, most_units=2), trigger=trigger)


@seeded(4)
@given(seeds, triggers)
def test_cases_with_coupled_resources_reach_the_reference(seed, trigger):
    kinds = "matrix", "quadratic", "linear"
    assert solve(random_case(seed, kinds=kinds, resources=3, most_agents=5), trigger=trigger)


AWKWARD = {
    "a wide gap crossed on a small imbalance": grid(100.001, [line(1, 100)], [line(500, 100)]),
    "nearly equal costs": grid(150, [line(10, 100)], [line(10.0001, 100)]),
    "nearly equal costs on one bus": grid(150, [line(10, 100), line(10.001, 100)], [line(30, 9)]),
    "equal costs": grid(150, [line(10, 100)], [line(10, 100)]),
    "free power": grid(50, [line(0, 100)], [line(10, 100)]),
    "a negative price": grid(50, [line(-5, 100)], [line(10, 100)]),
    "demand equal to capacity": grid(200, [line(3, 100)], [line(10, 100)]),
    "no demand but a buyer": grid(0, [line(3, 100)], [line(10, 0, -40)]),
    "only fixed units": grid(30, [line(3, 10, 10)], [line(1, 20, 20)]),
    "an unbounded unit": grid(70, [line(3, 10)], [line(8, np.inf, -np.inf)]),
    "a kink": grid(10, [Unit(Piecewise([(0, 0), (10, 10), (20, 40)]), 0, 20)], [line(9, 5)]),
    "nearly linear": grid(150, [Unit(Polynomial((0, 9, 1e-9)), 0, 100)], [line(2, 100)]),
    "a fixed unit with a matrix cost": build_case(
        [
            Agent(1, (9, 8), [Unit(Quadratic(np.zeros((2, 2)), (1, 1)), 5, 5)]),
            Agent(2, 4, [Unit(Polynomial((0, 1, 1)))]),
        ]
    ),
    "one agent": build_case([Agent(1, 30, [line(1, 20), line(2, 20)])]),
}


@pytest.mark.parametrize("trigger", [None, "adaptive"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_dispatches_are_exact(name, trigger):
    assert solve(AWKWARD[name], trigger=trigger).rounds < 10_000


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_solves_the_papers_first_case(algorithm):
    result = solve(load_case("ieee14"), algorithm=algorithm)
    assert result.price[0] == pytest.approx(8.139180, abs=1e-6)


def test_the_error_falls_linearly():
    case = random_case(3, kinds=["open"], most_agents=10)
    errors = simulate(case, Settings(algorithm="ddgt"), Hooks(history=True)).history.max_error
    decades = np.log10([errors[k:].max() for k in np.linspace(30, len(errors) - 1, 4, dtype=int)])
    falls = -np.diff(decades)
    assert 1 < falls.min() <= falls.max() < 1.6 * falls.min()


def test_stopping_is_not_much_later_than_needed():
    result = simulate(load_case("ieee14"), Settings(algorithm="ddgt"), Hooks(history=True))
    needed = np.flatnonzero(result.history.max_error > 1e-6)[-1]
    assert needed < result.rounds < 1.1 * needed


@pytest.mark.parametrize("trigger", [None, "adaptive"])
@pytest.mark.parametrize("kinds", [["quadratic"], ["linear", "piecewise"]])
def test_the_automatic_step_does_not_depend_on_units(kinds, trigger):
    plain = solve(random_case(2, kinds=kinds, most_agents=8), trigger=trigger)
    restated = random_case(2, kinds=kinds, most_agents=8, power=1024, money=128)
    other = solve(restated, trigger=trigger, tolerance=1024e-6)
    assert other.step == pytest.approx(plain.step * 128 / 1024**2, rel=1e-12)
    assert other.rounds == pytest.approx(plain.rounds, rel=0.1)


@pytest.mark.parametrize("name", ["ieee14", "ieee14-exp", "ieee118"])
def test_the_adaptive_trigger_beats_the_best_periodic_run(name):
    case = load_case(name)
    periodic = solve(case, algorithm="ddgt", step="auto")
    adaptive = solve(case, trigger="adaptive", step="auto")
    assert periodic.method == adaptive.method == "dual-tracking"
    assert periodic.rounds < solve(case, algorithm="ddgt").rounds
    assert adaptive.broadcasts < 0.55 * periodic.broadcasts


def test_the_safeguard_rescues_a_trigger_that_is_far_too_bold(monkeypatch):
    monkeypatch.setattr(Adaptive, "LEAD", 2.5)
    case = random_case(3, kinds=["open"], most_agents=10)
    assert solve(case, trigger="adaptive", max_rounds=2000)
    monkeypatch.setattr(Iteration, "apply", lambda self, changes: None)
    assert not simulate(case, Settings(trigger="adaptive", max_rounds=2000)).verified


def test_an_automatic_step_that_oscillates_is_cut(monkeypatch):
    monkeypatch.setattr("coordinator.planning.spectrum.Network.best_step", lambda *_: (0.1, 0.1))
    assert solve(load_case("ieee14"), step="auto").rounds < 3000


@pytest.mark.parametrize("algorithm", ["ddgt", "et-dgt"])
@pytest.mark.parametrize("step", [0.04, 0.3, 50.0])
def test_oscillation_between_limits_is_reported_early(algorithm, step):
    result = simulate(load_case("ieee14"), Settings(algorithm=algorithm, step=step))
    assert (result.status, result.verified) == ("diverged", False)
    assert result.rounds < 1500
    assert "lower --step" in result.message


def test_a_tolerance_below_rounding_ends_the_run_unverified():
    result = simulate(load_case("ieee14"), Settings(step=0.001, tolerance=1e-16, max_rounds=30_000))
    assert (result.status, result.verified) == ("converged", False)
    assert result.max_error < 1e-9


def test_blowing_up_is_reported():
    case = grid(10, [Unit(Polynomial((0, 1, 0.01)), -np.inf, np.inf)])
    result = simulate(case, Settings(step=5.0))
    assert result.status == "diverged"
    assert "blew up" in result.message


@pytest.mark.parametrize(
    "options", [{"step": 1e-5}, {"step": 0.0347}, {"trigger": Geometric(5, 0.9999)}]
)
def test_a_slow_run_is_not_called_diverged(options):
    result = simulate(load_case("ieee14"), Settings(max_rounds=3000, **options))
    assert result.status == "round-limit"
    assert "--max-rounds" in result.message


def saved(controller):
    return msgspec.msgpack.encode(controller.state, enc_hook=lambda array: array.tolist())


def test_a_controller_restored_from_its_state_decides_the_same():
    case, options = AWKWARD["nearly equal costs"], Settings()
    plan = make_plan(case, options)
    network = SimulatedNetwork(case, plan.method)
    controller, changes = Controller(balances_of(case), options, plan), []
    for k in range(400):
        seen = network.observe(k)
        twin = Controller(balances_of(case), options, plan)
        twin.state = msgspec.msgpack.decode(
            saved(controller), type=ControlState, dec_hook=lambda _, x: np.array(x)
        )
        decision = controller.review(seen)
        assert twin.review(seen) == decision
        assert msgspec.msgpack.decode(saved(twin)) == msgspec.msgpack.decode(saved(controller))
        changes += [k] * bool(decision.tuning)
        network.round(k, [Change(tuning=decision.tuning)] * len(case.agents))
    assert changes
    assert all(controller.next_review(k - 1) == k for k in changes)


def test_nn_surplus_takes_the_adaptive_trigger():
    case = load_case("ieee14")
    adaptive = solve(case, algorithm="et-nn-surplus", trigger="adaptive")
    assert adaptive.broadcasts < 14 * adaptive.rounds


def test_a_given_step_with_linear_costs_runs_the_proximal_rule():
    result = solve(AWKWARD["free power"], step=0.05)
    assert (result.method, result.step) == ("proximal-tracking", 0.05)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (random_case(0, resources=2), "one resource"),
        (AWKWARD["equal costs"], "strongly convex costs, and agent g0"),
        (grid(30, [Unit(Polynomial((0, 1, 1)), 5, 50)]), "agent g0 is 5 MW below"),
    ],
)
def test_nn_surplus_refuses_what_it_cannot_solve(case, cause):
    with pytest.raises(InputError, match=f"{cause}.*et-dgt"):
        make_plan(case, Settings(algorithm="nn-surplus"))
