"""Any two options run together to a verified answer, or are refused by name."""

from dataclasses import dataclass, fields, replace
from itertools import combinations

import numpy as np
import pytest

import etdgt
from coordinator import combinations as table
from coordinator.combinations import check_combination
from coordinator.job import make_job, with_profile
from coordinator.settings import Settings
from etdgt import Agent, InputError, Polynomial, Unit, cli
from tests.support import methods, options_page
from tests.support.memory_network import MemoryNetwork
from tests.support.sites import Sites, network_of
from topologies.formats.sites import check_agent, split_case
from topologies.formats.toml_writer import case_to_toml


class Renamed(etdgt.Algorithm):
    """Dual tracking, with the price sent under another name."""

    pull = ("offer",)

    def start(self, now):
        return {"offer": now.price}

    def update(self, now):
        price = now.mixed("offer") + now.step * now.mismatch
        return {"price": price, "allocation": now.answer(price), "offer": price}


class Nudge(etdgt.Attack):
    """A lie about the first prices, which agents forget."""

    def alter(self, now, name, values):
        return values + 0.1 * (name == "price" and now.round == 1)


@dataclass
class Choice:
    """A value of an option, and the features of the table that it asks for."""

    option: str
    value: object
    features: tuple = ()

    def __str__(self):
        is_class = isinstance(self.value, etdgt.Algorithm | etdgt.Trigger | etdgt.Attack)
        return f"{self.option}={type(self.value).__name__ if is_class else self.value}"


# Each is tried with every other of another option. With no command, the run is on the in-memory
# network, which has the coordinator and the nodes of `etdgt coordinator` and `etdgt node`.
CHOICES = [
    Choice("algorithm", "ddgt", (table.PERIODIC,)),
    Choice("algorithm", "nn-surplus", (table.PERIODIC, table.SURPLUS)),
    Choice("algorithm", "et-nn-surplus", (table.SURPLUS,)),
    Choice("algorithm", "tree", (table.TREE,)),
    Choice("algorithm", methods.Tracking()),
    Choice("algorithm", Renamed(), (table.OWN_VARIABLES,)),
    Choice("trigger", etdgt.Geometric(0.1, 0.7), (table.TRIGGER,)),
    Choice("trigger", "adaptive", (table.TRIGGER, table.RESHAPING)),
    Choice("trigger", methods.Paper(0.1, 0.7), (table.TRIGGER,)),
    Choice("step", 0.2, (table.GIVEN_STEP,)),
    Choice("tolerance", 1e-4),
    Choice("rounds", 200, (table.ROUNDS,)),
    Choice("max_rounds", 1000, (table.MAX_ROUNDS,)),
    Choice("sync", "paced", (table.PACED,)),
    Choice("timeout", 60),
    Choice("gap", 1e-3),
    Choice("run_seed", 3),
    Choice("loss", 0.1, (table.LOSS,)),
    Choice("delay", (0, 1), (table.DELAY,)),
    Choice("outages", [("a", None, 2, 5)], (table.OUTAGES,)),
    Choice("no_repair", True, (table.NO_REPAIR,)),
    Choice("attack", Nudge(), (table.ATTACK,)),
    Choice("transcript", True, (table.TRANSCRIPT,)),
    Choice("line_limits", True, (table.LINE_LIMITS,)),
    Choice("resources", 2, (table.RESOURCES,)),
    Choice("profile", True, (table.PROFILE,)),
    Choice("horizon", 2, (table.HORIZON,)),
    Choice("storage", True, (table.STORAGE,)),
    Choice("ramps", True, (table.PROFILE, table.RAMPED_DAY)),
    Choice("losses", "own", (table.LOSSES,)),
    Choice("losses", "kron", (table.LOSSES,)),
    Choice("not_convex", True, (table.NOT_CONVEX,)),
    Choice("sites", "once", (table.SITES,)),
    Choice("sites", "live", (table.SITES, table.LIVE)),
    Choice("command", "simulate", (table.SIMULATE,)),
]
PAIRS = [(a, b) for a, b in combinations(CHOICES, 2) if a.option != b.option]

