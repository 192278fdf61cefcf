"""Which options go together. Any two do, unless a row of `RULES` says why not.

A feature is something that a user can ask for, and a rule refuses a pair of features or says what
one needs. Code that learns of some options passes them to `check_combination`, by name. `Settings`
passes all its fields, and the planner passes them again with the `case`.

To add a feature:

1. Define it below, and give it a row in `RULES` for each feature that it cannot go with.
2. Add a way to ask for it to `CHOICES` in tests/coordinator/test_combinations.py, which then runs
   it together with every other.
3. Write docs/options.md again, with `python -m tests.support.options_page`.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from node.errors import InputError


def _is_given(value: object) -> bool:
    return value is not None and value is not False


@dataclass(frozen=True)
class Feature:
    """Something that a user can ask for.

    Attributes:
        name: What the docs call it, and an error too if there is no `called`.
        option: The keyword of `check_combination` that shows whether it was asked for.
        when: Whether a value of that option asks for it.
        called: What an error calls it, with `{0}` for the value.
    """

    name: str
    option: str
    when: Callable[[Any], bool] = _is_given
    called: str = ""

    def is_in(self, options: Mapping[str, Any]) -> bool:
        """Whether these options ask for it."""
        return self.option in options and self.when(options[self.option])

    def name_in(self, options: Mapping[str, Any]) -> str:
        """Its name as these options ask for it."""
        return self.called.format(options[self.option]) if self.called else self.name


@dataclass(frozen=True)
class Clash:
    """`feature` cannot go with any of `others`."""

    feature: Feature
    others: Collection[Feature]
    reason: str
    way_out: str

    def breach(self, options: Mapping[str, Any]) -> str | None:
        """How options that ask for the feature break this rule, if they do."""
        for other in self.others:
            if other.is_in(options):
                return f"{self.feature.name_in(options)} cannot go with {other.name_in(options)}"
        return None


@dataclass(frozen=True)
class Need:
    """`feature` needs one of `others`."""

    feature: Feature
    others: Collection[Feature]
    reason: str
    way_out: str

    def breach(self, options: Mapping[str, Any]) -> str | None:
        """How options that ask for the feature break this rule, if they do."""
        if any(other.is_in(options) for other in self.others):
            return None
        needed = " or ".join(other.name for other in self.others)
        return f"{self.feature.name_in(options)} needs {needed}"


# The method.
PERIODIC = Feature(
    "a periodic algorithm (ddgt or nn-surplus)",
    "algorithm",
    when=lambda algorithm: algorithm in ("ddgt", "nn-surplus"),
    called="{0}",
)
SURPLUS = Feature(
    "nn-surplus or et-nn-surplus",
    "algorithm",
    when=lambda algorithm: algorithm in ("nn-surplus", "et-nn-surplus"),
    called="{0}",
)
TREE = Feature("--algorithm tree", "algorithm", when=lambda algorithm: algorithm == "tree")
GIVEN_STEP = Feature(
    "a number for --step", "step", when=lambda step: step not in (None, "auto"), called="--step {0}"
)
OWN_VARIABLES = Feature(
    "your own algorithm, if it sets `pull` or `push`", "algorithm_with_own_variables", called="{0}"
)
TRIGGER = Feature("--trigger", "trigger", called="the trigger {0}")
RESHAPING = Feature(
    "the adaptive trigger, or your own with `offer`, `anchor` or `scales`",
    "reshaping_trigger",
    called="the trigger {0}",
)

# How a run goes.
ROUNDS = Feature("--rounds", "rounds")
MAX_ROUNDS = Feature("--max-rounds", "max_rounds")
PACED = Feature("--sync paced", "sync", when=lambda sync: sync == "paced")
PROFILE = Feature("a profile", "profile")
PROFILE_FILE = Feature("--profile", "profile_file")
PROFILE_READING = Feature(
    "--profile-column, --profile-sheet, --interval or --time-format", "profile_reading"
)
LIVE = Feature("--live", "live")
LOST = Feature("--lost", "lost")
HORIZON = Feature("--horizon", "horizon", when=lambda horizon: horizon > 1)
LINE_LIMITS = Feature("--line-limits", "line_limits")

# The links.
LOSS = Feature("--loss", "loss", when=bool)
DELAY = Feature("--delay", "delay", when=bool)
OUTAGES = Feature("--outages", "outages")
NO_REPAIR = Feature("--no-repair", "no_repair")
ATTACK = Feature("--attack", "attack")
TRANSCRIPT = Feature("--transcript", "transcript")

# The case.
SITES = Feature(
    "a network of sites", "case", when=lambda case: case.sites, called="the network {0.name}"
)
WHOLE_CASE = Feature(
    "a whole case", "case", when=lambda case: not case.sites, called="the whole case {0.name}"
)
RESOURCES = Feature(
    "several resources",
    "case",
    when=lambda case: case.resources > 1,
    called="the {0.resources} resources of {0.name}",
)
STORAGE = Feature(
    "storage", "case", when=lambda case: case.has_storage, called="the storage of {0.name}"
)
LOSSES = Feature(
    "a case with transmission losses",
    "case",
    when=lambda case: case.has_losses,
    called="the losses of {0.name}",
)
B_COEFFICIENTS = Feature(
    "B coefficients",
    "case",
    when=lambda case: case.losses is not None,
    called="the B coefficients of {0.name}",
)
NOT_CONVEX = Feature(
    "valve points, prohibited zones or optional units",
    "case",
    when=lambda case: not case.is_convex,
    called="the valve points, zones or optional units of {0.name}",
)
RAMPED_DAY = Feature(
    "ramps between a profile's intervals",
    "case",
    when=lambda case: case.profile is not None and case.has_ramps,
)
DAY_OF_SCHEDULES = Feature(
    "a profile for several resources",
    "case",
    when=lambda case: case.profile is not None and case.resources > 1,
)
NO_PROFILE = Feature(
    "a case with no profile",
    "case",
    when=lambda case: case.profile is None,
    called="{0.name}, which has no profile",
)

# The command, or the function of that name.
SIMULATE = Feature("`simulate`", "command", when=lambda command: command == "simulate")
RUN = Feature("`run`", "command", when=lambda command: command == "run")
REFERENCE = Feature("`reference`", "command", when=lambda command: command == "reference")
CHECK = Feature("`check`", "command", when=lambda command: command == "check")
SPLIT = Feature("`split`", "command", when=lambda command: command == "split")
EQUAL_ROUNDS = Feature("`compare --rounds`", "equal_rounds")

# Where processes run, and where results go.
KEYS = Feature("--keys", "keys")
INSECURE = Feature("--insecure", "insecure")
STACK = Feature("--stack", "stack")
HTTP = Feature("--http", "http")
AGENT = Feature("--agent", "agent")
FEED = Feature("--feed", "feed")
TRANSCRIPT_FILE = Feature(
    "--transcript on the command line", "transcript_file", called="--transcript"
)
OUT = Feature("--out", "out")
OUT_UNDER = Feature("--out-under", "out_under")

RULES = (
    Clash(
        ROUNDS,
        [MAX_ROUNDS],
        "The first runs exactly that many rounds, and the second is a limit.",
        "Give one of them.",
    ),
    Clash(
        PERIODIC,
        [TRIGGER],
        "It sends in every round, so it takes no trigger.",
        "Drop the trigger, or choose et-dgt or et-nn-surplus.",
    ),
    Clash(
        TREE,
        [TRIGGER, GIVEN_STEP],
        "Its root chooses each step, and a subtree is silent whenever it has nothing new to say.",
        "Leave the option out, or choose et-dgt.",
    ),
    Clash(
        TREE,
        [LOSS, DELAY, OUTAGES, NO_REPAIR, ATTACK],
        "It needs exact sums, so every message must arrive intact before the next is sent.",
        "Choose et-dgt or ddgt.",
    ),
    Clash(
        TREE,
        [TRANSCRIPT],
        "A transcript lists an update rule's variables, and the tree sends questions and sums.",
        "Choose et-dgt or ddgt.",
    ),
    Clash(
        RESHAPING,
        [OWN_VARIABLES],
        "It changes the price and mismatch that are sent, so it needs an algorithm that sends just "
        "those two, on the pull and the push graph.",
        "Choose a trigger that only decides when to send.",
    ),
    Clash(
        SURPLUS,
        [SITES],
        "It needs exact curvatures, which sites do not give.",
        "Choose et-dgt or ddgt.",
    ),
    Clash(SURPLUS, [RESOURCES], "It handles one resource.", "Choose et-dgt or ddgt."),
    Clash(
        LINE_LIMITS,
        [SURPLUS],
        "Each full line has a price of its own, and that rule finds only one price.",
        "Choose et-dgt or ddgt.",
    ),
    Clash(
        LINE_LIMITS,
        [SITES],
        "A network file has no power lines, and the certificate that judges sites knows of none.",
        "Give the whole case.",
    ),
    Clash(
        HORIZON,
        [SURPLUS],
        "Each interval of the horizon is a resource, and that rule handles one.",
        "Choose et-dgt or ddgt.",
    ),
    Clash(
        STORAGE,
        [SURPLUS],
        "That rule starts from a price of 0, at which a store would already be charging.",
        "Choose et-dgt or ddgt.",
    ),
    Clash(
        HORIZON,
        [SITES],
        "Sites know only their present demand, so there is nothing to look ahead to.",
        "Give the whole case, and a profile.",
    ),
    Clash(
        HORIZON,
        [RESOURCES],
        "With several resources, each row is a whole schedule. No ramp or store ties it to the "
        "next, so there is nothing to look ahead to.",
        "Give one demand for each agent, and a row of the profile for each period.",
    ),
    Clash(
        HORIZON,
        [NO_PROFILE],
        "It looks ahead along the rows of a profile.",
        "Give one with --profile.",
    ),
    Clash(
        STORAGE,
        [DAY_OF_SCHEDULES],
        "Each row is then a schedule of its own, and no charge passes from one to the next.",
        "Give one demand for each agent, a row of the profile for each period, and --horizon.",
    ),
    Clash(
        STORAGE,
        [SPLIT],
        "Sites settle each interval on its own, so they cannot keep a charge.",
        "Run the whole case, with `etdgt coordinator` and `etdgt node`.",
    ),
    Clash(
        LOSSES,
        [RESOURCES, HORIZON, STORAGE, RAMPED_DAY],
        "Losses are worked out for one balance, in an interval that is tied to no other.",
        "Give one demand for each agent, and no store. Run a profile with no ramps or horizon.",
    ),
    Clash(
        NOT_CONVEX,
        [RESOURCES, HORIZON, STORAGE, RAMPED_DAY],
        "The search splits the range of one output for each unit, in an interval that is tied to "
        "no other.",
        "Give one demand for each agent, and no store. Run a profile with no ramps or horizon.",
    ),
    Clash(
        LINE_LIMITS,
        [LOSSES],
        "The flows are those of lines that lose nothing, and no bus is named to bear the losses.",
        "Leave out --line-limits, or the losses.",
    ),
    Clash(
        LINE_LIMITS,
        [NOT_CONVEX],
        "The search takes units that are alike to be interchangeable, and on a grid they are not.",
        "Leave out --line-limits.",
    ),
    Clash(
        SURPLUS,
        [LOSSES, NOT_CONVEX],
        "That rule needs strongly convex costs, and a balance that is a plain sum of outputs.",
        "Choose et-dgt, ddgt or tree.",
    ),
    Clash(
        SPLIT,
        [B_COEFFICIENTS, NOT_CONVEX],
        "The coordinator revises these from every unit's data, which sites keep to themselves.",
        "Run the whole case. A site's unit may have a `loss_coefficient` of its own.",
    ),
    Clash(
        PACED,
        [SIMULATE],
        "Pacing needs real processes.",
        "Use `run`, or in a study leave out --simulate.",
    ),
    Clash(
        PACED,
        [LOSS, DELAY, OUTAGES, NO_REPAIR, ATTACK, TRANSCRIPT],
        "What a link does is counted in rounds, and paced agents do not keep their rounds in step.",
        "Use --sync lockstep.",
    ),
    Clash(
        LIVE,
        [OUTAGES],
        "Outages are timed in rounds, which a live network counts afresh when its members change.",
        "Use --loss with a burst length, or run without --live.",
    ),
    Clash(
        LIVE,
        [TRANSCRIPT],
        "A live network never ends, so it keeps no record of its rounds.",
        "Run without --live.",
    ),
    Clash(
        PROFILE,
        [SITES],
        "A network file has no demands or units for a profile to change.",
        "Give each site its own changes, with `etdgt node --feed -`.",
    ),
    Clash(
        PROFILE,
        [EQUAL_ROUNDS],
        "A day is compared at equal accuracy only.",
        "Leave out --rounds.",
    ),
    Clash(
        LIVE,
        [WHOLE_CASE],
        "--live is for sites, which bring their own data.",
        "Run `etdgt split` on the case, and give the network.toml that it writes.",
    ),
    Clash(
        SITES,
        [SIMULATE, RUN, REFERENCE, CHECK],
        "It is only a network, as its sites keep their own data.",
        "Start it with `etdgt coordinator`, and each site with `etdgt node --agent`; or give the "
        "whole case.",
    ),
    Clash(SITES, [SPLIT], "It has no agents' data to split.", "Give the whole case."),
    Clash(
        KEYS,
        [INSECURE],
        "The first encrypts every socket, and the second does without.",
        "Give one of them. With --http you may give both, and --insecure then opens only the page.",
    ),
    Clash(
        HTTP,
        [STACK],
        "Swarm would publish the page on every address of its machine.",
        "Leave out --http, or run the coordinator under Compose.",
    ),
    Need(
        LOST,
        [LIVE],
        "Any other run waits for a lost node, and does not go on without it.",
        "Leave out --lost.",
    ),
    Need(
        HTTP,
        [LIVE],
        "The page follows a live network.",
        "For any other run, give --out, and draw it with `etdgt report`.",
    ),
    Need(
        TRANSCRIPT_FILE,
        [OUT, OUT_UNDER],
        "It writes transcript.csv in the run's folder.",
        "Give --out a new folder.",
    ),
    Clash(OUT, [OUT_UNDER], "Each says where the results go.", "Give one of them."),
    Need(
        STACK,
        [KEYS, INSECURE],
        "A stack's traffic crosses machines.",
        "Give --keys DIR (see `etdgt keys`), or --insecure on a network that you trust.",
    ),
    Need(
        PROFILE_READING,
        [PROFILE_FILE],
        "Each says how to read a profile's file.",
        "Give the file with --profile.",
    ),
    Need(
        FEED,
        [AGENT],
        "A feed changes a site's own data.",
        "Give the agent-ID.toml that `etdgt split` wrote.",
    ),
)


def check_combination(**options: Any) -> None:
    """Raise InputError for the first rule that these options break."""
    for rule in RULES:
        if rule.feature.is_in(options) and (breach := rule.breach(options)):
            raise InputError(f"{breach}. {rule.reason} {rule.way_out}")
