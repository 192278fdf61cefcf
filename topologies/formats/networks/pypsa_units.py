"""PyPSA's generators, storage units and stores as units, once `pypsa_checks` has passed them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from node.arrays import Array
from node.costs.units import Cost, Piecewise, Polynomial, Ramp, Storage, Unit
from node.errors import InputError
from topologies.checks.agents import check_unit
from topologies.checks.values import at, show
from topologies.formats.networks.pypsa_checks import active, followed_numbers


class Placed(NamedTuple):
    """A unit, its bus, and its max in each snapshot."""

    unit: Unit
    bus: str
    caps: Array


def read_units(network: Any, hours: Array) -> list[Placed]:
    """Those in service. A store that can do nothing is left out."""
    placed = []
    converters = {"Generator": _generator, "StorageUnit": _storage_unit, "Store": _store}
    for kind, convert in converters.items():
        for source in _sources(network.components[kind], hours):
            with at(f"{kind} {show(source.name)}"):
                if found := convert(source):
                    placed.append(Placed(check_unit(found[0]), source.bus, found[1]))
    return placed


class _Source(NamedTuple):
    """One component. `series` has each of its numbers in every snapshot."""

    name: str
    bus: str
    series: dict[str, Array]
    curve: Array | None
    hours: Array

    def __call__(self, attribute: str) -> float:
        return float(self.series[attribute][0])


def _sources(component: Any, hours: Array) -> Iterator[_Source]:
    static, tables = active(component), followed_numbers(component)
    curves = getattr(component, "piecewise", {}).get("marginal_cost")
    for position, (name, bus) in enumerate(static["bus"].items()):
        curve = None
        if curves is not None and name in curves.columns.get_level_values(0):
            curve = curves[name][["p_pu", "marginal_cost"]].dropna().to_numpy(float)
        series = {attribute: table[:, position] for attribute, table in tables.items()}
        yield _Source(str(name), str(bus), series, curve, hours)


def _generator(given: _Source) -> tuple[Unit, Array]:
    size = given("p_nom")
    lows, highs = _times(given.series["p_min_pu"], size), _times(given.series["p_max_pu"], size)
    cost: Cost = Polynomial((0.0, given("marginal_cost"), given("marginal_cost_quadratic")))
    if given.curve is not None:
        if given("marginal_cost_quadratic"):
            raise InputError("its cost is both piecewise and quadratic. Keep one of the two.")
        cost = _piecewise(given.curve, size)
        lows, highs = np.maximum(lows, cost.points[0][0]), np.minimum(highs, cost.points[-1][0])
    pinned = given.series["p_set"]
    lows, highs = np.fmax(lows, pinned), np.fmin(highs, pinned)
    if not (lows <= highs + 1e-9).all():
        raise InputError(
            "in some snapshot, p_min_pu, p_max_pu and p_set leave it no output, or one of the "
            "first two is blank. PyPSA's optimum, too, keeps a generator at its p_set."
        )
    # A profile's cap lowers a min that is above it, so an output that is given can be followed.
    if not np.allclose(lows, np.minimum(lows.max(), highs), rtol=1e-12, atol=1e-9):
        raise InputError(
            "its least output changes with time, by p_min_pu or p_set, and a profile changes only "
            "demands and capacities. Give it one p_min_pu, or a p_set in every snapshot."
        )
    low, high = min(lows.max(), highs.max()), highs.max()
    return Unit(cost, low, high, name=given.name, ramp=_ramp(given)), highs


def _times(shares: Array, size: float) -> Array:
    """No share of an unlimited size is 0."""
    return np.where(shares == 0, 0.0, shares * size)


def _piecewise(curve: Array, size: float) -> Piecewise:
    """Each breakpoint has the marginal cost of the segment that ends there."""
    outputs, prices = curve[:, 0] * size, curve[1:, 1]
    costs = np.append(0.0, np.cumsum(prices * np.diff(outputs)))
    return Piecewise(list(zip(outputs.tolist(), costs.tolist(), strict=True)))


def _ramp(given: _Source) -> Ramp | None:
    """PyPSA's ramps are for a snapshot, however long. One for a start or a stop implies 1."""
    limits = []
    for way, switch in ("up", "start_up"), ("down", "shut_down"):
        share = given(f"ramp_limit_{way}")
        if math.isnan(share):
            share = math.inf if math.isnan(given(f"ramp_limit_{switch}")) else 1.0
        limits.append(share if math.isinf(share) else share * given("p_nom"))
    if min(limits) == math.inf:
        return None
    if not math.isnan(given("p_init")) or given("up_time_before") <= 0:
        raise InputError(
            "p_init or up_time_before ties its ramp to an output before the first snapshot, which "
            "is not followed. Leave them at their defaults."
        )
    return Ramp(limits[0], limits[1]) if len(given.hours) > 1 else None


def _storage_unit(given: _Source) -> tuple[Unit, Array] | None:
    """Our store loses the same share each way. Counting its charge on another scale makes it so."""
    size, price = given("p_nom"), given("marginal_cost")
    into, out_of = given("efficiency_store"), given("efficiency_dispatch")
    low, highs = given("p_min_pu") * size, given.series["p_max_pu"] * size
    start, high = given("state_of_charge_initial"), float(highs.max())
    if not (size and given("max_hours") and (low or start)):
        return None
    if min(into, out_of) <= 0:
        raise InputError("an efficiency is not above 0. Give it as a generator or a load.")
    scale = math.sqrt(out_of / into)
    storage = Storage(scale * size * given("max_hours"), scale * start, into * out_of, end=0.0)
    # Only what it gives out is paid for.
    cost = Piecewise([(-1.0, 0.0), (0.0, 0.0), (1.0, price)]) if price else Polynomial((0.0,))
    return Unit(cost, low, high, name=given.name, storage=storage), highs


def _store(given: _Source) -> tuple[Unit, Array] | None:
    """It has no limit on its power, so it gets one at which it fills in the shortest snapshot."""
    floor = given("e_min_pu") * given("e_nom")
    energy = given("e_max_pu") * given("e_nom") - floor
    start = given("e_initial") - floor
    if not (energy or start):
        return None
    if not 0 <= start <= energy:
        raise InputError("its e_initial is outside of e_min_pu and e_max_pu. Give one within them.")
    power = energy / float(given.hours.min())
    cost = Polynomial((0.0, given("marginal_cost"), given("marginal_cost_quadratic")))
    unit = Unit(cost, -power, power, name=given.name, storage=Storage(energy, start, end=0.0))
    return unit, np.full(len(given.hours), power)
