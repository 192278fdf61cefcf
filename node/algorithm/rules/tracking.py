"""Update rules: steps 2 to 4 of a round, on the rows of one agent or of all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from node.algorithm.state import Round
from node.arrays import Array, PerAgent, as_column


class Algorithm(ABC):
    """An update rule. Its attributes are settings; what changes from round to round is returned.

    A row of a result may depend only on the same row of `now`, as a node has no other.
    """

    pull: tuple[str, ...] = ("price",)
    """The variables sent on the pull graph, whose weights into an agent add up to 1."""
    push: tuple[str, ...] = ("mismatch",)
    """The variables sent on the push graph, whose weights out of an agent add up to 1."""
    any_cost: bool = False
    """Whether it also solves cases whose costs are not strongly convex."""
    conserves_mass: bool = True
    """Whether mismatch plus allocation stays equal to demand. If not, drift is only recorded."""

    @property
    def name(self) -> str:
        """What results call the method."""
        return type(self).__name__

    def start(self, now: Round) -> dict[str, Array]:
        """The first value of each further variable, sent or only remembered: `now.memory`.

        A "price" or an "allocation" among them is the first of that. A variable that is sent
        travels in the dtype that it has here, and may have a row for each of `now.outlinks`.
        """
        return {}

    @abstractmethod
    def update(self, now: Round) -> dict[str, Array]:
        """The new "price" and "allocation", and any other variable that changes.

        "mismatch" may be left out, and then follows s ← C s − Δw. Mismatch and allocation, added up
        over all agents, must always equal demand.
        """


@dataclass(frozen=True)
class Tracking(Algorithm):
    """Dual gradient tracking, the paper's rule. With x the price and s the mismatch:

    x ← x + (R x̂ − x̂) + α s
    w ← argmin F(w) − xᵀw
    s ← s + (C ŝ − ŝ) − Δw
    """

    name = "dual-tracking"

    def update(self, now: Round) -> dict[str, Array]:
        price = now.price + self.price_change(now)
        return {"price": price, "allocation": now.answer(price)}

    def price_change(self, now: Round) -> Array:
        """The first of the three lines."""
        return now.exchange["price"] + now.mismatch * now.step


@dataclass(frozen=True)
class Surplus(Tracking):
    """NN-SURPLUS: neighbours can only lower a price, and only mismatch can raise it.

    x ← x + min(0, R x̂ − x̂) + α·share·s
    """

    name = "nn-surplus"
    share: PerAgent

    def price_change(self, now: Round) -> Array:
        step = now.step * as_column(self.share)
        return np.minimum(now.exchange["price"], 0.0) + step * now.mismatch
