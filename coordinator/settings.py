"""The options of a run, checked."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from coordinator.combinations import check_combination
from coordinator.link_options import READERS, is_number, read_delay, read_loss, read_outage_table
from node.algorithm.links.loss_schedule import Imperfections
from node.algorithm.plugins.loading import Part, Plugin, parameters
from node.algorithm.rules.attacks import Attack
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.rules.triggers import Trigger
from node.errors import InputError
from topologies.case import Case, Geometric

if TYPE_CHECKING:
    from topologies.formats.tables.outages import OutageTable

AlgorithmName = Literal["et-dgt", "ddgt", "nn-surplus", "et-nn-surplus", "tree"]
Sync = Literal["lockstep", "paced"]
Step = float | Literal["auto"]
OurTrigger = Geometric | Literal["adaptive"]

ALGORITHMS: tuple[AlgorithmName, ...] = get_args(AlgorithmName)
SYNCS: tuple[Sync, ...] = get_args(Sync)
BASES: dict[str, type[Part]] = {"algorithm": Algorithm, "trigger": Trigger, "attack": Attack}
"""The options that can be a user's own class, and what it must subclass."""


def parse_algorithm(text: str) -> str | Plugin:
    """Read FILE.py:NAME, or leave a name for `Settings` to check."""
    return Plugin.parse(text) or text


def parse_step(text: str) -> Step:
    """Read `auto` or a number."""
    try:
        return "auto" if text == "auto" else float(text)
    except ValueError:
        raise InputError(f"step is {text!r}; give a positive number, or auto.") from None


def parse_trigger(text: str) -> OurTrigger | Plugin:
    """Read `adaptive`, `geometric:E,RHO` or FILE.py:NAME."""
    if text == "adaptive":
        return "adaptive"
    kind, _, numbers = text.partition(":")
    if kind == "geometric":
        with suppress(ValueError):
            start, decay = map(float, numbers.split(","))
            return Geometric(start, decay)
    elif plugin := Plugin.parse(text):
        return plugin
    raise InputError(
        f"trigger is {text!r}; give adaptive, geometric:E,RHO as in geometric:0.35,0.91, or "
        "your own class as FILE.py:NAME."
    )


def parse_attack(text: object) -> Plugin:
    """Read FILE.py:NAME."""
    if isinstance(text, str) and (plugin := Plugin.parse(text)):
        return plugin
    raise InputError(f"attack is {text!r}; give your own subclass of etdgt.Attack as FILE.py:NAME.")


class _Unset(float):
    """A default that the case's own replaces."""


# Stored checkpoints and studies are found by a hash of the settings' repr, which has these fields.
# Any other shows only where it is not at its default, so that a new option changes no hash.
_ALWAYS_SHOWN = (
    "algorithm",
    "step",
    "trigger",
    "tolerance",
    "rounds",
    "max_rounds",
    "sync",
    "timeout",
)
# The most that the wire carries as a count.
_LARGEST_SEED = 2**53


