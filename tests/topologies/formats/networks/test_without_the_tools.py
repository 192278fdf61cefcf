"""What is said of a network before any library is needed."""

import json
import re
import sys

import pytest

from etdgt import InputError, load_case

FOREIGN = {"_module": "this", "_class": "s", "_object": ""}
GENERATORS = "name,bus,p_nom,marginal_cost\ncoal,b,100,0\ngas,b,100,30\n"


def network(**parts):
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": parts}
    return json.dumps(net)


def table(content, **more):
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": content, **more}


def refusal(path, text, **options):
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        load_case(path, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (network(name=FOREIGN), "import and call 'this.s'"),
        (network(bus=table(json.dumps({"data": [[FOREIGN]]}))), "import and call 'this.s'"),
        (network(name=FOREIGN).replace('"_module": "this', '"\\u005fmodule": "this'), "'this.s'"),
        (network(name={"_module": "numpy", "_class": "load", "_object": "x"}), "'numpy.load'"),
        (network(bus=table("/elsewhere.json")), "open '/elsewhere.json' as a table"),
        (network(bus=table("{}", engine="pyarrow")), "the argument 'engine'"),
        ('{"bus": {}}', "no network of pandapower"),
        ("{\n,", "line 2: this is not JSON"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(9),
)
def test_only_data_reaches_pandapower(tmp_path, text, words):
    assert words in refusal(tmp_path / "net.json", text)


@pytest.mark.parametrize(("name", "tool"), [("net.json", "pandapower"), ("net.nc", "pypsa")])
def test_a_missing_library_is_named(tmp_path, monkeypatch, name, tool):
    monkeypatch.setitem(sys.modules, tool, None)
    assert f"pip install 'etdgt[{tool}]'" in refusal(tmp_path / name, network())


@pytest.mark.parametrize(
    ("name", "converter"), [("a.RAW", "psse2mpc"), ("a.p", "to_json"), ("a.h5", "export_to_netcdf")]
)
def test_another_format_gets_a_converter(tmp_path, name, converter):
    assert converter in refusal(tmp_path / name, "0")


def test_a_table_is_not_read_without_its_piecewise_costs(tmp_path):
    (tmp_path / "generators-marginal_cost-pw.csv").write_text("name,coal,coal\n")
    said = refusal(tmp_path / "generators.csv", GENERATORS, demand=80)
    assert "generators-marginal_cost-pw.csv gives piecewise costs" in said


def test_an_unknown_file_beside_a_table_is_named(tmp_path):
    for stem in "generators", "generators-p", "generators-floor", "buses", "loads-p", "reserves":
        (tmp_path / f"{stem}.csv").write_text(GENERATORS)
    with pytest.warns(UserWarning, match=re.escape(": generators-floor.csv, reserves.csv is not")):
        load_case(tmp_path / "generators.csv", demand=80)
