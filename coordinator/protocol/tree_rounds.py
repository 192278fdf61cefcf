"""Settles an interval on the trees. The agents do it all, and pause only for the revisers."""

from msgspec import structs

from coordinator.loop.sweeps import orders_of
from coordinator.protocol.conversation import Conversation, Script
from node.algorithm.tree.sweeps import Ending
from node.protocol import messages


class TreeRounds:
    """One `Sweep` command for an interval, and one more after each review."""

    allowance = 0.0

    def __init__(self, conversation: Conversation, root: int) -> None:
        self._talk, self._root = conversation, conversation.members[root]

    def check(self, agent: int, command: messages.Command, report: messages.Report) -> bool:
        """Raise JunkError if a report lacks something. Returns whether it needs a snapshot."""
        if not isinstance(command, messages.Sweep):
            return False
        if agent == self._root and not (report.ending and 0 < report.ending[1] <= command.sweeps):
            raise messages.JunkError("a root's report that does not say how it ended")
        return True

    def settle(self) -> Script:
        """Give commands until the monitor has a status."""
        talk, monitor = self._talk, self._talk.monitor
        while not monitor.status:
            stamp, revisions = talk.stamp(), talk.revisions()
            sweeps, strictness, uses_all, hours = orders_of(monitor)
            talk.reports = yield {
                member: messages.Sweep(
                    *stamp,
                    sweeps,
                    talk.changes.pop(member, None),
                    revisions.get(member),
                    hours,
                    strictness,
                    uses_all,
                )
                for member in talk.members
            }
            talk.count(talk.sent())
            outcome = talk.reports[self._root].ending
            assert outcome is not None
            ending, taken = outcome
            seen = structs.replace(talk.observation(taken), ending=int(ending))
            monitor.observe(seen, confirm=False)
            if ending is Ending.RUNAWAY:  # The sites' judge can say what is short.
                talk.survey()
            elif not monitor.status:
                talk.save_midway()
