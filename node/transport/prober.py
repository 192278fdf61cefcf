"""Finds out whether a link would carry anything, with no help from its sender's own code.

ZeroMQ greets whoever connects, before any key is shown. A first byte of that greeting has come from
the sender's port, by the same way as its updates would.
"""

import socket
from collections.abc import Sequence
from contextlib import suppress

from node.protocol.messages import Address
from node.transport import addresses

_GREETING = b"\xff"


class Prober:
    """`dialled` has each sender's id and socket, by the descriptor to poll."""

    def __init__(self) -> None:
        self.dialled: dict[int, tuple[str, socket.socket]] = {}
        self._dials = 0

    def dial(self, senders: Sequence[Address]) -> None:
        """Hang up on all, and start connecting to these."""
        for _, connection in self.dialled.values():
            connection.close()
        self.dialled = {}
        for sender in senders:
            if found := addresses.resolve(sender.host):
                with suppress(OSError):  # Then it does not answer.
                    self._connect(sender, found[self._dials % len(found)])
        self._dials += 1

    def take(self, descriptor: int) -> str | None:
        """Read a socket that is ready, and hang up. Returns its sender, if that has answered."""
        id_, connection = self.dialled.pop(descriptor)
        with connection, suppress(OSError):
            if connection.recv(64).startswith(_GREETING):
                return id_
        return None

    def _connect(self, sender: Address, ip: str) -> None:
        connection = socket.socket(socket.AF_INET6 if addresses.is_ipv6(ip) else socket.AF_INET)
        self.dialled[connection.fileno()] = sender.id, connection
        connection.setblocking(False)
        connection.connect_ex((ip, sender.port))
