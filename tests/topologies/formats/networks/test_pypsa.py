"""Networks that PyPSA saves, against its own optimum."""

import logging
import re
import urllib.request

import pytest
from click.testing import CliRunner

import etdgt
from etdgt import InputError
from etdgt.commands.cases import import_command
from etdgt.commands.deploy import compose_command

pypsa = pytest.importorskip("pypsa", reason="it needs etdgt[pypsa]; see `make test-tools`")
pytestmark = pytest.mark.filterwarnings("ignore", "error::topologies.notes.InputWarning")
HAS_CURVES = tuple(map(int, pypsa.__version__.split(".")[:2])) >= (1, 4)
# As PyPSA 1.4 writes it. Coal costs 40 and then 60, so gas gives all 80 MW.
PIECEWISE = {
    "buses": "name\nb\n",
    "generators": "name,bus,p_nom,marginal_cost\ncoal,b,100.0,0.0\ngas,b,100.0,30.0\n",
    "generators-marginal_cost-pw": "name,coal,coal\nattribute,p_pu,marginal_cost\nbreakpoint,,\n"
    "0,0.0,0.0\n1,0.5,40.0\n2,1.0,60.0\n",
    "loads": "name,bus,p_set\nl,b,80\n",
}


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    """PyPSA passes over an Exception from its request, but not over a failed test."""
    monkeypatch.setattr(urllib.request, "urlopen", lambda *_, **__: pytest.fail("it went online"))


@pytest.fixture
def network():
    network = pypsa.Network()
    network.set_snapshots(range(4))
    network.add("Bus", ["north", "south", "town", "unused"], v_nom=220)
    ends = {"bus0": ["north", "north", "south"], "bus1": ["south", "town", "town"]}
    network.add("Line", ["a", "b", "c"], **ends, x=[10, 20, 15], s_nom=[200, 80, 200], s_max_pu=0.7)
    network.add("Load", "homes", bus="town", p_set=[60, 90, 170, 120])
    network.add("Generator", "coal", bus="north", p_nom=200, marginal_cost=10)
    network.add("Generator", "gas", bus="town", p_nom=200, marginal_cost=50)
    return network


@pytest.fixture
def saved(tmp_path):
    def saved(network, name="net"):
        export = network.export_to_netcdf if "." in name else network.export_to_csv_folder
        export(tmp_path / name)
        return tmp_path / name

    return saved


def its_optimum(network):
    assert network.optimize(log_to_console=False)[1] == "optimal"
    return pytest.approx(network.objective, rel=1e-5)


def our_optimum(case, **options):
    result = etdgt.simulate(case, line_limits=True, horizon=4, tolerance=1e-4, **options)
    assert result.verified
    return result.total_cost


@pytest.mark.parametrize(("name", "hours"), [("net", [3, 3, 3, 3]), ("net.nc", [1, 2, 0.5, 3])])
def test_lines_ramps_and_stores_over_time(network, saved, name, hours):
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = hours
    network.generators.loc["coal", ["ramp_limit_up", "p_min_pu"]] = 0.1, 0.1
    network.add("Generator", "sun", bus="south", p_nom=40, p_max_pu=[0, 1, 0.5, 0])
    network.add("Generator", "chp", bus="town", p_nom=9, p_set=[9, 2, 5, 0], marginal_cost=70)
    network.add("Load", "off", bus="town", p_set=99, active=False)
    battery = {"efficiency_store": 0.95, "efficiency_dispatch": 0.8, "state_of_charge_initial": 5}
    network.add("StorageUnit", "battery", bus="town", p_nom=15, marginal_cost=2, **battery)
    network.add("Store", "tank", bus="south", e_nom=20, e_min_pu=0.25, e_initial=8)
    network.add("Transformer", "t", bus0="south", bus1="town", x=0.1, s_nom=30, tap_ratio=1.1)
    optimum = its_optimum(network)  # So its results are saved too.
    assert our_optimum(saved(network, name)) == optimum


def test_import_keeps_the_day_and_compose_asks_for_the_extra(network, saved, tmp_path):
    network.snapshot_weightings.loc[:, :] = 2.0
    network.add("Generator", "sun", bus="town", p_nom=40, p_max_pu=[0, 1, 0.5, 0])
    path, out = saved(network), tmp_path / "case.toml"
    said = CliRunner().invoke(import_command, [str(path), "-o", str(out)]).stderr
    assert "case-profile.csv --interval 2h" in said
    day = {"profile": tmp_path / "case-profile.csv", "interval": "2h"}
    assert our_optimum(out, **day) == its_optimum(network)
    assert "ETDGT_EXTRA=pypsa" in CliRunner().invoke(compose_command, [str(path)]).stdout


