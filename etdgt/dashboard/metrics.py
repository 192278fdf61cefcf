"""The board as Prometheus's metrics. Power is in the case's own unit."""

from collections.abc import Iterator
from datetime import datetime
from typing import get_args

from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from coordinator.protocol.phases import Phase
from coordinator.protocol.policy import LinkState
from coordinator.protocol.status import LinkStatus, Status
from etdgt.dashboard.board import Board, Entry, Totals


class BoardCollector(Collector):
    """Reads the board afresh for each request."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        """Every metric."""
        board = self._board
        yield Gauge("etdgt_up", "Whether the coordinator is reporting.", not board.is_stale)
        yield from _of_network(board.status)
        yield from _of_links(board.status.links)
        yield from _of_totals(board.totals)
        if board.latest:
            yield from _of_interval(board.latest)


def _of_network(status: Status) -> Iterator[Metric]:
    phases = Gauge("etdgt_phase", "1 for the coordinator's present phase.", labels=["phase"])
    for name in (phase.name.lower() for phase in Phase):
        phases.add_metric([name], name == status.phase)
    sites = Gauge("etdgt_site_up", "Whether a site takes part.", labels=["site"])
    waits = Gauge(
        "etdgt_site_waiting_seconds", "How long a site has waited for a set-point.", labels=["site"]
    )
    for site in status.sites:
        sites.add_metric([site.id], site.state == "up")
        if site.waiting_seconds is not None:
            waits.add_metric([site.id], site.waiting_seconds)
    yield from (phases, sites, waits)
    meaning = "How long the oldest change has waited for its set-points."
    yield Gauge("etdgt_waiting_seconds", meaning, status.waiting_seconds)
    yield Gauge("etdgt_folder_fault", "Whether --out cannot be written.", bool(status.folder_fault))
    yield Counter("etdgt_bytes", "IP bytes of the whole network, with control.", status.bytes)


def _of_links(links: list[LinkStatus]) -> Iterator[Metric]:
    counts = Counter("etdgt_link_bytes", "IP bytes on a link.", labels=["from", "to"])
    states = Gauge("etdgt_link_state", "1 for a link's state.", labels=["from", "to", "state"])
    for link in links:
        counts.add_metric([link.sender, link.receiver], link.bytes)
        for state in get_args(LinkState):
            states.add_metric([link.sender, link.receiver, state], state == link.state)
    yield from (counts, states)


def _of_totals(totals: Totals) -> Iterator[Metric]:
    intervals = Counter("etdgt_intervals", "Intervals, by how they ended.", labels=["status"])
    for status, count in totals.intervals.items():
        intervals.add_metric([status], count)
    yield intervals
    yield Counter("etdgt_rounds", "Rounds in the intervals that have ended.", totals.rounds)
    yield Counter("etdgt_events", "Events in the intervals that have ended.", totals.events)


def _of_interval(entry: Entry) -> Iterator[Metric]:
    ended = datetime.fromisoformat(entry["time"]).timestamp()
    yield Gauge("etdgt_interval_timestamp_seconds", "When the last interval ended.", ended)
    yield Gauge("etdgt_verified", "Whether the last interval was verified.", entry["verified"])
    meanings = {
        "price": "The price in the last interval.",
        "demand": "The total demand in the last interval.",
        "shortfall": "Demand that could not be met, or if negative a surplus.",
    }
    for name, meaning in meanings.items():
        gauge = Gauge(f"etdgt_{name}", meaning, labels=["resource"])
        _add_by_resource(gauge, [], entry[name])
        yield gauge
    outputs = Gauge("etdgt_output", "A site's last set-point.", labels=["site", "resource"])
    for id_, values in entry["allocation"].items():
        _add_by_resource(outputs, [id_], values)
    yield outputs


def _add_by_resource(gauge: Gauge, labels: list[str], values: list[float | None]) -> None:
    for resource, value in enumerate(values, 1):
        if value is not None:
            gauge.add_metric([*labels, str(resource)], value)
