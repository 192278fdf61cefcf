"""One link, on loopback."""

import socket
import sys

import pytest
import zmq

from node.protocol import messages
from node.transport import sockets
from node.transport.subscriber import Subscriber


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has TCP_QUICKACK")
def test_any_receiver_delays_its_acks():
    """Without it, periodic methods spend up to a fifth more bytes, which flatters every saving."""
    context = sockets.make_context()
    try:
        publisher = context.socket(zmq.XPUB)
        publisher.rcvtimeo = 10_000
        port = publisher.bind_to_random_port("tcp://127.0.0.1")
        subscriber = Subscriber(context, "b", None)
        subscriber.dial(messages.Source("a", "127.0.0.1", port, messages.BOTH), 2)
        publisher.recv(), publisher.recv()
        for _ in range(2):
            publisher.send(bytes([messages.BOTH]) + b"update")
            assert subscriber.socket.poll(10_000)
            if connection := subscriber.meter.connection:  # As Linux does, once a delay runs out.
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            assert subscriber.receive() == b"update"
        assert not connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK)
        subscriber.close()
    finally:
        context.destroy(linger=0)
