"""Makes a unit of the numbers on one row, which are keyed by role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from node.costs.units import Cost, Piecewise, Polynomial, Quadratic, Unit, Valve
from node.errors import InputError
from topologies.checks.values import number
from topologies.formats.matpower.buses import read_cost
from topologies.formats.tables.zones import read_zones

Values = Mapping[str, float]

TERMS = ("constant", "linear", "quadratic", "cubic")
COSTS = (*TERMS, "ncost", "fuel_price")
_MAKES_A_UNIT = ("min", "max", "pinned", "energy", *COSTS)
# A limit that is a share of p_nom is not quite the number that the user has in mind.
_ROUNDING = 1e-12


def read_unit(values: Values, name: str, gencost: Sequence[str]) -> Unit | None:
    """None if the unit is out of service, or its limits and costs are all blank or 0."""
    if values.get("status", 1) <= 0 or not any(map(values.get, _MAKES_A_UNIT)):
        return None
    low, high = _limits(values)
    if not (values.get("energy") or any(term in values for term in COSTS)):
        raise InputError("the row has a unit but no cost. Give linear, as 0 if it costs nothing.")
    cost: Cost
    if "ncost" in values:
        cost = _gencost(values, gencost)
    elif values.get("fuel_price"):
        cost = _heat_rates(values, high)
    else:
        cost = Polynomial([number(values.get(term, 0.0), term) for term in TERMS])
    return Unit(cost, low, high, name=name)


def read_periods(by_period: Sequence[Values], name: str, gencost: Sequence[str]) -> Unit | None:
    """The unit that has one set of values for all periods, or one for each."""
    found = [read_unit(values, name, gencost) for values in by_period]
    if len(found) == 1 or not any(found):
        return found[0]
    units = [unit or Unit(Polynomial([0.0] * len(TERMS)), 0.0, 0.0, name=name) for unit in found]
    lows, highs = ([float(np.max(getattr(unit, end))) for unit in units] for end in ("min", "max"))
    unit = replace(units[0], min=lows, max=highs)
    if all(each.cost == unit.cost for each in units):
        return unit
    costs = [each.cost.coefficients for each in units if isinstance(each.cost, Polynomial)]
    if len(costs) < len(units) or any(any(cost[3:]) for cost in costs):
        raise InputError("a cost that changes with time may be at most quadratic.")
    constant, linear, quadratic = np.array(costs).T[:3]
    cost = Quadratic(np.diag(quadratic).tolist(), linear.tolist(), float(constant.sum()))
    return replace(unit, cost=cost)


def with_further_columns(unit: Unit, values: Values, zone_cells: Sequence[str]) -> Unit:
    """The unit with its row's own losses, valve points, prohibited zones and off state."""
    return replace(
        unit,
        cost=_with_valve(unit.cost, values),
        loss_coefficient=values.get("loss_coefficient", 0.0),
        prohibited=[zone for cell in zone_cells for zone in read_zones(cell)],
        optional=values.get("optional", 0) > 0,
    )


def _with_valve(cost: Cost, values: Values) -> Cost:
    amplitude, frequency = values.get("valve_amplitude"), values.get("valve_frequency")
    if not (amplitude or frequency):
        return cost
    if amplitude is None or frequency is None:
        raise InputError("valve points need both valve_amplitude and valve_frequency. Give both.")
    if not isinstance(cost, Polynomial):
        raise InputError("valve points need a polynomial cost, which does not change with time.")
    return replace(cost, valve=Valve(amplitude, frequency))


def _limits(values: Values) -> tuple[float, float]:
    if "max" not in values:
        raise InputError("the row has a unit but no max. Give one, or inf for no limit.")
    lows = [values["min"]] if "min" in values else []
    if "min_pu" in values:
        lows.append(_share(values, "min_pu"))
    high = _share(values, "max_pu") if "max_pu" in values else values["max"]
    low = max(lows, default=0.0)
    if "pinned" not in values:
        return low, high
    pinned = values["pinned"]
    slack = _ROUNDING * abs(pinned)
    if not low - slack <= pinned <= high + slack:
        raise InputError(
            f"the output is fixed at {pinned:.12g}, outside its limits of {low:.12g} and "
            f"{high:.12g}. Change it, or leave it blank."
        )
    return pinned, pinned


def _share(values: Values, role: str) -> float:
    """PyPSA gives limits for each unit of nominal power."""
    share, nominal = values[role], values.get("max", 0.0)
    return share * nominal if share and nominal else 0.0  # 0 times inf would be NaN.


def _gencost(values: Values, columns: Sequence[str]) -> Cost:
    """MATPOWER fills a short row from the left. Under c2, c1 and c0, people fill it by name."""
    model, terms = values.get("model", 2.0), values["ncost"]
    found = {key: re.fullmatch(r"c(?:ost)?(\d+)", key) for key in columns}
    powers = {int(match[1]): key for key, match in found.items() if match}
    if model == 2 and 0 in powers:
        data = [values.get(powers[power], 0.0) for power in sorted(powers, reverse=True)]
        if 0 < terms < len(data):
            data = _last_terms(data, terms)
    else:
        data = [values[key] for key in columns if key in values]
    return read_cost([model, 0.0, 0.0, terms, *data], *_limits(values))


def _last_terms(data: list[float], terms: float) -> list[float]:
    """The coefficients of a short row that was filled by name. Any other row is left as it is."""
    kept = int(terms)
    if any(data[: len(data) - kept]):
        return data
    if any(data) and not any(data[kept:]):
        raise InputError(
            f"NCOST is {terms:g}, so the coefficients could go by their order or by their "
            f"headings. Put each under its heading, and make NCOST {len(data)}."
        )
    return data[-kept:]


def _heat_rates(values: Values, high: float) -> Cost:
    """RTS-GMLC's curve: BTU/kWh up to each share of the max, with fuel priced by the MMBTU."""
    points, output, cost = [], 0.0, 0.0
    for point in count():
        share = f"outputpct{point}"
        rate = "hravg0" if point == 0 else f"hrincr{point}"
        if share not in values or rate not in values or (point and not values[share]):
            break
        marginal = values[rate] * values["fuel_price"] / 1000 + values.get("linear", 0.0)
        cost += marginal * (values[share] * high - output)
        output = values[share] * high
        points.append((output, cost))
    return Piecewise([(0.0, 0.0), *points] if len(points) == 1 else points)