# The rules for features that only a command has, each with a line that breaks it.
COMMANDS = [
    (table.SITES, table.RUN, "run network.toml"),
    (table.SITES, table.REFERENCE, "reference network.toml"),
    (table.SITES, table.CHECK, "check network.toml"),
    (table.SITES, table.SPLIT, "split network.toml --out again"),
    (table.LIVE, table.WHOLE_CASE, "compose ieee14 --live"),
    (table.PROFILE, table.EQUAL_ROUNDS, "compare ieee14-day --simulate --rounds 5"),
    (table.KEYS, table.INSECURE, "compose ieee14 --keys keys --insecure"),
    (table.OUT, table.OUT_UNDER, "coordinator ieee14 --bind 127.0.0.1:0 --out a --out-under b"),
    (table.LOST, table.LIVE, "coordinator network.toml --bind 127.0.0.1:0 --lost hold"),
    (table.HTTP, table.LIVE, "coordinator network.toml --bind 127.0.0.1:0 --http 127.0.0.1:0"),
    (table.HTTP, table.STACK, "compose network.toml --live --stack --http 127.0.0.1:8080"),
    (table.HORIZON, table.NO_PROFILE, "simulate ieee14 --horizon 2"),
    (table.STORAGE, table.SPLIT, "split ieee14-battery --out sites"),
    (table.SPLIT, table.B_COEFFICIENTS, "split gaing6 --out sites"),
    (table.SPLIT, table.NOT_CONVEX, "split valve40 --out sites"),
    (table.STORAGE, table.DAY_OF_SCHEDULES, "simulate ../store.toml --profile ../day.csv"),
    (table.STACK, table.KEYS, "compose ieee14 --stack"),
    (table.STACK, table.INSECURE, "compose ieee14 --stack"),
    (table.PROFILE_READING, table.PROFILE_FILE, "simulate ieee14 --interval 5min"),
    (table.TRANSCRIPT_FILE, table.OUT, "simulate ieee14 --transcript"),
    (table.TRANSCRIPT_FILE, table.OUT_UNDER, "coordinator ieee14 --bind 127.0.0.1:0 --transcript"),
    (table.FEED, table.AGENT, "node --id 1 --coordinator 127.0.0.1:1 --feed -"),
]


def small_case(resources=1, storage=False, ramps=False, losses=None, not_convex=False):
    def agent(id_, demand, slope):
        unit = Unit(Polynomial([0, slope, 0.5]), 0, 30, ramp=20 if ramps else None)
        if losses == "own":
            unit = replace(unit, loss_coefficient=0.005)
        if not_convex and id_ == "a":  # Without the zone, it would give about 5.5.
            unit = replace(unit, prohibited=[(5, 7)])
        stores = (
            [Unit(unit.cost, -9, 9, storage=etdgt.Storage(9, 9, 0.9, end=0))] if storage else []
        )
        return Agent(id_, [demand + k for k in range(resources)], [unit, *stores])

    # The line fills: without its rating, a would send b at least 1.
    agents, line = [agent("a", 4, 1), agent("b", 6, 2)], etdgt.Line("a", "b", 0.1, rating=0.5)
    b = 0.001 + 0.002 * np.eye(4 if storage else 2) if losses == "kron" else None
    return etdgt.build_case(agents, [("a", "b"), ("b", "a")], lines=[line], b_coefficients=b)


def outcomes(folder, resources=1, profile=False, sites=None, command=None, **options):
    """Run with these options. Returns the result, or its intervals if it has them."""
    options = {"tolerance": 0.01} | options
    profile = profile or "ramps" in options or ("horizon" in options and not sites)
    of_case = options.keys() & {"storage", "ramps", "losses", "not_convex"}
    whole = small_case(resources, **{name: options.pop(name) for name in of_case})
    if sites:
        check_agent(whole.agents[0])
        check_combination(command="split", case=whole)
    case = network_of(whole) if sites else whole
    if profile:
        headings = ["a"] if resources == 1 else ["a@1", "a@2"]
        lines = [["time", *headings], ["early", *"4" * resources], ["late", *"5" * resources]]
        (folder / "day.csv").write_text("\n".join(",".join(line) for line in lines))
        case = with_profile(case, folder / "day.csv", interval="1h")
    if command == "simulate":
        result = etdgt.simulate(case, **options)
    elif sites == "live":
        network = Sites(whole, Settings(**options), live=True)
        first = network.settle()
        network.change("a", demand=[5] * resources)
        return [first, network.settle()]
    elif sites:
        result = Sites(whole, Settings(**options)).run()
    else:
        result = MemoryNetwork(make_job(case, Settings(**options))).run()
    assert len(result.intervals) == (2 if profile else 0)
    return result.intervals or [result]


