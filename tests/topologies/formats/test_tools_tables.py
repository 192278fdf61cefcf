"""What pandapower and PyPSA mean by their tables, beyond the headings.

benchmarks/tools_tables.py holds the same readings against the tools' own optimum.
"""

import math
import re

import openpyxl
import pytest

import etdgt
from etdgt import InputError, Polynomial, Unit, load_case

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ELEMENTS = "et,bus,p_mw,scaling,min_p_mw,max_p_mw,controllable,in_service,cp1_eur_per_mw\n"
GEN = "gen,1,0,1,0,200,True,True,20\n"
GENERATORS = "name,bus,p_nom,p_max_pu,marginal_cost\ncheap,a,100,0.9,10\ndear,b,100,1,50\n"


@pytest.fixture
def load(tmp_path):
    def load(text, beside=None, **options):
        for name, content in {"generators": text, **(beside or {})}.items():
            (tmp_path / f"{name}.csv").write_text(content)
        return load_case(tmp_path / "generators.csv", **options)

    return load


def unit(linear, low, high):
    return Unit(Polynomial((0, linear) if linear else (0,)), low, high)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("load,2,9,1,10,50,True,True,-30", unit(30, -50, -10)),
        ("sgen,2,5,0.5,0,50,,True,1", unit(0, 2.5, 2.5)),
        ("sgen,2,5,1,,,False,True,", unit(0, 5, 5)),
        ("sgen,2,5,1,0,50,True,True,1", unit(1, 0, 50)),
        ("gen,2,5,1,0,50,,True,1", unit(1, 0, 50)),
        ("gen,2,5,0.5,0,50,False,True,1", unit(1, 5, 5)),
        ("storage,2,4,0.5,-9,9,False,True,1", unit(0, -2, -2)),
        ("ext_grid,2,,,,,False,True,25", unit(25, -math.inf, math.inf)),
    ],
)
def test_each_kind_of_element(load, row, expected):
    assert load(f"{ELEMENTS}{GEN}{row}\n", demand=80).agents[1].units == (expected,)


def test_fixed_loads_are_the_demand(load):
    loads = "load,2,40,0.5,,,,True,\nload,2,7,1,,,False,True,\nload,1,99,1,,,,False,\n"
    with pytest.warns(UserWarning, match="a network's shunts"):
        assert load(ELEMENTS + GEN + loads).demand.ravel().tolist() == [0, 27]


def test_a_column_of_its_own_tells_an_sgen(load):
    text = (
        "bus,p_mw,min_p_mw,max_p_mw,current_source,cp1_eur_per_mw\n1,0,0,99,,2\n2,5,0,50,True,1\n"
    )
    assert load(text, demand=80).agents[1].units == (unit(0, 5, 5),)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("storage,2,0,1,-9,9,True,True,1", "line 3: the store's energy is not limited"),
        (",2,0,1,0,9,True,True,1", "line 3: et is blank"),
        ("gen,2,0,1,,9,True,True,1", "line 3: min is blank"),
        ("sgen,2,0,0.5,0,9,True,True,1", "line 3: scaling has no effect"),
    ],
)
def test_doubts_on_elements(load, row, said):
    with pytest.warns(UserWarning, match=said):
        load(f"{ELEMENTS}{GEN}{row}\n", demand=80)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ELEMENTS + GEN + "dcline,2,5,1,0,9,,True,1\n", "line 3: et is 'dcline'"),
        (ELEMENTS + GEN + "sgen,2,,1,0,9,,True,1\n", "line 3: the sgen is not controllable"),
        (ELEMENTS + GEN + "load,2,,1,0,,True,True,1\n", "line 3: the load has no max"),
        ("et,max_p_mw,controllable,cp2_eur_per_mw2\nload,9,True,1\n", "line 2: .* opposite sign"),
        ('max_p_mw,cp1_eur_per_mw,points\n9,0,"[[0, 9, 3]]"\n', "'points' holds piecewise"),
        ("p_nom,marginal_cost,p_set\n9,1,10\n99,2,\n", "line 2: the output is fixed at 10"),
        ("p_nom,marginal_cost,p_set\n9,1,0\n99,2,7\n", "'p_set' would fix every unit's"),
        ("name,p_nom,marginal_cost,p_set\ng,9,1,\nload,,,7\n", "line 3: .* no max"),
        ("p_nom,marginal_cost,ramp_limit_up,up_time_before\n9,1,0.5,0\n", "'up_time_before' holds"),
    ],
)
def test_what_is_not_read_is_refused_by_place(load, text, said):
    with pytest.raises(InputError, match=said):
        load(text, demand=5)


