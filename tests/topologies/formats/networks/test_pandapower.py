"""Networks that pandapower saves, against the optimum of its own `rundcopp`."""

import copy
import json

import pytest

import etdgt
from etdgt import InputError

pp = pytest.importorskip("pandapower", reason="it needs etdgt[pandapower]; see `make test-tools`")
pytestmark = pytest.mark.filterwarnings("ignore", "error::topologies.notes.InputWarning")


@pytest.fixture(scope="module")
def three_buses():
    """100 MW of load and a shunt of 20 MW, for 60 MW at 10 and the rest at 30."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, index=[4, 7, 9])
    for start, end in (4, 7), (7, 9), (4, 9):
        line(net, start, end)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 4), "ext_grid", 30)
    pp.create_poly_cost(net, pp.create_gen(net, 9, 10, min_p_mw=0, max_p_mw=60), "gen", 10)
    pp.create_load(net, 7, 100)
    pp.create_shunt(net, 7, q_mvar=0, p_mw=20)
    return net


@pytest.fixture
def net(three_buses):
    return copy.deepcopy(three_buses)


@pytest.fixture
def saved(tmp_path):
    def saved(net, kind="json"):
        if kind == "xlsx":
            pytest.importorskip("xlsxwriter", reason="pandapower writes workbooks with it")
        (pp.to_json if kind == "json" else pp.to_excel)(net, str(tmp_path / f"net.{kind}"))
        return tmp_path / f"net.{kind}"

    return saved


def line(net, start, end, **more):
    return pp.create_line_from_parameters(net, start, end, 10, 0.01, 0.3, 0, 1, **more)


def its_optimum(net):
    pp.rundcopp(net)
    return pytest.approx(net.res_cost, rel=1e-6)


def test_a_shunt_counts(net, saved):
    result = etdgt.simulate(etdgt.load_case(saved(net), graph="lines"))
    assert (result.verified, result.ids) == (True, ("4", "7", "9"))
    assert result.cost == pytest.approx(2400)


@pytest.mark.parametrize("kind", ["json", "xlsx"])
def test_every_kind_of_element_and_a_full_line(net, saved, kind):
    net.line["max_loading_percent"] = [100, 20, float("nan")]
    net.poly_cost["cp2_eur_per_mw2"] = 0.02
    fused, low, lower = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    dead = pp.create_bus(net, 110, in_service=False)
    pp.create_switch(net, 7, fused, "b")
    pp.create_switch(net, 9, line(net, 7, 9), "l", closed=False)
    line(net, 7, dead)
    pp.create_transformer3w(net, 9, low, lower, "63/25/38 MVA 110/20/10 kV")
    shifter = pp.create_transformer(net, 4, low, "40 MVA 110/20 kV", tap_pos=3)
    net.trafo.loc[shifter, "shift_degree"] = 2
    for bus in fused, lower, dead:
        pp.create_load(net, bus, 8, scaling=0.5)
    pp.create_ward(net, 4, 3, 0, 2, 0)
    pp.create_xward(net, 7, 1, 0, 1, 0, 1, 5, 1)
    pp.create_storage(net, low, 4, 10)
    pp.create_sgen(net, low, 9, max_p_mw=6, controllable=False)
    free = {"min_p_mw": 1, "max_p_mw": 9, "controllable": True}
    pp.create_poly_cost(net, pp.create_sgen(net, lower, 0, **free), "sgen", 12, cp0_eur=7)
    pp.create_poly_cost(net, pp.create_load(net, 9, 0, **free), "load", -50)
    pp.control.ContinuousTapControl(net, shifter, 1.0)
    case = etdgt.load_case(saved(net, kind))
    cost = etdgt.reference(case, line_limits=True).cost
    assert cost == its_optimum(net)
    assert cost > etdgt.reference(case).cost + 1


@pytest.mark.parametrize("kind", ["json", "xlsx"])
def test_piecewise_costs_beside_linear_ones(net, saved, kind):
    net.poly_cost = net.poly_cost.iloc[:1]
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0.0, 500.0
    pp.create_pwl_cost(net, 0, "gen", [[0, 20, 10], [20, 60, 45]])
    assert etdgt.reference(saved(net, kind)).cost == its_optimum(net) == 3200


def test_the_cost_of_an_idle_element_goes_to_no_other(net, saved):
    net.gen["in_service"] = False
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 99
    pp.create_gen(net, 9, 10, min_p_mw=0, max_p_mw=60)
    with pytest.warns(UserWarning, match="gives gen 1 the cost of an element"):
        assert etdgt.reference(saved(net)).cost == pytest.approx(60 * 30)


def test_a_load_that_is_cut_off_is_named(net, saved):
    pp.create_load(net, pp.create_bus(net, 110), 5)
    with pytest.warns(UserWarning, match="no line joins load 1"):
        assert etdgt.reference(saved(net)).cost == its_optimum(net)


def test_a_dc_line_and_an_island_are_refused(net, saved):
    pp.create_dcline(net, 4, 7, 10, 1, 0, 1, 1, max_p_mw=50)
    with pytest.raises(InputError, match="dcline 0 is in service"):
        etdgt.load_case(saved(net))
    net.dcline["in_service"] = False
    pp.create_ext_grid(net, pp.create_bus(net, 110))
    with pytest.raises(InputError, match="2 islands"):
        etdgt.load_case(saved(net))


@pytest.mark.parametrize("place", ["geo", "object"])
def test_a_cell_of_a_workbook_imports_nothing(net, saved, place):
    import openpyxl

    book = openpyxl.load_workbook(path := saved(net, "xlsx"))
    cell = json.dumps({"_module": "this", "_class": "s", "_object": ""})
    for row, text in enumerate([place, cell, "null", "null"], 1):
        book["bus"].cell(row, 30, text)
    book.save(path)
    with pytest.raises(InputError, match=r"import and call 'this\.s'"):
        etdgt.load_case(path)
