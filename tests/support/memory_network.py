"""A coordinator and its nodes joined in memory, by a network that misbehaves on a seeded schedule.

It is harsher than TCP: any message may be lost, repeated or overtaken, and those of a dead process
may still arrive. Time is virtual.
"""

import heapq
import itertools
import math
import random
from dataclasses import dataclass

from coordinator.live.go_on_without import GoOnWithout
from coordinator.live.site_feeds import SiteFeeds
from coordinator.loop.interval_loop import make_loop, source_of_case
from coordinator.loop.records import Records
from coordinator.protocol.machine import Coordinator
from coordinator.protocol.wait_for_all import WaitForAll
from coordinator.results.checkpoint import decode_checkpoint, encode_checkpoint
from coordinator.results.intervals import Journal
from node.errors import InputError, RunError
from node.protocol.local_inputs import LocalInputs
from node.protocol.machine import StateMachine


@dataclass
class Weather:
    loss: float = 0.0
    repeat: float = 0.0
    delay: float = 0.001
    straggle: float = 0.0
    """The share of messages that take up to `stall` seconds."""
    stall: float = 3.0


class MemoryNode:
    """One life of a node: a `StateMachine`, and its `Port`."""

    coordinator = "memory"

    def __init__(self, network, id_):
        self.network, self.id = network, id_
        self.life = next(network.numbers)
        self.address = f"life-{self.life}", 1
        self.route = b"%d" % next(network.numbers)
        self.assignment, self.dials, self.audience = None, {}, {}
        self.alarm, self.error = math.inf, None
        self.clock_offset = network.random.uniform(-1e3, 1e3)
        self.clock_rate = network.random.uniform(0.99, 1.01)
        network.routes[self.route] = network.hosts[self.address[0]] = self
        local_inputs = network.local_inputs(id_)
        self.machine = StateMachine(id_, self.life, self, self.clock(), None, local_inputs)
        self.act(lambda: None)

    def clock(self):
        return self.clock_offset + self.clock_rate * self.network.now

    def act(self, action):
        if self.machine is None:
            return
        try:
            action()
            self.machine.advance(self.clock())
        except (InputError, RunError) as error:
            self.error, self.machine = error, None
            return
        if self.machine.done:
            self.machine = None
            return
        alarm = (self.machine.alarm - self.clock_offset) / self.clock_rate + 1e-9
        if not self.network.now < self.alarm <= alarm:
            self.alarm = alarm
            self.network.at(alarm, lambda: self.act(lambda: None))

    def tell(self, data):
        route = self.route
        self.network.carry(lambda: self.network.to_coordinator(route, data), self.id)

    def publish(self, carries, data):
        for sink in self.assignment.sinks:
            if sink.carries == carries:
                self.whisper(sink.id, data)

    def whisper(self, receiver, data):
        if receiver in self.audience:
            node, link, dial = self.audience[receiver]

            def arrive():
                if node.dials.get(link) == dial:
                    node.machine.from_source(link, data)

            self.network.updates.append((self.id, receiver, data))
            if (self.id, receiver) not in self.network.mute:
                self.network.carry(lambda: node.act(arrive), self.id, receiver)

    def wire_up(self, assignment, width):
        self.assignment, self.dials = assignment, {}
        for link in range(len(assignment.sources)):
            self.redial(link)

    def redial(self, link):
        if link is None:
            self.route = b"%d" % next(self.network.numbers)
            self.network.routes[self.route] = self
            return
        self.dials[link] = dial = next(self.network.numbers)
        source = self.network.hosts[self.assignment.sources[link].host]

        def subscribe():
            if source.assignment is None:  # A real publisher leaves the request in its queue.
                self.network.at(self.network.now + 0.05, lambda: source.act(subscribe))
                return
            is_admitted = any(sink.id == self.id for sink in source.assignment.sinks)
            if is_admitted and self.dials.get(link) == dial:
                source.audience[self.id] = self, link, dial
                source.machine.subscribed(self.id)

        self.network.carry(lambda: source.act(subscribe), source.id, self.id)

    def probe(self, senders):
        self.probes = probes = next(self.network.numbers)
        for sender in senders:

            def answer(sender=sender):
                if self.probes == probes and self.network.hosts[sender.host].machine:
                    self.act(lambda: self.machine.reached(sender.id, self.clock()))

            self.network.carry(answer, sender.id, self.id)

    def counters(self, junk):
        links = len(self.assignment.sources + self.assignment.sinks) if self.assignment else 0
        return [junk, 0, 0, 0] + [0] * 3 * links


