"""The options of a run, checked."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from node.errors import InputError
from topologies.case import Geometric

Algorithm = Literal["et-dgt", "ddgt", "nn-surplus", "et-nn-surplus"]
Sync = Literal["lockstep", "paced"]
Step = float | Literal["auto"]
Trigger = Geometric | Literal["adaptive"]

ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the user chose. None leaves the choice to the case, or failing that to the planner."""

    algorithm: Algorithm = "et-dgt"
    step: Step | None = None
    trigger: Trigger | None = None
    tolerance: float = 1e-6
    rounds: int | None = None
    max_rounds: int | None = None
    sync: Sync = "lockstep"
    timeout: float = 30.0

    def __post_init__(self) -> None:
        for name, choices in ("algorithm", ALGORITHMS), ("sync", get_args(Sync)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}.")
        if self.step not in (None, "auto") and not _positive(self.step):
            raise InputError(f"step is {self.step!r}; give a positive number, or auto.")
        for name in "tolerance", "timeout":
            if not _positive(value := getattr(self, name)):
                raise InputError(f"{name} is {value!r}; give a positive number.")
        for name in "rounds", "max_rounds":
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and _positive(value)):
                raise InputError(f"{name} is {value!r}; give a whole number, 1 or more.")
        if self.rounds is not None and self.max_rounds is not None:
            raise InputError("rounds runs exactly that many, so it cannot go with max-rounds.")
        self._check_trigger()

    def _check_trigger(self) -> None:
        trigger = self.trigger
        if trigger is None:
            return
        if not self.triggered:
            raise InputError(
                f"{self.algorithm} sends in every round, so it takes no trigger. "
                "Drop the trigger, or choose et-dgt or et-nn-surplus."
            )
        if not isinstance(trigger, Geometric):
            if trigger != "adaptive":
                raise InputError(f"trigger is {trigger!r}; give geometric:E,RHO or adaptive.")
        elif not (0 <= trigger.start < math.inf and 0 <= trigger.decay < 1):
            raise InputError(
                f"trigger {trigger} needs E ≥ 0 and 0 ≤ RHO < 1, so that thresholds are summable."
            )

    @property
    def triggered(self) -> bool:
        """Whether agents may stay silent."""
        return self.algorithm.startswith("et-")


def parse_step(text: str) -> Step:
    """Read `auto` or a number."""
    try:
        return "auto" if text == "auto" else float(text)
    except ValueError:
        raise InputError(f"step is {text!r}; give a positive number, or auto.") from None


def parse_trigger(text: str) -> Trigger:
    """Read `adaptive` or `geometric:E,RHO`."""
    if text == "adaptive":
        return "adaptive"
    kind, _, numbers = text.partition(":")
    try:
        start, decay = map(float, numbers.split(",") if kind == "geometric" else ())
    except ValueError:
        raise InputError(
            f"trigger is {text!r}; give adaptive, or geometric:E,RHO as in geometric:0.35,0.91."
        ) from None
    return Geometric(start, decay)


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf
