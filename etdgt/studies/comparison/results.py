"""What a comparison found: its runs, and their medians over repeats and seeds."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

from coordinator.results.result import FORMAT, Result
from coordinator.settings import Settings
from topologies.case import Case

Measure = Callable[[Result], float]
SEEDS = "seed", "run_seed"
"""Runs that differ only in these are one point, with a median and a range."""
MOST_CURVES = 16
"""So many points fit in one figure, and so many of a row's keep their histories."""


def spent(result: Result) -> int:
    """What ratios are of: bytes, or broadcasts if simulated."""
    return result.bytes.total if result.bytes else result.broadcasts


def spent_to_reach(result: Result) -> int:
    """The broadcasts until the error stayed within the tolerance, of a result that knows them."""
    assert result.reached
    return result.reached.broadcasts


MEASURES: dict[str, Measure] = {
    "bytes": spent,
    "broadcasts": lambda result: result.broadcasts,
    "events": lambda result: result.events,
    "messages": lambda result: int(result.links.messages.sum()),
    "payload": lambda result: result.payload or 0,
    "rounds": lambda result: result.rounds,
    "seconds": lambda result: result.seconds.solve,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """One run of a row, at these `values` of what is varied.

    Without a `result`, either the row does not apply to the case and `refusal` says why, or it
    broke off and `fault` does.
    """

    row: str
    values: Mapping[str, Any] = field(default_factory=dict)
    repeat: int = 1
    case: Case = field(repr=False)
    settings: Settings = field(repr=False)
    folder: Path | None = None
    result: Result | None = field(default=None, repr=False)
    refusal: str = ""
    fault: str = ""

    @property
    def label(self) -> str:
        """The row, its values, and any repeat after the first."""
        label = _label(self.row, self.values)
        return f"{label}, repeat {self.repeat}" if self.repeat > 1 else label

    @property
    def verified(self) -> bool:
        """Whether it ran and reached the tolerance."""
        return bool(self.result and self.result.verified)

    @property
    def finished(self) -> bool:
        """Whether it came to the end of its rounds."""
        return bool(self.result and self.result.status in ("converged", "round-limit"))

    def to_dict(self) -> dict[str, Any]:
        """Which run this is, with the object that it would print under `--json`."""
        which = {"row": self.row, "vary": _plain(self.values), "repeat": self.repeat}
        if self.result:
            return which | self.result.to_dict()
        status = "not-applicable" if self.refusal else "aborted"
        return which | {"status": status, "verified": False, "message": self.refusal or self.fault}


class Spread(NamedTuple):
    """A median, and the range around it."""

    median: float
    min: float
    max: float


@dataclass(frozen=True, eq=False)
class Point:
    """The runs of a row that differ only in seed and repeat: one line of a table."""

    row: str
    values: Mapping[str, Any]
    runs: Sequence[Run]

    @property
    def label(self) -> str:
        """The row and its values."""
        return _label(self.row, self.values)

    @property
    def results(self) -> list[Result]:
        """Those of the runs that have one."""
        return [run.result for run in self.runs if run.result]

    @property
    def verified(self) -> bool:
        """Whether every run is. A median of only the lucky ones would flatter the row."""
        return all(run.verified for run in self.runs)

    @property
    def finished(self) -> bool:
        """Whether every run came to the end of its rounds."""
        return all(run.finished for run in self.runs)

    @property
    def has_reached(self) -> bool:
        """Whether every run knows when it reached the tolerance."""
        return self.verified and all(result.reached for result in self.results)

    def knows(self, measure: str) -> bool:
        """Whether all results have one of MEASURES. A simulation has no bytes, for one."""
        if measure not in ("bytes", "payload"):
            return True
        return all(getattr(result, measure) is not None for result in self.results)

    def spread(self, measure: Measure) -> Spread:
        """A measure over the results, of which there must be one."""
        values = [measure(result) for result in self.results]
        return Spread(median(values), min(values), max(values))


def points(runs: Iterable[Run]) -> list[Point]:
    """Gather seeds and repeats, in the order of the runs."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(point_key(run), []).append(run)
    return [Point(group[0].row, _without_seed(group[0].values), group) for group in groups.values()]


def point_key(run: Run) -> str:
    """What the runs of one point share. It is text, as a value may be a list."""
    return repr((run.row, _without_seed(run.values)))


def _without_seed(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in SEEDS}


_Entry = TypeVar("_Entry", Run, Point)


def rivals(entry: _Entry, entries: Sequence[_Entry]) -> list[_Entry]:
    """The first row's entries that agree with this one in every value that both have."""
    return [
        other
        for other in takewhile(lambda other: other.row == entries[0].row, entries)
        if all(entry.values.get(key, value) == value for key, value in other.values.items())
    ]


def ratio(point: Point, lines: Sequence[Point], measure: Measure = spent) -> float | None:
    """The median spent, over that of the cheapest rival that is verified at the same task."""

    def counts(entry: Point) -> bool:
        return entry.has_reached if measure is spent_to_reach else entry.verified

    tasks = {_task(result) for result in point.results}
    theirs = [
        rival.spread(measure).median
        for rival in rivals(point, lines)
        if counts(rival) and {_task(rival.results[0])} == tasks
    ]
    least = min(theirs, default=0)
    if not (counts(point) and least):
        return None
    return point.spread(measure).median / least


def _task(result: Result) -> tuple[float, bool]:
    """What two runs must share for one to be called cheaper. Line limits make another problem."""
    return result.settings.tolerance, result.settings.line_limits


def seed_warning(runs: Sequence[Run]) -> str:
    """Says so if the seeds vary more than the graph, or nothing, as their range would mislead."""
    seeded = [run for run in runs if "seed" in run.values]
    if len({run.values["seed"] for run in seeded}) < 2:
        return ""
    graphs_by_row: dict[str, set[bytes]] = {}
    seeds_by_class: dict[tuple[str, str], set[str]] = {}
    for run in seeded:
        graphs_by_row.setdefault(run.row, set()).add(run.case.pull.senders.tobytes())
        for own in run.settings.plugins.values():
            seeds_by_class.setdefault((run.row, own.name), set()).add(
                repr(own.settings.get("seed"))
            )
    classes = [(row, name) for (row, name), seeds in seeds_by_class.items() if len(seeds) > 1]
    for row, name in classes:
        if len(graphs_by_row[row]) > 1:
            return (
                f"--vary seed sets both the graph's seed and the argument seed of {name}. To vary "
                "one alone, give that row --seed N or --set seed=N. Or draw from now.rng, and "
                "vary run_seed."
            )
    if any(len(graphs) > 1 for graphs in graphs_by_row.values()):
        return ""
    if classes:
        return f"--vary seed sets the argument seed of {classes[0][1]}. The links stay the same."
    return "Every seed gives the same links. To vary them, add --graph random."


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        vary: The values that were tried, by name.
        rounds: The number of equal rounds, or 0 for a day, which has no such runs.
        equal_accuracy: One entry for each run until verified, with its `row`, `values`, `repeat`,
            `folder` and `result`. Without a result, `refusal` or `fault` says why.
        equal_rounds: The same, for the runs of `rounds` rounds.
        interruption: Why the lists are cut short, if they are.
    """

    case: Case
    simulated: bool
    vary: Mapping[str, Sequence[Any]]
    rounds: int
    equal_accuracy: Sequence[Run] = field(repr=False)
    equal_rounds: Sequence[Run] = field(repr=False)
    interruption: str = ""

    @property
    def verified(self) -> bool:
        """Whether every run reached the tolerance, but for built-in rows that do not apply."""
        runs = (run for run in self.equal_accuracy if run.settings.plugins or not run.refusal)
        return not self.interruption and all(run.verified for run in runs)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the case, and then of the runs until verified, each once."""
        runs = (text for run in self.equal_accuracy if run.result for text in run.result.warnings)
        return tuple(dict.fromkeys([*self.case.all_notes.warnings, *runs]))

    def to_dict(self) -> dict[str, Any]:
        """The object that `etdgt compare --json` prints."""
        runs, lines = self.equal_accuracy, points(self.equal_accuracy)
        alone = {run: Point(run.row, run.values, [run]) for run in runs}
        by_repeat: dict[int, list[Point]] = {}  # A run is compared at its own seed and repeat.
        for run, point in alone.items():
            by_repeat.setdefault(run.repeat, []).append(point)
        entries = [run.to_dict() | _ratios(alone[run], by_repeat[run.repeat]) for run in runs]
        return {
            "format": FORMAT,
            "case": self.case.name,
            "verified": self.verified,
            "read": list(self.case.all_notes.read),
            "warnings": list(self.warnings),
            "equal_accuracy": entries,
            "equal_rounds": [run.to_dict() for run in self.equal_rounds],
            "summary": [self._summary(point, lines) for point in lines],
        }

    def _summary(self, point: Point, lines: Sequence[Point]) -> dict[str, Any]:
        summary: dict[str, Any] = {
            "row": point.row,
            "vary": _plain(point.values),
            "runs": len(point.runs),
            "verified": point.verified,
            **_ratios(point, lines),
            "reached": point.spread(spent_to_reach)._asdict() if point.has_reached else None,
        }
        for name, measure in MEASURES.items():
            is_known = point.verified and point.knows(name)
            summary[name] = point.spread(measure)._asdict() if is_known else None
        return summary


def _ratios(point: Point, lines: Sequence[Point]) -> dict[str, float | None]:
    return {"ratio": ratio(point, lines), "reached_ratio": ratio(point, lines, spent_to_reach)}


def shown(value: object) -> str:
    """A varied value as text: a whole number without its .0."""
    if isinstance(value, tuple | list):
        return ":".join(map(shown, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _label(row: str, values: Mapping[str, Any]) -> str:
    return ", ".join([row, *(f"{key}={shown(value)}" for key, value in values.items())])


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """What JSON cannot hold becomes text."""
    return {key: value if _fits_json(value) else shown(value) for key, value in values.items()}


def _fits_json(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, int)
