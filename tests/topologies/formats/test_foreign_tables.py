"""Tables of units as papers print them and as other tools write them."""

import re
import shlex
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import etdgt
from etdgt import Agent, InputError, Piecewise, Polynomial, Unit, load_case
from etdgt.commands.cases import reference_command

SAMPLES = Path(__file__).parent / "samples/tables"
ABC = (SAMPLES / "abc-table.csv").read_text()
TERMS = "--column quadratic=a --column linear=b --column constant=c"
UNITS = [Unit(Polynomial((200, 7, 0.01)), 10, 80), Unit(Polynomial((0, 9)), 0, 60)]
PLAIN = "id,demand,max,linear\nN,70,200,4\nS,50,150,3\n"
TOTALS = """TOTAL:, Grand total, Sub-total, TotalLoad, Gesamtlast, Summe, Totale, Total général,
Totaal, Soma, Razem, Celkem, Összesen, Yhteensä, Toplam, Итого, Всего, Σύνολο, 合计, 合計, 합계,
المجموع, कुल, Tổng cộng, Σ, All"""

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
        return load_case(tmp_path / "mine.csv", **options)

    return load


@pytest.fixture
def refusal(load):
    def refusal(text, **options):
        with pytest.raises(InputError) as caught:
            load(text, **options)
        return str(caught.value)

    return refusal


def units(case):
    return [Unit(u.cost, u.min, u.max) for agent in case.agents for u in agent.units]


@pytest.mark.parametrize(
    ("name", "options", "cost", "price"),
    [
        ("cost-column", {"column": {"linear": "cost"}}, 3240, 27),
        ("abc-table", {"demand": 400, "column": TERMS.split()[1::2]}, 3783.862275, 9.344311),
        ("generators", {"demand": 120}, 1860, 31),
        ("commented-header", {}, 527.666667, 5.266667),
        ("dash-row", {}, 500, 10),
    ],
)
def test_the_samples_have_their_optimum(name, options, cost, price):
    found = etdgt.reference(load_case(SAMPLES / f"{name}.csv", **options))
    assert (found.cost, found.price[0]) == pytest.approx((cost, price), abs=1e-6)


def test_the_total_row_is_named_and_the_rest_is_sound(load, refusal):
    text = (SAMPLES / "total-row.csv").read_text()
    assert "line 4: 'Total demand' looks like a total" in refusal(text)
    assert etdgt.reference(load(text.replace("Total", "# Total"))).cost == pytest.approx(527.666667)


SAME = {
    "paper": "Unit,$P_i^{min}$,P(max),c2,c1,c0\nG1,10,80,0.01,7,200\nG2,-,60,-,9,-\n",
    "units row": "No.,Pmin,Pmax,c2,c1,c0\n,(MW),(MW),$/MW²h,$/MWh,$/h\n"
    "1,10,80,.01,7,200\n2,,60,,9\n",
    "markdown": "| min | max | c2 | c1 | c0 |\n|--|--:|---|--|--|\n"
    "|10|80|.01|7|200|\n|0|60|0|9|0|\n",
    "savetxt": "# bus min max c2 c1 c0\n1.0e+00 10 80 0.01 7 200\n2.0e+00 0 60 0 9 0\n",
    "text columns": "kind,Qmin,min,max,c2,cost ($/MWh),c0\n"
    "gas,-5,10,80,.01,7,200\noil,-5,0,60,,9,\n",
    "matpower": "GEN_BUS,PG,QG,QMAX,QMIN,VG,MBASE,GEN_STATUS,PMAX,PMIN,RAMP_30,APF,MODEL,STARTUP,"
    "SHUTDOWN,NCOST,C2,C1,C0\n1,5,1,9,-9,1.02,100,1,80,10,0,0,2,1500,0,3,0.01,7,200\n"
    "1,5,1,9,-9,1.02,100,0,99,10,0,0,2,0,0,3,0,1,0\n2,5,1,9,-9,1.02,100,1,60,0,0,0,2,0,0,2,9,0,\n",
    "pandapower": ",name,bus,p_mw,vm_pu,sn_mva,min_q_mvar,scaling,slack,in_service,"
    "min_p_mw,max_p_mw,controllable,cp0_eur,cp1_eur_per_mw,cp2_eur_per_mw2,cq1_eur_per_mvar\n"
    "0,,1,40,1.02,,-9,1.0,False,True,10,80,True,200,7,0.01,0\n"
    "1,,1,40,1.02,,-9,1.0,False,False,10,80,True,0,1,0,0\n"
    "2,,2,40,1.02,,-9,1.0,False,True,0,60,True,0,9,0,0\n",
    "pypsa": "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,marginal_cost_quadratic,c0,"
    "committable,capital_cost,active\na,x,100,0.1,0.8,7,0.01,200,False,5,True\nb,x,60,,,9,,,False,5,True\n"
    "c,y,60,,,1,,,False,5,False\n",
}