def assert_refused_by_name(message, rule, other):
    names, reason, way_out = message.partition(f". {rule.reason} ")
    assert (bool(reason), way_out) == (True, rule.way_out), message
    for feature in rule.feature, other:
        fixed_words = feature.called.partition("{")[0] if feature.called else feature.name
        assert fixed_words in names


def clashes_among(features):
    return [
        (rule, other)
        for rule in table.RULES
        for other in rule.others
        if isinstance(rule, table.Clash) and {rule.feature, other} <= features
    ]


def refusal_outside_the_table(options):
    """The words with which a site, `split` or the check of a user's class refuses, if one does."""
    if "sites" in options and options.keys() & {"storage", "ramps", "not_convex"}:
        return "a site cannot have"
    if "sites" in options and options.get("losses") == "kron":
        return "cannot go with the B coefficients"
    if "not_convex" in options and isinstance(options.get("algorithm"), etdgt.Algorithm):
        return "set any_cost = True"
    return None


@pytest.mark.parametrize(("one", "other"), PAIRS, ids=str)
@pytest.mark.slow
def test_a_pair_runs_or_is_refused_by_name(tmp_path, one, other):
    options = {one.option: one.value, other.option: other.value}
    if options.keys() == {"rounds", "not_convex"}:  # A search is several dispatches.
        options["rounds"] *= 3
    if words := refusal_outside_the_table(options):
        with pytest.raises(InputError, match=words):
            outcomes(tmp_path, **options)
        return
    if clashes := clashes_among({*one.features, *other.features}):
        with pytest.raises(InputError) as refusal:
            outcomes(tmp_path, **options)
        assert_refused_by_name(str(refusal.value), *clashes[0])
        return
    if options.keys() in ({"no_repair", "loss"}, {"no_repair", "delay"}, {"no_repair", "outages"}):
        (result,) = outcomes(tmp_path, **options)  # It runs, but has lost some of the demand.
        assert (result.status, result.verified) == ("converged", False)
        return
    for outcome in outcomes(tmp_path, **options):
        assert outcome.verified, outcome.message
        assert all(line.price > 0.1 for line in outcome.lines)
        assert bool(outcome.lines) == ("line_limits" in options)
        assert outcome.rounds == options.get("rounds", outcome.rounds)


@pytest.mark.parametrize(
    ("feature", "other", "line"), COMMANDS, ids=[line for *_, line in COMMANDS]
)
def test_a_command_refuses_by_name_and_writes_nothing(tmp_path, monkeypatch, feature, other, line):
    monkeypatch.chdir(tmp_path)
    (tmp_path.parent / "store.toml").write_text(case_to_toml(small_case(2, storage=True)))
    (tmp_path.parent / "day.csv").write_text("time,a\nearly,4\nlate,5\n")
    (tmp_path / "network.toml").write_text(split_case(small_case())["network.toml"])
    (rule,) = (r for r in table.RULES if r.feature is feature and other in r.others)
    with pytest.raises(InputError) as refusal:
        cli._etdgt.main(line.split(), standalone_mode=False)
    assert_refused_by_name(str(refusal.value), rule, other)
    assert [path.name for path in tmp_path.iterdir()] == ["network.toml"]


def test_a_refusal_names_the_values_that_were_given():
    with pytest.raises(InputError, match=r"^ddgt cannot go with the trigger adaptive\. "):
        Settings(algorithm="ddgt", trigger="adaptive")
    with pytest.raises(InputError, match=r"^nn-surplus cannot go with the 2 resources of \w+\. "):
        etdgt.simulate(small_case(2), algorithm="nn-surplus")


def test_every_setting_and_every_rule_is_tried():
    assert {each.name for each in fields(Settings)} <= {choice.option for choice in CHOICES}
    tried = {(feature, other) for feature, other, _ in COMMANDS}
    for one, other in PAIRS:
        for rule, second in clashes_among({*one.features, *other.features})[:1]:
            tried.add((rule.feature, second))
    assert tried == {(rule.feature, other) for rule in table.RULES for other in rule.others}


def test_the_page_of_the_docs_is_the_table():
    stored = options_page.PATH.read_text(encoding="utf-8")
    assert stored == options_page.page(), "run `python -m tests.support.options_page`"
