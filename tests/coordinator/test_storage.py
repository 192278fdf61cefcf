"""Stores, ramps between intervals and a horizon, against the whole day as one problem."""

import json
import random

import numpy as np
import pytest

import etdgt
from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings
from etdgt import Agent, ConvexCost, InputError, Piecewise, Polynomial, Ramp, Storage, Unit
from etdgt.report.comparison import comparison_tables
from tests.support.memory_network import MemoryNetwork, Weather
from tests.support.tied_days import random_day, whole_day_cost, with_day, worst_breach

slow = pytest.mark.slow
CURVE = Polynomial([0, 2, 0.05])


def case_of(*units, demand=1.0):
    """Agents a, b, c and so on, with one unit each."""
    return etdgt.build_case(
        [Agent(id_, demand, [u]) for id_, u in zip("abcd", units, strict=False)]
    )


def battery(energy=10, start=0, efficiency=1.0, end=None, power=10, **more):
    return Unit(min=-power, max=power, storage=Storage(energy, start, efficiency, end), **more)


def outputs(result, agent):
    return [each.allocation[result.ids.index(agent), 0] for each in result.intervals]


def statuses(result):
    return [each.status for each in result.intervals]


@pytest.mark.parametrize("seed", [11, *(pytest.param(seed, marks=slow) for seed in (0, 1, 4))])
def test_a_horizon_of_the_whole_day_gives_its_optimum(seed):
    case = random_day(seed, linear=seed % 2)
    result = etdgt.simulate(case, horizon=len(case.profile), tolerance=1e-3)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(whole_day_cost(case), rel=1e-5)
    assert worst_breach(case, result) < 1e-9


def test_a_store_moves_energy_until_the_prices_differ_by_its_losses():
    case = with_day(case_of(Unit(CURVE, 0, 99), battery(99, 0, 0.8, power=50)), [10, 60], [2, 1])
    result = etdgt.simulate(case, horizon=2, tolerance=1e-4)
    # Two hours of taking c give 1.6 c for one, so 2 + (10 + c) / 10 = 0.8 (2 + (60 - 1.6 c) / 10).
    taken = 3.4 / 0.228
    assert outputs(result, "b") == pytest.approx([-taken, 1.6 * taken], abs=1e-4)
    first, second = (each.to_dict() for each in result.intervals)
    assert first["price"][0] == pytest.approx(0.8 * second["price"][0])
    assert first["charge"] == {"b": [pytest.approx(2 * taken * 0.8**0.5, abs=1e-3)]}
    assert second["charge"] == {"b": [pytest.approx(0, abs=1e-9)]}
    assert result.allocation.shape == result.reference.allocation.shape == (2, 1)


@pytest.mark.parametrize(
    ("rows", "horizon"),
    [(24, 1), pytest.param(168, 1, marks=slow), pytest.param(8, 3, marks=slow)],
)
def test_no_error_builds_up_even_through_dead_ends(rows, horizon):
    case = random_day(2, rows, tight=True)
    result = etdgt.simulate(case, horizon=horizon, tolerance=0.1)
    assert set(statuses(result)) == {"converged", "infeasible"}
    assert worst_breach(case, result) < 1e-9
    for each in result.intervals:
        assert each.allocation.sum() + each.shortfall[0] == pytest.approx(each.demand[0], abs=0.1)


def test_a_short_horizon_runs_into_a_ramp_and_a_longer_one_does_not():
    cheap, stiff = Unit(Polynomial([0, 1, 0.01]), 0, 50), Unit(Polynomial([0, 9]), 0, 50, ramp=10)
    case = with_day(case_of(cheap, stiff), [40, 75, 70], hours=None)
    blind = etdgt.simulate(case, tolerance=1e-3)
    assert statuses(blind) == ["converged", "infeasible", "converged"]
    assert outputs(blind, "b") == pytest.approx([0, 10, 20], abs=1e-3)
    stuck = blind.intervals[1]
    assert stuck.shortfall == pytest.approx([15], abs=1e-3)
    assert "the ramp of agent b (at 10 MW)" in stuck.message
    assert "A longer --horizon than 1" in stuck.message
    assert (blind.status, blind.verified) == ("infeasible", False)
    ahead = etdgt.simulate(case, horizon=2, tolerance=1e-3)
    assert ahead.verified
    assert outputs(ahead, "b") == pytest.approx([15, 25, 20], abs=1e-3)


def test_an_empty_store_is_named_in_a_dead_end():
    case = with_day(case_of(Unit(CURVE, 0, 20), battery()), [10, 25])
    stuck = etdgt.simulate(case, tolerance=1e-3).intervals[1]
    assert "the store of agent b (it holds 0 MWh). A longer --horizon" in stuck.message


