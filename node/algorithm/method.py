"""What fixes the iteration: an update rule or the tree, a trigger and their first tuning."""

from copy import copy
from typing import NamedTuple, TypeVar

import numpy as np

from node.algorithm.links.loss_schedule import Imperfections
from node.algorithm.plugins.guard import Guard
from node.algorithm.plugins.guarded_attack import GuardedAttack
from node.algorithm.rules.proximal import Proximal
from node.algorithm.rules.tracking import Algorithm, Tracking
from node.algorithm.rules.triggers import Trigger
from node.algorithm.tree.sweeps import Tree
from node.algorithm.tuning import Tuning

_Part = TypeVar("_Part")


class Method(NamedTuple):
    """What every agent follows. `seed` decides all chance during the run.

    Links are perfect unless there are `imperfections` or an `attack`. If it `transcribes`, agents
    note what they hear. A `Tree` uses none of these, and neither trigger nor tuning.
    """

    algorithm: Algorithm | Tree
    trigger: Trigger
    tuning: Tuning
    seed: int = 0
    imperfections: Imperfections | None = None
    attack: GuardedAttack | None = None
    transcribes: bool = False

    @property
    def damping(self) -> float:
        """θ, the share of a full mixing and price step that one round takes."""
        if self.imperfections:
            return min(self.trigger.damping, self.imperfections.damping)
        return self.trigger.damping

    @property
    def needs_layout(self) -> bool:
        """Whether an agent must know its outgoing links one by one, with their weights."""
        return self.needs_neighbourhood or self.imperfections is not None

    @property
    def needs_neighbourhood(self) -> bool:
        """Whether anything reads what single links hold."""
        return self.has_users_class or self.transcribes

    @property
    def conserves_mass(self) -> bool:
        """Whether a breach of the mass invariant is a fault."""
        return self.algorithm.conserves_mass and self.attack is None

    @property
    def repairs(self) -> bool:
        """Whether links are imperfect, and push messages carry totals to make up for it."""
        return self.imperfections is not None and self.imperfections.repair

    @property
    def tracks_transit(self) -> bool:
        """Whether agents report the mismatch that is on its way, which is part of the invariant."""
        return self.repairs and "mismatch" in self.algorithm.push

    @property
    def is_plain(self) -> bool:
        """Whether the pull graph carries only the price, and the push graph only the mismatch."""
        return (self.algorithm.pull, self.algorithm.push) == (Algorithm.pull, Algorithm.push)

    @property
    def has_users_class(self) -> bool:
        """Whether the algorithm or the trigger is a user's own, or there is an attack."""
        return any(isinstance(part, Guard) for part in (self.algorithm, self.trigger, self.attack))

    @property
    def allocates_its_answer(self) -> bool:
        """Whether each allocation is known to be the last `now.answer`, as in all our rules."""
        return isinstance(self.algorithm, Tracking)

    def select(self, agent: int) -> "Method":
        """The method of one agent, which says nothing about the others."""
        algorithm, trigger = _select(self.algorithm, agent), _select(self.trigger, agent)
        return self._replace(algorithm=algorithm, trigger=trigger)


def rule_name(rule: Algorithm | Tree, tuning: Tuning) -> str:
    """What results call a rule. Without inertia, the proximal rule is the paper's."""
    return Tracking.name if isinstance(rule, Proximal) and not tuning.inertia else rule.name


def _select(part: _Part, agent: int) -> _Part:
    own = copy(part)
    for name, value in vars(part).items():
        if isinstance(value, np.ndarray):
            # The built-in parts are frozen, which plain assignment would respect.
            object.__setattr__(own, name, value[agent : agent + 1].copy())
    return own
