"""A node's connection to the coordinator."""

import sys
import time

import msgspec
import zmq

from node.errors import RunError
from node.protocol import endpoints, messages
from node.transport import addresses, sockets
from node.transport.keys import Keys
from node.transport.meter import HEADER, IPV6_EXTRA, SYN_OPTIONS, Meter

# Seconds between looks for the coordinator's name and a route to it.
RETRY = 0.5
# The IPv4 bytes of the reset that refuses a connection.
_RESET = 40
# These commands never come first on a connection, so after one the meter need not look for a new
# connection. A message's second byte is its tag.
_ROUTINE = [
    msgspec.msgpack.encode(command.__struct_config__.tag)
    for command in (messages.Open, messages.Step, messages.Run, messages.Settle, messages.Sweep)
]


def find_coordinator(host: str, port: int, timeout: float) -> tuple[str, str]:
    """The coordinator's address, and ours on the way to it. Waits for the name and a route."""
    deadline = time.monotonic() + timeout
    while True:
        routes = [(ip, addresses.route_to(ip, port)) for ip in addresses.resolve(host)]
        usable = [(ip, ours) for ip, ours in routes if ours]
        for ip, ours in usable:
            if len(usable) == 1 or addresses.accepts(ip, port, min(2.0, timeout)):
                return ip, ours
        if time.monotonic() + RETRY > deadline:
            if usable:
                cause = "nothing answers"
            elif routes:
                cause = "no route"
            else:
                cause = "unknown host"
            raise RunError(
                f"cannot reach the coordinator at {endpoints.join(host, port)} in {timeout:g} s: "
                f"{cause}. Check the address, or raise --timeout."
            )
        time.sleep(RETRY)  # A name service and a routing table give no event to wait on.


class Uplink:
    """A DEALER socket, replaced whenever it is dialled."""

    def __init__(
        self, context: sockets.Context, host: str, ip: str, port: int, keys: Keys | None
    ) -> None:
        self._context, self._keys = context, keys
        self._host, self._ip, self._port = host, ip, port
        self._refusals = 0
        self.meter = Meter(accepted=False)
        self._open()

    def _open(self) -> None:
        self._is_routine = False
        self.socket = sockets.make_socket(self._context, zmq.DEALER, messages.LARGEST_MESSAGE)
        self._was_cut = False
        self.monitor = self.socket.get_monitor_socket(
            zmq.EVENT_CLOSED | zmq.EVENT_DISCONNECTED, f"inproc://uplink-{time.monotonic_ns()}"
        )
        server_key = self._keys.coordinator if self._keys else ""
        sockets.dial(self.socket, self._ip, self._port, self._keys, server_key)

    def redial(self) -> None:
        """Connect afresh, following the coordinator's name if it has moved."""
        self.close()
        ipv6 = addresses.is_ipv6(self._ip)
        found = [ip for ip in addresses.resolve(self._host) if addresses.is_ipv6(ip) == ipv6]
        if found and self._ip not in found:
            self._ip = found[0]
        self._open()

    def send(self, data: bytes) -> None:
        """Send, or drop if the queue is full: the protocol repeats what matters."""
        try:
            sockets.send(self.socket, data, sockets.NOW)
        except zmq.Again:
            return
        self.meter.sent(data)

    def receive(self, flags: int = sockets.NOW) -> bytes | None:
        """The next message, if one is waiting or, with BRIEFLY, soon comes."""
        try:
            if self._is_routine:
                data = sockets.receive(self.socket, flags)
            else:
                data = self.meter.take(self.socket, flags)
        except zmq.Again:
            return None
        self._is_routine = data[1:2] in _ROUTINE
        self.meter.received(data)
        return data

    def total(self) -> tuple[int, int]:
        """IP bytes sent and received, with a SYN and a reset for each attempt that was refused."""
        self._read_monitor()
        sent, received = self.meter.total()
        extra = IPV6_EXTRA if addresses.is_ipv6(self._ip) else 0
        return (
            sent + self._refusals * (HEADER + SYN_OPTIONS + extra),
            received + self._refusals * (_RESET + extra),
        )

    def take_cut(self) -> bool:
        """Whether the connection has broken since this was last asked. `monitor` then has input."""
        self._read_monitor()
        was_cut, self._was_cut = self._was_cut, False
        return was_cut

    def _read_monitor(self) -> None:
        for frames in sockets.drain(self.monitor):
            event = int.from_bytes(frames[0].bytes[:2], sys.byteorder)
            if event == zmq.EVENT_DISCONNECTED:
                self._was_cut = True
            else:
                self._refusals += 1

    def close(self, linger: int = 0) -> None:
        """Hang up, allowing `linger` ms for the last message to leave."""
        self._read_monitor()
        self.meter.release()
        self.socket.disable_monitor()
        self.monitor.close(0)
        self.socket.close(linger)
