"""Waits until every member has answered what it was last sent."""

from coordinator.protocol.conversation import Commands, Reports
from coordinator.protocol.roster import Roster, Send
from node.protocol import messages


class Barrier:
    """`owing` has each agent that has yet to answer, with its command and that command's bytes.

    The bytes are kept to be sent again. An assignment has no command, and `Ready` answers it.
    """

    def __init__(self, roster: Roster, send: Send) -> None:
        self._roster, self._send = roster, send
        self.owing: dict[int, tuple[messages.Command | None, bytes]] = {}
        self._reports: Reports = {}

    def assign(self, agent: int, assignment: messages.Assign) -> None:
        """Send an agent its assignment."""
        self._order(agent, None, messages.encode_briefly(assignment))

    def command(self, commands: Commands) -> None:
        """Send agents their commands. Most share one, which is encoded only once."""
        encoded: dict[int, bytes] = {}
        for agent, command in commands.items():
            if id(command) not in encoded:
                encoded[id(command)] = messages.encode_briefly(command)
            self._order(agent, command, encoded[id(command)])

    def command_of(self, agent: int) -> messages.Command | None:
        """The command that an agent has yet to answer, if there is one."""
        order = self.owing.get(agent)
        return order[0] if order else None

    def arrive(self, agent: int, report: messages.Report | None = None) -> bool:
        """Take an agent's answer. Returns whether it was the last."""
        del self.owing[agent]
        if report is not None:
            self._reports[agent] = report
        return not self.owing

    def release(self) -> Reports:
        """The reports that have come since the last release."""
        reports, self._reports = self._reports, {}
        return reports

    def clear(self) -> None:
        """Expect nothing from anyone."""
        self.owing, self._reports = {}, {}

    def _order(self, agent: int, command: messages.Command | None, data: bytes) -> None:
        self.owing[agent] = command, data
        seat = self._roster.seats[agent]
        seat.waiting = []
        self._send(seat.route, data)
