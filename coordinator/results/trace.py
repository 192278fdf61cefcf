"""The round-by-round record. Rows go to a file, and are read back only at the end."""

import math
import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import IO, Any, NamedTuple

import numpy as np

from coordinator.reference.model.losses import LossFormula
from coordinator.results.checkpoint import MonitorState, RowLayout
from coordinator.results.result import History, Traffic
from node.algorithm.problem.model import Problem
from node.arrays import Array, Ints
from topologies.case import Case, Graph
from topologies.graphs.wiring import Wiring

# The most agents that are recorded one by one, which bounds the size of a row.
FOLLOWED = 128
_COUNTS = ("round", "events", "broadcasts", "messages")
_ERRORS = ("max_error", "consensus_error", "tracking_error", "drift")
_MEMORY = "memory."


class Inner(NamedTuple):
    """What an engine knows besides an `Observation`: any units' outputs, and users' variables."""

    outputs: Array | None = None
    memory: Mapping[str, Array] = MappingProxyType({})
    """By name, with a row for each followed agent."""


class Moment(NamedTuple):
    """A run at the start of a `round`. Only some of the problem's `resources` are recorded."""

    round: int
    state: MonitorState
    drift: float
    problem: Problem
    allocation: Array
    optimum: Array
    resources: slice
    inner: Inner


