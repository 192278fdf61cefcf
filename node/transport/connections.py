"""All of a node's sockets, and the waits on them."""

import math
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from node.errors import RunError
from node.protocol import endpoints, messages
from node.protocol.machine import StateMachine
from node.protocol.ping_timer import DEFAULT_TIMEOUT
from node.transport import sockets
from node.transport.keys import read_keys
from node.transport.prober import Prober
from node.transport.publisher import Publisher
from node.transport.subscriber import Subscriber
from node.transport.uplink import Uplink, find_coordinator

# Rounds between looks at the other sockets, when nothing holds the run up.
MOST_IN_A_ROW = 64
# The ms for which closing waits, so that a node's last words reach the coordinator.
_LINGER = 200


@dataclass(frozen=True)
class Placement:
    """Where a node finds the coordinator, and where its neighbours find it.

    By default it binds a free port on its own address on the route to the coordinator, and
    advertises what it bound. `agents` counts those that start together.
    """

    coordinator_host: str
    coordinator_port: int
    bind: str | None = None
    port: int = 0
    advertise: str | None = None
    advertise_port: int | None = None
    keys: Path | None = None
    insecure: bool = False
    timeout: float | None = None
    agents: int = 1


class Connections:
    """The `Port` of a real node."""

    def __init__(self, id_: str, lifeline: int | None, bell: int | None = None) -> None:
        self._id, self._lifeline, self._bell = id_, lifeline, bell
        self._context = sockets.make_context()
        self._assignment: messages.Assign | None = None
        self._subscribers: list[Subscriber] = []
        self._known: dict[str, Subscriber] = {}
        """Every source that there has been, so that its count of bytes carries on if it returns."""
        self._prober = Prober()
        self._is_open = False

    def open(self, place: Placement) -> None:
        """Bind, and start connecting to the coordinator."""
        self._keys = keys = read_keys(place.keys, self._id) if place.keys else None
        host, port = place.coordinator_host, place.coordinator_port
        ip, ours = find_coordinator(host, port, place.timeout or DEFAULT_TIMEOUT)
        self._publisher = Publisher(self._context, keys)
        self.publish, self.whisper = self._publisher.publish, self._publisher.whisper
        bound, bound_port = sockets.listen(
            self._publisher.socket, place.bind or ours, place.port, keys, place.insecure
        )
        reachable = ours if endpoints.is_wildcard(bound) else bound
        self.address = place.advertise or reachable, place.advertise_port or bound_port
        self.coordinator = endpoints.join(host, port)
        self._uplink = Uplink(self._context, host, ip, port, keys)
        self.tell = self._uplink.send
        self._is_open = True
        self._list_polled()

    def wire_up(self, assignment: messages.Assign, width: int) -> None:
        for old in self._subscribers:
            old.close()
        for source in assignment.sources:
            if source.id not in self._known:
                self._known[source.id] = Subscriber(self._context, assignment.id, self._keys)
        self._subscribers = [self._known[source.id] for source in assignment.sources]
        self._assignment, self._width = assignment, width
        self._publisher.admit(assignment.sinks)
        for subscriber, source in zip(self._subscribers, assignment.sources, strict=True):
            subscriber.dial(source, width)
        self._list_polled()

    def redial(self, link: int | None) -> None:
        """Replace a silent connection: an incoming link, or with None that to the coordinator.

        TCP may retry a broken one for minutes. On a new link, the source replays its updates since
        the last barrier. Each update dates the one before it, so repeats and gaps show.
        """
        if link is None:
            self._uplink.redial()
        elif self._assignment:
            self._subscribers[link].dial(self._assignment.sources[link], self._width)
        self._list_polled()

    def probe(self, senders: list[messages.Address]) -> None:
        self._prober.dial(senders)
        self._list_polled()

    def counters(self, junk: int) -> list[int]:
        """Junk, whether bytes are estimated, the uplink's bytes, and three counts for each link.

        A link has its payload, its IP bytes in the direction of the updates, and those against it.
        """
        meters = [self._uplink.meter, *(each.meter for each in self._subscribers)]
        estimated = any(meter.estimated for meter in (*meters, *self._publisher.meters.values()))
        numbers = [junk + self._publisher.junk, estimated, *self._uplink.total()]
        for subscriber in self._subscribers:
            sent, received = subscriber.meter.total()
            numbers += [subscriber.meter.payload_received, received, sent]
        for meter in self._publisher.meters.values():
            sent, received = meter.total()
            numbers += [meter.payload_sent, sent, received]
        return [int(number) for number in numbers]

    def _list_polled(self) -> None:
        """List what every wait listens to. Neighbours wait until the node knows who they are."""
        polled: list[Any] = [self._uplink.socket]
        polled += [pipe for pipe in (self._lifeline, self._bell) if pipe is not None]
        polled += self._prober.dialled
        if self._assignment:
            polled.append(self._publisher.socket)
            if self._publisher.gatekeeper:
                polled.append(self._publisher.gatekeeper.socket)
        self._polled = [(item, sockets.READABLE) for item in polled]

    def keep_step(self, machine: StateMachine) -> None:
        """Run rounds for as long as each message that the machine needs comes promptly."""
        for _ in range(MOST_IN_A_ROW):
            if (links := machine.due_next()) is None:
                return
            if machine.answer:
                if (data := self._uplink.receive(sockets.BRIEFLY)) is None:
                    return
                machine.from_coordinator(data, time.monotonic())
                links = machine.due_next() or []
            for link in links:
                if (data := self._subscribers[link].receive(sockets.BRIEFLY)) is None:
                    return
                machine.from_source(link, data)
            machine.advance(time.monotonic())

    def deliver(self, machine: StateMachine) -> None:
        """Wait for something that the machine needs, or for its alarm, and hand it over.

        A link is read only when it is waited for or a paced round ends, so an update that comes in
        good time does not wake the process.
        """
        waiting = {self._subscribers[link].socket: link for link in machine.waiting}
        if machine.is_resting and self._uplink.take_cut():
            machine.lose_contact(time.monotonic())
        pause = machine.alarm - time.monotonic()
        if machine.tick < math.inf and pause < 0.001:
            time.sleep(max(pause, 0))  # ZeroMQ's own waits are whole milliseconds.
            pause = 0
        polled = self._polled + [(socket, sockets.READABLE) for socket in waiting]
        if machine.is_resting:
            polled.append((self._uplink.monitor, sockets.READABLE))
        milliseconds = max(int(pause * 1000), 1) if pause > 0 else 0
        ready = zmq.zmq_poll(polled, milliseconds)
        if machine.tick <= time.monotonic():
            self._read_links(machine)
        # An assignment that has come may admit a neighbour who is already knocking.
        control = any(item is self._uplink.socket for item, _ in ready)
        for item, _ in ready:
            if item in waiting:
                if (data := self._subscribers[waiting[item]].receive()) is not None:
                    machine.from_source(waiting[item], data)
            elif item == self._lifeline:
                if os.read(item, 1):  # We are told to stop.
                    raise KeyboardInterrupt
                raise RunError("")  # Whoever started us has gone, so there is nobody to tell.
            elif item == self._bell:
                os.read(item, 2**16)
                machine.feed_changed(time.monotonic())
            elif item in self._prober.dialled:
                if (sender := self._prober.take(item)) is not None:
                    machine.reached(sender, time.monotonic())
                self._list_polled()
            elif control or item is self._uplink.monitor:
                pass  # These are read below, or in the next call.
            elif item is self._publisher.socket:
                for receiver in self._publisher.subscribers():
                    machine.subscribed(receiver)
            elif self._publisher.gatekeeper:
                machine.junk += self._publisher.gatekeeper.answer()
        # Last, as an assignment replaces the sockets above.
        if control and (data := self._uplink.receive()) is not None:
            machine.from_coordinator(data, time.monotonic())

    def _read_links(self, machine: StateMachine) -> None:
        """At the end of a paced round, hand over all the updates that have come."""
        links: dict[Any, int] = {each.socket: link for link, each in enumerate(self._subscribers)}
        for subscriber in self._subscribers:
            subscriber.meter.delay_acks()
        for socket, _ in zmq.zmq_poll([(socket, sockets.READABLE) for socket in links], 0):
            subscriber = self._subscribers[links[socket]]
            for _ in range(sockets.MOST_AT_ONCE):
                if (data := subscriber.receive()) is None:
                    break
                machine.from_source(links[socket], data)

    def close(self) -> None:
        self._prober.dial([])
        if self._is_open:
            self._uplink.close(linger=_LINGER)
            for subscriber in self._subscribers:
                subscriber.close()
            for meter in self._publisher.meters.values():
                meter.release()
        self._context.destroy(linger=0)
