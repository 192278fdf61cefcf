"""The update rule under line limits, by which agents find the price at each bus."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from node.algorithm.rules.proximal import Proximal, smoothing_rounds
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.state import Round, State
from node.algorithm.watched import LineNews, Watched, row_products
from node.arrays import Array, padded


@dataclass(frozen=True)
class Nodal(Algorithm):
    """The proximal rule, with a resource for each watched line and the matrix inertia ρQ:

    s̄ ← s̄ + (s − s̄) / τ
    x ← x + (R x̂ − x̂) + α Q (s + L Δs̄)
    s ← s + (C ŝ − ŝ)
    w ← argmin F(w) − aᵀ(x + g ρ Q s) w + (k ρ aᵀQa / 2)·(w − w_old)²,  for each unit
    s ← s − a Δw
    x ← x + α f Q Δs

    A unit's column a is that of its bus, so aᵀx is the price there. A watched line's flow is one
    more unit, which costs nothing, stays within the rating, and has −1 in the line's resource.
    With no line watched, a and Q are 1 and this is `Proximal`, which explains the other symbols.

    `rated` is the number of lines that could come to be watched.
    """

    rated: float

    name = Proximal.name
    any_cost = True

    @property
    def widest(self) -> int:
        """The most resources that there can come to be."""
        return 1 + int(self.rated)

    def start(self, now: Round) -> dict[str, Array]:
        return {"smooth": np.zeros_like(now.mismatch)}

    def update(self, now: Round) -> dict[str, Array]:
        watched, inertia, lead = now.watched, now.tuning.inertia, now.tuning.lead
        assert watched is not None
        trend = (now.mismatch - now.memory["smooth"]) / smoothing_rounds(lead)
        price = now.price + now.exchange["price"]
        mismatch = now.mismatch + now.exchange["mismatch"]
        # Q is costly, so the terms that it multiplies are gathered first.
        drive = now.step * (now.mismatch + lead * trend)
        allocation = _answer(now, watched, price, drive + (Proximal.UPTAKE * inertia) * mismatch)
        mismatch = mismatch - (allocation - now.allocation)
        drive += (Proximal.FORESIGHT * now.step) * (mismatch - now.mismatch)
        return {
            "price": price + watched.as_price(drive),
            "allocation": allocation,
            "mismatch": mismatch,
            "smooth": now.memory["smooth"] + trend,
        }


def _answer(now: Round, watched: Watched, price: Array, ahead: Array) -> Array:
    """The allocation with which units and held lines answer the prices x + Q·ahead."""
    inertia, holders, resources = now.tuning.inertia, watched.holders, watched.resources
    at_bus = row_products(watched.columns, price) + row_products(watched.reach, ahead)
    output = now.answer(at_bus[:, None], inertia * watched.unit_inertia)
    if not len(holders):
        return np.asarray(watched.columns * output)
    on_line = price[holders, resources] + row_products(watched.metric[resources], ahead[holders])
    flows = watched.flows(now.allocation) - on_line / (inertia * watched.line_inertia)
    return watched.allocation(output, np.clip(flows, -watched.ratings, watched.ratings))


def after_news(state: State, news: Sequence[LineNews]) -> State:
    """The state once each agent has had its news. Raises ValueError if those do not fit.

    A new line starts at a price of 0, with its flow at the rating. The shares of its mismatch are
    those that make the invariant hold for it.
    """
    assert state.watched is not None
    before, watched = state.watched.width, state.watched.told(news)
    width = watched.width
    if width == before:
        return structs.replace(state, watched=watched)
    mismatch = padded(state.mismatch, width)
    mismatch[:, before:] = [own.shares or [0.0] * (width - before) for own in news]
    at_rating = [rating for own in news for _, rating in own.held]
    flows = np.concatenate([state.watched.flows(state.allocation), at_rating])
    allocation = watched.allocation(state.allocation[:, :1], flows)
    sends = state.sent_by_link and structs.replace(
        state.sent_by_link, values=_padded(state.sent_by_link.values, width)
    )
    return structs.replace(
        state,
        watched=watched,
        price=padded(state.price, width),
        mismatch=mismatch,
        allocation=allocation,
        sent=_padded(state.sent, width),
        memory=_padded(state.memory, width),
        sent_by_link=sends,
    )


def _padded(tables: dict[str, Array], width: int) -> dict[str, Array]:
    return {name: padded(table, width) for name, table in tables.items()}
