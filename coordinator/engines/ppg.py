"""ET-PPG: the same iteration on any smooth consensus problem, min Σ f_i(x), convex or not.

The price plays x, the allocation plays ∇f_i(x_i), and the mismatch plays minus its tracker y.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from coordinator.engines.simulated_network import SimulatedNetwork
from coordinator.settings import Settings
from node.algorithm.method import Method
from node.algorithm.problem.model import Problem
from node.algorithm.rules.tracking import Tracking
from node.algorithm.rules.triggers import Periodic, Scheduled
from node.algorithm.tuning import Tuning
from node.arrays import Array
from node.costs.fleet import Fleet
from node.costs.units import Polynomial, Unit
from node.errors import InputError
from topologies.build import build_case
from topologies.case import Agent, Geometric
from topologies.checks.agents import check_threshold
from topologies.checks.values import number, show
from topologies.graphs.weights import Links


@dataclass(frozen=True)
class Minimum:
    """Where `minimise` ended, and why.

    Attributes:
        status: "converged" at a stationary point, else "round-limit" or "diverged".
        point: The mean of the agents' estimates, with shape (m,).
        estimates: Each agent's own estimate, with shape (n, m).
        gradient_norm: ‖Σ ∇f_i(point)‖.
        disagreement: The largest distance of an estimate from `point`.
        rounds: The rounds taken.
        events: How often an agent sent one of its two variables.
    """

    status: Literal["converged", "round-limit", "diverged"]
    point: Array
    estimates: Array
    gradient_norm: float
    disagreement: float
    rounds: int
    events: int


def minimise(
    gradient: Callable[[Array], ArrayLike],
    start: ArrayLike,
    links: Links | None = None,
    *,
    push_links: Links | None = None,
    step: float,
    trigger: Geometric | None = None,
    tolerance: float = 1e-6,
    max_rounds: int = 100_000,
) -> Minimum:
    """Simulate n agents that seek a stationary point of Σ f_i(x), each knowing only its own f_i.

    Args:
        gradient: Takes the estimates, with shape (n, m), and returns an array of that shape whose
            row i is ∇f_i at row i. Each ∇f_i must be Lipschitz.
        start: The first estimates, with shape (n, m).
        links: As for `build_case`, with agents numbered from 0. They carry the estimates.
        push_links: The links that carry the gradient trackers, if they differ.
        step: The step α. It must be small against 1 / (the gradients' Lipschitz constant).
        trigger: The threshold of both variables. With None, every agent sends in every round.
        tolerance: Stop once `gradient_norm` and `disagreement` are both within it.
        max_rounds: Give up after this many rounds.

    Raises:
        InputError: An argument is malformed, or the graphs cannot converge.
    """
    number(max_rounds, "max_rounds")
    Settings(step=number(step, "step"), tolerance=tolerance, max_rounds=max_rounds)
    first = _table(start, "start")
    if first.ndim != 2 or not first.size or not np.isfinite(first).all():
        raise InputError("start must be finite numbers, with a row for each agent: shape (n, m).")
    fleet = _Gradients(gradient, first)
    slopes = fleet.at(first)
    if not np.isfinite(slopes).all():
        raise InputError("gradient is not finite at start; start somewhere else.")
    agents = [Agent(index, 0.0, _PLACEHOLDER) for index in range(len(first))]
    case = build_case(agents, links, push_links=push_links)
    method = _method(float(step), check_threshold(trigger, "trigger"))
    problem = Problem.of_balances(-slopes, [agent.units for agent in case.agents])
    problem.use_fleet(fleet)
    network = SimulatedNetwork(case, method, problem)
    state = network.iteration.state
    state.price, state.allocation = first, slopes

    rounds = events = 0
    status: Literal["converged", "round-limit", "diverged"]
    with np.errstate(all="ignore"):
        while True:
            point = state.price.mean(axis=0)
            apart = float(np.linalg.norm(state.price - point, axis=1).max())
            tracked = float(np.linalg.norm(state.allocation.sum(axis=0)))
            if not np.isfinite(apart + tracked):
                status = "diverged"
                break
            if max(apart, tracked) <= tolerance and fleet.norm(point) <= tolerance:
                status = "converged"
                break
            if rounds == max_rounds:
                status = "round-limit"
                break
            events += int(np.count_nonzero(network.round(rounds)))
            rounds += 1
        return Minimum(status, point, state.price, fleet.norm(point), apart, rounds, events)


_PLACEHOLDER = (Unit(Polynomial((0.0,)), 0.0, 0.0),)


class _Gradients(Fleet):
    """One unit for each agent, whose answer to x is the user's gradient at x."""

    def __init__(self, gradient: Callable[[Array], ArrayLike], first: Array) -> None:
        if not callable(gradient):
            raise InputError(f"gradient is {show(gradient)}; give a function of the estimates.")
        super().__init__([_PLACEHOLDER] * len(first), first.shape[1])
        self._gradient = gradient

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        return self.at(price)

    def at(self, estimates: Array) -> Array:
        slopes = _table(self._gradient(estimates.copy()), "the result of gradient")
        if slopes.shape != estimates.shape:
            raise InputError(
                f"gradient returned shape {slopes.shape} for estimates of shape {estimates.shape}. "
                "Return one row for each agent."
            )
        return slopes

    def norm(self, point: Array) -> float:
        """The length of the whole gradient at one point."""
        if not np.isfinite(point).all():
            return np.inf
        return float(np.linalg.norm(self.at(np.tile(point, (self.agents, 1))).sum(axis=0)))


def _method(step: float, threshold: Geometric | None) -> Method:
    if threshold is None:
        return Method(Tracking(), Periodic(), Tuning(step))
    trigger = Scheduled(threshold.start, threshold.decay, threshold.start, threshold.decay)
    return Method(Tracking(), trigger, Tuning(step))


def _table(values: ArrayLike, what: str) -> Array:
    try:
        return np.array(values, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} is {show(values)}; give an array of numbers.") from None