def test_p_set_fixes_an_output(load):
    case = load("name,p_nom,marginal_cost,p_set\ncheap,100,10,0\ndear,100,50,\n", demand=80)
    assert etdgt.reference(case).cost == pytest.approx(4000)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("p_nom,marginal_cost,p_set\n9,1,0\n9,2,0.0\n", "'p_set' is 0 on every row"),
        ("max,linear,Fuel ($/MWh)\n9,1,30\n", r"'Fuel \(\$/MWh\)' holds numbers"),
        ("max,linear,type\n9,1,coal\n9,2,Load\n", "line 3: read as a generator"),
        ("max,quadratic,linear\n9,1,2\n9,1,\n", "line 3: linear is blank"),
    ],
)
def test_what_is_passed_over_but_may_matter_draws_a_warning(load, text, said):
    with pytest.warns(UserWarning, match=said):
        load(text, demand=5)


@pytest.mark.parametrize(
    ("attribute", "series", "demand", "cost"),
    [
        ("p_set", ",cheap\n0,20\n1,20\n2,20\n", 80, 200 + 3000),
        ("p_set", ",cheap\n0,20\n1,\n", [80, 80], 3200 + 800),
        ("p_max_pu", "snapshot,cheap\n2030-01-01,1\n2030-01-02,0.5\n", [100, 100], 1000 + 3000),
        ("p_min_pu", ",dear\n0,0\n1,0.5\n", [80, 80], 800 + 2800),
        ("marginal_cost", ",dear\n0,5\n1,60\n", [80, 80], 400 + 800),
        ("marginal_cost_quadratic", ",cheap\n0,0\n1,1\n", [80, 80], 800 + 600 + 3000),
        ("ramp_limit_up", ",cheap\n0,0.1\n1,0.1\n", [10, 80], 100 + 200 + 3000),
    ],
)
def test_a_series_replaces_the_value_in_the_table(load, attribute, series, demand, cost):
    case = load(GENERATORS, {f"generators-{attribute}": series}, demand=demand)
    assert etdgt.reference(case).cost == pytest.approx(cost)
    assert f"generators-{attribute}.csv gives" in case.notes.read[0]


def test_a_series_that_does_not_fit_is_refused_until_it_is_ignored(load):
    beside = {"generators-p_set": ",cheap\n0,20\n1,30\n", "generators-p": ",cheap\n0,1\n1,2\n"}
    with pytest.raises(InputError, match=re.escape("--column ignore=generators-p_set.csv")):
        load(GENERATORS, beside, demand=80)
    case = load(GENERATORS, beside, demand=80, column={"ignore": "generators-p_set.csv"})
    assert etdgt.reference(case).cost == pytest.approx(800)


@pytest.mark.parametrize("series", [",cheap\n0,0.2\n1,1\n", ",cheap\n0,0.5\n1,0.5\n"])
def test_availability_is_left_to_a_profile(load, series):
    with pytest.warns(UserWarning, match="only if you give it as --profile"):
        case = load(GENERATORS, {"generators-p_max_pu": series}, demand=80)
    assert case.agents[0].units[0].max == 100


def test_the_rest_of_a_network_is_named(load):
    beside = {"buses": "name\na\n", "stores": "name\ns\n", "snapshots": ",objective\n0,3\n1,3\n"}
    with pytest.warns(UserWarning, match="not stores.csv|weighting in snapshots.csv") as caught:
        load(GENERATORS, beside, demand=[80, 90])
    assert len(caught) == 2


def test_a_workbook_keeps_its_series_on_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "generators"
    for line in GENERATORS.splitlines():
        book.active.append(line.split(","))
    series = book.create_sheet("generators-marginal_cost_quadratic"[:31])
    for row in (None, "cheap"), (0, 1):
        series.append(row)
    book.save(tmp_path / "network.xlsx")
    case = load_case(tmp_path / "network.xlsx", demand=80)
    assert etdgt.reference(case).cost == pytest.approx(600 + 3000)
