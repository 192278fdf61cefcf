"""The prices and flows that a result or an interval records."""

from typing import Any

from coordinator.loop.monitor import Monitor
from coordinator.reference.model.flows import flows_at
from coordinator.reference.solution import line_flows


def prices_and_lines(monitor: Monitor) -> dict[str, Any]:
    """The fields `price`, `prices` and `lines` for the last state seen."""
    case = monitor.case
    if not monitor.job.settings.line_limits:
        return {"price": monitor.price}

    prices, line_prices = monitor.nodal_prices()
    return {
        "price": prices.mean(axis=0),
        "prices": prices,
        "lines": line_flows(case, flows_at(case, monitor.allocation), line_prices[:, 0]),
    }
