"""What the interval loop asks of an engine. An engine writes any answer into the task itself."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeVar

from node.algorithm.problem.change import Change
from node.protocol.messages import Appraisal, Held, Span


@dataclass(frozen=True)
class Apply:
    """Give each agent, in the case's order, its change for the interval that begins."""

    changes: list[Change]


@dataclass
class Survey:
    """Have each live site answer with its `demand`, and with `spans` of its limits.

    The first of an interval has them take up their feeds. `messages.Survey` explains the arguments.
    """

    share: list[float] = field(default_factory=list)
    grain: float = 0
    sides: list[int] = field(default_factory=list)
    demand: list[list[float]] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)


@dataclass(frozen=True)
class Settle:
    """Run rounds, and show each to the monitor, until the monitor has a status."""


@dataclass
class Appraise:
    """Have the agents say what their outputs cost, and answer with the `total`.

    With a `price`, they also give their regret at it. `node.algorithm.problem.regret` explains
    the arguments. If it is `by_unit`, the answer has their `outputs` too, unit after unit.
    """

    price: list[float] = field(default_factory=list)
    inertia: float = 0
    reach: float = 0
    by_unit: bool = False
    total: Appraisal | None = None
    outputs: list[float] | None = None
    own_losses: list[float] = field(default_factory=list)
    """By site, if any has some."""


@dataclass(frozen=True)
class Save:
    """Keep the agents' present state as the one to come back to after a restart."""


@dataclass(frozen=True)
class Announce:
    """Tell the sites that an interval is verified, or else the `cause`; see `messages.Announce`."""

    interval: int
    cause: str = ""
    shortfall: list[float] = field(default_factory=list)
    held: list[Held] = field(default_factory=list)


@dataclass(frozen=True)
class Rest:
    """Do nothing until a site's feed changes."""


Task = Apply | Survey | Settle | Appraise | Save | Announce | Rest

_Outcome = TypeVar("_Outcome")
Tasks = Generator[Task, None, _Outcome]
"""Yields each task once the one before is done."""