def test_demand_beyond_every_limit_spoils_only_its_own_interval():
    case = with_day(case_of(Unit(CURVE, 0, 20), battery()), [10, 45, 10])
    result = etdgt.simulate(case, horizon=2, tolerance=1e-2)
    assert statuses(result) == ["converged", "infeasible", "converged"]
    assert outputs(result, "b") == pytest.approx([-10, 10, 0], abs=1e-2)
    assert result.intervals[1].message.endswith("15 MW short of it, with every unit at its max.")


def test_an_end_charge_out_of_reach_is_a_dead_end_and_the_store_does_what_it_can():
    case = with_day(case_of(Unit(CURVE, 0, 99), battery(30, end=25)), [10, 10, 10])
    result = etdgt.simulate(case, tolerance=1e-3)
    assert statuses(result) == ["infeasible", "infeasible", "converged"]
    assert "agent b cannot reach its end charge" in result.intervals[0].message
    assert outputs(result, "b") == pytest.approx([-10, -10, -5], abs=1e-3)


def test_an_outage_overrides_a_ramp_and_the_unit_climbs_back():
    units = Unit(Polynomial([0, 1]), 15, 20, ramp=10), Unit(CURVE, 0, 99)
    case = with_day(case_of(*units), [30] * 4, caps={0: [20, 0, 20, 20]})
    result = etdgt.simulate(case, tolerance=1e-3)
    assert statuses(result) == ["converged", "infeasible", "converged", "converged"]
    assert "the ramp of agent a is broken" in result.intervals[1].message
    assert outputs(result, "a") == pytest.approx([20, 0, 10, 20], abs=1e-3)


def test_a_store_that_cannot_slow_down_in_time_breaks_its_ramp_and_not_its_charge():
    case = with_day(case_of(Unit(CURVE, 0, 99), battery(12, 12, end=0, ramp=1)), [30, 30])
    result = etdgt.simulate(case, tolerance=1e-3)
    assert "the ramp of agent b is broken" in result.intervals[1].message
    assert outputs(result, "b") == pytest.approx([10, 2], abs=1e-3)


@pytest.mark.parametrize("horizon", [1, 3])
def test_an_hourly_ramp_goes_by_the_length_of_the_interval_before(horizon):
    units = Unit(Polynomial([0, 1, 0.01]), 0, 99, ramp=Ramp(up=8, hourly=True)), Unit(CURVE, 0, 99)
    case = with_day(case_of(*units), [5, 60, 60], [0.25, 2, 1])
    result = etdgt.simulate(case, horizon=horizon, tolerance=1e-3)
    assert outputs(result, "a") == pytest.approx([5, 7, 23], abs=1e-3)


@pytest.mark.parametrize("horizon", [1, 2])
@pytest.mark.parametrize(("slope", "intake"), [(0, 0), (-1, 2)])
def test_a_full_store_wastes_energy_only_if_that_pays_and_then_says_so(horizon, slope, intake):
    wind = Unit(Polynomial([0, slope]), 0, 50)
    case = with_day(case_of(wind, battery(10, 10, 0.8)), [20, 20])
    result = etdgt.simulate(case, horizon=horizon, tolerance=1e-3)
    assert result.verified
    assert sum(outputs(result, "b")) == pytest.approx(-2 * intake, abs=1e-2)
    assert ["charges and discharges at once" in text for text in result.warnings] == [True] * -slope
    assert worst_breach(case, result) < 1e-9


def squared(outputs):
    return float(2 * outputs[0] + 0.05 * outputs[0] ** 2)


@pytest.mark.parametrize(
    ("cost", "wear"),
    [
        (Piecewise([(0, 0), (20, 40), (99, 500)]), Piecewise([(-10, 1), (0, 0), (10, 2)])),
        pytest.param(Polynomial([0, 2], (5, 0, 30)), Polynomial([0, 0, 0.1]), marks=slow),
        pytest.param(ConvexCost(squared, lambda w: [2 + 0.1 * w[0]], 0.1), CURVE, marks=slow),
    ],
)
def test_any_cost_goes_with_a_ramp_or_a_store_over_unequal_intervals(cost, wear):
    units = Unit(cost, 0, 99, ramp=12), battery(8, 4, 0.85, cost=wear), Unit(Polynomial([0, 9]))
    case = with_day(case_of(*units), [12, 40, 25], [2, 0.5, 1])
    result = etdgt.simulate(case, horizon=3, tolerance=1e-2)
    assert result.verified, result.message
    assert max(outputs(result, "b")) > 1
    assert worst_breach(case, result) < 1e-9


