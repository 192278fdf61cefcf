"""`etdgt check`: a case against the paper's assumptions, in plain words.

Unlike a run, a check may look at the central solution.
"""

import math
from dataclasses import dataclass

import numpy as np

from coordinator.planning.plan import Plan, make_plan
from coordinator.planning.scales import Scales
from coordinator.planning.spectrum import DENSE_AGENTS
from coordinator.reference.model.losses import LossFormula
from coordinator.reference.solve import Reference, needs_search, solve_reference
from coordinator.settings import Settings
from etdgt.studies.line_findings import describe_lines, ignored_ratings
from node.algorithm.method import rule_name
from node.algorithm.rules.triggers import Scheduled
from node.costs.units import is_convex
from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import counted, listing
from topologies.graphs.roots import reached
from topologies.graphs.trees import Trees


@dataclass(frozen=True)
class Finding:
    """One result of a check. `ok` is None for a figure that is neither good nor bad."""

    topic: str
    ok: bool | None
    text: str
    value: float | None = None


def check_case(case: Case, settings: Settings | None = None) -> list[Finding]:
    """Feasibility, the paper's five assumptions, the mixing rates and the largest stable step."""
    plan = make_plan(case, Settings())
    if settings == Settings():
        settings = None
    asked = make_plan(case, settings) if settings else plan
    scales = plan.scales
    line_limits = settings is not None and settings.line_limits
    reference = None
    try:
        reference = solve_reference(case, line_limits)
    except InputError as error:
        feasible = Finding("feasibility", False, str(error))
    else:
        text = f"Demand can be met, at a least cost of {reference.cost:,.10g}."
        if reference.bound is not None:
            text += f" No dispatch costs less than {reference.bound:,.10g}."
        elif not reference.unique:
            text += " More than one allocation costs that."
        feasible = Finding("feasibility", True, text, reference.cost)
    findings = [feasible, *_power_lines(case, reference), *_losses(case, reference)]
    if asked.trees:  # It takes any convex cost, and has no weights, thresholds or step.
        findings += [] if case.is_convex else [_convexity(case, scales)]
        return [*findings, _roots(case), _trees(case, asked.trees)]
    findings += [_convexity(case, scales), _interior(case, scales, reference)]
    findings += [_roots(case), _weights(case), _thresholds(case, plan), *_mixing(scales)]
    if reference is not None and scales.strongly_convex and not (line_limits or needs_search(case)):
        findings += _linearised(case, scales, reference)
    return [*findings, _method(asked, settings)]


def _power_lines(case: Case, reference: Reference | None) -> list[Finding]:
    if reference is None:
        return []
    if reference.lines:
        return [Finding("power lines", True, describe_lines(case, reference))]
    warning = ignored_ratings(case, reference)
    return [Finding("power lines", None, warning)] if warning else []


def _losses(case: Case, reference: Reference | None) -> list[Finding]:
    if reference is None or not case.has_losses:
        return []
    lost = reference.power_losses
    text = f"At the optimum, {lost:,.6g} {case.power_unit} is lost, which the units supply too."
    if case.losses:
        text += " The coordinator revises each unit's share of that until the outputs stand still."
    text += " A run is verified if its cost is within --gap of the proven bound."
    return [Finding("losses", None, text, lost)]


def _method(plan: Plan, settings: Settings | None) -> Finding:
    if plan.automatic:
        chosen = "chosen automatically"
    elif settings and settings.step:
        chosen = "as given"
    else:
        chosen = "the case's own"
    options = "these options" if settings else "no options"
    rule = rule_name(plan.method.algorithm, plan.method.tuning)
    text = f"With {options}, {rule} runs, from a step of {plan.step:.3g} ({chosen})."
    return Finding("method", None, text, plan.step)


def _trees(case: Case, trees: Trees) -> Finding:
    down, up = trees.depth
    silent = np.count_nonzero(~(trees.hears | trees.speaks))
    text = (
        f"With these options, the tree runs, and its root is agent {case.ids[trees.root]}. Its "
        f"depth is {down:,} down and {up:,} up. Of the {len(case.agents):,} agents, {silent:,} "
        "take part only at the start and the end, as no unit lies below them."
    )
    return Finding("method", None, text, down + up)


def _convexity(case: Case, scales: Scales) -> Finding:
    topic = "strong convexity (assumption 1)"
    if not case.is_convex:
        owners = [str(agent.id) for agent in case.agents if not all(map(is_convex, agent.units))]
        text = (
            f"Not every unit is convex: see agent {listing(owners)}. The agents solve a series of "
            "convex dispatches instead, until their cost is proved to be within --gap."
        )
        return Finding(topic, False, text)
    least = float(scales.curvature.min(initial=math.inf))
    if math.isinf(least):
        return Finding(topic, True, "No unit is free to move.")
    if least > 0:
        return Finding(
            topic, True, f"Every cost's second derivative is {least:.3g} or more.", least
        )
    owners = [case.ids[agent] for agent in np.unique(scales.fleet.owners[scales.curvature == 0])]
    outcome = "" if case.has_losses else " and finds the exact optimum"
    text = (
        f"Not every cost is strongly convex: see agent {listing(owners)}. The paper's rule does "
        f"not apply, so proximal tracking runs instead{outcome}."
    )
    return Finding(topic, False, text, 0.0)


