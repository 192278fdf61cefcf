"""Plans a live network's loop for each generation, and knows when a plan no longer suits."""

from collections.abc import Callable
from dataclasses import replace

from coordinator.job import Job
from coordinator.live.bridging import Group
from coordinator.live.site_feeds import SiteFeeds
from coordinator.loop.interval_loop import IntervalLoop, loop_for_sites
from coordinator.loop.monitor import Monitor
from coordinator.loop.records import Records
from coordinator.protocol.roster import Roster
from node.protocol.messages import Summary
from topologies.checks.values import listing


class Replanning:
    """The rule, the step and the trigger all go by the members, and the scales of their costs.

    The step in a network's file was chosen for all its sites as they were at first, so it may be
    given up for an automatic one. A step that the user gave is left as it is.
    """

    def __init__(
        self, job: Job, records: Records, roster: Roster, log: Callable[[str], None]
    ) -> None:
        self._job, self._records, self._roster, self._log = job, records, roster, log
        self._planned_for: dict[int, Summary] = {}
        """What the members had said of themselves when a plan was last tried."""

    def plan(self, group: Group) -> IntervalLoop:
        """A loop for a group. Raises InputError if the method does not suit it."""
        summaries = self._roster.summaries(group.members)
        self._planned_for = dict(zip(group.members, summaries, strict=True))
        return loop_for_sites(self._job, self._records, group.network, summaries, SiteFeeds)

    def revised(self) -> dict[int, Summary]:
        """The summaries that are no longer those which were planned for."""
        seated = [agent for agent in self._planned_for if agent in self._roster.seats]
        present = zip(seated, self._roster.summaries(seated), strict=True)
        return {agent: new for agent, new in present if new != self._planned_for[agent]}

    def take_revisions(self) -> bool:
        """Whether any member's units have other scales now, so that a new plan is needed."""
        revised = self.revised()
        if revised:
            sites = listing([self._roster.ids[agent] for agent in revised])
            self._log(f"planning anew for the units of site {sites}")
        before = self._planned_for
        if any(_curvatures(revised[agent]) != _curvatures(before[agent]) for agent in revised):
            self._give_up_the_step()
        return bool(revised)

    def take_failure(self, monitor: Monitor) -> bool:
        """Whether an interval that has failed is worth running again, with a new plan."""
        is_limited = self._job.settings.rounds or self._job.settings.max_rounds
        is_slow = monitor.status == "round-limit" and not is_limited
        return (monitor.status == "diverged" or is_slow) and self._give_up_the_step()

    def _give_up_the_step(self) -> bool:
        """Returns false if the step is not the network's."""
        job = self._job
        if job.settings.step or not job.case.step:
            return False
        self._log("the network's own step no longer suits it. Going on with --step auto.")
        self._job = replace(job, settings=replace(job.settings, step="auto"))
        return True


def _curvatures(summary: Summary) -> list[int]:
    return [unit.curvature for unit in summary.units]
