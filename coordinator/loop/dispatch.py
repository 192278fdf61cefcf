"""The dispatch, prices and flows that a result or an interval records."""

from typing import Any

from coordinator.loop.monitor import Monitor
from coordinator.reference.model.flows import flows_at
from coordinator.reference.solution import line_flows


def dispatch_fields(monitor: Monitor) -> dict[str, Any]:
    """The fields `allocation`, `price`, `prices` and `lines` for the last state seen.

    Of a window, they have only the period that is carried out.
    """
    case, now = monitor.case, monitor.carried_out
    fields = {"allocation": monitor.allocation[:, now], "price": monitor.price[now]}
    if not monitor.job.settings.line_limits:
        return fields
    prices, line_prices = monitor.nodal_prices()
    flows = flows_at(case, monitor.allocation)
    return fields | {
        "price": prices[:, now].mean(axis=0),
        "prices": prices[:, now],
        "lines": line_flows(case, flows[:, now], line_prices[:, now]),
    }
