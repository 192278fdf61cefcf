"""The part of sending that only users' classes need: which links a message takes, and any attack.

What it finds out is kept in the state's `SentByLink`.
"""

from collections.abc import Callable

from msgspec import structs

from node.algorithm.links.neighbourhood import Neighbourhood
from node.algorithm.links.variables import PULL, PUSH, Variables
from node.algorithm.plugins.guarded_attack import GuardedAttack
from node.algorithm.state import Now, State
from node.algorithm.widening import with_new_columns
from node.arrays import Array, Flags


class LinkChoice:
    """For so many `agents`. An `attack` sees what the trigger's `view` has, with its own memory."""

    def __init__(
        self,
        agents: int,
        around: Neighbourhood,
        attack: GuardedAttack | None,
        view: Callable[[], Now],
    ) -> None:
        self._agents, self._around, self._attack, self._view = agents, around, attack, view
        self.chosen: tuple[Flags, Flags] | None = None
        """By graph, the outgoing links that this round's messages take; or None for all."""

    def start_attack(self, state: State) -> None:
        """Give an attack its first memory, or fill the new columns of what it has."""
        if self._attack and (record := state.sent_by_link):
            first = self._attack.start(structs.replace(self._view(), memory={}))
            record.attack_memory = with_new_columns(record.attack_memory, first)

    def choose(
        self, flags: tuple[Flags, Flags], state: State, variables: Variables
    ) -> tuple[Flags, Flags]:
        """Set `chosen` from flags for agents or for links. Returns the agents that send.

        Those are the agents with a chosen link, and any that have no link to choose.
        """
        record = state.sent_by_link
        assert record
        is_by_agent = len(flags[PULL]) == self._agents
        if is_by_agent and not (record.values or self._attack or variables.by_link):
            return flags
        links = self._around.layout.outgoing
        record.split(variables, state.sent, links)
        if is_by_agent:
            self.chosen = flags[PULL][links.row], flags[PUSH][links.row]
            return flags
        self.chosen = flags
        return links.senders(flags[PULL]), links.senders(flags[PUSH])

    def note(self, fired: tuple[Flags, Flags], state: State, variables: Variables) -> None:
        """Record what has just been sent, and what an attack makes of it."""
        record, around = state.sent_by_link, self._around
        assert record
        record.note_agents(around.round, fired)
        if not self.chosen:
            return
        offered = {each.name: around.by_link(each.name) for each in variables.travelling}
        if self._attack:  # First, as `now.heard` must not show this round's messages yet.
            now = structs.replace(self._view(), memory=record.attack_memory)
            altered = [self._attack.alter(now, v, offered[v.name]) for v in variables.travelling]
            for variable, values in zip(variables.travelling, altered, strict=True):
                record.note_altered(variable.name, self.chosen[variable.graph], values)
        record.note_links(around.round, self.chosen, variables, offered, around.layout.outgoing)

    def given_beyond(self, name: str, state: State) -> Array:
        """How much more of a push variable each agent gives away than a broadcast would.

        A receiver goes on taking its share of the value that its own link holds. The sender must
        part with just that, or mass is made or lost.
        """
        assert state.sent_by_link
        links = self._around.layout.outgoing
        stale = state.sent_by_link.values[name] - state.sent[name][links.row]
        return links.sum(links.weights[PUSH][:, None] * stale)