def _option(parse: Any, metavar: str | None, text: str, *, real: bool = False) -> dict[str, Any]:
    """How the command line reads a field. `real` options mean nothing to the simulator.

    `parse` is a tuple of choices, a type or a function. With `bool`, the flag takes no value.
    """
    return {"parse": parse, "metavar": metavar, "help": text, "real": real}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the user chose. None leaves the choice to the case, or failing that to the planner.

    Each field is an option of the commands, a keyword of the API and a key of settings.json.
    """

    algorithm: AlgorithmName | Algorithm | Plugin = field(
        default="et-dgt",
        metadata=_option(
            parse_algorithm,
            "|".join([*ALGORITHMS, "FILE.py:NAME"]),
            "The update rule, or the tree.",
        ),
    )
    step: Step | None = field(
        default=None,
        metadata=_option(parse_step, "NUMBER|auto", "Step size. [default: the case's, or auto]"),
    )
    trigger: OurTrigger | Trigger | Plugin | None = field(
        default=None,
        metadata=_option(
            parse_trigger,
            "geometric:E,RHO|adaptive|FILE.py:NAME",
            "When an agent sends. [default: the case's, or one scaled to it]",
        ),
    )
    tolerance: float = field(
        default=_Unset(1e-6),
        metadata=_option(
            float,
            "T",
            "Largest distance from the optimum, in the case's unit. [default: the case's, or 1e-6]",
        ),
    )
    rounds: int | None = field(default=None, metadata=_option(int, "N", "Run exactly N rounds."))
    max_rounds: int | None = field(
        default=None, metadata=_option(int, "N", "Give up after N rounds.")
    )
    sync: Sync = field(
        default="lockstep",
        metadata=_option(SYNCS, None, "A barrier in every round, or only now and then.", real=True),
    )
    timeout: float = field(
        default=30.0,
        metadata=_option(
            float,
            "SECONDS",
            "How long a missing node, a dead link or your own class may hold up the run.",
        ),
    )
    horizon: int = field(
        default=1,
        metadata=_option(
            int, "N", "Solve each interval of a day together with the next N - 1, and do the first."
        ),
    )
    line_limits: bool = field(
        default=False,
        metadata=_option(bool, None, "Keep the power lines within their ratings: prices by bus."),
    )
    gap: float = field(
        default=1e-4,
        metadata=_option(
            float,
            "G",
            "With losses or costs that are not convex, the largest relative distance of the cost "
            "from its proven bound.",
        ),
    )
    loss: float | tuple[float, float] | str | None = field(
        default=None,
        metadata=_option(
            read_loss,
            "P[,BURST]",
            "Lose each message on each link with chance P; with BURST, in bursts of that mean "
            "length.",
        ),
    )
    delay: int | tuple[int, int] | str | None = field(
        default=None,
        metadata=_option(
            read_delay, "N|A-B", "Each message comes N rounds late, or from A to B at random."
        ),
    )
    outages: "str | Path | Sequence[Sequence[object]] | OutageTable | None" = field(
        default=None,
        metadata=_option(
            Path, "FILE", "A table of from,to,start,end[,every]: rounds in which links are out."
        ),
    )
    no_repair: bool = field(
        default=False,
        metadata=_option(
            bool, None, "Receivers only hold the last value, and make up for no lost or late one."
        ),
    )
    attack: Attack | Plugin | None = field(
        default=None,
        metadata=_option(
            parse_attack, "FILE.py:NAME", "Your own class that alters messages on their way."
        ),
    )
    transcript: bool = field(
        default=False,
        metadata=_option(bool, None, "Keep every message as it was delivered, in transcript.csv."),
    )
    run_seed: int = field(
        default=0,
        metadata=_option(int, "N", "The seed of all chance during a run. --seed is the graph's."),
    )

    def __repr__(self) -> str:
        shown = [
            f"{each.name}={getattr(self, each.name)!r}"
            for each in fields(self)
            if each.name in _ALWAYS_SHOWN or getattr(self, each.name) != each.default
        ]
        return f"Settings({', '.join(shown)})"

    def __post_init__(self) -> None:
        for name, base in BASES.items():
            if isinstance(value := getattr(self, name), base):
                object.__setattr__(self, name, Plugin.of(value))
            elif isinstance(value, type | Part):
                raise InputError(
                    f"{name} is {value!r}; give an instance of a subclass of etdgt.{base.__name__}."
                )
        if not isinstance(self.algorithm, Plugin):
            _check_choice("algorithm", self.algorithm, ALGORITHMS)
        _check_choice("sync", self.sync, SYNCS)
        if self.step not in (None, "auto") and not _positive(self.step):
            raise InputError(f"step is {self.step!r}; give a positive number, or auto.")
        for name in "tolerance", "timeout", "gap":
            if not _positive(value := getattr(self, name)):
                raise InputError(f"{name} is {value!r}; give a positive number.")
        for name in "rounds", "max_rounds":
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and _positive(value)):
                raise InputError(f"{name} is {value!r}; give a whole number, 1 or more.")
        self._check_horizon()
        for name in "line_limits", "no_repair", "transcript":
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} is {value!r}; give True or False.")
        self._check_seed()
        self._read_link_options()
        check_combination(**vars(self))
        self._check_trigger()

    def _check_seed(self) -> None:
        seed = self.run_seed
        if not (is_number(seed, Integral) and 0 <= seed <= _LARGEST_SEED):
            raise InputError(f"run_seed is {seed!r}; give a whole number from 0 to 2**53.")
        object.__setattr__(self, "run_seed", int(seed))

    def _read_link_options(self) -> None:
        for name, read in READERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, read(value))
        if not isinstance(self.attack, Plugin | None):
            object.__setattr__(self, "attack", parse_attack(self.attack))

    def _check_horizon(self) -> None:
        horizon = self.horizon
        if not (is_number(horizon, Integral) and _positive(horizon)):
            raise InputError(f"horizon is {horizon!r}; give a whole number, 1 or more.")
        object.__setattr__(self, "horizon", int(horizon))

    def _check_trigger(self) -> None:
        trigger = self.trigger
        if isinstance(trigger, Geometric):
            if not (0 <= trigger.start < math.inf and 0 <= trigger.decay < 1):
                raise InputError(
                    f"trigger {trigger} needs E ≥ 0 and 0 ≤ RHO < 1, so that thresholds are "
                    "summable."
                )
        elif trigger not in (None, "adaptive") and not isinstance(trigger, Plugin):
            raise InputError(f"trigger is {trigger!r}; give geometric:E,RHO or adaptive.")

    @property
    def triggered(self) -> bool:
        """Whether agents may stay silent. A user's algorithm is periodic unless given a trigger."""
        if isinstance(self.algorithm, str):
            return self.algorithm.startswith("et-")
        return self.trigger is not None

    @property
    def outage_table(self) -> "OutageTable | None":
        """`outages`, in the one form that it is kept in."""
        return None if self.outages is None else read_outage_table(self.outages)

    @property
    def imperfections(self) -> Imperfections | None:
        """What is wrong with the links, or None if they are perfect."""
        loss, delay = read_loss(self.loss or 0.0), read_delay(self.delay or 0)
        chance, burst = loss if isinstance(loss, tuple) else (loss, 0.0)
        least, most = delay if isinstance(delay, tuple) else (delay, delay)
        outages = self.outage_table.outages if self.outage_table else ()
        if not (chance or most or outages):
            return None
        return Imperfections(chance, burst, (least, most), outages, repair=not self.no_repair)

    @property
    def plugins(self) -> dict[str, Plugin]:
        """The user's own classes, by option."""
        return {name: part for name in BASES if isinstance(part := getattr(self, name), Plugin)}

    @property
    def title(self) -> str:
        """The algorithm, for a heading."""
        return title_of(self.algorithm) if isinstance(self.algorithm, str) else self.algorithm.name

    @property
    def round_name(self) -> str:
        """What a person calls one of the algorithm's rounds."""
        return "sweep" if self.algorithm == "tree" else "round"


