"""Triggers: step 1 of a round, which decides who broadcasts what."""

import numpy as np

from node.arrays import Array, Flags
from node.recipe import Recipe
from node.state import State, lengths


class Always:
    """Periodic communication: everyone sends both variables in every round."""

    def __init__(self, recipe: Recipe, agents: int) -> None:
        self.everyone = np.ones(agents, bool)
        self.everyone.flags.writeable = False
        self.memory: Array = np.empty(0)

    def decide(self, state: State, round: int) -> tuple[Flags, Flags]:
        """Who sends a price, and who sends a mismatch."""
        return self.everyone, self.everyone


class Scheduled(Always):
    """The paper's trigger: send a variable once it is start·decay^k from its last broadcast."""

    def __init__(self, recipe: Recipe, agents: int) -> None:
        super().__init__(recipe, agents)
        self._starts, self._decays = (
            [recipe.columns.get(name, recipe.constants.get(name, 0.0)) for name in names]
            for names in (("price_start", "mismatch_start"), ("price_decay", "mismatch_decay"))
        )

    def decide(self, state: State, round: int) -> tuple[Flags, Flags]:
        if round == 0:
            return self.everyone, self.everyone
        price, mismatch = (
            start * decay**round for start, decay in zip(self._starts, self._decays, strict=True)
        )
        return (
            lengths(state.price - state.sent_price) >= price,
            lengths(state.mismatch - state.sent_mismatch) >= mismatch,
        )


TRIGGERS: dict[str, type[Always]] = {"always": Always, "geometric": Scheduled}
