"""From a case and the user's settings to the recipe that every agent follows."""

from dataclasses import dataclass

import numpy as np

from coordinator.facts import Facts, gather_facts
from coordinator.settings import Settings
from node.arrays import Array
from node.errors import InputError
from node.recipe import Recipe
from topologies.case import Case, Geometric


@dataclass(frozen=True)
class Plan:
    """What will run. `step` is the first step; the pilot may change it only if `steered`."""

    recipe: Recipe
    method: str
    step: float
    trigger: str
    max_rounds: int
    steered: bool
    facts: Facts


def make_plan(case: Case, settings: Settings) -> Plan:
    """Choose the rule, the step and the trigger. The same input gives the same plan."""
    facts = gather_facts(case)
    if not facts.strongly_convex:
        raise InputError(f"{case.name}: every cost must be strongly convex.")
    columns: dict[str, Array] = {}
    surplus = settings.algorithm.endswith("surplus")
    step = settings.step or case.step
    if surplus:
        if case.resources > 1:
            raise InputError(f"{settings.algorithm} needs one resource. Choose et-dgt or ddgt.")
        response = facts.response
        columns["share"] = case.push.own / np.where(response > 0, response, response.max())
        step = 0.9
    elif step is None or step == "auto":
        step = 0.3 / float(facts.response.max())
    constants = {"step": float(step)}
    kind = label = "always"
    if settings.triggered:
        chosen = settings.trigger if isinstance(settings.trigger, Geometric) else None
        default = case.surplus_threshold if surplus else case.threshold
        threshold = chosen or default or Geometric(0.01 * facts.power, 0.9)
        kind, label = "geometric", str(threshold)
        for name in "price", "mismatch":
            own = [getattr(agent, f"{name}_threshold") for agent in case.agents]
            if any(own):
                columns[f"{name}_start"] = np.array([(t or threshold).start for t in own], float)
                columns[f"{name}_decay"] = np.array([(t or threshold).decay for t in own], float)
            else:
                constants[f"{name}_start"] = threshold.start
                constants[f"{name}_decay"] = threshold.decay
    rule = "surplus" if surplus else "tracking"
    recipe = Recipe(rule, kind, constants, columns)
    return Plan(recipe, rule, float(step), label, settings.max_rounds or 100_000, False, facts)
