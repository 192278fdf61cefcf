"""The part of a node that brings its own agent: its feed goes in, and its set-points come out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from msgspec import structs

from node.algorithm.agents import Agents
from node.algorithm.problem.change import Change
from node.arrays import Array
from node.protocol import messages
from node.protocol.sites import limits
from node.protocol.sites.probes import Probes
from node.protocol.sites.set_point import CurrentSetPoint
from node.protocol.sites.site_data import SET_POINT_STANDS, News, SetPoint, SiteData
from node.protocol.sites.unanswered import Unanswered


class Site:
    """Stands between a node's `StateMachine` and the `SiteData` that its owner changes."""

    def __init__(
        self, id_: str, data: SiteData, probe: Callable[[list[messages.Address]], None]
    ) -> None:
        self._id, self._data = id_, data
        self.summary = data.summary
        self.set_point = CurrentSetPoint(data, self._give_corrected)
        self.probes = Probes(probe)
        self._unanswered = Unanswered()
        self._is_settling = False
        """Whether rounds are running on the values that were `taken`."""
        self.is_overtaken = False
        """Whether the feed has moved far from those since."""
        self.has_news = False
        """Whether the coordinator has yet to be told so."""
        self.is_live = False
        """Whether the coordinator has said that it is live."""
        self.taken = data.first
        """The demand, limits and costs that the latest interval began with, packed."""
        self._proposed = b""
        """Values with a new summary, for which the coordinator will plan anew. They are kept until
        rounds run on them, so that a restless feed cannot keep it planning for ever."""
        self.memory: messages.Memory | None = None
        """What it can tell a coordinator that has lost its folder."""
        self._snapshot = b""
        """The state at the last `Announce`, for the same occasion."""
        self._agents = 1
        self._demand: list[float] = []
        """What the latest `Survey` is to be told."""
        self._allocation: list[float] = []
        self._losses = 0.0
        """What the units' own losses take of that allocation."""
        self._outputs: Array = np.zeros(0)
        """The set-point to be, if the interval is announced, in all and by unit."""
        self._notice = ""
        """What the owner was last told, so that it is not said twice."""
        self._outcome = ""
        """What was wrong with the latest interval, if anything."""

    @property
    def alarm(self) -> float:
        """When `review` is due."""
        return min(self.set_point.alarm, self.probes.alarm)

    def review(self, now: float, progress: object) -> None:
        """Do what has become due. `progress` is anything that differs once the rounds go on."""
        if now >= self.set_point.alarm:
            self.set_point.review(now, progress)
        if now >= self.probes.alarm:
            self.probes.repeat(now)

    def waited(self, now: float) -> float:
        """The seconds since the oldest change whose set-point has not reached the owner."""
        return max(self._unanswered.seconds(now), self._data.listeners_delay())

    def has_changed(self) -> bool:
        """Whether the owner has changed anything since the latest interval began."""
        return self._data.values() != self.taken

    def note_change(self, now: float, progress: object) -> None:
        """The feed has changed. While there is trouble, no new set-point is worth waiting for."""
        self._unanswered.change(now, differs=self.has_changed())
        self._look_ahead()
        if self._notice == self._outcome:
            self.set_point.note_change(now, progress)
        else:
            self.set_point.correct()

    def fill_in(self, assignment: messages.Assign) -> None:
        """Give an assignment our own snapshot, if a live coordinator has none."""
        self._agents = assignment.agents
        self._is_settling = self.is_overtaken = False
        if assignment.live and not assignment.state:
            assignment.state = self._snapshot

    def prepare(self, command: messages.Command, agents: Agents) -> None:
        """Do the site's share of a command, before the worker begins it."""
        if isinstance(command, messages.Survey):
            if command.sides:
                command.change = self._pin(command.sides, agents)
            elif command.change:
                self._take_feed(command.change, command.share, agents)
        elif isinstance(command, messages.Announce):
            if not self.is_live and self.has_changed():
                self.tell("the coordinator is not --live, so it took none of the changes.")
            self._announce(command, agents)
        elif self.is_live and not self._is_settling:
            self._is_settling, self._proposed = True, b""
            self._look_ahead()

    def complete(
        self,
        report: messages.Report,
        command: messages.Command | None,
        agents: Agents,
        now: float,
    ) -> None:
        """Do the site's share of a report."""
        state = agents.state
        if isinstance(command, messages.Survey):
            report.demand = self._demand
            report.span = limits.span(agents.problem, state.output, command.grain)
            if self.summary is not self._data.summary:
                report.span.units = self.summary.units
            if command.sides and all(command.sides):
                report.span.cost = agents.problem.fleet.cost(self._outputs)
                report.span.losses = self._losses
        elif isinstance(command, messages.Announce) and self.is_live:
            report.waited = self.waited(now)
        elif report.state:
            self._outputs, self._losses = (
                state.output.copy(),
                limits.own_losses(agents.problem, state.output),
            )
            self._allocation = (state.allocation[0] + self._losses).tolist()

    def tell(self, notice: str) -> None:
        """Give the owner a notice, unless it is the last one again."""
        if notice != self._notice:
            self._notice = notice
            self._data.listener(News(notice=notice))

    def withdraw_notice(self) -> None:
        """Any trouble has passed, so the outcome of the latest interval stands again."""
        self.tell(self._outcome)

    def propose_again(self) -> bool:
        """Whether a new summary is still unanswered. If so, it is brought up to date.

        The method may not suit the costs that were proposed, and only others can end that halt.
        """
        if self._proposed:
            self._proposed = self._data.values()
            self._summarise(self._proposed)
        return bool(self._proposed)

    def _look_ahead(self) -> None:
        if self._is_settling and not self.is_overtaken:
            self.is_overtaken = self.has_news = self._data.is_far_from(self.taken)

    def _summarise(self, values: bytes) -> None:
        units = self._data.summary_at(values)
        if units != self.summary.units:
            self.summary = structs.replace(self.summary, units=units)
            self._proposed = values

    def _take_feed(self, change: Change, share: list[float], agents: Agents) -> None:
        """The coordinator does not know what has changed, so the site fills that in."""
        self.taken = self._proposed or self._data.values()
        if not self.has_changed():
            self._unanswered.take()
        self._summarise(self.taken)
        agents.reprice([self._data.costs_at(self.taken)])
        self._demand, change.limits = self._data.unpack(self.taken)
        change.demand = np.add(self._demand, share).tolist() if share else self._demand

    def _pin(self, sides: list[int], agents: Agents) -> Change:
        """Hold the units at their limits, and want of those resources just what they give."""
        units = self._data.units_at(self.taken)
        self._outputs, pinned = limits.pin(units, agents.state.output, sides)
        self._allocation = self._outputs.sum(axis=0).tolist()
        self._losses = limits.own_losses(agents.problem, self._outputs)
        delivered = np.subtract(self._allocation, self._losses)
        self._demand = np.where(sides, delivered, agents.problem.demand[0]).tolist()
        return Change(self._demand, pinned)

    def _announce(self, command: messages.Announce, agents: Agents) -> None:
        self._proposed = b""
        self._is_settling = self.is_overtaken = False
        point = None
        notice = f"interval {command.interval}: {command.cause}" if command.cause else ""
        if command.has_set_points:
            point = self.set_point.replace(self._make_set_point(command, agents))
            self._unanswered.answer()
        else:
            notice += f" {SET_POINT_STANDS}"
        self._notice = self._outcome = notice
        self._data.listener(News(point, notice, self.taken))
        self.set_point.correct()
        if self.is_live:
            self._remember(command, agents, is_dispatched=point is not None)

    def _make_set_point(self, command: messages.Announce, agents: Agents) -> SetPoint:
        point = SetPoint(
            self._id,
            command.interval,
            self._allocation,
            agents.state.price[0].tolist(),
            self._outputs.tolist(),
            status="infeasible" if command.shortfall else "verified",
            shortfall=list(map(float, command.shortfall)) or [0.0] * len(self._allocation),
        )
        # A user's algorithm may end just outside a limit, and that is no news.
        return replace(self._data.clip(point, self.taken), status=point.status)

    def _remember(self, command: messages.Announce, agents: Agents, *, is_dispatched: bool) -> None:
        memory = messages.Memory(command.interval, self._agents, command.held)
        if is_dispatched:
            memory.demand, _ = self._data.unpack(self.taken)
            memory.output = np.subtract(self._allocation, self._losses).tolist()
        elif self.memory:
            memory.demand, memory.output = self.memory.demand, self.memory.output
        self.memory, self._snapshot = memory, agents.save()

    def _give_corrected(self, point: SetPoint) -> None:
        self._data.listener(News(point, self._notice))