@pytest.mark.parametrize("form", SAME)
def test_each_tools_headings_give_the_same_units(load, form):
    case = load(SAME[form], demand=100)
    assert units(case) == UNITS
    assert set(case.demand.ravel().tolist()) == {100 / len(case.agents)}


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (
            "pmax,model,ncost,x1,y1,x2,y2\n9,1,2,0,0,9,36\n",
            Unit(Piecewise(((0, 0), (9, 36))), 0, 9),
        ),
        ("pmax,ncost,c2,c1,c0\n9,2,0,4,1\n", Unit(Polynomial((1, 4)), 0, 9)),
        ("pmax,c3,c2,c1,c0\n9,4,3,2,1\n", Unit(Polynomial((1, 2, 3, 4)), 0, 9)),
        (
            "p_mw,max_p_mw,controllable,cp1_eur_per_mw\n5,9,False,4\n",
            Unit(Polynomial((0, 4)), 5, 5),
        ),
        ("name,p_nom,marginal_cost\nwind,9,\n", Unit(Polynomial((0,)), 0, 9)),
    ],
)
def test_other_costs_and_limits(load, text, unit):
    assert units(load(text, demand=5)) == [unit]


def test_a_heat_rate_curve_becomes_a_cost(load):
    text = (
        "GEN UID,Bus ID,Gen ID,PMax MW,PMin MW,FOR,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,"
        "Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM\n"
        "7_CT,7,1,20,10,0.1,2,0.5,1,NA,12000,9000,NA,1\n7_PV,7,2,5,0,0,0,0,0,NA,0,0,NA,0\n"
    )
    with pytest.warns(UserWarning, match="full max"):
        case = load(text, demand=20)
    curve = Unit(Piecewise(((10, 250), (20, 440))), 10, 20, name="7_CT")
    assert case.agents == (Agent("7", 20, (curve, Unit(Polynomial((0,)), 0, 5, name="7_PV"))),)


