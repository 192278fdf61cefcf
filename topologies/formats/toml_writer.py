"""Writes a case as TOML that a person can edit, and that loads back to the same bits."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import tomli_w

from node.costs.units import Cost, Piecewise, Polynomial, Quadratic, Ramp, Storage, Unit, Valve
from node.errors import InputError
from topologies.case import BASE_POWER, Agent, Case, Geometric, Graph, Grid, Losses
from topologies.checks.ramps import ramp_constraints, without_ramps
from topologies.formats.draft import MATPOWER_DESCRIPTION
from topologies.formats.toml_reader import FORMAT

# An id that TOML can hold as an integer, and give back as the same text.
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")
# What stored hashes have in place of a MATPOWER case's description.
_HASHED_DESCRIPTION = (
    "From a MATPOWER case. This is single-price dispatch, with no line limits or losses."
)


def case_to_toml(case: Case) -> str:
    """The text of a case file, with its graphs listed in full.

    Raises:
        InputError: A unit has a ConvexCost, which is code and not data.
    """
    if case.sites:
        return network_to_toml(case)
    base_power = case.grid.base_power if case.grid else BASE_POWER
    lines = _preamble(case, case.description, base_power)
    for agent in case.agents:
        lines.append(f"\n[[agent]]\nid = {_id(str(agent.id))}")
        lines += _pairs(name=agent.name or None, demand=agent.demand)
        lines += _thresholds(agent)
        lines += _units(agent, case.resources, "[[agent.unit]]")
    if case.grid:
        lines += _power_lines(case.grid, case.ids)
    if case.losses:
        lines += _b_coefficients(case.losses)
    return "\n".join(lines) + "\n"


def text_to_hash(case: Case, line_limits: bool) -> str:
    """The case as checkpoints and studies know it. Lines and ramps count only if they can bind."""
    if case.profile is None:
        case = without_ramps(case)
    if line_limits:
        return case_to_toml(case)
    is_matpower = case.description == MATPOWER_DESCRIPTION
    description = _HASHED_DESCRIPTION if is_matpower else case.description
    return case_to_toml(replace(case, grid=None, description=description))


def network_to_toml(case: Case) -> str:
    """Ids, links and defaults. The description is left out, as it may tell of the sites' data."""
    lines = ["# To add a site, give it a [[site]] section, a link to it and a link from it."]
    lines += _preamble(case, "")
    for agent in case.agents:
        lines += [f"\n[[site]]\nid = {_id(str(agent.id))}", *_thresholds(agent)]
    return "\n".join(lines) + "\n"


def agent_to_toml(agent: Agent, resources: int, power_unit: str) -> str:
    """What one site keeps to itself."""
    lines = [f"format = {FORMAT}", f"id = {_id(str(agent.id))}"]
    lines += _pairs(name=agent.name or None, power_unit=power_unit, demand=agent.demand)
    lines += _units(agent, resources, "\n[[unit]]")
    return "\n".join(lines) + "\n"


def _preamble(case: Case, description: str, base_power: float = BASE_POWER) -> list[str]:
    lines = list(
        _pairs(
            format=FORMAT,
            name=case.name,
            description=description or None,
            power_unit=case.power_unit,
            base_power=None if base_power == BASE_POWER else base_power,
            step=case.step,
            tolerance=case.tolerance,
            threshold=case.threshold,
            surplus_threshold=case.surplus_threshold,
            weights=None if case.pull.uniform else case.pull.rule,
        )
    )
    ids = [_id(name) for name in case.ids]
    lines += _links("links", case.pull, ids)
    if not _same_links(case.pull, case.push):
        lines += _links("push_links", case.push, ids)
    return lines


def _id(name: str) -> str:
    return name if _WHOLE_NUMBER.fullmatch(name) else _value(name)


