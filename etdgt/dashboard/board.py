"""What is known of a live network, now and of late. It takes bounded memory."""

import time
from collections import Counter, deque
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import msgspec

from coordinator.protocol.status import Status
from etdgt.dashboard.news import IntervalEnded, Logged, PageNews, StatusTaken

STATUS_FORMAT = 1
MOST_INTERVALS, MOST_EVENTS = 300, 100
# The bytes are noted this many seconds apart, for ten minutes.
TRAFFIC_EVERY, MOST_TRAFFIC = 2.0, 300
# As many outputs as can be told apart by colour. The smaller ones are added up.
MOST_LAYERS = 7
# A coordinator reports twice a second, but not while it plans for a large network.
STALE_AFTER = 15.0

Entry = dict[str, Any]


@dataclass
class Totals:
    """Counts since the coordinator started."""

    intervals: Counter[str]
    rounds: int = 0
    events: int = 0


class Board:
    """Takes news, and gives the content of /status.json. `earlier` are a former run's intervals."""

    def __init__(self, earlier: list[Entry]) -> None:
        self.status = Status("", "starting", "", 0, [], [])
        self.totals = Totals(Counter())
        self._intervals = deque(earlier, MOST_INTERVALS)
        self._events: deque[Logged] = deque(maxlen=MOST_EVENTS)
        self._traffic: deque[tuple[float, int]] = deque(maxlen=MOST_TRAFFIC)
        self._heard = time.monotonic()

    @property
    def is_stale(self) -> bool:
        """Whether the coordinator has stopped reporting."""
        return time.monotonic() - self._heard > STALE_AFTER

    @property
    def latest(self) -> Entry | None:
        """The last interval."""
        return self._intervals[-1] if self._intervals else None

    def take(self, news: PageNews) -> None:
        """Note a piece of news."""
        self._heard = time.monotonic()
        match news:
            case StatusTaken(status):
                self._take_status(status)
            case IntervalEnded(entry):
                self._take_interval(entry)
            case Logged():
                self._events.append(news)

    def to_dict(self) -> dict[str, Any]:
        """As /status.json."""
        return {
            "format": STATUS_FORMAT,
            "time": _iso(time.time()),
            "stale": self.is_stale,
            **msgspec.to_builtins(self.status),
            "latest": self.latest,
            "history": self._history(),
            "traffic": [{"time": _iso(when), "bytes": count} for when, count in self._traffic],
            "events": [{"time": event.time, "text": event.text} for event in self._events],
        }

    def _take_status(self, status: Status) -> None:
        self.status, now = status, time.time()
        if not self._traffic or abs(now - self._traffic[-1][0]) >= TRAFFIC_EVERY:
            self._traffic.append((now, status.bytes))

    def _take_interval(self, entry: Entry) -> None:
        # A restarted coordinator repeats whatever came after its checkpoint.
        while self._intervals and self._intervals[-1]["number"] >= entry["number"]:
            self._intervals.pop()
        self._intervals.append(entry)
        self.totals.intervals[entry["status"]] += 1
        self.totals.rounds += entry["rounds"]
        self.totals.events += entry["events"]
        if entry["message"]:
            self._events.append(Logged(f"interval {entry['number']}: {entry['message']}"))

    def _history(self) -> list[Entry]:
        """The recent intervals in their first resource, naming only the largest outputs."""
        outputs = [_first_outputs(entry) for entry in self._intervals]
        sizes: dict[str, float] = {}
        for output in outputs:
            for id_, value in output.items():
                sizes[id_] = sizes.get(id_, 0.0) + abs(value)
        named = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_LAYERS]
        history = []
        for entry, output in zip(self._intervals, outputs, strict=True):
            point = {name: entry[name] for name in ("time", "number", "status")}
            point |= {name: entry[name][0] for name in ("price", "demand", "shortfall")}
            point["outputs"] = {id_: output.pop(id_, 0.0) for id_ in named}
            point["others"] = sum(output.values())
            history.append(point)
        return history


def _first_outputs(entry: Entry) -> dict[str, float]:
    """By site, the output of the first resource, where there is any."""
    return {id_: values[0] for id_, values in entry["allocation"].items() if values[0]}


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
