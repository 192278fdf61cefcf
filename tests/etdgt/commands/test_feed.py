"""The lines that a site takes, and where it finds its agent."""

import json
import os
import threading

import pytest

from etdgt import Agent, InputError, Piecewise, Polynomial, Unit
from etdgt.commands.site_feed.feed import LONGEST_LINE, MOST_NOTES, Feed, follow
from etdgt.joining import OwnAgent, SiteHandle, find_agents
from node import printing

COST = Polynomial([0, 1, 1])
PLANT = Agent(
    "1", 5, [Unit(COST, 10, 50, name="coal"), Unit(COST, 0, 20, constraints=[([-1], -2)])]
)


@pytest.fixture
def sites():
    held = {str(a.id): SiteHandle(OwnAgent.of(a), {}, print) for a in (PLANT, Agent("town", 30))}
    yield held
    for site in held.values():
        site.close()


def now(site):
    return site.data.unpack(site.data.values())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"41,5", "not a JSON object"),
        (b"41.5", '"id" as one of 1, town'),
        (b"\xff{", "not a JSON object"),
        (b"[" * 9999, "not a JSON object"),
        (b'{"demand": 1}', '"id" as one of 1, town'),
        (b'{"id": 1}', '"demand", "min", "max" or "cost"'),
        (b'{"id": 1, "load": 2}', "the key 'load'"),
        (b'{"id": 1, "demand": NaN}', "demand is nan"),
        (b'{"id": 1, "demand": "4 kW"}', "give a number"),
        (b'{"id": 1, "demand": "nan"}', "give a number"),
        (b'{"id": 1, "demand": 4, "unit": "kW"}', "may only be MW"),
        (b'{"id": 1, "unit": 1, "min": 51}', "from 0 to 50"),
        (b'{"id": 1, "unit": 1, "min": 9, "max": 8}', "from 0 to 8"),
        (b'{"id": 1, "unit": 1, "demand": 2, "cost": 30}', "give its terms"),
        (b'{"id": 1, "unit": 1, "cost": {"quadratic": -1}}', "not convex"),
        (b'{"id": 1, "unit": 1, "cost": {"coefficients": [0, 0, -9, 1]}}', "not convex"),
        (b'{"id": 1, "unit": 1, "cost": {"liner": 1}}', "Did you mean 'linear'"),
        (b'{"id": 1, "unit": 1, "cost": {"linear": NaN}}', "linear is nan"),
        (b'{"id": 1, "unit": 1, "cost": {"linear": 1e50}}', "too large a number"),
        (b'{"id": 1, "unit": 2, "cost": {"points": 3}}', "^points is 3"),
        (b'{"id": 1, "unit": 1, "min": 60, "cost": {"linear": 1}}', "from 0 to 50"),
        (b'{"id": 1, "demand": true}', "give a number"),
        (b'{"id": 1, "demand": [1, 2]}', "give a number"),
        (b'{"id": 1, "demand": null}', "demand is null"),
        (b'{"id": 1, "demand": 9, "max": 0}', '"unit" as one of coal, 2'),
        (b'{"id": 1, "max": 51, "unit": "coal"}', "from 0 to 50"),
        (b'{"id": 1, "max": 1, "unit": 2}', "constraints"),
        (b'{"id": "town", "max": 1}', "no unit"),
    ],
)
def test_a_bad_line_says_why_and_changes_nothing(sites, line, cause):
    with pytest.raises(InputError, match=cause):
        Feed(sites).apply(line)
    assert all(site.data.values() == site.data.first for site in sites.values())


@pytest.fixture(autouse=True)
def _print_at_once(monkeypatch):
    monkeypatch.setattr(printing, "say", lambda line: os.write(2, f"{line}\n".encode()))