@pytest.mark.parametrize(
    ("headings", "cheap", "dear", "cost"),
    [
        ("max,ramp", "100,20", "100,", 290),
        ("max,UR (MW/h),DR (MW/h)", "100,40,25", "100,,", 245),
        ("p_nom,ramp_limit_up,ramp_limit_down", "100,0.3,nan", "100,,", 260),
    ],
)
def test_ramps_bind_from_one_period_to_the_next(load, headings, cheap, dear, cost):
    text = f"linear,{headings}\n1,{cheap}\n4,{dear}\n"
    assert etdgt.reference(load(text, demand=[20, 90, 30])).cost == pytest.approx(cost)
    (warning,) = etdgt.simulate(load(text, demand=50), tolerance=0.1).warnings
    assert "no effect on a single period" in warning


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ABC, f"--demand TOTAL {TERMS}"),
        (
            ABC.replace("a,b,c", "γ,β,α"),
            "--demand TOTAL --column 'quadratic=γ' --column 'linear=β' --column 'constant=α'",
        ),
        (
            ABC.replace("a,b,c", "c,b,a"),
            "--demand TOTAL --column quadratic=c --column linear=b --column constant=a",
        ),
        (
            "load,max,c1,c2,c3\n5,90,0.01,7,200\n",
            "--column quadratic=c1 --column linear=c2 --column constant=c3",
        ),
        (
            "load,max,a,b,c,e,f\n5,90,0.01,7,200,3,4\n",
            f"{TERMS} --column ROLE=e --column ROLE=f",
        ),
        ("load,max,a,b\n5,90,200,7\n", "--column linear=b --column constant=a"),
        ("load,max,a,b,c\n5,90,0.01,7,0.02\n", re.sub("=.", "=HEADING", TERMS)),
        ("load,max,a,b,c\n5,0.6,10,150,250\n", re.sub("=.", "=HEADING", TERMS)),
        ((SAMPLES / "cost-column.csv").read_text(), "--column linear=cost"),
        ("load,max,linear,Cost ($/h)\n5,9,1,4\n", "--column 'constant=Cost ($/h)'"),
        ("load,max,linear,cost\n5,9,1,4\n", "--column ROLE=cost"),
        ("load,max,linear,efficiency\n5,9,1,0.4\n", "--column ROLE=efficiency"),
        ("load,max,linear,usable\n5,9,1,no\n", "--column ROLE=usable"),
        ("load,max,linear,tax\n5,9,1,$4\n", "--column ROLE=tax"),
        ("load,max,linear,status\n5,9,1,planned\n", "--column ROLE=status"),
        ("load,p_nom,linear,p_nom_extendable\n5,9,1,True\n", "--column ROLE=p_nom_extendable"),
        ("load,max,pmax,linear\n5,9,8,1\n", "--column max=HEADING"),
        (
            "Werk;Leistung;Kosten\nA;5;9\n",
            "--demand TOTAL --column max=HEADING --column linear=HEADING",
        ),
    ],
    ids=range(18),
)
def test_one_message_gives_the_options_that_work(load, refusal, text, options):
    is_open = re.search("HEADING|ROLE|TOTAL", options)
    lead = "Once you have chosen, add" if is_open else "Add these options"
    assert refusal(text).endswith(f"{lead}: {options}")
    if "HEADING" not in options:
        column = [word.replace("ROLE", "ignore") for word in shlex.split(options) if "=" in word]
        assert units(load(text, demand=5, column=column))


def test_an_offer_leaves_out_no_cost(load, refusal):
    text = (SAMPLES / "only-cost-ignored.csv").read_text()
    offered = refusal(text, demand=120).partition("Add these options: ")[2].split()[1::2]
    assert etdgt.reference(load(text, demand=120, column=offered)).cost == pytest.approx(1703)
    for unknown in "running", "fuel":
        assert "Add these" not in refusal(text.replace("operation_cost", unknown), demand=120)


@pytest.mark.parametrize("cell", ["[120 160]", "120-160", "at most 50", "P>100"])
def test_digits_that_are_not_used_draw_a_warning(load, cell):
    text = f"max,linear,model,rule\n9,1,LM6000,{cell}\n" + "9,2,V-90,\n"
    with pytest.warns(UserWarning, match="the numbers under 'rule' are not used"):
        load(text, demand=5)
    assert not load(text, demand=5, column=["ignore=rule"]).notes.warnings


def test_a_table_above_the_header_draws_a_warning(load):
    with pytest.warns(UserWarning, match="lines 2, 3: these rows of numbers are not used"):
        load("bus,load\n1,50\n2,60\n\n" + PLAIN)