def test_demand_scales_the_day_and_logging_is_left_alone(network, saved):
    path, handlers = saved(network), logging.root.handlers[:]
    day = etdgt.load_case(path, demand=85).profile
    assert [day.demand(k).sum() for k in range(4)] == [30, 45, 85, 60]
    assert (logging.root.handlers, logging.root.manager.disable) == (handlers, 0)


def test_piecewise_costs(tmp_path):
    for stem, text in PIECEWISE.items():
        (tmp_path / f"{stem}.csv").write_text(text)
    if HAS_CURVES:
        assert etdgt.reference(tmp_path).cost == pytest.approx(2400)
    else:
        with pytest.raises(InputError, match=r"cost-pw\.csv holds piecewise curves"):
            etdgt.load_case(tmp_path)


@pytest.mark.skipif(not HAS_CURVES, reason="these came with PyPSA 1.4")
def test_a_curve_a_phase_shift_and_an_angle_limit(network, saved):
    curve = {0: 0, 0.1: 15, 0.5: 45, 1: 60}
    network.add("Generator", "oil", bus="town", p_nom=50, marginal_cost=curve)
    network.add("Transformer", "t", bus0="north", bus1="town", x=0.1, s_nom=60, phase_shift=0.4)
    network.lines.loc["c", "v_ang_max"] = 0.5
    assert our_optimum(saved(network, "net.nc")) == its_optimum(network)


@pytest.mark.parametrize(
    ("kind", "inputs", "words"),
    [
        ("Generator", {"committable": True}, "the committable of the generators 'x'"),
        ("Generator", {"p_nom_extendable": True}, "fix_optimal_capacities"),
        ("Generator", {"e_sum_max": 5}, "the e_sum_max of"),
        ("Generator", {"marginal_cost": [1, 2, 3, 4]}, "'x' changes with time"),
        ("Generator", {"p_nom": 9, "p_min_pu": [0, 0.5, 0, 0]}, "its least output changes"),
        ("Generator", {"p_nom": 9, "ramp_limit_up": 0.1, "p_init": 0}, "p_init"),
        ("StorageUnit", {"cyclic_state_of_charge": True}, "the cyclic_state_of_charge of"),
        ("StorageUnit", {"inflow": [0, 1, 0, 0]}, "the inflow of"),
        ("Store", {"standing_loss": 0.01}, "the standing_loss of"),
        ("Load", {"bus": "unused", "p_set": [1, 1, 0, 1]}, "2 islands"),
        ("Link", {"bus0": "north", "bus1": "town"}, "the links 'x'"),
        ("GlobalConstraint", {"constant": 5}, "the global_constraints 'x'"),
    ],
)
def test_what_is_not_followed_is_refused_by_name(network, saved, kind, inputs, words):
    network.add(kind, "x", **({"bus": "town"} | inputs))
    with pytest.raises(InputError, match=re.escape(words)):
        etdgt.load_case(saved(network))


def test_a_file_replaces_no_method_and_an_unknown_one_is_named(network, saved):
    path = saved(network)
    (path / "reserves.csv").write_text("name,mw\nspinning,5\n")
    with pytest.warns(UserWarning, match=r"does not read reserves\.csv"):
        etdgt.load_case(path)
    (path / "network.csv").write_text("name,set_snapshots\nmine,1\n")
    with pytest.raises(InputError, match="replace its network's 'set_snapshots'"):
        etdgt.load_case(path)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("loads-p_set.csv", ",", ";", "Save it with commas"),
        ("loads-p_set.csv", "homes", "Homes", "the heading 'Homes' is no name in loads.csv"),
        ("loads-p_set.csv", "170.0", "#REF!", "'#REF!', under 'homes'"),
        ("generators.csv", "marginal_cost", "Marginal cost", "Write marginal_cost"),
    ],
)
def test_an_edit_that_pypsa_would_pass_over_is_refused(network, saved, name, old, new, words):
    path = saved(network) / name
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        etdgt.load_case(path.parent)


def test_lines_with_no_loop_need_no_reactance(network, saved):
    network.remove("Line", "b")
    network.lines["x"] = 0.0
    assert our_optimum(saved(network)) == pytest.approx(410 * 10 + 30 * 50, rel=1e-5)