def _interior(case: Case, scales: Scales, reference: Reference | None) -> Finding:
    topic = "room to move (assumption 1, Slater)"
    if reference is None:
        return Finding(topic, False, "The case has no solution.")
    low, high = (limit.sum(axis=0) for limit in scales.fleet.limits())
    demand = case.demand.sum(axis=0)
    if case.has_losses:  # More output always delivers more, so the limits are still the extremes.
        delivered = LossFormula.of(case).delivered
        low, high = (np.array([delivered(limit[:, 0])]) for limit in scales.fleet.limits())
    margins = np.minimum(demand - low, high - demand)[low < high]
    margin = float(margins.min(initial=math.inf))
    if margin <= 1e-12 * scales.power * len(case.agents):
        text = "Demand takes every unit to a limit. The price is then not unique, but a run works."
        return Finding(topic, False, text, 0.0)
    if math.isinf(margin):
        return Finding(topic, True, "No limit on total supply is near.")
    text = f"Demand is {margin:,.6g} {case.power_unit} inside the limits of total supply."
    if any(unit.constraints for agent in case.agents for unit in agent.units) and len(demand) > 1:
        text += " Linear constraints may leave less; being linear, they need only be feasible."
    return Finding(topic, True, text, margin)


def _roots(case: Case) -> Finding:
    """A case is refused as it is built unless it has a common root, so only the kind is open."""
    strong = all(
        reached(tails, heads, len(case.agents), 0).all()
        for graph in (case.pull, case.push)
        for tails, heads in ((graph.senders, graph.receivers), (graph.receivers, graph.senders))
    )
    text = "Both graphs are strongly connected."
    if not strong:
        text = (
            "The graphs are not both strongly connected, but some agent's price reaches everyone "
            "and everyone's mismatch reaches that agent."
        )
    return Finding("common root (assumption 2)", True, text)


def _weights(case: Case) -> Finding:
    count, pull, push = len(case.agents), case.pull, case.push
    rows = pull.own + np.bincount(pull.receivers, pull.weights, count)
    columns = push.own + np.bincount(push.senders, push.weights, count)
    error = float(abs(np.concatenate([rows, columns]) - 1).max())
    text = "The pull weights into each agent, and the push weights out of it, "
    text += "add up to 1." if error < 1e-9 else f"are up to {error:.2g} from adding up to 1."
    return Finding("stochastic weights (assumption 3)", error < 1e-9, text, error)


def _thresholds(case: Case, plan: Plan) -> Finding:
    trigger = plan.method.trigger
    assert isinstance(trigger, Scheduled)
    decay = float(np.max(np.maximum(trigger.price_decay, trigger.mismatch_decay)))
    source = "The case's" if case.threshold else "The default"
    text = f"{source} thresholds shrink by a factor of {decay:.6g} or less in each round."
    return Finding("summable thresholds (assumption 4)", decay < 1, text, decay)


def _mixing(scales: Scales) -> list[Finding]:
    findings = []
    for name, gap in zip(("pull", "push"), scales.network.gaps, strict=True):
        rounds = math.ceil(math.log(0.1) / math.log1p(-gap)) if gap < 1 else 1
        decimals = 2 - int(math.log10(gap))  # Enough to show a small gap.
        text = (
            f"A round leaves about {1 - gap:.{decimals}f} of a disagreement, so a tenth is left "
            f"after {counted(rounds, 'round')}."
        )
        if rounds > 200:
            text += " That is slow; a few long links would help most."
        findings.append(Finding(f"mixing rate, {name} graph", None, text, 1 - gap))
    return findings


def _linearised(case: Case, scales: Scales, reference: Reference) -> list[Finding]:
    topic = "linear rate (assumption 5, P-Ł)"
    response = scales.response_near(reference.price, 1e-6 * scales.price)
    if not response.any():
        text = "Every unit is at a limit at the optimum, so the dual is flat around it."
        return [Finding(topic, False, text)]
    text = (
        f"Near the optimum, {np.count_nonzero(response):,} of {len(response):,} agents respond to "
        "price, so the error should end up falling linearly. Limits make this only local."
    )
    holds = True if case.resources == 1 else None  # With more resources, this does not prove it.
    growth = Finding(topic, holds, text, float(response.sum()))

    network = scales.network
    limit = network.largest_stable_step(response)
    exact = network.size <= DENSE_AGENTS and case.resources == 1
    text = (
        f"Near the optimum, the paper's rule is stable up to a step of {'' if exact else 'about '}"
        f"{limit:.3g}, and fastest near {min(network.best_step(response)[0], limit):.3g}."
    )
    ok = None if case.step is None else case.step < limit
    if ok is not None:
        text += f" The case's step, {case.step:g}, is {'stable' if ok else 'too large'}."
    return [growth, Finding("largest stable step", ok, text, limit)]
