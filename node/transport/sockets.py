"""Making ZeroMQ sockets: limits, binding, CURVE and its gatekeeper."""

from collections.abc import Iterator, Mapping

import zmq
import zmq.backend
from zmq.utils import z85

from node.errors import InputError
from node.host import allow_open_files, require_processes
from node.protocol import endpoints
from node.transport import addresses
from node.transport.keys import Keys

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

# As plain integers: pyzmq's enums are slow to combine in the round loop.
NOW = int(zmq.DONTWAIT)
BRIEFLY = 0  # With no flag, a read waits for up to BRIEF_WAIT.
READABLE = int(zmq.POLLIN)
# While rounds flow, the next message is simply read, at far less cost than a poll of all sockets.
# That gives up after this many ms.
BRIEF_WAIT = 50
# Without pyzmq's wrappers in Python, which cost more than the calls do.
send, receive = zmq.backend.Socket.send, zmq.backend.Socket.recv
# Messages that are taken from one socket in one go, so that a flood cannot starve the others.
MOST_AT_ONCE = 1024
# ZeroMQ allows 1,023 unless told, and an agent that hears everyone needs one for each source.
_MOST_SOCKETS = 4096
# All nodes may connect at once, and a connection that finds the queue full waits a second.
_BACKLOG = 1024
# Attempts to connect back off to this many ms apart, as each refused one costs two packets.
_LONGEST_RETRY = 1000


def make_context() -> Context:
    """A context, with as many descriptors allowed as the system will give."""
    require_processes()
    allow_open_files()
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, _MOST_SOCKETS)
    return context


def make_socket(context: Context, kind: int, largest: int) -> Socket:
    """A socket that never holds up exit, and hangs up on a message above `largest` bytes."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = largest
    socket.rcvtimeo = BRIEF_WAIT
    return socket


def listen(
    socket: Socket, host: str, port: int, keys: Keys | None, insecure: bool
) -> tuple[str, int]:
    """Bind, to a free port if `port` is 0. Returns the address and port."""
    found = addresses.resolve(host)
    if not found:
        raise InputError(f"cannot bind to {host}: the name does not resolve. Give an address.")
    ip = found[0]
    if not (keys or insecure or endpoints.is_loopback(ip)):
        raise InputError(
            f"binding to {ip} lets other machines connect. Give --keys DIR (see `etdgt keys`), "
            "or --insecure on a network that you trust."
        )
    if keys:
        socket.curve_secretkey = keys.secret.encode()
        socket.curve_server = True
        socket.zap_domain = b"etdgt"
    socket.ipv6 = addresses.is_ipv6(ip)
    socket.backlog = _BACKLOG
    try:
        socket.bind(f"tcp://{endpoints.join(ip, port)}")
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno or 0)
        raise InputError(
            f"cannot bind to {endpoints.join(ip, port)}: {cause}. "
            "Choose a free port on an address of this machine."
        ) from None
    _, _, bound_port = socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")
    return ip, int(bound_port)


def dial(socket: Socket, ip: str, port: int, keys: Keys | None, server_key: str) -> None:
    """Connect. With keys, only the holder of `server_key` can answer."""
    if keys:
        socket.curve_secretkey = keys.secret.encode()
        socket.curve_publickey = keys.public
        socket.curve_serverkey = server_key.encode()
    socket.ipv6 = addresses.is_ipv6(ip)
    socket.reconnect_ivl_max = _LONGEST_RETRY
    socket.connect(f"tcp://{endpoints.join(ip, port)}")


def drain(socket: Socket) -> Iterator[list[zmq.Frame]]:
    """The messages that are waiting, as frames. The cap keeps a flood from starving callers."""
    for _ in range(MOST_AT_ONCE):
        if not socket.get(zmq.EVENTS) & READABLE:  # type: ignore[operator]
            return
        frames = [socket.recv(NOW, copy=False)]
        while frames[-1].more:
            frames.append(socket.recv(NOW, copy=False))
        yield frames


def user_of(frame: zmq.Frame) -> str | None:
    """The node whose key the frame's connection proved."""
    try:
        return str(frame.get("User-Id"))
    except zmq.ZMQError:
        return None


class Gatekeeper:
    """Answers ZeroMQ's authentication requests (ZAP, RFC 27). Make it before binding.

    pyzmq's authenticator needs a thread and asyncio in every node, and could not hold a request
    back until the node has been told who its neighbours are.
    """

    def __init__(self, context: Context) -> None:
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")
        self.admitted: Mapping[str, str] = {}
        """Node id by public key."""

    def answer(self) -> int:
        """Answer the waiting requests. Returns how many were turned away."""
        refused = 0
        for frames in drain(self.socket):
            version, request, _, _, _, mechanism, *credentials = (f.bytes for f in frames)
            key = z85.encode(credentials[0]).decode() if mechanism == b"CURVE" else ""
            id_ = self.admitted.get(key)
            if id_ is None:
                status, text, user = b"400", b"unknown key", b""
                refused += 1
            else:
                status, text, user = b"200", b"", id_.encode()
            self.socket.send_multipart([version, request, status, text, user, b""])
        return refused
