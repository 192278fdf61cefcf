"""The rows of a comparison: ways of solving a case, and the short names of the usual ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from coordinator.settings import ALGORITHMS
from node.errors import InputError
from topologies.case import Case

ROWS = (
    "ddgt",
    "et-dgt",
    "ddgt+auto",
    "et-dgt+adaptive+auto",
    "ddgt+auto+paced",
    "et-dgt+adaptive+auto+paced",
)
"""The default rows. The first is the baseline."""
SLOW_ROWS = ("nn-surplus", "et-nn-surplus")
"""Default rows that need so many rounds that real processes run them only for equal rounds."""
CASE_KEYS = ("graph", "weights", "seed", "demand")
"""The keywords of `load_case` that a row may give."""
FAULT_KEYS = ("loss", "delay", "outages", "no_repair", "attack")
LINK_KEYS = (*FAULT_KEYS, "run_seed")
"""The keywords of `Settings` that say how links behave. A study may set them, or vary them."""
SHARED_KEYS = (*LINK_KEYS, "horizon")
"""The keywords of `Settings` that a study may vary, unless a row's own class has such a name."""

_CHANGES = {
    "adaptive": {"trigger": "adaptive"},
    "auto": {"step": "auto"},
    "paced": {"sync": "paced"},
}


@dataclass(frozen=True)
class Row:
    """What a row itself chose: keywords of `Settings` and CASE_KEYS, and the `values` of --set."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)


def is_short_name(name: str) -> bool:
    """Whether this is an algorithm, then any of +adaptive, +auto and +paced."""
    algorithm, *changes = name.split("+")
    return algorithm in ALGORITHMS and set(changes) <= set(_CHANGES)


def named_row(name: str) -> Row:
    """The row that a short name stands for."""
    if not is_short_name(name):
        raise InputError(
            f"row is {name!r}; give one of {', '.join(ALGORITHMS)}, then any of "
            f"{', '.join(f'+{change}' for change in _CHANGES)}, as in {ROWS[4]}. "
            'Or give the options of a run, as in --row="--trigger adaptive".'
        )
    algorithm, *changes = name.split("+")
    options = {key: value for change in changes for key, value in _CHANGES[change].items()}
    return Row(name, {"algorithm": algorithm, **options})


def default_rows(case: Case, simulate: bool, line_limits: bool = False) -> list[str]:
    """The rows to run until verified. If the case has no step, +auto changes nothing and goes."""
    names = list(ROWS)
    if simulate:
        names = [name for name in names if "+paced" not in name]
        if not (case.profile or line_limits):
            names += SLOW_ROWS
    if line_limits or not case.step:
        names = [name.replace("+auto", "") for name in names]
    return list(dict.fromkeys(names))
