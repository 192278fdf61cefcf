"""What a lost member means. The coordinator tells its policy what happened, and it decides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from coordinator.loop.interval_loop import IntervalLoop
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.protocol.phases import Event, Phase
from coordinator.protocol.roster import Roster
from coordinator.protocol.stall import Stall
from coordinator.results.checkpoint import Checkpoint
from node.protocol import messages
from topologies.graphs.members import Link

LinkState = Literal["up", "silent", "dead", "idle"]


@dataclass(frozen=True)
class Begin:
    """Begin a generation among the policy's members, from the state that its loop holds.

    Unless that `is_progress`, the timeout runs on, so that restarts cannot prolong a run for ever.
    """

    is_progress: bool


@dataclass(frozen=True)
class Gather:
    """Wait for more nodes, with the timeout counted from now. If it `has_news`, tell all."""

    has_news: bool = False


@dataclass(frozen=True)
class Halt:
    """No generation can begin among those who are here. Tell them, and wait."""


@dataclass(frozen=True)
class End:
    """The run is over. The loop's monitor says how it ended."""


Decision = Begin | Gather | Halt | End | None
"""None is to go on as before."""


class Policy(Protocol):
    """Chooses the `members` of each generation, and holds the `loop` that is planned for them.

    `members` has the roster's number for each of the loop's agents.
    """

    loop: IntervalLoop
    members: Sequence[int]

    @property
    def deadline(self) -> float:
        """When `expire` is due because a node has gone quiet, even if nobody is waiting for it."""

    def resume(self, checkpoint: Checkpoint) -> None:
        """Carry on from a predecessor's checkpoint. Raises ValueError if it does not fit."""

    def regroup(self, phase: Phase) -> Decision:
        """A node has said hello."""

    def leave(self, phase: Phase, agent: int, now: float) -> Decision:
        """A site has been stopped cleanly, and has given up its seat if it had one."""

    def enter(self, event: Event) -> None:
        """The coordinator has changed its phase."""

    def hear(self, phase: Phase, agent: int, ping: messages.Ping) -> None:
        """A node has pinged. What follows from that is decided at the `deadline`."""

    def link_states(self) -> Mapping[Link, LinkState]:
        """The links that are known or feared not to work."""

    def resurvey(self) -> Decision:
        """All the members have answered a `Survey`, which may have changed their summaries."""

    def expire(self, phase: Phase, now: float, stall: Stall | None) -> Decision:
        """A deadline has passed. With a `stall`, it was that of the run as a whole."""

    def lose(self, phase: Phase, agent: int, fault: messages.Fault) -> Decision:
        """A member's own code has failed."""

    def finish(self) -> Decision:
        """The loop has come to its end, or its monitor has been stopped."""

    def interrupt(self, cause: str) -> End:
        """The coordinator's user has stopped it."""

    def takes_counters(self, phase: Phase, agent: int, generation: int) -> bool:
        """Whether the byte counts that an agent sent in this generation belong in the ledger."""

    def notice_for(self, phase: Phase, agent: int) -> messages.Wait | None:
        """What an agent is told beside its commands."""

    def farewell(self) -> messages.Downward:
        """What all are told once the coordinator is done."""


MakePolicy = Callable[
    [IntervalLoop, Roster, CheckpointWriter, Callable[[], float], Callable[[str], None]], Policy
]
"""A policy's class. Its last arguments are the clock and the log."""