def test_a_case_of_several_periods_has_the_optimum_of_the_same_hourly_day(tmp_path):
    units = Unit(CURVE, 0, 99, ramp=15), battery(20, 5, 0.9)
    result = etdgt.simulate(case_of(*units, demand=[5, 20, 10]), tolerance=1e-3, out=tmp_path / "o")
    assert result.verified, result.message
    day = with_day(case_of(*units), [10, 40, 20])
    assert result.cost == pytest.approx(whole_day_cost(day), rel=1e-5)
    (charge,) = etdgt.load_run(tmp_path / "o").charge["b"]
    assert charge[0] == pytest.approx(5 - result.allocation[1, 0] * 0.9**0.5)
    assert charge[2] == pytest.approx(5)
    assert (
        etdgt.load_case(tmp_path / "o/case.toml").agents
        == case_of(*units, demand=[5, 20, 10]).agents
    )


def test_energy_needs_the_lengths_of_the_intervals():
    case = with_day(case_of(Unit(CURVE, 0, 99), battery()), [10, 25], hours=None)
    with pytest.raises(InputError, match="Give the length with --interval"):
        etdgt.simulate(case)


@pytest.mark.parametrize("horizon", [0, -1, 1.5, True, "2"])
def test_a_horizon_is_a_whole_number(horizon):
    with pytest.raises(InputError, match="horizon is"):
        Settings(horizon=horizon)


def test_a_run_folder_holds_the_charge_and_only_what_was_dispatched(tmp_path):
    case = with_day(case_of(Unit(CURVE, 0, 99), battery()), [10, 40, 20])
    result = etdgt.simulate(case, horizon=2, tolerance=1e-2, out=tmp_path / "run")
    again = etdgt.load_run(tmp_path / "run")
    assert again.to_dict() == json.loads(json.dumps(result.to_dict()))
    assert again.history.supply[-1] == pytest.approx([20], abs=1e-2)
    header, first, *_ = (tmp_path / "run/intervals.csv").read_text().splitlines()
    assert float(dict(zip(header.split(","), first.split(","), strict=True))["charge.b"]) > 9.99


@slow
@pytest.mark.parametrize("options", [{}, {"trigger": "adaptive", "sync": "paced"}], ids=str)
def test_a_run_with_restarts_ends_as_an_undisturbed_one(monkeypatch, options):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 20)
    case = case_of(Unit(CURVE, 0, 99, ramp=9), battery(12, 3, 0.9))
    case = with_day(case, [10, 25, 45, 25], [1, 0.5, 1, 1])
    settings = Settings(horizon=2, tolerance=0.1, timeout=120, **options)
    calm = simulate(case, Settings(horizon=2, tolerance=0.1, **options | {"sync": "lockstep"}))
    assert "infeasible" in statuses(calm)
    dice = random.Random(1)
    network = MemoryNetwork(make_job(case, settings), 1, Weather(loss=0.002))
    restarts = [lambda: network.restart("b"), network.restart_coordinator]
    finish = network.finish

    def disturb(interval):
        """A restart soon after each interval, and so one at the start or in the midst of each."""
        finish(interval)
        network.triggers[len(network.control) + dice.randrange(1, 90)] = restarts[
            interval.number % 2
        ]

    network.finish = disturb
    network.start_coordinator()
    result = network.run()
    assert result.recoveries >= 1
    assert statuses(result) == statuses(calm), result.message
    for ours, theirs in zip(result.intervals, calm.intervals, strict=True):
        if settings.sync == "lockstep":
            assert ours.to_dict() | {"bytes": None} == theirs.to_dict()
        assert np.allclose(ours.charge["b"], theirs.charge["b"], atol=0.2)


def test_a_study_sets_or_varies_the_horizon():
    case = with_day(case_of(Unit(CURVE, 0, 99), battery()), [10, 40])
    options = {"simulate": True, "tolerance": 0.01, "horizon": 2}
    study = etdgt.compare(case, ["et-dgt", "--horizon 1"], **options)
    ahead, blind = (run.result.total_cost for run in study.equal_accuracy)
    assert (ahead, blind) == pytest.approx((whole_day_cost(case), 185), abs=0.1)
    table = comparison_tables.accuracy_table(study)
    assert [float(row[table.header.index("total cost")]) for row in table.rows] == pytest.approx(
        [ahead, blind], abs=1e-2
    )
    varied = etdgt.compare(case, ["et-dgt"], vary={"horizon": [2]}, simulate=True, tolerance=0.01)
    assert varied.equal_accuracy[0].result.total_cost == ahead
