"""IP bytes of a conversation with one peer, from the kernel's TCP counters."""

import contextlib
import os
import socket
import struct
import sys

import zmq

# struct tcp_info of linux/tcp.h: state, options, bytes_received, segs_out, segs_in, bytes_sent.
_TCP_INFO = struct.Struct("=B4xB122xQII56xQ")
_ESTABLISHED = 1  # A state.
_TIMESTAMPS = 1  # A bit of the options.

# The IPv4 and TCP headers of a segment with timestamps, and what a SYN's options add to them.
HEADER = 52
SYN_OPTIONS = 8
# The part of HEADER that is timestamps, and how much longer the header of IPv6 is.
_TIMESTAMP_OPTION = 12
IPV6_EXTRA = 20
# For estimates: ZeroMQ's framing of a message, and one direction of a connection's handshakes.
_FRAMING = 3
_HANDSHAKE = 500


class Meter:
    """Counts both directions, over all the connections that the conversation has used.

    It holds a duplicate of the current connection's descriptor, so that the counters can still be
    read after ZeroMQ has closed it. Without kernel counters it estimates from the messages.
    """

    def __init__(self, *, accepted: bool) -> None:
        self._accepted = accepted
        self._retired = (0, 0)
        self._inode: int | None = None
        self.connection: socket.socket | None = None
        self.estimated = sys.platform != "linux"
        self.payload_sent = self.payload_received = 0
        self._messages_sent = self._messages_received = 0

    def sent(self, data: bytes) -> None:
        """Count a message out."""
        self.payload_sent += len(data)
        self._messages_sent += 1

    def received(self, data: bytes) -> None:
        """Count a message in."""
        self.payload_received += len(data)
        self._messages_received += 1

    def take(self, socket: "zmq.Socket[bytes]", flags: int) -> bytes:
        """Receive, and follow the message's connection. That costs twice what receiving does."""
        frame = socket.recv(flags, copy=False)
        self.follow(frame)
        return frame.bytes

    def follow(self, frame: zmq.Frame) -> None:
        """From now on, count the connection by which `frame` came."""
        try:
            descriptor = int(frame.get(zmq.SRCFD))
            if os.fstat(descriptor).st_ino == self._inode:
                return
            connection = _duplicate(descriptor)
        except (OSError, zmq.ZMQError):
            return  # The connection has already gone.
        if self._read(connection) is None:
            connection.close()
            self.estimated = self._inode is None
            return
        self.release()
        self.estimated = False
        self.connection, self._inode = connection, os.fstat(connection.fileno()).st_ino

    def delay_acks(self) -> None:
        """Let one ACK cover all that comes in the next 40 ms, in place of one for each message.

        Linux does that only on a connection that it takes for a dialogue, and forgets it each time
        the delay runs out, so receivers clear TCP_QUICKACK again after every update. Without this,
        periodic methods spend up to a fifth more bytes, which would flatter every saving.
        """
        if self.connection is not None and sys.platform == "linux":
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)

    def release(self) -> None:
        """Keep the current connection's counts, and let it close."""
        if self.connection:
            self._retired = self.total()
            self.connection.close()
            self.connection = None

    @property
    def has_ended(self) -> bool:
        """Whether the peer has hung up. Without kernel counters there is no telling."""
        if self.connection is None or sys.platform != "linux":
            return not self.estimated
        (state,) = self.connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1)
        return state != _ESTABLISHED

    def total(self) -> tuple[int, int]:
        """IP bytes sent and received."""
        if self.estimated:
            ours, theirs = self._messages_sent, self._messages_received
            both = _HANDSHAKE + HEADER * (ours + theirs)  # Each message draws an ACK.
            return (
                both + self.payload_sent + _FRAMING * ours,
                both + self.payload_received + _FRAMING * theirs,
            )
        sent, received = self._retired
        current = self._read(self.connection) if self.connection else None
        if current is None:
            return sent, received
        current_sent, current_received = current
        return sent + current_sent, received + current_received

    def _read(self, connection: socket.socket) -> tuple[int, int] | None:
        if sys.platform != "linux":
            return None
        try:
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            state, options, received, segments_out, segments_in, sent = _TCP_INFO.unpack(info)
        except (OSError, struct.error):
            return None
        header = HEADER if options & _TIMESTAMPS else HEADER - _TIMESTAMP_OPTION
        if _is_ipv6(connection):
            header += IPV6_EXTRA
        # The counters miss the SYN-ACK that a listener sent on the connection's behalf.
        if self._accepted:
            segments_out += 1
        # They also miss the SYNs' options, and the three segments that will close the connection,
        # or two once one has come. Either side may close first, so each direction takes half.
        closing = 3 if state == _ESTABLISHED else 2
        unseen = SYN_OPTIONS + closing * header // 2
        return sent + header * segments_out + unseen, received + header * segments_in + unseen


def _duplicate(descriptor: int) -> socket.socket:
    copy = os.dup(descriptor)
    try:
        return socket.socket(fileno=copy)
    except OSError:
        os.close(copy)
        raise


def _is_ipv6(connection: socket.socket) -> bool:
    with contextlib.suppress(OSError):
        host: str = connection.getsockname()[0]
        return connection.family == socket.AF_INET6 and not host.startswith("::ffff:")
    return False
