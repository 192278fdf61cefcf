"""Small profiles that each show one way to misread a file, with their right values."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import etdgt
from tests.support.profiles import doubts, read, read_as_offered, totals

SAMPLES = Path(__file__).parent / "samples" / "profiles"
FIVE = 5 / 60
pytestmark = pytest.mark.filterwarnings("ignore::topologies.notes.InputWarning")


@pytest.mark.parametrize(
    ("name", "columns", "demands", "hours", "warning"),
    [
        ("zones", ["total=Load"], [264, 272.5, 284], FIVE, None),
        ("repeated-times", [], [264, 272.5, 284], FIVE, None),
        ("clock-change", ["total=Actual [MW]"], [238, 229, 226, 221], 1, None),
        ("load-heading", [], [231, 224, 252], 1, None),
        ("time-columns", [], [341.2, 346.8, 352.1], FIVE, None),
        ("data-row-as-header", ["time=Time_Index", "total=Demand_MW_z1"], [255, 268, 290], 0, None),
        ("load-read-as-time", [], [238, 271, 309], 1, None),
        ("summary-row", [], [226, 219, 247, 293], 1, "lines 6, 7: left out"),
        ("unsorted", [], [270, 270, 330, 355], 1, "line 4: there are no numbers"),
        ("empty-row", [], [246, 233, 221, 228], 1, None),
        ("blank-takes-case", [], [361, 361, 214, 209.5], 1, "lines 2, 3: there are no numbers"),
        ("numbered-columns", [], [541, 567], 0, "the other agents keep 296 MW"),
        ("numbered-columns", ["total=1", "total=2", "total=3"], [245, 271], 0, None),
        ("per-unit-max", [], [240, 255, 275], 1, "add --profile-column 8.share=8.max"),
        ("demand-option-ignored", [], [0.6, 0.75, 1, 0.9], 6, "add --demand 361"),
    ],
)
def test_each_sample_has_its_right_value(name, columns, demands, hours, warning):
    day = read(SAMPLES / f"{name}.csv", *columns)
    assert totals(day) == demands
    assert day.hours == pytest.approx([hours] * len(day)) if hours else day.hours is None
    assert warning in doubts(day)[0] if warning else not doubts(day)


@pytest.mark.parametrize(
    ("name", "first", "hours", "energy"),
    [
        ("hour-stamps.csv", [340, 300, 240, 210], 4, 1090),
        ("year-first.csv", [300, 310, 320, 330], 4, 1260),
        ("dates-1904.xlsx", [300, 301], 24, 7476),
        ("spare-hour.csv", [205, 207], 48, 10968),
        ("day-rows.csv", [204, 207], 48, 11472),
        ("compact-date.csv", [151, 161], 48, 7812),
        ("total-and-parts.csv", [150, 155], 5, 809),
        ("preamble.csv", [200, 210, 190], 3, 600),
    ],
)
def test_each_day_has_its_right_energy(name, first, hours, energy):
    _, day = read_as_offered(SAMPLES / name)
    assert (totals(day)[: len(first)], doubts(day)) == (first, [])
    assert (day.hours.sum(), day.hours @ totals(day)) == (hours, energy)


def test_periods_that_were_sorted_as_text_are_put_in_order():
    day = read(SAMPLES / "text-sorted.csv")
    assert (day.times, day.values[:, 1].tolist()) == (("1", "2", "3", "12"), [70, 70, 70, 0])


def test_an_agent_may_be_called_total(tmp_path):
    case = etdgt.load_case(SAMPLES / "total-id.toml")
    day = read(SAMPLES / "total-id.csv", case=case)
    (tmp_path / "copy.csv").write_text(day.to_csv())
    assert totals(day) == totals(read(tmp_path / "copy.csv", case=case)) == [80, 95]
    [warning] = doubts(read(SAMPLES / "total-id.csv", "total=Load", case=case))
    assert warning.endswith("For the total, add --profile-column Total=Load")


def test_demand_is_the_peak():
    day = read(SAMPLES / "demand-option-ignored.csv", demand=360)
    assert (totals(day), doubts(day)) == ([216, 270, 360, 324], [])


def test_a_day_has_its_energy_and_total_cost():
    result = etdgt.simulate("ieee14", profile=SAMPLES / "no-day-cost.csv")
    assert (result.energy, result.total_cost) == pytest.approx((300, 1554.1013), abs=1e-4)


def test_a_share_is_of_the_units_max():
    profile = SAMPLES / "per-unit-max.csv"
    result = etdgt.simulate("ieee14", profile=profile, profile_column={"8.share": "8.max"})
    costs = [interval.cost for interval in result.intervals]
    assert costs == pytest.approx([1134.6545, 1243.6592, 1370.6148], abs=1e-4)
    assert not result.warnings


def test_availability_is_not_silently_demand():
    case = etdgt.load_case(SAMPLES / "availability-units.csv", demand=300)
    profile = SAMPLES / "availability-as-demand.csv"
    [warning] = doubts(read(profile, case=case))
    column = shlex.split(warning.partition("add --profile-column")[2])
    result = etdgt.simulate(case, profile=profile, profile_column=column)
    assert result.total_cost == pytest.approx(19149, abs=1e-3)


def test_a_study_scales_its_profile_to_each_demand():
    study = etdgt.compare(
        "ieee14",
        ["ddgt"],
        profile=SAMPLES / "zones.csv",
        profile_column=["total=Load"],
        vary={"demand": [284]},
        tolerance=0.01,
        simulate=True,
    )
    assert study.verified
    assert totals(study.case.profile) == [264, 272.5, 284]


@pytest.mark.slow
def test_the_offered_command_runs_and_its_folder_repeats_it(tmp_path):
    def run(command, folder=tmp_path):
        words = [sys.executable, "-m", *shlex.split(command)]
        return subprocess.run(words, capture_output=True, text=True, cwd=folder, timeout=120)

    file = shlex.quote(str(SAMPLES / "zones.csv"))
    refused = run(f"etdgt simulate ieee14 --profile {file} --demand 360 --json --out run")
    assert refused.returncode == 2
    done = run(refused.stderr.partition("Run: ")[2])
    first = json.loads(done.stdout)
    demands = [interval["demand"][0] for interval in first["intervals"]]
    assert first["verified"]
    assert demands == pytest.approx([360 * load / 284 for load in (264, 272.5, 284)])
    assert "3 intervals of 5min" in done.stderr
    assert "not used: 'Code'" in first["read"][0]

    command = json.loads((tmp_path / "run" / "settings.json").read_text())["command"]
    again = json.loads(run(f"{command} --json", tmp_path / "run").stdout)
    assert again["intervals"] == first["intervals"]

    compose = run(f"etdgt compose ieee14 --profile {file} --profile-column total=Load")
    assert "total=Load" in compose.stdout
