"""Refuses whatever would change PyPSA's optimum and is not followed.

Every input that the installed PyPSA defines is followed, or is known to be harmless, or must have
its default. So what a later PyPSA adds is refused, and not missed. The source is PyPSA 1.4:
data/component_attrs and optimization/.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.checks.values import listing, show

# The inputs that are followed. Those with a star may change from one snapshot to the next.
_POWER = "bus p_nom p_min_pu* p_max_pu* p_set* marginal_cost"
_BRANCH = "bus0 bus1 x r s_nom s_max_pu num_parallel v_ang_max"
_FOLLOWED = {
    "buses": "v_nom",
    "loads": "bus p_set* sign",
    "generators": f"{_POWER} marginal_cost_quadratic ramp_limit_up ramp_limit_down "
    "ramp_limit_start_up ramp_limit_shut_down p_init up_time_before",
    "storage_units": "bus p_nom p_min_pu p_max_pu* marginal_cost max_hours efficiency_store "
    "efficiency_dispatch state_of_charge_initial",
    "stores": "bus e_nom e_min_pu e_max_pu e_initial marginal_cost marginal_cost_quadratic",
    "lines": f"{_BRANCH} length",
    "transformers": f"{_BRANCH} tap_ratio tap_side tap_position phase_shift",
}
_HARMLESS = re.compile(
    r"""name|type|carrier|active|unit|location|[xy]|weight|terrain_factor
    |control|q_set|v_mag_pu_\w+|v_ang_min|[gb]  # For power flow alone.
    |[pse]_nom_(min|max|mod|set)|(capital|overnight|fom)_cost|discount_rate  # For extendable ones.
    |build_year|lifetime|\w+_per_period  # For investment periods.
    |(start_up|shut_down|stand_by)_cost|min_(up|down)_time|down_time_before  # For committable ones.
    |maintenance_\w+|efficiency|spill_cost  # For maintenance, global constraints and inflow.
    """,
    re.VERBOSE,
)
# The kinds of component that PyPSA's optimum does not depend on, or only through the others.
_IDLE = re.compile(r"carriers|shapes|shunt_impedances|sub_networks|\w+_types")
_CYCLIC = "Set it to False, and give the charge to start with."
_WAYS_OUT = {
    "p_nom_extendable": "Optimise the network, and call n.optimize.fix_optimal_capacities().",
    "cyclic_state_of_charge": _CYCLIC,
    "e_cyclic": _CYCLIC,
}
_WAYS_OUT |= dict.fromkeys(["s_nom_extendable", "e_nom_extendable"], _WAYS_OUT["p_nom_extendable"])


def active(component: Any) -> Any:
    """The static table of those that are in service."""
    static = component.static
    return static[static["active"].astype(bool)] if "active" in static else static


def over_time(component: Any, attribute: str) -> Array:
    """An input of those in service, as snapshots by components, whether it is a series or not."""
    static = active(component)
    values = np.repeat([static[attribute].to_numpy(float)], len(component.snapshots), axis=0)
    if attribute in component.dynamic:
        series = component.dynamic[attribute]
        has_series = static.index.isin(series.columns)
        values[:, has_series] = series[static.index[has_series]].to_numpy(float)
    return values


def followed_numbers(component: Any) -> dict[str, Array]:
    """Each followed input that is a number, as `over_time` gives it."""
    names = _FOLLOWED[component.list_name].replace("*", "").split()
    return {name: over_time(component, name) for name in names if not name.startswith("bus")}


def check_network(network: Any) -> list[str]:
    """Raises InputError for the first thing that is not followed. Returns the warnings."""
    if network.has_scenarios or network.has_investment_periods:
        what = "scenarios" if network.has_scenarios else "investment periods"
        raise InputError(f"the network has {what}, which etdgt does not follow. Save just one.")
    warnings = []
    for component in network.components.values():
        kind = component.list_name
        if _IDLE.fullmatch(kind) or active(component).empty:
            continue
        if kind not in _FOLLOWED:
            raise InputError(
                f"the network has the {kind} {_names(active(component).index)}, and etdgt has no "
                f"model of {kind}. Remove them, if the optimum without them is of use to you."
            )
        _check_buses(component, network.components["Bus"].static.index)
        _check_inputs(component)
        for name, series in component.dynamic.items():
            if name not in component.defaults.index and not series.empty:
                warnings.append(f"PyPSA has no use for the series {kind}-{name}, nor has etdgt.")
    return warnings


def _check_buses(component: Any, buses: Any) -> None:
    static = active(component)
    for end in static.columns.intersection(["bus", "bus0", "bus1"]):
        if len(astray := static.index[~static[end].isin(buses)]):
            raise InputError(
                f"the {end} of the {component.list_name} {_names(astray)} is not among the buses."
            )


def _check_inputs(component: Any) -> None:
    kind, static, defaults = component.list_name, active(component), component.defaults
    followed = _FOLLOWED[kind].split()
    for name in defaults.index[defaults["status"].str.startswith("Input")]:
        if f"{name}*" in followed or _HARMLESS.fullmatch(name):
            continue
        default = defaults.at[name, "default"]
        if isinstance(default, str):
            is_odd = (static[name] != default).to_numpy() & (name not in followed)
        else:
            values = over_time(component, name)
            usual = values[0] if name in followed else default
            is_odd = ~np.isclose(values, usual, rtol=1e-12, atol=0, equal_nan=True).all(axis=0)
        if not is_odd.any():
            continue
        subject = f"the {name} of the {kind} {_names(static.index[is_odd])}"
        if name in followed:
            raise InputError(
                f"{subject} changes with time, and a profile changes only demands and capacities. "
                "Give it one value, or save one snapshot."
            )
        way_out = _WAYS_OUT.get(name, f"Leave it at its default, {default}, if that will do.")
        raise InputError(f"{subject} changes PyPSA's optimum, and is not followed. {way_out}")
    for name, curves in getattr(component, "piecewise", {}).items():
        owners = static.index.intersection(curves.columns.get_level_values(0))
        is_followed = (kind, name) == ("generators", "marginal_cost")
        if len(owners) and not (is_followed or _HARMLESS.fullmatch(name)):
            raise InputError(
                f"the {name} of the {kind} {_names(owners)} is piecewise, which is not followed. "
                "Give it one value."
            )


def _names(names: Iterable[object]) -> str:
    return listing([show(str(name)) for name in names])
