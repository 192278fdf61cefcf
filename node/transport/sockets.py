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
READABLE = int(zmq.POLLIN)
# While rounds flow, the next message is simply read, at far less cost than a poll of all sockets.
# That gives up after this many ms.
BRIEF_WAIT = 50
# Without pyzmq's wrappers in Python, which cost more than the calls do.
send, receive = zmq.backend.Socket.send, zmq.backend.Socket.recv


def make_context() -> Context:
    """A context, with as many descriptors allowed as the system will give."""
    require_processes()
    allow_open_files()
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, 4096)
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
    socket.ipv6 = ":" in ip
    socket.backlog = 1024
    try:
        socket.bind(f"tcp://{endpoints.join(ip, port)}")
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno or 0)
        raise InputError(
            f"cannot bind to {endpoints.join(ip, port)}: {cause}. "
            "Choose a free port on an address of this machine."
        ) from None
    return ip, int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])


def dial(socket: Socket, ip: str, port: int, keys: Keys | None, server_key: str) -> None:
    """Connect. With keys, only the holder of `server_key` can answer."""
    if keys:
        socket.curve_secretkey = keys.secret.encode()
        socket.curve_publickey = keys.public
        socket.curve_serverkey = server_key.encode()
    socket.ipv6 = ":" in ip
    socket.reconnect_ivl_max = 1000
    socket.connect(f"tcp://{endpoints.join(ip, port)}")


def drain(socket: Socket, most: int = 1024) -> Iterator[list[zmq.Frame]]:
    """The messages that are waiting, as frames. `most` keeps a flood from starving the caller."""
    for _ in range(most):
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
            verdict = [b"400", b"unknown key", b""] if id_ is None else [b"200", b"", id_.encode()]
            self.socket.send_multipart([version, request, *verdict, b""])
            refused += id_ is None
        return refused