class Trace:
    """Appends fixed-size rows to `file`, which the caller owns."""

    def __init__(
        self, file: IO[bytes], case: Case, wiring: Wiring, *, counts_lost: bool = False
    ) -> None:
        self._file, self._case, self._wiring = file, case, wiring
        self._share = _long_run_share(case.push)[:, None]
        generators_first = np.argsort([not agent.units for agent in case.agents], kind="stable")
        self.agents: Ints = np.sort(generators_first[:FOLLOWED])
        """Those that are followed."""
        self._followed = self.agents if len(case.agents) > FOLLOWED else slice(None)  # Quicker.
        self._has_shared_bus = any(len(agent.units) > 1 for agent in case.agents)
        self._has_plain_cost = not case.sites and case.is_convex
        self._losses = LossFormula.of(case) if case.has_losses else None
        self._lost = ("lost",) if counts_lost else ()
        self._lay_out(RowLayout())
        self.rows = 0

    def _lay_out(self, layout: RowLayout | None) -> None:
        """Checkpoints hold these rows, so those of each layout must stay as they are."""
        m, followed = self._case.resources, len(self.agents)
        fields: list[tuple[Any, ...]] = [
            *((name, "<i8") for name in _COUNTS),
            *((name, "<f8") for name in _ERRORS),
            ("supply", "<f8", (m,)),
            ("price", "<f8", (m,)),
            ("allocation", "<f8", (followed, m)),
            ("sent", "<u4", (followed, 2)),
            *((name, "<i8") for name in self._lost),
        ]
        if layout:
            fields.append(("cost", "<f8"))
            fields += [(name, "<f8", (followed, m)) for name in ("prices", "mismatches")]
            for name, width in layout.memory.items():
                fields.append((_MEMORY + name, "<f8", (followed, m if width is None else width)))
        self.layout, self._row = layout, np.dtype(fields)

    def begin(self, moment: Moment) -> None:
        """Start afresh with round 0 as the agents have it, which shows what variables they keep."""
        rows = len(moment.problem.rows)
        widths = {name: values.shape[1] for name, values in moment.inner.memory.items()}
        memory = {name: None if width == rows else width for name, width in widths.items()}
        self.rewind(0, RowLayout(memory))
        self.add(moment)

    def add(self, moment: Moment) -> None:
        """Record a row, with the counts so far."""
        state, resources = moment.state, moment.resources
        seen, sent, optimum = state.seen, state.sent, moment.optimum[:, resources]
        prices, mismatch = seen.price[:, resources], seen.mismatch[:, resources]
        allocation = moment.allocation[:, resources]
        price, events = prices.mean(axis=0), self._wiring.events(sent)[:, :2]
        row = [
            moment.round,
            events.sum(),
            sent[:, 2].sum(),
            self._wiring.messages(sent, state.skipped).sum(),
            np.abs(allocation - optimum).max(),
            np.abs(prices - price).max(),
            np.abs(mismatch - self._share * mismatch.sum(axis=0)).max(),
            moment.drift,
            self._supply(moment),
            price,
            allocation[self._followed],
            events[self._followed],
            *(() if state.lost is None else [state.lost.sum()]),
        ]
        if self.layout:
            row += [self._cost(moment), prices[self._followed], mismatch[self._followed]]
            row += [_kept(moment, name, width) for name, width in self.layout.memory.items()]
        self._file.write(np.array(tuple(row), self._row).tobytes())
        self.rows += 1

    def _supply(self, moment: Moment) -> Array:
        """What reaches the demand. Where outputs are not seen, agents give it net of own losses."""
        seen = moment.state.seen
        if self._losses and seen.output is not None:
            return np.array([self._losses.delivered(seen.output[:, 0])])
        return np.asarray(seen.allocation[:, moment.resources].sum(axis=0))

    def _cost(self, moment: Moment) -> float:
        """NaN where the fleet's cost is not the interval's: a horizon's, or that of envelopes."""
        seen, fleet = moment.state.seen, moment.problem.fleet
        if not moment.round or not self._has_plain_cost or fleet.resources != self._case.resources:
            return math.nan
        outputs = moment.inner.outputs if seen.output is None else seen.output
        if outputs is None and not self._has_shared_bus:
            outputs = seen.allocation[fleet.owners]
        return math.nan if outputs is None else fleet.cost(outputs)

    def rewind(self, rows: int, layout: RowLayout | None) -> None:
        """Forget everything after the first `rows` rows, which have this layout."""
        self._lay_out(layout)
        size = rows * self._row.itemsize
        if self._file.seek(0, os.SEEK_END) < size:
            raise ValueError("its round-by-round record is cut short")
        self._file.truncate(size)
        self._file.seek(size)
        self.rows = rows

    def history(self, traffic: Traffic | None) -> History:
        """Everything recorded, as arrays."""
        self._file.seek(0)
        rows = np.frombuffer(self._file.read(self.rows * self._row.itemsize), self._row)
        columns: dict[str, Any] = {name: rows[name].copy() for name in self._row.names or ()}
        sent = columns.pop("sent")
        names = self.layout.memory if self.layout else ()
        memory = {name: columns.pop(_MEMORY + name) for name in names}
        return History(
            **columns,
            memory=memory,
            agents=self.agents,
            ids=tuple(self._case.ids[agent] for agent in self.agents),
            fired=np.array(np.diff(sent, axis=0, prepend=0), np.int64),
            bytes=_spread(traffic, rows["messages"]) if traffic else None,
        )


def _kept(moment: Moment, name: str, width: int | None) -> Array | float:
    """A user's variable. One that gains columns as lines fill up is cut to those it began with."""
    values = moment.inner.memory.get(name)
    if values is None or values.shape[1] < (width or moment.problem.resources):
        return math.nan
    return values[:, moment.resources] if width is None else values[:, :width]


def _spread(traffic: Traffic, messages: Ints) -> Ints:
    """Running bytes: start-up first, then data by messages and control by barriers."""
    barriers = np.arange(len(messages))
    weight = (
        traffic.data * messages / messages.max(initial=1)
        + traffic.control * barriers / barriers.max(initial=1)
    ) / max(traffic.total, 1)
    return np.array(np.rint(traffic.startup + (traffic.total - traffic.startup) * weight), np.int64)


def _long_run_share(push: Graph) -> Array:
    """The push matrix's right Perron vector, summing to 1."""
    size = len(push.own)
    share = np.full(size, 1 / size)
    for _ in range(20_000):  # Half steps, as whole ones may swing for ever.
        received = np.bincount(push.receivers, push.weights * share[push.senders], size)
        change = (push.own * share + received - share) / 2
        share = share + change
        if np.abs(change).sum() < 1e-12:
            break
    return share
