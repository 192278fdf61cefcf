"""The one place where a case is checked, whatever its source."""

from collections.abc import Sequence

import numpy as np

from node.errors import InputError
from topologies.case import BASE_POWER, Agent, Case, Geometric, Graph, Line, WeightRule
from topologies.checks.agents import check_agents, check_threshold
from topologies.checks.lines import make_grid
from topologies.checks.losses import BCoefficients, with_losses
from topologies.checks.values import at, number, show, text
from topologies.graphs.roots import check_roots
from topologies.graphs.weights import RULES, Links, read_links, weigh


def build_case(
    agents: Sequence[Agent],
    links: Links | None = None,
    *,
    push_links: Links | None = None,
    weights: WeightRule | None = None,
    seed: int = 0,
    name: str = "case",
    step: float | None = None,
    threshold: Geometric | None = None,
    surplus_threshold: Geometric | None = None,
    power_unit: str = "MW",
    description: str = "",
    lines: Sequence[Line] = (),
    base_power: float = BASE_POWER,
    b_coefficients: BCoefficients | None = None,
    b_base: float | None = None,
) -> Case:
    """Check agents and links, and make a case of them.

    Args:
        agents: Ids become text. A demand with m numbers makes it a case of m resources, and a
            single number then stands for all m.
        links: (sender, receiver) or (sender, receiver, weight) by id, or "ring", "star",
            "complete" or "random". The default is "random": a strongly connected digraph of mean
            out-degree 4.
        push_links: The links that carry mismatch, if they differ from those that carry prices.
        weights: "uniform" or "metropolis", in place of any weights that the links have.
            Metropolis weights make every link two-way.
        seed: Chooses the random graph.
        name: Shown in summaries and reports, as are `power_unit` and `description`.
        step: The default step. Without one it is chosen automatically.
        threshold: The default trigger threshold of ET-DGT.
        surplus_threshold: The default trigger threshold of ET-NN-SURPLUS.
        lines: The power lines, which limit a run that has `line_limits`. They carry no messages.
        base_power: The power that their reactances refer to. Only phase shifts depend on it.
        b_coefficients: Kron's losses, wᵀ·b·w + b0ᵀ·w + b00, as {"b": …, "b0": …, "b00": …} or as
            the square table b alone. It has a row for each unit, in the order of the agents.
        b_base: Says that those are in per unit, on this base in MVA.

    By default, weights are uniform unless every link has one. An agent keeps what is left of 1
    after its incoming links on the pull graph, and after its outgoing links on the push graph.
    Weighted links that serve both graphs must therefore sum to less than 1 in both directions.

    Raises:
        InputError: A value is malformed, a cost is not convex, or the graphs cannot converge.
            Whether demand can be met is found when the case is solved.
    """
    power_unit = text(power_unit, "power_unit")
    if step is not None and (step := number(step, "step")) <= 0:
        raise InputError(f"step is {step:g}; give a positive number, or leave it out.")
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {show(seed)}; give a whole number, 0 or more.")
    if weights is not None and not (isinstance(weights, str) and weights in RULES):
        raise InputError(f"weights is {show(weights)}; give {' or '.join(RULES)}.")
    checked, resources = check_agents(agents, power_unit)
    ids = [str(agent.id) for agent in checked]
    pull, push = _graphs("random" if links is None else links, push_links, weights, ids, int(seed))
    demand = np.array([agent.demand for agent in checked], dtype=float).reshape(-1, resources)
    case = Case(
        name=text(name, "name"),
        agents=checked,
        demand=demand,
        pull=pull,
        push=push,
        step=step,
        threshold=check_threshold(threshold, "threshold"),
        surplus_threshold=check_threshold(surplus_threshold, "surplus_threshold"),
        power_unit=power_unit,
        description=text(description, "description", lines=True),
        grid=make_grid(lines, ids, base_power),
    )
    return with_losses(case, b_coefficients, b_base, "b_coefficients")


def _graphs(
    links: Links, push_links: Links | None, rule: WeightRule | None, ids: Sequence[str], seed: int
) -> tuple[Graph, Graph]:
    with at("links"):
        edges = read_links(links, ids, seed)
        pull = weigh(edges, ids, "pull", rule)
    if push_links is None:
        try:
            push = weigh(edges, ids, "push", rule)
        except InputError as error:
            raise InputError(
                f"links: {error} These links carry both prices and mismatch; to weight the two "
                "apart, give push_links too."
            ) from None
    else:
        with at("push_links"):
            push = weigh(read_links(push_links, ids, seed), ids, "push", rule)
    is_generated = isinstance(links, str) and push_links is None  # Then it is strongly connected.
    if not is_generated:
        check_roots(pull, push, ids)
    return pull, push
