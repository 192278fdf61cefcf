"""The policy of a run that ends: it waits for a lost agent, and then rolls back."""

import math
from collections.abc import Callable, Sequence

from coordinator.loop.interval_loop import IntervalLoop, loop_for_sites
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.protocol.phases import Event, Phase
from coordinator.protocol.policy import Begin, Decision, End, Gather, LinkState
from coordinator.protocol.roster import Roster
from coordinator.protocol.stall import Stall
from coordinator.results.checkpoint import Checkpoint
from node.errors import InputError
from node.protocol import messages
from topologies.graphs.members import Link


class WaitForAll:
    """After any restart, all go back to the last snapshot. One who stays away ends the run.

    The iteration is deterministic, so a lockstep run ends as an undisturbed one would.
    """

    deadline = math.inf

    def __init__(
        self,
        loop: IntervalLoop,
        roster: Roster,
        checkpoints: CheckpointWriter,
        clock: Callable[[], float],
        log: Callable[[str], None],
    ) -> None:
        self.loop, self._roster, self._checkpoints, self._log = loop, roster, checkpoints, log
        self._job = loop.monitor.job
        self.members: Sequence[int] = range(len(roster.ids))

    def resume(self, checkpoint: Checkpoint) -> None:
        self._checkpoints.adopt(checkpoint)
        if checkpoint.summaries:
            self._plan(checkpoint.summaries)
        self.loop.load(checkpoint.monitor)

    def regroup(self, phase: Phase) -> Decision:
        if phase is not Phase.GATHERING or len(self._roster.seats) < len(self.members):
            return None
        checkpoint = self._checkpoints.checkpoint
        summaries = self._roster.summaries(self.members)
        # A site that comes back with another summary has another problem, so all start anew.
        if summaries != checkpoint.summaries:
            try:
                self._plan(summaries)
            except InputError as error:
                return self.interrupt(str(error))
            checkpoint.summaries, checkpoint.monitor = summaries, self.loop.monitor.save()
            checkpoint.states = [b""] * len(self.members)
        self.loop.load(checkpoint.monitor)
        if checkpoint.generation:
            self._log(f"going back to {self.loop.source.place}")
        return Begin(is_progress=False)

    def leave(self, phase: Phase, agent: int, now: float) -> Decision:
        """Only a site that takes us for an earlier, live coordinator says so. It is waited for."""
        return Gather()

    def enter(self, event: Event) -> None:
        """Nothing is owed to anyone."""

    def hear(self, phase: Phase, agent: int, ping: messages.Ping) -> None:
        """Only a live site has news."""

    def link_states(self) -> dict[Link, LinkState]:
        """A dead link ends the run."""
        return {}

    def resurvey(self) -> Decision:
        """Only a live network takes changes from its sites."""
        return None

    def expire(self, phase: Phase, now: float, stall: Stall | None) -> Decision:
        return self.interrupt(stall.complaint(self._job.settings.timeout)) if stall else None

    def lose(self, phase: Phase, agent: int, fault: messages.Fault) -> Decision:
        if fault.kind == "method":  # Such a cause names its round and agent already.
            return self.interrupt(fault.cause)
        round_, node = self.loop.monitor.state.seen.round, self._roster.describe(agent)
        return self.interrupt(f"round {round_}: node {node} failed with {fault.cause}")

    def finish(self) -> Decision:
        return End()

    def interrupt(self, cause: str) -> End:
        self.loop.monitor.stop("aborted", cause)
        return End()

    def takes_counters(self, phase: Phase, agent: int, generation: int) -> bool:
        """A node has the same links in every generation."""
        return True

    def notice_for(self, phase: Phase, agent: int) -> None:
        """Only a live network has notices."""

    def farewell(self) -> messages.Bye:
        monitor = self.loop.monitor
        return messages.Bye(monitor.message if monitor.status in ("aborted", "infeasible") else "")

    def _plan(self, summaries: list[messages.Summary]) -> None:
        self.loop = loop_for_sites(self._job, self.loop.records, self._job.case, summaries)