def test_lines_merge_whatever_their_endings_and_a_bad_one_is_skipped(sites, capfd):
    text = b'\xef\xbb\xbf{"id": "town", "demand": 1}\r\n\n' + b"x" * 3 * LONGEST_LINE
    text += b'\n{"id": 1, "unit": "coal", "max": 4}\n{"id": "town", "demand": 41.5}'
    theirs, ours = os.pipe()
    reader = threading.Thread(target=follow, args=(theirs, sites), daemon=True)
    reader.start()
    with open(ours, "wb") as pipe:
        pipe.write(text)
    reader.join(30)
    os.close(theirs)
    assert now(sites["town"]) == ([41.5], [])
    assert now(sites["1"]) == ([5], [([4], [4]), ([0], [20])])
    assert capfd.readouterr().err == "feed line 3: it is longer than 65,536 bytes. It is skipped.\n"


@pytest.mark.parametrize(
    "line",
    [
        b"41.5",
        b'"41.5"',
        b" +041.50\r",
        b"\xef\xbb\xbf4.15e1",
        b"[41.5]",
        b'{"demand": "41.5"}',
        b'{"time": "2030-01-01T00:00:00Z", "demand": 41.5, "unit": "MW", "phases": [1, null]}',
    ],
)
def test_a_demand_as_meters_write_it(sites, line):
    Feed({"town": sites["town"]}).apply(line)
    assert now(sites["town"]) == ([41.5], [])


def test_each_other_key_is_noted_once_and_only_so_many(sites, capfd):
    feed = Feed({"town": sites["town"]})
    for second in range(3 * MOST_NOTES):
        assert feed.take(b'{"time": 1, "demand": %d, "at %d": 0}' % (second, second))
    notes = capfd.readouterr().err.splitlines()
    assert notes[0] == "feed line 1: the key 'time' is ignored, here and from now on."
    assert len(notes) == MOST_NOTES + 1
    assert sum("'time'" in note for note in notes) == 1
    assert now(sites["town"]) == ([3 * MOST_NOTES - 1], [])


def test_a_number_inside_indented_json_is_no_demand(sites):
    feed = Feed({"town": sites["town"]})
    lines = json.dumps({"phases": [230, 231], "volts": [5]}, indent=2).encode().splitlines()
    assert not any(map(feed.take, lines))
    assert feed.take(b"  41.5")


def test_a_units_min_and_cost_change_and_change_back(sites):
    feed, data = Feed(sites), sites["1"].data
    feed.apply(b'{"id": 1, "unit": "coal", "min": "2", "cost": {"points": [[0, 0], ["9", 27]]}}')
    coal, other = data.units_at(data.values())
    assert (coal.min, coal.cost) == (2, Piecewise([(0, 0), (9, 27)]))
    assert other.cost == data.units[1].cost
    feed.apply(b'{"id": 1, "unit": "coal", "min": 30}')
    feed.apply(b'{"id": 1, "unit": "coal", "max": 0}')
    assert now(sites["1"])[1][0] == ([0], [0])
    feed.apply(b'{"id": 1, "unit": "coal", "max": 50}')
    assert now(sites["1"])[1][0] == ([30], [50])
    feed.apply(b'{"id": 1, "unit": "coal", "min": 10, "cost": {"quadratic": 1, "linear": 1}}')
    assert data.values() == data.first


@pytest.mark.parametrize(
    ("source", "ids", "cause"),
    [
        ("", [], "give --id"),
        ("", ["7"], "agent-7.toml"),
        ("own.py", [], "as in .*own.py:agent"),
        ("own.py:other", [], "set other to an etdgt.Agent"),
        ("own.py:etdgt", [], "give an Agent"),
        ("own.py:agent", ["b"], "holds agent a, and not b"),
    ],
)
def test_an_agent_that_is_not_there_is_named(tmp_path, source, ids, cause):
    (tmp_path / "own.py").write_text("import etdgt\nagent = etdgt.Agent('a', 1)\n")
    with pytest.raises(InputError, match=cause):
        find_agents(str(tmp_path / source), ids)