def test_the_command_line_prints_the_whole_command_and_any_warning(monkeypatch, tmp_path):
    monkeypatch.chdir(SAMPLES)
    monkeypatch.setattr(sys, "argv", ["etdgt", "reference", "abc-table.csv", "--demand", "400"])
    said = str(CliRunner().invoke(reference_command, sys.argv[2:]).exception)
    assert said.endswith(f"\nRun: etdgt reference abc-table.csv --demand 400 {TERMS}")
    assert (
        "3,783.8623" in CliRunner().invoke(reference_command, sys.argv[2:] + TERMS.split()).stdout
    )
    (path := tmp_path / "mine.csv").write_text(PLAIN + "Grid,120,,\n")
    assert f"\nwarning: {path}" in CliRunner().invoke(reference_command, [str(path)]).stderr


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ABC, {"column": ["linear"]}, "give ROLE=HEADING"),
        (ABC, {"column": ["b=linear"]}, "The role comes first"),
        (ABC, {"column": ["linear=z"]}, "the headings are 'Unit', 'a'"),
        (ABC, {"column": ["linear=a", "linear=b"]}, "gives linear twice"),
        (ABC, {"column": {"linear": "a", "ignore": ["c", "a"]}}, "two roles"),
        (ABC, {"sheet": "x"}, "only a workbook has sheets"),
        ("max,linear,ramp (MW/min)\n9,1,2\n", {"demand": [4, 5]}, "may not be for one period"),
        ("max,linear,min (%)\n90,1,20\n", {"demand": 40}, "mix the units"),
        ("max,ncost,c2,c1,c0\n9,2,0,4,0\n", {"demand": 4}, "line 2: NCOST is 2, so"),
        ("bus,pmax\n1,9\n", {"demand": 4}, "no cost column"),
        ("unit,max,linear\nA,9,1\nSee text\n", {"demand": 4}, "line 3: 'See text' has no numbers"),
        ("name,p_nom,marginal_cost\nA,,0\n", {"demand": 4}, "line 2: max is blank"),
    ],
    ids=range(12),
)
def test_a_mistake_is_named(refusal, text, options, message):
    assert message in refusal(text, **options)


@pytest.mark.parametrize("label", re.split(r",\s", TOTALS))
def test_a_row_that_says_total_is_refused(refusal, label):
    assert re.search("line 4: .* looks like a total", refusal(f"{PLAIN}{label},99,,\n"))


@pytest.mark.parametrize(
    "text",
    [
        "id,name,demand,max,linear\n1,N,70,200,4\n2,S,50,150,3\n3,System total,120,350,7\n",
        "kind,max,linear\ngas,200,4\noil,150,3\nTotal,350,3.5\n",
        PLAIN + "Total demand,99,300,5\n",
    ],
)
def test_a_total_is_seen_in_other_columns(refusal, text):
    assert re.search("line 4: .* looks like a total", refusal(text, demand=9))


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (PLAIN + "Grid,120,,\n", [4]),
        (PLAIN + "Grid,120.1,350,7\n", [4]),
        (PLAIN.replace("N,", "Grid,120,,\nN,"), [2]),
        (PLAIN + "A,120,,\nE,5,,\nW,8,,\nB,13,,\nGrid,133,,\n", [4, 7, 8]),
        (PLAIN + "Total Energies,9,40,5\n", [4]),
        (PLAIN + "Fleet,,350,3.6\n", [4]),
        (PLAIN.replace("S,50", "S,0") + "Grid,70,,\n", [4]),
    ],
    ids=range(7),
)
def test_a_row_that_may_be_a_total_gets_a_warning(load, text, lines):
    with pytest.warns(UserWarning, match="is read as an agent") as caught:
        load(text)
    assert [int(re.search(r"line (\d+)", str(w.message))[1]) for w in caught] == lines


@pytest.mark.parametrize("row", ["Summit,9,,", "Totana,70,,", "Allentown,0,350,9", "Somerset,9,,"])
def test_an_ordinary_row_gets_none(load, row):
    assert len(load(f"{PLAIN}{row}\n").agents) == 3
