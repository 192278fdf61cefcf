"""The floor under a lockstep round: the same sockets and message sizes, and no other work."""

import multiprocessing
import time
from multiprocessing.connection import Connection

import zmq

# The sizes of etdgt's update, report and release in a DDGT round with one resource.
UPDATE, REPORT, RELEASE = bytes(26), bytes(32), bytes(10)
PATIENCE_MS = 60_000


def seconds_per_round(sources: list[list[int]], rounds: int) -> float:
    """Time a barrier over processes whose PUB/SUB links follow `sources`."""
    pipes = [multiprocessing.Pipe() for _ in sources]
    fork = multiprocessing.get_context("fork")
    nodes = [
        fork.Process(target=_node, args=(theirs, own, rounds), daemon=True)
        for (_, theirs), own in zip(pipes, sources, strict=True)
    ]
    for node in nodes:
        node.start()
    with zmq.Context() as context, _socket(context, zmq.ROUTER) as router:
        port = router.bind_to_random_port("tcp://127.0.0.1")
        ports = [_take(ours) for ours, _ in pipes]
        for index, (ours, _) in enumerate(pipes):
            ours.send((port, ports, sum(index in own for own in sources)))
        for round_ in range(rounds + 1):
            routes = []
            for _ in sources:
                routes.append(router.recv())
                router.recv()
            if round_ == 0:
                began = time.perf_counter()
            for route in routes:
                router.send(route, zmq.SNDMORE)
                router.send(RELEASE)
        seconds = time.perf_counter() - began
        for node in nodes:
            node.join(PATIENCE_MS / 1000)
    return seconds / rounds


def _node(pipe: Connection, sources: list[int], rounds: int) -> None:
    context = zmq.Context()
    publisher, dealer = _socket(context, zmq.XPUB), _socket(context, zmq.DEALER)
    publisher.xpub_verbose = True
    pipe.send(publisher.bind_to_random_port("tcp://127.0.0.1"))
    port, ports, audience = _take(pipe)
    dealer.connect(f"tcp://127.0.0.1:{port}")
    subscribers = [_socket(context, zmq.SUB) for _ in sources]
    for subscriber, source in zip(subscribers, sources, strict=True):
        subscriber.subscribe(b"")
        subscriber.connect(f"tcp://127.0.0.1:{ports[source]}")
    for _ in range(audience):
        publisher.recv()
    for round_ in range(rounds + 1):
        publisher.send(UPDATE)
        dealer.send(REPORT)
        dealer.recv()
        if round_ < rounds:
            for subscriber in subscribers:
                subscriber.recv()
    context.destroy()


def _socket(context: zmq.Context, kind: int) -> zmq.Socket:
    socket = context.socket(kind)
    socket.rcvtimeo, socket.linger = PATIENCE_MS, 100
    return socket


def _take(pipe: Connection):
    if not pipe.poll(PATIENCE_MS / 1000):
        raise TimeoutError("a process of the bare exchange has gone quiet")
    return pipe.recv()
