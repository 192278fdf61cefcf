"""Sites on the in-memory network, with an oracle that knows what the coordinator must not."""

import itertools
import math
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import etdgt
from coordinator.job import make_job
from coordinator.reference.nearest import nearest_dispatch
from coordinator.settings import Settings
from etdgt import Agent, Polynomial, Unit
from node.errors import UnmetError
from node.protocol.local_inputs import LocalInputs
from node.protocol.sites.set_point import WAITS
from node.protocol.sites.site_data import SiteData
from tests.support.memory_network import MemoryNetwork
from topologies.graphs.members import restrict

LONGEST_WAIT = 1.02 * sum(WAITS)  # A node's clock may be slow.


def network_of(case):
    agents = tuple(replace(agent, demand=0.0, units=()) for agent in case.agents)
    return replace(case, agents=agents, demand=np.zeros((len(agents), 1)), sites=True)


def _throw(error):
    raise error


class Sites(MemoryNetwork):
    """Each live interval, and each set-point that is given out, is checked against the reference.

    So is who is held, and at what; and that a set-point does not stay outside its unit's limits.
    """

    def __init__(self, case, settings, live=False, seed=0, weather=None, absent=(), hold=False):
        self.case, self.news, self.taken, self.optima = case, {i: [] for i in case.ids}, {}, {}
        self.data = {str(a.id): self.site(a, case.power_unit) for a in case.agents}
        self.dispatches = {id_: [] for id_ in case.ids}
        """Each site's demand and output, in every interval in which it took part."""
        self.must_hold, self.has_left, self.has_lost_folder = set(), set(), False
        self.given, self.changed_at = {}, dict.fromkeys(case.ids, 0)
        self.may_fail = set()
        """The statuses with no dispatch that an interval may have."""
        self.is_exact = True
        """Whether only one dispatch can leave the least shortfall."""
        job = replace(make_job(network_of(case), settings, live=live), holds_lost=hold)
        super().__init__(job, seed, weather, absent, self.local_inputs_of)

    def site(self, agent, power_unit):
        id_ = str(agent.id)
        return SiteData(agent.demand, agent.units, power_unit, lambda news: self.hear(id_, news))

    def local_inputs_of(self, id_):
        plugins = [*self.job.settings.plugins.values()]
        return LocalInputs(self.data[id_].units, plugins=plugins, site=self.data[id_])

    def change(self, id_, **values):
        self.data[id_].change(**values)
        self.changed_at[id_] = self.now
        if node := self.nodes.get(id_):
            node.act(lambda: node.machine.feed_changed(node.clock()))
        self.at(self.now + LONGEST_WAIT, lambda: self.check_within_limits(id_))

    def stop(self, id_, after=math.inf):
        """Stop a site cleanly, and start it again after so long."""
        if (node := self.nodes.get(id_)) and node.machine:
            self.must_hold.discard(id_)
            self.has_left.add(id_)
            node.machine.leave()
            self.restart(id_, after)

    def start(self, id_):
        self.has_left.discard(id_)
        super().start(id_)

    def restart_coordinator(self, keep_checkpoint=True, after=0.1):
        if not keep_checkpoint:
            self.must_hold, self.has_lost_folder = set(), True
        super().restart_coordinator(keep_checkpoint, after)

    def to_coordinator(self, route, data):
        node = self.routes[route]
        if node.machine and self.job.live:
            self.taken[node.life] = node.machine.site.taken
        super().to_coordinator(route, data)

    def finish(self, interval):
        super().finish(interval)
        if interval.status in self.may_fail:
            return
        seats, tolerance = self.coordinator.roster.seats, self.job.settings.tolerance
        rows = [self.case.ids.index(id_) for id_ in interval.ids if id_ not in interval.held]
        values = {self.case.ids[row]: self.taken[seats[row].hello.life] for row in rows}
        case = restrict(self.case, rows)
        demand = np.array([self.data[id_].unpack(values[id_])[0] for id_ in case.ids])
        carried = demand.copy()
        carried[0] += self.held_net(interval, demand.sum(axis=0))
        agents = [
            replace(agent, demand=own.tolist(), units=self.data[id_].units_at(values[id_]))
            for id_, agent, own in zip(case.ids, case.agents, carried, strict=True)
        ]
        case = replace(case, agents=tuple(agents), demand=carried)
        try:
            optimum, shortfall = etdgt.reference(case).allocation, np.zeros(case.resources)
        except UnmetError as error:
            nearest, shortfall = nearest_dispatch(case, error)
            optimum = nearest.allocation
        if interval.held and max(np.abs(shortfall)) <= tolerance:
            shortfall = np.zeros(case.resources)
        if not self.is_exact and interval.status == "infeasible":
            optimum = interval.allocation
            shortfall = interval.demand - optimum.sum(axis=0)
        assert interval.shortfall == pytest.approx(shortfall, abs=1e-6), interval.message
        assert interval.verified == (not interval.shortfall.any()), interval.message
        assert interval.allocation[: len(rows)] == pytest.approx(optimum, abs=tolerance)
        self.optima[interval.number] = values, dict(zip(case.ids, optimum, strict=True)), interval
        for id_, own, output in zip(case.ids, demand, interval.allocation, strict=False):
            self.dispatches[id_].append((own, output))
        self.must_hold |= set(case.ids) - self.has_left

    def held_net(self, interval, own_demand):
        """What the members must supply to held sites. The record must match those sites' past."""
        if not self.job.holds_lost:
            assert not interval.held
            return 0
        assert self.must_hold <= {*interval.ids, *interval.held}
        outputs = interval.allocation[[id_ in interval.held for id_ in interval.ids]]
        net = interval.demand - own_demand - outputs.sum(axis=0)
        # The sites may not all have heard of the last interval before a folder was lost.
        since = 0 if self.has_lost_folder else -1
        pasts = [[d - w for d, w in self.dispatches[id_][since:]] for id_ in interval.held]
        assert any(np.allclose(sum(nets), net) for nets in itertools.product(*pasts))
        return net

    def hear(self, id_, news):
        """A node takes any exception here for its site's own, so a fault is kept for `step`."""
        self.news[id_].append(news)
        try:
            if news.set_point:
                self.check_set_point(id_, news)
        except Exception as error:
            self.at(self.now, partial(_throw, error))

    def check_set_point(self, id_, news):
        point = news.set_point
        self.given[id_] = self.nodes[id_], point
        assert self.is_within_limits(id_, point)
        if not (self.job.live and news.values):
            return
        values, optimum, interval = self.optima[point.interval]
        assert news.values == values[id_]
        assert point.shortfall == interval.shortfall.tolist()
        if point.status == "clipped":
            assert news.values != self.data[id_].values()
        else:
            assert point.status == ("verified" if interval.verified else "infeasible")
            assert abs(point.allocation - optimum[id_]).max() <= self.job.settings.tolerance

    def is_within_limits(self, id_, point):
        data = self.data[id_]
        limits = data.unpack(data.values())[1]
        pairs = zip(limits, np.array(point.units), strict=True)
        return all((low <= w).all() and (w <= high).all() for (low, high), w in pairs)

    def check_within_limits(self, id_):
        node, point = self.given.get(id_, (None, None))
        if node and node.machine and self.now >= self.changed_at[id_] + LONGEST_WAIT:
            assert self.is_within_limits(id_, point), (id_, point)

    def notices(self, id_):
        return " ".join(news.notice for news in self.news[id_])

    def wait(self, seconds):
        end = self.now + seconds
        self.at(end, lambda: None)
        while self.now < end:
            self.step()

    def is_settled(self, ids):
        """Whether just these sites have had an answer to their present values, together."""
        if not (self.finished and self.coordinator):
            return False
        last = self.finished[-1]
        if set(last.ids) - set(last.held) != set(ids):
            return False
        for id_ in ids:
            news = next((n for n in reversed(self.news[id_]) if n.values), None)
            if not news or news.values != self.data[id_].values():
                return False
            if news.set_point:
                told = news.set_point.interval
            else:
                told = int(re.match(r"interval (\d+):", news.notice)[1])
            if told != last.number:
                return False
        return True

    def settle(self, ids=None, seconds=600):
        end = self.now + seconds
        while not self.is_settled(ids or self.case.ids):
            assert self.now < end, f"it hangs: {self.log[-5:]}"
            self.wait(0.25)
        return self.finished[-1]


# Without b, d needs a bridge. Without a, demand can be more than c's unit gives.
AGENTS = [
    Agent("a", 4, [Unit(Polynomial([0, 2, 0.5]), 1, 40)]),
    Agent("b", 12),
    Agent("c", 2, [Unit(Polynomial([0, 1, 0.4]), 0, 25)]),
    Agent("d", 3),
]
LINKS = [("a", "b"), ("b", "c"), ("c", "a"), ("b", "d")]
CASE = etdgt.build_case(AGENTS, LINKS + [link[::-1] for link in LINKS])
TIMEOUT = 6


def live(case=CASE, absent=(), hold=False, **options):
    settings = Settings(**{"tolerance": 0.01, "timeout": TIMEOUT} | options)
    return Sites(case, settings, True, absent=absent, hold=hold)
