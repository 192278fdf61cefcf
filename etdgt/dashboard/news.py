"""What a coordinator tells the process that serves its page: a line of JSON for each piece."""

from datetime import UTC, datetime
from typing import Any

from msgspec import Struct, field

from coordinator.protocol.status import Status


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class StatusTaken(Struct, tag=True):
    """The network at one moment."""

    status: Status


class IntervalEnded(Struct, tag=True):
    """An interval has ended. `entry` is as in a result's `intervals`."""

    entry: dict[str, Any]


class Logged(Struct, tag=True):
    """A line of the coordinator's log."""

    text: str
    time: str = field(default_factory=_now)


PageNews = StatusTaken | IntervalEnded | Logged
