"""The policy of a live network: go on without the silent, take in those who come, dismiss nobody.

What a silent site leaves behind is its `last_dispatch` in the monitor's state. The next generation
holds that if the job says so, and otherwise forgets it. That of a site which leaves is forgotten.
"""

import math
import zlib
from collections.abc import Callable, Sequence

import numpy as np

from coordinator.live.bridging import Group, choose_group
from coordinator.live.link_health import LinkHealth
from coordinator.live.notices import Notices
from coordinator.live.overtaking import Overtaking
from coordinator.live.recover_from_sites import SiteMemories
from coordinator.live.replanning import Replanning
from coordinator.loop.interval_loop import IntervalLoop
from coordinator.loop.site_kinds import by_kind
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.protocol.phases import IN_GENERATION, Event, Phase
from coordinator.protocol.policy import Begin, Decision, End, Gather, Halt, LinkState
from coordinator.protocol.roster import Roster
from coordinator.protocol.stall import Stall
from coordinator.results.checkpoint import Checkpoint
from node.errors import InputError
from node.protocol import messages
from topologies.checks.values import listing
from topologies.graphs.members import Link, links_of
from topologies.graphs.wiring import Wiring

# Sites are often stopped together. After one has left, the next generation waits these seconds for
# others to follow, so that there is not one for each.
PAUSE_AFTER_LEAVING = 0.1


