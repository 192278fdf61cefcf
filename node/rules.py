"""Update rules: steps 2 to 4 of a round, on the rows of one agent or of all."""

import numpy as np

from node.arrays import Array
from node.fleet import Fleet
from node.recipe import Recipe
from node.state import State


class Tracking:
    """Dual gradient tracking, the paper's rule. With x the price and s the mismatch:

    x ← x + (R x̂ − x̂) + α s
    w ← argmin F(w) − xᵀw
    s ← s + (C ŝ − ŝ) − Δw
    """

    def __init__(self, recipe: Recipe, fleet: Fleet) -> None:
        self.fleet = fleet

    def advance(self, state: State, pull: Array, push: Array) -> None:
        """Take one round, given pull = R x̂ − x̂ and push = C ŝ − ŝ, which it may overwrite."""
        pull += state.knobs[0] * state.mismatch
        state.price += pull
        state.mismatch += push
        self.dispatch(state, state.price, None)

    def dispatch(self, state: State, price: Array, inertia: Array | None) -> None:
        """Let the units answer `price`, and take what they add out of the mismatch."""
        fleet = self.fleet
        if fleet.size:
            state.output = fleet.respond(fleet.spread(price), inertia, state.output)
            allocation = fleet.total(state.output)
            state.mismatch -= allocation - state.allocation
            state.allocation = allocation


class Surplus(Tracking):
    """NN-SURPLUS: neighbours can only lower a price, and only mismatch can raise it.

    x ← x + min(0, R x̂ − x̂) + α·share·s
    """

    def __init__(self, recipe: Recipe, fleet: Fleet) -> None:
        super().__init__(recipe, fleet)
        self._share = recipe.column("share")

    def advance(self, state: State, pull: Array, push: Array) -> None:
        state.price += np.minimum(pull, 0.0) + state.knobs[0] * self._share * state.mismatch
        state.mismatch += push
        self.dispatch(state, state.price, None)


RULES: dict[str, type[Tracking]] = {"tracking": Tracking, "surplus": Surplus}
