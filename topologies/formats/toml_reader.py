"""Reads a TOML case file."""

from __future__ import annotations

import math
import re
import tomllib
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from node.costs.units import (
    NO_COST,
    Cost,
    Piecewise,
    Polynomial,
    Quadratic,
    Ramp,
    Storage,
    Unit,
    Valve,
)
from node.errors import InputError
from topologies.case import BASE_POWER, Agent, Geometric, Line, WeightRule
from topologies.checks.agents import check_count, check_size
from topologies.checks.lines import make_grid
from topologies.checks.values import at, identifier, number, per_resource, show
from topologies.formats.draft import Draft
from topologies.graphs.weights import RULES, Link, Links, has_weights

if TYPE_CHECKING:
    from topologies.formats.toml_schema import (
        AgentFile,
        AgentTable,
        CostTable,
        LineTable,
        LinkTable,
        Preamble,
        ThresholdTable,
        UnitTable,
    )

FORMAT = 1


def read_toml(text: str, *, bundled: bool = False) -> Draft:
    """Parse a case or a network. Bundled ones skip the schema, whose import would slow a start."""
    document = parse(text)
    if "id" in document and "agent" not in document and "site" not in document:
        raise InputError(
            "this file holds one agent, not a case. Give it to `etdgt node --agent`, and give the "
            "coordinator network.toml."
        )
    sites = "site" in document
    if isinstance(members := document.get("site" if sites else "agent"), list):
        check_count(len(members))
    if not bundled:
        from topologies.formats.toml_schema import check_document

        check_document(document, "network" if sites else "case")
    case, tables = cast("Preamble", document), cast("list[AgentTable]", members)
    if (tolerance := case.get("tolerance")) is not None and number(tolerance, "tolerance") <= 0:
        raise InputError(f"tolerance is {tolerance:g}; give a positive number, or leave it out.")
    resources = _resources(tables)
    heading = "[[site]]" if sites else "[[agent]]"
    agents = [
        _agent(table, f"the id of {heading} {row}", resources)
        for row, table in enumerate(tables, 1)
    ]
    lines = [_line(table) for table in document.get("line", ())]
    ids = [str(agent.id) for agent in agents]
    along = [pair for line in lines for pair in ((line.start, line.end), (line.end, line.start))]
    links = _links(case.get("links"), "links")
    push_links = _links(case.get("push_links"), "push_links")
    b_coefficients = document.get("b_coefficients")
    b_base = b_coefficients.pop("base", None) if b_coefficients else None
    return Draft(
        agents=agents,
        grid=make_grid(lines, ids, document.get("base_power", BASE_POWER)),
        lines=along or None,
        b_coefficients=b_coefficients,
        b_base=b_base,
        links=links,
        push_links=push_links,
        weights=_weight_rule(case.get("weights"), links, push_links),
        name=case.get("name"),
        step=case.get("step"),
        threshold=_threshold(case.get("threshold")),
        surplus_threshold=_threshold(case.get("surplus_threshold")),
        power_unit=case.get("power_unit", "MW"),
        description=case.get("description", ""),
        tolerance=None if tolerance is None else float(tolerance),
        sites=sites,
    )


