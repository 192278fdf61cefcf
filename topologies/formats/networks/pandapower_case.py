"""From a pandapower network to a draft, by the tables that its own `rundcopp` would solve.

Those are in MATPOWER's layout, with switches, shunts, wards and transformers worked in. The public
`to_ppc` builds them with other options, and does not tell which element a row is, so this calls
what `rundcopp` calls. The source is pandapower 3.5: run.py, pd2ppc.py and opf/make_objective.py.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from node.arrays import Array
from node.costs.units import Piecewise, Polynomial, Unit
from node.errors import InputError
from topologies.case import Agent, Line
from topologies.checks.agents import check_unit
from topologies.checks.lines import make_grid
from topologies.checks.values import at, listing
from topologies.formats.draft import Draft
from topologies.formats.matpower.buses import read_cost
from topologies.formats.matpower.columns import CONSTANTS
from topologies.formats.networks.islands import inventory, links_along, the_one_island
from topologies.formats.networks.library import using
from topologies.formats.networks.pandapower_file import open_network

_DESCRIPTION = "From pandapower. Its lines have no losses, and no limits without --line-limits."
# The elements that move power in a way that etdgt has no model of.
_UNFOLLOWED = ("dcline", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "tcsc", "ssc")
# What pandapower puts for a missing limit on an output, and the least rating that it ignores.
_NO_LIMIT, _NO_RATING = 1e9, 1e10

Element = tuple[str, int]
"""The name of a table, and an index in it."""


def read_network(path: Path, encoding: str | None) -> Draft:
    """Each bus is an agent, with its index as its id. Buses that a closed switch joins are one."""
    net = open_network(path, encoding)
    with using("pandapower"):
        _refuse_unfollowed(net)
        tables = _opf_tables(net)
        elements = _elements(net, tables)
        warnings = _settle_costs(net, tables, elements) + _cut_off(net)
        buses = _buses(net, len(tables["bus"]))
    agents = _agents(tables, buses, elements)
    in_use = {agent.id for agent in agents if agent.demand or agent.units}
    agents, lines = the_one_island(agents, _lines(tables, buses), in_use)
    account = (
        f"a network of pandapower, with {inventory(agents, lines)}. For the optimum of its "
        "rundcopp, give --line-limits."
    )
    return Draft(
        agents=agents,
        lines=links_along(lines),
        grid=make_grid(lines, [str(agent.id) for agent in agents], float(tables["baseMVA"])),
        description=_DESCRIPTION,
        read=[account],
        warnings=warnings,
    )


def _refuse_unfollowed(net: Any) -> None:
    for kind in _UNFOLLOWED:
        if kind in net and len(used := net[kind].index[net[kind].in_service.astype(bool)]):
            raise InputError(
                f"{kind} {listing(list(map(str, used)))} is in service, and etdgt has no model of "
                "it. Take it out of service, and give any transfer as loads at its ends."
            )
    for kind in "trafo", "trafo3w":
        if "tap_dependent_impedance" in net[kind] and net[kind].tap_dependent_impedance.any():
            raise InputError(
                f"a {kind} has a tap_dependent_impedance, whose curve is an object and is not "
                "loaded. Give it in net.trafo_characteristic_table."
            )


def _opf_tables(net: Any) -> Any:
    from pandapower.auxiliary import _init_rundcopp_options
    from pandapower.pd2ppc import _pd2ppc

    for kind in "gen", "sgen":
        net[kind]["reactive_capability_curve"] = False  # The curves were not loaded.
    for kind in "poly_cost", "pwl_cost":
        net[kind] = net[kind][net[kind].et != "dcline"]
    # These are rundcopp's defaults, but for `delta`, by which it widens each limit.
    _init_rundcopp_options(
        net, check_connectivity=True, switch_rx_ratio=0.5, delta=0.0, trafo3w_losses="hv"
    )
    _, tables = _pd2ppc(net)
    if not len(tables["bus"]):
        raise InputError("no bus is joined to an ext_grid, or to a gen with slack=True. Add one.")
    return tables


def _elements(net: Any, tables: Any) -> list[Element]:
    """The element that each row of the generators stands for."""
    elements = []
    for group in net._gen_order:
        kind = group.removesuffix("_controllable")
        elements += [(kind, int(index)) for index in net[kind].index[net._is_elements[group]]]
    return [each for each, used in zip(elements, tables["internal"]["gen_is"], strict=True) if used]


def _settle_costs(net: Any, tables: Any, elements: list[Element]) -> list[str]:
    """Give each unit its own cost, where pandapower has given it that of an idle element."""
    from pandapower.opf.make_objective import _make_objective

    if net.poly_cost.empty and net.pwl_cost.empty:
        return ["the network has no costs, so each MW costs 1, as in pandapower."]
    dispatched, theirs = set(elements), _costs(tables, len(elements))
    for kind in "poly_cost", "pwl_cost":
        owners = zip(net[kind].et, net[kind].element, strict=True)
        net[kind] = net[kind].loc[[owner in dispatched for owner in owners]]
    if net.poly_cost.empty and net.pwl_cost.empty:
        raise InputError("no element that can be dispatched has a cost. Give them costs.")
    _make_objective(tables, net)
    ours = _costs(tables, len(elements))
    return [
        f"pandapower gives {kind} {index} the cost of an element that it does not dispatch. Here "
        "it has its own, so rundcopp's optimum may differ."
        for (kind, index), own, given in zip(elements, ours, theirs, strict=True)
        if own != given
    ]


def _costs(tables: Any, count: int) -> list[Polynomial | Piecewise]:
    """In a form that can be compared. The rows beyond `count` are for reactive power."""
    costs: list[Polynomial | Piecewise] = []
    for row in tables["gencost"][:count].tolist():
        cost = read_cost(row, -math.inf, math.inf)
        if isinstance(cost, Piecewise) and len(cost.points) == 2:
            cost = _straight(cost)
        if isinstance(cost, Polynomial):
            cost = Polynomial(np.trim_zeros(list(cost.coefficients), "b") or [0.0])
        assert isinstance(cost, Polynomial | Piecewise)
        costs.append(cost)
    return costs


def _straight(cost: Piecewise) -> Polynomial:
    """Beside piecewise costs, a linear one is given by its ends, which may be 1e9 MW apart."""
    (low, at_low), (high, at_high) = cost.points
    if low == high:
        return Polynomial([at_low])
    slope = (at_high - at_low) / (high - low)
    output, value = min(cost.points, key=lambda point: abs(point[0]))
    return Polynomial([value - slope * output, slope])


def _cut_off(net: Any) -> list[str]:
    """A warning for the loads in service that pandapower does not supply."""
    is_on = net.load.in_service.astype(bool) & net.load.bus.map(net.bus.in_service).astype(bool)
    lost = net.load.index[is_on & ~net._is_elements["load"] & (net.load.p_mw != 0)]
    if not len(lost):
        return []
    return [
        f"no line joins load {listing(list(map(str, lost)))} to an ext_grid or a slack, so it is "
        "left out, as in pandapower."
    ]


def _buses(net: Any, count: int) -> list[Agent]:
    """An empty agent for each row. pandapower adds rows, as for the star point of a trafo3w."""
    buses: dict[int, Agent] = {}
    rows = net._pd2ppc_lookups["bus"]
    for index, name in net.bus.name[net.bus.in_service.astype(bool)].sort_index().items():
        title = " ".join(name.split()) if isinstance(name, str) else ""
        buses.setdefault(int(rows[index]), Agent(str(index), name=title))
    added = [row for row in range(count) if row not in buses]
    buses |= {row: Agent(f"aux{number}") for number, row in enumerate(added, 1)}
    return [buses[row] for row in range(count)]


def _columns(table: Array, *names: str) -> list[list[float]]:
    rows: list[list[float]] = table[:, [CONSTANTS[name] - 1 for name in names]].real.tolist()
    return rows


def _agents(tables: Any, buses: list[Agent], elements: list[Element]) -> list[Agent]:
    units: list[list[Unit]] = [[] for _ in buses]
    rows = _columns(tables["gen"], "GEN_BUS", "PMIN", "PMAX")
    costs = _costs(tables, len(elements))
    for (kind, index), (bus, low, high), cost in zip(elements, rows, costs, strict=True):
        if kind == "xward":  # It gives only reactive power.
            continue
        low = -math.inf if low <= -_NO_LIMIT else low + 0.0
        high = math.inf if high >= _NO_LIMIT else high + 0.0
        with at(f"{kind} {index}"):
            units[int(bus)].append(check_unit(Unit(cost, low, high, name=f"{kind} {index}")))
    demands = map(sum, _columns(tables["bus"], "PD", "GS"))
    return [
        Agent(bus.id, demand, own, name=bus.name)
        for bus, demand, own in zip(buses, demands, units, strict=True)
    ]


def _lines(tables: Any, buses: list[Agent]) -> list[Line]:
    rows = _columns(tables["branch"], "F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT")
    return [
        Line(
            buses[int(start)].id,
            buses[int(end)].id,
            reactance,
            rating if rating < _NO_RATING else math.inf,  # A blank is no limit either.
            tap=tap,
            shift=shift,
        )
        for start, end, reactance, rating, tap, shift in rows
    ]