class MemoryNetwork:
    def __init__(self, job, seed=0, weather=None, absent=(), local_inputs=None, transcript=None):
        self.transcript = transcript
        forked = LocalInputs(plugins=[*job.settings.plugins.values()])
        self.local_inputs = local_inputs or (lambda _: forked)
        self.job, self.weather, self.random = job, weather or Weather(), random.Random(seed)
        self.now, self.queue, self.numbers = 0.0, [], itertools.count(1)
        self.routes, self.hosts, self.nodes = {}, {}, {}
        self.log, self.updates, self.control = [], [], []
        self.journal, self.finished = Journal(), []
        self.checkpoint = self.coordinator = None
        self.unreachable = set()
        self.blocked = set()
        """Pairs of nodes, as frozensets, that cannot reach each other."""
        self.dead, self.mute = set(), set()
        """Links, as sender and receiver, that carry nothing; the second do answer probes."""
        self.triggers = {}
        """What to do when the coordinator has taken so many messages."""
        self.start_coordinator()
        for id_ in job.case.ids:
            if id_ not in absent:
                self.at(self.random.random() / 10, lambda id_=id_: self.start(id_))

    def finish(self, interval):
        self.finished.append(interval)

    def at(self, time, action):
        heapq.heappush(self.queue, (time, next(self.numbers), action))

    def carry(self, deliver, *ends):
        if (
            not self.unreachable.isdisjoint(ends)
            or frozenset(ends) in self.blocked
            or ends in self.dead
        ):
            return
        chance, weather = self.random.random, self.weather
        arrives, is_repeated = chance() >= weather.loss, chance() < weather.repeat
        for _ in range(int(arrives) + int(is_repeated)):
            longest = weather.stall if chance() < weather.straggle else weather.delay
            self.at(self.now + longest * (0.5 + chance()) / 1.5, deliver)

    def start(self, id_):
        self.nodes[id_] = MemoryNode(self, id_)

    def restart(self, id_, after=0.1):
        if id_ in self.nodes:
            self.nodes.pop(id_).machine = None
            self.at(self.now + after, lambda: self.start(id_))

    def start_coordinator(self):
        size = len(self.job.case.ids)
        records = Records(journal=self.journal, finished=self.finish, transcript=self.transcript)
        self.coordinator = Coordinator(
            make_loop(self.job, records, SiteFeeds if self.job.live else source_of_case),
            GoOnWithout if self.job.live else WaitForAll,
            next(self.numbers),
            self.from_coordinator,
            lambda: [0] * (2 + 2 * size),
            self.now,
            log=self.log.append,
            store=lambda kept: setattr(self, "checkpoint", encode_checkpoint(kept)),
        )
        if self.checkpoint:
            self.coordinator.resume(decode_checkpoint(self.checkpoint))

    def restart_coordinator(self, keep_checkpoint=True, after=0.1):
        if self.coordinator and not self.coordinator.done:
            self.coordinator = None
            if not keep_checkpoint:
                self.checkpoint, self.journal = None, Journal()
            self.at(self.now + after, self.start_coordinator)

    def to_coordinator(self, route, data):
        if self.coordinator:
            self.control.append(data)
            self.coordinator.receive(route, data, None, self.now)
            if action := self.triggers.pop(len(self.control), None):
                action()

    def from_coordinator(self, route, data):
        node = self.routes.get(route)
        if node is None or node.route != route:
            return False
        self.carry(
            lambda: node.act(lambda: node.machine.from_coordinator(data, node.clock())), node.id
        )
        return bool(node.machine) or self.random.random() < 0.5  # A death may go unnoticed.

    def step(self):
        deadline = self.coordinator.deadline if self.coordinator else math.inf
        if self.queue and self.queue[0][0] < deadline:
            time, _, action = heapq.heappop(self.queue)
            self.now = max(self.now, time)
            action()
        else:
            self.now = max(self.now, deadline)
            self.coordinator.expire(self.now)

    def run(self, most_events=500_000):
        for _ in range(most_events):
            self.step()
            if self.coordinator and self.coordinator.done:
                return self.coordinator.result()
        raise AssertionError("the run hangs")
