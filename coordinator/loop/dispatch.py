"""The dispatch, its cost, and the prices and flows that a result or an interval records."""

from typing import Any

import numpy as np

from coordinator.loop.monitor import Monitor
from coordinator.reference.model.flows import flows_at
from coordinator.reference.solution import line_flows
from coordinator.reference.solve import needs_search
from coordinator.reference.verdict.proven_gap import Assessment, assess
from coordinator.results.search_record import SearchRecord


def dispatch_fields(monitor: Monitor) -> dict[str, Any]:
    """The fields that describe the dispatch in the last state seen.

    Of a window, they have only the period that is carried out.
    """
    case, now = monitor.case, monitor.carried_out
    fields = {"allocation": monitor.allocation[:, now], "price": monitor.price[now]}
    fields |= _cost_and_losses(monitor)
    if not monitor.job.settings.line_limits:
        return fields
    prices, line_prices = monitor.nodal_prices()
    flows = flows_at(case, monitor.allocation)
    return fields | {
        "price": prices[:, now].mean(axis=0),
        "prices": prices[:, now],
        "lines": line_flows(case, flows[:, now], line_prices[:, now]),
    }


def assessment(monitor: Monitor) -> Assessment:
    """Of the outputs that the units last gave, in a case that needs a search."""
    settings, outputs = monitor.job.settings, np.array(monitor.state.outputs, float)
    with np.errstate(all="ignore"):  # A run may have diverged.
        return assess(monitor.case, monitor.reference, outputs, settings.tolerance, settings.gap)


def search_record(monitor: Monitor) -> SearchRecord | None:
    """The units' outputs and the agents' bounds, if the case needs a search and they are known."""
    case, outputs = monitor.case, monitor.state.outputs
    if case.sites or not (needs_search(case) and _has_outputs(monitor)):
        return None
    search = monitor.search
    with np.errstate(all="ignore"):
        return SearchRecord.of(case, np.array(outputs, float), search.bounds if search else ())


def _has_outputs(monitor: Monitor) -> bool:
    """Those of an aborted run are out of date, unless they are the best of its search."""
    search = monitor.search
    is_current = monitor.status != "aborted" or bool(search and search.best)
    return is_current and bool(monitor.state.outputs)


def _cost_and_losses(monitor: Monitor) -> dict[str, Any]:
    """In a search, agents know only the cost of their envelopes, so the true one is found here."""
    case, state = monitor.case, monitor.state
    if case.sites:
        return {"cost": state.cost, "power_losses": monitor.own_losses}
    if not needs_search(case):
        return {"cost": state.cost}
    search = monitor.search
    fields: dict[str, Any] = {"branches": search.dispatches if search else None}
    if not _has_outputs(monitor):
        return fields | {"cost": None, "power_losses": np.nan if case.has_losses else 0.0}
    found = assessment(monitor)
    return fields | {"cost": found.cost, "power_losses": found.power_losses, "gap": found.gap}