def parse(text: str) -> dict[str, Any]:
    """The tables of a TOML file whose format is known."""
    # Parsing too many would take minutes.
    check_count(max(text.count("\n[[agent]]"), text.count("\n[[site]]"), 1))
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError("lists or tables are nested too deeply for a case file.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        message = f"not valid TOML: {error}."
        if place:
            line = text.split("\n")[int(place[1]) - 1]
            message += f" The line is {show(line)}"
        raise InputError(message) from None
    _check_format(document.get("format"))
    return document


def agent_from(document: AgentFile) -> Agent:
    """The agent of a site's own file, not yet checked."""
    table = cast("AgentTable", document)
    return _agent(table, "id", _resources([table]))


def _resources(tables: list[AgentTable]) -> int:
    demands = (agent.get("demand") for agent in tables)
    resources = next((len(demand) for demand in demands if isinstance(demand, list)), 1)
    units = (unit for agent in tables for unit in agent.get("unit", ()))
    check_size(resources, resources**2 * sum(map(_square_blocks, units)))
    return resources


def _check_format(version: object) -> None:
    if version is None:
        raise InputError(f"format is missing. Start the file with the line: format = {FORMAT}")
    if type(version) is not int or version < 1:
        raise InputError(f"format is {show(version)}; write format = {FORMAT}.")
    if version > FORMAT:
        raise InputError(
            f"the file has format {show(version)}, and this release of etdgt reads up to format "
            f"{FORMAT}. Upgrade etdgt."
        )


def _square_blocks(unit: UnitTable) -> int:
    """How many m by m arrays the unit's shorthands stand for."""
    cost = unit.get("cost", {})
    terms = cost.get("quadratic"), cost.get("linear")
    blocks = 1 if any(isinstance(term, list) for term in terms) else 0
    if "ramp" in unit:
        blocks += 2  # One for up, and one for down.
    if "storage" in unit:
        blocks += 8  # Four constraints on two variables.
    return blocks


def _threshold(table: ThresholdTable | None) -> Geometric | None:
    return None if table is None else Geometric(table["start"], table["decay"])


def _agent(table: AgentTable, what: str, resources: int) -> Agent:
    name = identifier(table["id"], what)
    units = []
    for position, unit in enumerate(table.get("unit", ()), 1):
        with at(f"agent {name}, unit {position}"):
            units.append(_unit(unit, resources))
    return Agent(
        name,
        table.get("demand", 0.0),
        units,
        name=table.get("name", ""),
        price_threshold=_threshold(table.get("price_threshold")),
        mismatch_threshold=_threshold(table.get("mismatch_threshold")),
    )


def _unit(table: UnitTable, resources: int) -> Unit:
    constraints = [(tuple(c["coefficients"]), c["at_most"]) for c in table.get("constraints", ())]
    if "cost" not in table and "storage" not in table:
        raise InputError("cost is missing. Add it, as in { quadratic = 0.04, linear = 2 }.")
    ramp = table.get("ramp")
    return Unit(
        cost_from(table["cost"], resources) if "cost" in table else NO_COST,
        table.get("min", 0.0),
        table.get("max", math.inf),
        constraints=constraints,
        name=table.get("name", ""),
        ramp=Ramp(**ramp) if isinstance(ramp, dict) else ramp,
        storage=Storage(**table["storage"]) if "storage" in table else None,
        loss_coefficient=table.get("loss_coefficient", 0.0),
        prohibited=table.get("prohibited", ()),
        optional=table.get("optional", False),
    )


def cost_from(table: CostTable, resources: int) -> Cost:
    """The cost in a table that has passed its schema."""

    def refuse_others(kind: str, *allowed: str) -> None:
        if others := [key for key in table if key not in allowed]:
            raise InputError(f"cost has both {kind} and {others[0]}; give one or the other.")

    if not table:
        raise InputError("cost is empty; write { linear = 0 } for a unit that costs nothing.")
    if "points" in table:
        refuse_others("points", "points")
        return Piecewise(cast("list[tuple[float, float]]", table["points"]))
    term = table.get("exponential")
    exponential = None if term is None else (term["scale"], term["shift"], term["width"])
    valve = Valve(**table["valve"]) if "valve" in table else None
    if "coefficients" in table:
        refuse_others("coefficients", "coefficients", "exponential", "valve")
        return Polynomial(table["coefficients"], exponential, valve=valve)
    quadratic, linear = table.get("quadratic", 0.0), table.get("linear", 0.0)
    constant = number(table.get("constant", 0.0), "constant")
    if not isinstance(quadratic, list) and not isinstance(linear, list):
        terms = constant, number(linear, "linear"), number(quadratic, "quadratic")
        return Polynomial(terms, exponential, valve=valve)
    refuse_others("a list of terms", "quadratic", "linear", "constant")
    if not (isinstance(quadratic, list) and any(isinstance(row, list) for row in quadratic)):
        quadratic = np.diag(_spread(quadratic, "quadratic", resources)).tolist()
    return Quadratic(quadratic, _spread(linear, "linear", resources), constant)


def _spread(value: object, what: str, resources: int) -> tuple[float, ...]:
    checked = per_resource(value, what, resources)
    return checked if isinstance(checked, tuple) else (checked,) * resources


def _line(table: LineTable) -> Line:
    return Line(
        table["from"],
        table["to"],
        table["reactance"],
        table.get("rating", math.inf),
        tap=table.get("tap", 1.0),
        shift=table.get("shift", 0.0),
    )


def _links(tables: list[LinkTable] | str | None, key: str) -> Links | None:
    if tables is None or isinstance(tables, str):
        return tables
    links: list[Link] = []
    for position, table in enumerate(tables, 1):
        sender, receivers = table["from"], _listed(table["to"])
        if "weight" not in table:
            links += [(sender, receiver) for receiver in receivers]
            continue
        weight = table["weight"]
        weights = weight if isinstance(weight, list) else [weight] * len(receivers)
        if len(weights) != len(receivers):
            raise InputError(
                f"{key} entry {position} has {len(receivers)} receiver(s) and {len(weights)} "
                "weight(s). Give one weight for each receiver, or a single one for all."
            )
        links += [(sender, *pair) for pair in zip(receivers, weights, strict=True)]
    return links


def _weight_rule(rule: str | None, *graphs: Links | None) -> WeightRule | None:
    if rule is None:
        return None
    if rule not in RULES:
        raise InputError(f"weights is {show(rule)}; give {' or '.join(RULES)}.")
    if any(map(has_weights, graphs)):
        raise InputError(
            f"weights is {rule}, but the links have weights of their own. Keep only one of them."
        )
    return rule


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
