"""A case split into files: the network, for the coordinator, and one agent for each site."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from node.costs.units import ConvexCost, Cost, Unit, is_convex, remembers
from node.errors import InputError
from node.file_names import named_after
from topologies.case import Agent, Case
from topologies.checks.agents import check_agents, check_unit
from topologies.checks.ramps import without_ramps
from topologies.checks.values import at, show, text
from topologies.formats.files import read_text
from topologies.formats.toml_reader import agent_from, cost_from, parse
from topologies.formats.toml_writer import agent_to_toml, network_to_toml

if TYPE_CHECKING:
    from topologies.formats.toml_schema import AgentFile, CostTable

NETWORK_FILE = "network.toml"


def agent_file(id_: str) -> str:
    """The name of the file that holds an agent."""
    return named_after(id_, "agent-", ".toml")


def split_case(case: Case) -> dict[str, str]:
    """The text of each file, by its name. Sites keep no ramps from one interval to the next."""
    if case.sites:
        raise InputError(f"{case.name} is a network file, with no agents' data to split.")
    files = {NETWORK_FILE: network_to_toml(case)}
    for id_, agent in zip(case.ids, without_ramps(case).agents, strict=True):
        files[agent_file(id_)] = agent_to_toml(agent, case.resources, case.power_unit)
    return files


def read_agent(path: str | Path) -> tuple[Agent, str]:
    """A site's own agent, checked, and its unit of power."""
    from topologies.formats.toml_schema import check_document

    with at(path):
        document = parse(read_text(Path(path), None))
        if "id" not in document and ("agent" in document or "site" in document):
            raise InputError(
                f"this is a {'whole case' if 'agent' in document else 'network file'}, not one "
                "agent. Give an agent-ID.toml file, as `etdgt split` writes them."
            )
        check_document(document, "agent")
        table = cast("AgentFile", document)
        power_unit = table.get("power_unit", "MW")
        return check_agent(agent_from(table), power_unit), power_unit


def check_agent(agent: object, power_unit: str = "MW") -> Agent:
    """The agent as a case would hold it. Its demand tells the number of resources."""
    if not isinstance(agent, Agent):
        raise InputError(f"the agent is {show(agent)}; give an Agent.")
    (checked,), resources = check_agents([agent], text(power_unit, "power_unit"))
    for position, unit in enumerate(checked.units, 1):
        with at(f"agent {checked.id}, unit {position}"):
            _check_for_site(unit, resources)
    return checked


def _check_for_site(unit: Unit, resources: int) -> None:
    if remembers(unit):
        what = "storage" if unit.storage else "a ramp from one interval to the next"
        raise InputError(
            f"a site cannot have {what}, as sites settle each interval on its own. Remove it, or "
            "run the whole case with a profile."
        )
    if not is_convex(unit):
        raise InputError(
            "a site cannot have valve points, prohibited zones or an optional unit, as the search "
            "needs every unit's cost. Remove them, or run the whole case."
        )
    if unit.loss_coefficient and resources > 1:
        raise InputError(
            "a site cannot have losses with several resources. Give one demand, or remove "
            "loss_coefficient."
        )


def check_new_cost(given: object, unit: Unit, resources: int) -> Cost:
    """A cost that replaces this unit's while its site runs: a table as in its file, or a class."""
    from topologies.formats.toml_schema import check_document

    if isinstance(given, ConvexCost):
        raise InputError("a cost that is code cannot be given to a site that runs. Restart it.")
    if isinstance(given, dict):
        try:
            check_document({"format": 1, "id": 1, "unit": [{"cost": given, "max": 0}]}, "agent")
        except InputError as error:
            raise InputError(re.sub(r"^unit 1(, cost)?[,:] ", "", str(error))) from None
        given = cost_from(cast("CostTable", given), resources)
    if not isinstance(given, Cost):
        raise InputError(
            f'cost is {show(given)}; give its terms, as in {{"quadratic": 0.04, "linear": 2}}.'
        )
    checked = check_unit(replace(unit, cost=given), resources)
    _check_for_site(checked, resources)
    return checked.cost