def _value(value: object) -> str:
    """One value on one line. tomli-w would spread lists and tables over many."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    if isinstance(value, str):
        return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
    if isinstance(value, Geometric):
        return _value({"start": value.start, "decay": value.decay})
    if isinstance(value, Ramp):
        up = value.up if value.up < math.inf else None
        down = value.down if value.down < math.inf else None
        return _value({"up": up, "down": down, "hourly": value.hourly or None})
    if isinstance(value, Storage | Valve):
        return _value(vars(value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(**value)) + " }"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value)


def _pairs(**values: object) -> Iterator[str]:
    return (f"{key} = {_value(value)}" for key, value in values.items() if value is not None)


def _same_links(pull: Graph, push: Graph) -> bool:
    return (
        np.array_equal(pull.senders, push.senders)
        and np.array_equal(pull.receivers, push.receivers)
        and pull.rule == push.rule
        and (pull.rule is not None or np.array_equal(pull.weights, push.weights))
    )


def _links(key: str, graph: Graph, ids: Sequence[str]) -> Iterator[str]:
    order = np.argsort(graph.senders, kind="stable")
    starts = np.searchsorted(graph.senders[order], np.arange(len(ids) + 1)).tolist()
    receivers = [ids[receiver] for receiver in graph.receivers[order].tolist()]
    weights = graph.weights[order].tolist()
    yield f"\n{key} = ["
    for sender, start, end in zip(ids, starts, starts[1:], strict=False):
        if start < end:
            weight = "" if graph.rule else f", weight = {_value(weights[start:end])}"
            yield f"    {{ from = {sender}, to = [{', '.join(receivers[start:end])}]{weight} }},"
    yield "]"


def _power_lines(grid: Grid, ids: Sequence[str]) -> Iterator[str]:
    columns = grid.start, grid.end, grid.reactance, grid.rating, grid.tap, grid.shift
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for start, end, reactance, rating, tap, shift in rows:
        yield f"\n[[line]]\nfrom = {_id(ids[start])}\nto = {_id(ids[end])}"
        yield from _pairs(
            reactance=reactance,
            rating=None if math.isinf(rating) else rating,
            tap=None if tap == 1 else tap,
            shift=shift or None,
        )


def _b_coefficients(losses: Losses) -> Iterator[str]:
    yield "\n[b_coefficients]\nb = ["
    yield from (f"    {_value(row)}," for row in losses.b.tolist())
    yield "]"
    yield from _pairs(b0=losses.b0.tolist() if losses.b0.any() else None, b00=losses.b00 or None)


def _thresholds(agent: Agent) -> Iterator[str]:
    return _pairs(
        price_threshold=agent.price_threshold, mismatch_threshold=agent.mismatch_threshold
    )


def _units(agent: Agent, resources: int, heading: str) -> Iterator[str]:
    for unit in agent.units:
        yield heading
        cost = _cost(unit.cost, _id(str(agent.id)))
        yield from _pairs(name=unit.name or None, cost=cost, min=unit.min, max=unit.max)
        yield from _pairs(ramp=unit.ramp, storage=unit.storage)
        yield from _pairs(
            loss_coefficient=unit.loss_coefficient or None,
            prohibited=unit.prohibited or None,
            optional=unit.optional or None,
        )
        yield from _constraints(unit, resources)


def _cost(cost: Cost, agent: str) -> dict[str, object]:
    if isinstance(cost, Piecewise):
        return {"points": cost.points}
    if isinstance(cost, Quadratic):
        diagonal = np.diag(cost.matrix)
        coupled = not np.array_equal(np.diag(diagonal), cost.matrix)
        quadratic = cost.matrix if coupled else diagonal.tolist()
        return {"quadratic": quadratic, "linear": cost.linear, "constant": cost.constant or None}
    if not isinstance(cost, Polynomial):
        raise InputError(
            f"agent {agent} has a ConvexCost, which is Python code and cannot go in a case file. "
            "Use a Polynomial, Piecewise or Quadratic cost."
        )
    table: dict[str, object]
    if len(cost.coefficients) > 3:
        table = {"coefficients": cost.coefficients}
    else:
        constant, linear, square = (*cost.coefficients, 0.0, 0.0)[:3]
        table = {"quadratic": square or None, "linear": linear, "constant": constant or None}
    if cost.exponential:
        table["exponential"] = dict(zip(("scale", "shift", "width"), cost.exponential, strict=True))
    return table | {"valve": cost.valve}


def _constraints(unit: Unit, resources: int) -> Iterator[str]:
    rest = tuple(unit.constraints)
    if rest:  # If it has a ramp, that comes first.
        _, ramp = rest[0]
        ramps = ramp_constraints(ramp, resources)
        if ramp >= 0 and ramps and rest[: len(ramps)] == ramps:
            yield from _pairs(ramp=ramp)
            rest = rest[len(ramps) :]
    if rest:
        yield "constraints = ["
        for coefficients, bound in rest:
            yield f"    {_value({'coefficients': coefficients, 'at_most': bound})},"
        yield "]"