class GoOnWithout:
    """Each generation starts from the last settled states, among whoever is present."""

    def __init__(
        self,
        loop: IntervalLoop,
        roster: Roster,
        checkpoints: CheckpointWriter,
        clock: Callable[[], float],
        log: Callable[[str], None],
    ) -> None:
        self.loop, self._roster, self._checkpoints, self._log = loop, roster, checkpoints, log
        self._job, self._clock = loop.monitor.job, clock
        self._timeout = self._job.settings.timeout
        self._ids = roster.ids
        case = self._job.case
        self._links = LinkHealth(case, roster, clock, log)
        self._group = Group(list(range(len(self._ids))), links_of(case), [], case)
        self.members: Sequence[int] = self._group.members
        checkpoints.checkpoint.ids = list(self._ids)
        checkpoints.checkpoint.network = _digest(self._ids, loop.monitor.wiring)
        self._awaited = set(self._ids)
        """Those for whom the next generation waits, until they have all come or time is up."""
        self._linked: set[str] = set()
        """The members of the last generation that got its links up."""
        self._considered: set[int] = set()
        """Who was seated when the members were last chosen."""
        self._regroup_at = math.inf
        self._first_interval = 0
        """How many intervals came before this generation."""
        self._overtaking = Overtaking()
        self._replanning = Replanning(self._job, loop.records, roster, log)
        self._notices = Notices(self._timeout, self._links)
        self._has_new_ledger = False

    @property
    def deadline(self) -> float:
        heard = min((seat.heard for seat in self._roster.seats.values()), default=math.inf)
        due = self._links.deadline, self._regroup_at, self._overtaking.cut_at
        return min(heard + self._timeout, *due)

    def resume(self, checkpoint: Checkpoint) -> None:
        """The network may have changed since, so each site's state is found by its id."""
        ours = self._checkpoints.checkpoint
        states = dict(zip(checkpoint.ids, checkpoint.states, strict=True))
        checkpoint.states = [states.get(id_, b"") for id_ in ours.ids]
        if checkpoint.network != ours.network:
            checkpoint.ids, checkpoint.network = ours.ids, ours.network
            checkpoint.lives = {}
            checkpoint.ledger = self._checkpoints.ledger.save()
            self._has_new_ledger = True
        self._checkpoints.adopt(checkpoint)
        self.loop.load(checkpoint.monitor)
        if still_listed := self._awaited.intersection(checkpoint.present):
            self._awaited = still_listed

    def regroup(self, phase: Phase, *, has_healed: bool = False) -> Decision:
        if self._links.is_on_trial:
            return None
        seats = self._roster.seats
        memories = SiteMemories({self._ids[agent]: seats[agent].hello for agent in seats})
        knows_more = memories.interval > self._checkpoints.checkpoint.monitor.interval
        is_waiting = not self._awaited <= {self._ids[agent] for agent in seats}
        if is_waiting and not (knows_more and memories.is_complete):
            return Gather() if phase is Phase.HALTED and seats else None
        self._awaited = set()
        if phase is not Phase.GATHERING and seats.keys() == self._considered and not has_healed:
            if phase is Phase.HALTED and self._replanning.revised():
                return self._choose_group(phase)
            return None
        if knows_more:
            self._catch_up(memories)
        self._refuse_misfits()
        self._greet_the_dropped()
        self._considered = set(seats)
        return self._choose_group(phase)

    def leave(self, phase: Phase, agent: int, now: float) -> Decision:
        checkpoint, id_ = self._checkpoints.checkpoint, self._ids[agent]
        self._log(f"site {id_} has left")
        self._forget(agent)
        self._awaited.discard(id_)
        was_counted = checkpoint.monitor.last_dispatch.pop(id_, None) is not None
        self._checkpoints.write()
        was_involved = was_counted or agent in self.members
        if self._awaited or (phase in IN_GENERATION and not was_involved):
            return self.regroup(phase)
        self._regroup_at = now + PAUSE_AFTER_LEAVING
        return Gather()

    def enter(self, event: Event) -> None:
        if event is Event.REST:
            self._overtaking.end(self._clock())
            self._links.note_rest()
        else:
            self._overtaking.begin(self._clock())
        if event is Event.LINK_UP:
            self._link_up()

    def hear(self, phase: Phase, agent: int, ping: messages.Ping) -> None:
        is_current = ping.generation == self._checkpoints.checkpoint.generation
        if ping.overtaken and is_current and phase is Phase.SETTLING:
            self._overtaking.overtake()
        if ping.reached in self._roster.index:
            self._links.hear((self._roster.index[ping.reached], agent))

    def link_states(self) -> dict[Link, LinkState]:
        return self._links.states()

    def resurvey(self) -> Decision:
        return self._begin() if self._replanning.take_revisions() else None

    def expire(self, phase: Phase, now: float, stall: Stall | None) -> Decision:
        seats = self._roster.seats
        if now >= self._regroup_at:
            self._regroup_at = math.inf
        silent = [agent for agent, seat in seats.items() if now >= seat.heard + self._timeout]
        for agent in silent:
            verb = "lost" if self._job.holds_lost else "dropped"
            site = self._roster.describe(agent)
            self._log(f"{verb} site {site}: no word for {self._timeout:g} s")
            self._drop(agent)
        has_healed = self._links.expire()
        if stall and phase is Phase.GATHERING:
            self._awaited = set()
        elif stall and not silent:
            self._blame(stall)
            return self.regroup(Phase.GATHERING)
        return self.regroup(phase, has_healed=has_healed) or self._cut_short(now)

    def lose(self, phase: Phase, agent: int, fault: messages.Fault) -> Decision:
        self._drop(agent, f"it failed with {fault.cause}")
        return self.regroup(phase)

    def finish(self) -> Decision:
        """The agents' state is spoilt. Record any failure, and go back to the last settled state.

        The fault may lie in what earlier intervals left behind. A new generation is rid of that, so
        an interval that was not the first of its own is run again.
        """
        loop = self.loop
        loop.cut_short(self._checkpoints.ledger.count())
        self._checkpoints.checkpoint.monitor = loop.monitor.save()
        self._checkpoints.write()
        loop.logbook.publish()
        was_first = loop.monitor.state.interval <= self._first_interval + 1
        may_be_inherited = not (was_first or loop.monitor.state.shortfall)
        is_retried = may_be_inherited or self._replanning.take_failure(loop.monitor)
        return self._begin(has_failed=not is_retried)

    def interrupt(self, cause: str) -> End:
        self._checkpoints.write()
        return End()

    def takes_counters(self, phase: Phase, agent: int, generation: int) -> bool:
        """A site counts the links that it has, and those differ from generation to generation."""
        is_current = (
            phase in IN_GENERATION and generation == self._checkpoints.checkpoint.generation
        )
        return is_current and agent in self.members

    def notice_for(self, phase: Phase, agent: int) -> messages.Wait:
        return self._notices.notice_for(phase, agent)

    def farewell(self) -> messages.Wait:
        return self._notices.farewell()

    def _link_up(self) -> None:
        group, checkpoint = self._group, self._checkpoints.checkpoint
        self._links.note_link_up(group)
        self._linked = {self._ids[agent] for agent in group.members}
        self._notices.withdraw(group.members)
        if self._has_new_ledger:
            # It has taken the nodes' old counts as new bytes, which no interval should be charged.
            self._has_new_ledger = False
            marks = 0, 0, self._checkpoints.ledger.count()
            checkpoint.monitor.marks = self.loop.monitor.state.marks = marks

    def _catch_up(self, memories: SiteMemories) -> None:
        """The sites know of a later interval than we do, so our folder was lost or is old."""
        checkpoint = self._checkpoints.checkpoint
        checkpoint.monitor.interval = memories.interval
        if self._linked:  # A latecomer's other memories are older than ours.
            return
        self._log(f"carrying on from interval {memories.interval}, as the sites remember it")
        checkpoint.monitor.last_dispatch = memories.last_dispatch()
        self._has_new_ledger = True
        checkpoint.states = [b""] * len(self._ids)  # So that each site starts from its own.
        checkpoint.present = [self._ids[agent] for agent in sorted(self._roster.seats)]
        known = {*checkpoint.present, *checkpoint.monitor.last_dispatch}
        unknown = [id_ for id_ in self._ids if id_ not in known]
        if unknown and self._job.holds_lost and not memories.is_complete:
            self._log(f"nothing is known of site {listing(unknown)}, so it cannot be held")

    def _cut_short(self, now: float) -> Decision:
        """Begin an interval again, if it is overtaken and has had its time."""
        state = self.loop.monitor.state
        if now < self._overtaking.cut_at or not self._overtaking.take_cut(is_open=not state.closed):
            return None
        self._log(f"beginning interval {state.interval + 1} again, for newer readings")
        return self._begin(is_progress=False)  # It may be a dead link that made it slow.

    def _blame(self, stall: Stall) -> None:
        """All are there, but some cannot reach each other, or are stuck."""
        complaint = stall.complaint(self._timeout)
        if stall.dead_links:
            self._log(f"{complaint} Trying the links.")
            self._links.suspect(stall.dead_links)
        else:
            self._log(f"{complaint} Trying again.")
            self._notices.warn(self._roster.seats, complaint)

    def _choose_group(self, phase: Phase) -> Decision:
        seats, checkpoint = self._roster.seats, self._checkpoints.checkpoint
        if not seats:
            # Most likely it is we who were cut off, and all will return at about the same time.
            self._awaited = self._linked.copy()
            return self._halt("no site is here. Waiting.")
        group = choose_group(self._job.case, sorted(seats), self._links.dead)
        if phase in IN_GENERATION and group == self._group:
            return None
        if self._links.begin_trial(group):
            return Gather(has_news=True)
        self._links.note_group(group)
        if group.left_out:
            self._leave_out(group.left_out)
        newcomers = [id_ for id_ in group.network.ids if id_ not in checkpoint.present]
        if checkpoint.generation and newcomers:
            self._log(f"took in site {listing(newcomers)}")
        if group.bridges and group.bridges != self._group.bridges:
            self._log(f"bridging the gap with {self._links.name(group.bridges)}")
        self._group, self.members = group, group.members
        self._sift_last_dispatch()
        return self._begin()

    def _leave_out(self, agents: list[int]) -> None:
        seats = self._roster.seats
        away = [id_ for agent, id_ in enumerate(self._ids) if agent not in seats]
        lack = f"site {listing(away)}" if away else "the dead links"
        apart = listing([self._ids[agent] for agent in agents])
        cause = f"without {lack}, no bridge joins {apart} to the others, who go on alone."
        self._log(cause)
        self._notices.warn(agents, cause)

    def _sift_last_dispatch(self) -> None:
        """Keep that of each member, and of each other site that is to be held."""
        state, members = self._checkpoints.checkpoint.monitor, self._group.network.ids
        resources = len(self._roster.summaries(self.members)[0].demand)
        counted = set(self._ids if self._job.holds_lost else members)
        state.last_dispatch = {
            id_: dispatch
            for id_, dispatch in state.last_dispatch.items()
            if id_ in counted and dispatch.has(resources)
        }
        if held := [id_ for id_ in state.last_dispatch if id_ not in members]:
            self._log(f"holding site {listing(held)} at its last demand and output")

    def _begin(self, *, has_failed: bool = False, is_progress: bool = True) -> Decision:
        """Plan a new loop for the group, which carries on the count of intervals and bytes."""
        checkpoint, network = self._checkpoints.checkpoint, self._group.network
        try:
            self.loop = self._replanning.plan(self._group)
        except InputError as error:
            return self._halt(str(error))
        state, before = self.loop.monitor.state, checkpoint.monitor
        state.interval, state.journal = before.interval, before.journal
        self._first_interval = before.interval
        _, _, bytes_so_far = before.marks
        state.marks = 0, 0, bytes_so_far
        state.last_dispatch = before.last_dispatch
        if has_failed:
            state.failure, state.shortfall = before.failure, before.shortfall
        checkpoint.monitor, checkpoint.present = state, list(network.ids)
        checkpoint.name = self._job.case.name
        checkpoint.power_unit = self.loop.monitor.case.power_unit
        self.loop.load(state)
        self._checkpoints.ledger.use_wiring(self.members, self.loop.monitor.wiring)
        return Begin(is_progress)

    def _halt(self, cause: str) -> Halt:
        self._log(cause)
        self._notices.halted_by = cause
        return Halt()

    def _drop(self, agent: int, cause: str = "") -> None:
        self._roster.drop(agent, cause)
        self._forget(agent)

    def _forget(self, agent: int) -> None:
        checkpoint = self._checkpoints.checkpoint
        checkpoint.present = [id_ for id_ in checkpoint.present if id_ != self._ids[agent]]
        self._notices.withdraw([agent])

    def _refuse_misfits(self) -> None:
        """Drop sites of another kind than those that were there before, or else than most."""
        seated, present = sorted(self._roster.seats), set(self._checkpoints.checkpoint.present)
        kinds = by_kind([self._ids[agent] for agent in seated], self._roster.summaries(seated))

        def weight(kind: str) -> tuple[int, int]:
            return len(present.intersection(kinds[kind])), len(kinds[kind])

        usual = max(kinds, key=weight, default="")
        for kind, ids in kinds.items():
            if kind != usual:
                cause = f"it has {kind}, and {listing(kinds[usual])} {usual}."
                for id_ in ids:
                    self._drop(self._ids.index(id_), cause)

    def _greet_the_dropped(self) -> None:
        """A site that comes with an assignment, but is not counted as present, was silent."""
        seats, checkpoint = self._roster.seats, self._checkpoints.checkpoint
        for agent in seats.keys() - self._considered:
            id_ = self._ids[agent]
            if seats[agent].hello.generation and id_ not in checkpoint.present:
                is_held = self._job.holds_lost and id_ in checkpoint.monitor.last_dispatch
                self._notices.welcome_back(agent, was_held=is_held)


def _digest(ids: tuple[str, ...], wiring: Wiring) -> int:
    """Tells one network from another. Stored checkpoints hold it, so it must stay as it is."""
    links = np.array([wiring.sender, wiring.receiver, wiring.carries])
    return zlib.crc32(f"{ids}".encode() + links.tobytes())