def title_of(algorithm: str) -> str:
    """A built-in algorithm, for a heading. All names but the tree's are initials."""
    return "Tree" if algorithm == "tree" else algorithm.upper()


def for_case(settings: Settings, case: Case) -> Settings:
    """With the case's own tolerance, if it has one and the user gave none."""
    if not isinstance(settings.tolerance, _Unset):
        return settings
    return replace(settings, tolerance=case.tolerance or float(settings.tolerance))


def parse_values(pairs: Iterable[str]) -> dict[str, Any]:
    """Read each KEY=VALUE of `--set`. A value is JSON, a number, True or False, or else text."""
    values = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not (equals and key.isidentifier()):
            raise InputError(f"--set is {pair!r}; give KEY=VALUE, as in share=0.2.")
        values[key] = _value(text)
    return values


def _value(text: str) -> Any:
    for read in json.loads, float:
        with suppress(ValueError):
            return read(text)
    return {"True": True, "False": False, "None": None}.get(text, text)


def with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Load the user's classes, and build them with these arguments for their constructors."""
    built: dict[str, Any] = {
        name: plugin.loaded(BASES[name], values) for name, plugin in settings.plugins.items()
    }
    known: set[str] = set()
    for plugin in built.values():
        known.update(parameters(type(plugin.instance), values))
    if unknown := sorted(values.keys() - known):
        if built:
            offer = f"Your classes take {', '.join(sorted(known)) or 'no arguments'}."
        else:
            offer = "It is for a class that --trigger or --algorithm names, or --attack."
        raise InputError(f"nothing takes the setting {', '.join(unknown)}. {offer}")
    return replace(settings, **built)


def options_of(*, real: bool) -> dict[str, Field[Any]]:
    """The fields of `Settings` by flag: all for a `real` run, or else the simulator's."""
    return {
        f"--{each.name.replace('_', '-')}": each
        for each in fields(Settings)
        if real or not each.metadata["real"]
    }


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}.")


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf
