"""What a run returns."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from coordinator.reference.solution import Flow
from coordinator.reference.solve import Reference
from coordinator.results.intervals import Interval, Status, for_json
from coordinator.results.nodal import nodal_to_dict
from coordinator.results.search_record import SearchRecord
from coordinator.results.transcript import Transcript
from coordinator.settings import Settings
from node.arrays import Array, Ints

FORMAT = 1


@dataclass(frozen=True)
class Traffic:
    """Bytes on the wire.

    `payload` is msgpack between agents, once per receiver. `data` (between agents) and `control`
    (to and from the coordinator) are IP bytes, with handshakes and ACKs. `startup` is the part of
    the total that was sent before round 0. `estimated` is true where the kernel gave no counters.
    """

    payload: int
    data: int
    control: int
    startup: int
    estimated: bool

    @property
    def total(self) -> int:
        """Every IP byte: data plus control."""
        return self.data + self.control


@dataclass(frozen=True)
class Seconds:
    """Wall time until round 0, and from then to the last round."""

    startup: float
    solve: float


@dataclass(frozen=True)
class Reached:
    """What a run had spent when its error came within the tolerance for good.

    The run goes on after that, until the stopping rule, which does not know the optimum, is sure.
    """

    rounds: int
    events: int
    broadcasts: int


@dataclass(frozen=True)
class TreeShape:
    """The id of the trees' root, and the most links that a price goes down and a sum comes up."""

    root: str
    depth: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Links:
    """One entry per directed link, with agents given by their index in `Result.ids`.

    `carries` is 1 for prices, 2 for mismatch and 3 for both. `bytes` counts IP bytes in both
    directions, and is None from `simulate`. `lost` counts those of the `messages` that --loss or
    --outages took, and is None if links are perfect. `pull_weight` and `push_weight` are its
    entries in R and C. Those, and a simulation's `payload`, are None in an older folder.
    """

    sender: Ints
    receiver: Ints
    carries: Ints
    messages: Ints
    payload: Ints | None = None
    bytes: Ints | None = None
    lost: Ints | None = None
    pull_weight: Array | None = None
    push_weight: Array | None = None


@dataclass(frozen=True, eq=False)
class History:
    """One row for each time the coordinator looked: every round, or every barrier when paced.

    Row r is the state after `round[r]` rounds. `events`, `broadcasts`, `messages` (once per
    receiver) and `bytes` are running totals. `bytes` spreads the measured totals over the rounds in
    proportion to messages and barriers, and is None from `simulate`. `consensus_error` is the
    largest distance of a price from the mean, `tracking_error` the largest mismatch estimate that
    is not the agent's long-run share of the true mismatch, and `drift` the breach of the mass
    invariant. `lost` is a running total of lost messages, and None if links are perfect.

    `agents` lists the indexes of those followed one by one, which is all up to 128, and `ids` their
    ids. `allocation`, `prices` and `mismatches` are (rows, agents, m). `fired` is (rows, agents,
    2): price and mismatch events since the row before. `memory` has each variable that a user's
    class keeps for each agent, as (rows, agents, its columns).

    `cost` is that of all units, and NaN where it is unknown; docs/results.md says where. It,
    `prices` and `mismatches` are None for a run that an earlier release began.
    """

    round: Ints
    events: Ints
    broadcasts: Ints
    messages: Ints
    supply: Array
    price: Array
    max_error: Array
    consensus_error: Array
    tracking_error: Array
    drift: Array
    agents: Ints
    allocation: Array
    fired: Ints
    bytes: Ints | None = None
    lost: Ints | None = None
    cost: Array | None = None
    prices: Array | None = None
    mismatches: Array | None = None
    memory: dict[str, Array] = field(default_factory=dict)
    ids: tuple[str, ...] = ()

    def columns(self) -> dict[str, Array | Ints]:
        """All that is known, as flat columns for `pandas.DataFrame`.

        Agent 4 has "allocation[4]", "prices[4]", "mismatches[4]", "price_events[4]",
        "mismatch_events[4]" and "memory.NAME[4]". Several resources give "price_1", "prices_1[4]"
        and so on.
        """
        columns: dict[str, Array | Ints] = {}
        for name in _OF_THE_NETWORK:
            if (values := getattr(self, name)) is not None:
                columns |= numbered_columns(name, values)
        by_agent = {
            "allocation": self.allocation,
            "prices": self.prices,
            "mismatches": self.mismatches,
            "price_events": self.fired[:, :, 0],
            "mismatch_events": self.fired[:, :, 1],
            **{f"memory.{name}": values for name, values in self.memory.items()},
        }
        for name, values in by_agent.items():
            if values is not None:
                for agent, id_ in enumerate(self.ids):
                    own = numbered_columns(name, values[:, agent])
                    columns |= {f"{heading}[{id_}]": column for heading, column in own.items()}
        return columns


_OF_THE_NETWORK = (
    "round", "events", "broadcasts", "messages", "bytes", "lost", "supply", "price", "cost",
    "max_error", "consensus_error", "tracking_error", "drift",
)  # fmt: skip


def numbered_columns(name: str, values: Array | Ints) -> dict[str, Array | Ints]:
    """A series or a table of one column as `name`, and a wider table as name_1, name_2, …"""
    parts = np.atleast_2d(values.T)
    if len(parts) == 1:
        return {name: parts[0]}
    return {f"{name}_{number}": part for number, part in enumerate(parts, 1)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of `run` or `simulate`. Arrays have a row per agent, in the order of `ids`.

    `settings` is what was asked for; `method`, `step` and `trigger` are what ran. `message` says
    why a run is not verified. `sent` has each agent's price events, mismatch events and broadcasts.

    `reached` is None unless the run is verified and its error was seen in every round. So paced
    runs, days, sites and cases with several optima have none.

    `tree` is None unless the algorithm is the tree. Its `rounds` are sweeps, and its `step` is 1.

    `read` says how a table or a profile was understood. `warnings` are doubts, about the input or
    the answer, that the verdict cannot settle.

    `charge` has, for each agent with stores, a row for each store: what it holds after each period.

    Under line limits, `prices` has the price at each agent, `price` is their mean, and `lines`
    has each line's flow and price, for one resource after the other.

    A day has `intervals`. Counts are then totals, the dispatch, `demand` and `reference` are those
    of the last interval, and `verified` means that all are.

    `power_losses` is what is lost of the `allocation`. With losses or costs that are not convex,
    `gap` is the cost's relative distance from the reference's `bound`, if every output is allowed.
    `branches` counts the dispatches of the agents' search, and is None if they needed none.
    `search` has each unit's output, and the agents' bounds by dispatch.

    Where the `verdict` is the certificate, `gap` bounds the relative cost gap, and `reference` and
    `max_error` hold NaN.
    """

    case: str
    engine: Literal["processes", "simulator"]
    settings: Settings
    method: str
    step: float
    trigger: str
    status: Status
    verified: bool
    message: str
    rounds: int
    price: Array
    cost: float | None
    drift: float
    seconds: Seconds
    power_unit: str
    bytes: Traffic | None = None
    reached: Reached | None = None
    tree: TreeShape | None = None
    recoveries: int = 0
    junk: int = 0
    verdict: Literal["reference", "certificate"] = "reference"
    gap: float | None = None
    power_losses: float = 0.0
    branches: int | None = None
    read: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    ids: tuple[str, ...] = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    units: Ints = field(repr=False)
    demand: Array = field(repr=False)
    allocation: Array = field(repr=False)
    sent: Ints = field(repr=False)
    reference: Reference = field(repr=False)
    links: Links = field(repr=False)
    history: History | None = field(default=None, repr=False)
    transcript: Transcript | None = field(default=None, repr=False)
    intervals: tuple[Interval, ...] = field(default=(), repr=False)
    charge: dict[str, Array] = field(default_factory=dict, repr=False)
    prices: Array | None = field(default=None, repr=False)
    lines: tuple[Flow, ...] = field(default=(), repr=False)
    search: SearchRecord | None = field(default=None, repr=False)

    @property
    def events(self) -> int:
        """Times that one agent sent one variable."""
        return int(self.sent[:, :2].sum())

    @property
    def broadcasts(self) -> int:
        """Times that one agent sent anything in a round."""
        return int(self.sent[:, 2].sum())

    @property
    def lost(self) -> int:
        """Messages that a link lost. They were sent, and are in the other counts too."""
        return 0 if self.links.lost is None else int(self.links.lost.sum())

    @property
    def payload(self) -> int | None:
        """The bytes of all messages between agents, without headers. A simulation has it too."""
        if self.bytes:
            return self.bytes.payload
        return None if self.links.payload is None else int(self.links.payload.sum())

    @property
    def imbalance(self) -> Array:
        """Supply minus demand and losses, for each resource."""
        return np.asarray(self.allocation.sum(axis=0) - self.demand.sum(axis=0) - self.power_losses)

    @property
    def max_error(self) -> float:
        """The largest distance of an allocation from the reference."""
        return float(np.abs(self.allocation - self.reference.allocation).max())

    @property
    def energy(self) -> float | None:
        """A day's demand times its hours, over all resources.

        It is None if the lengths are unknown, or the day ended early.
        """
        return self._over_the_day([float(each.demand.sum()) for each in self.intervals])

    @property
    def total_cost(self) -> float | None:
        """A day's cost times its hours. It is None too if an interval could not be met."""
        if any(each.status == "infeasible" for each in self.intervals):
            return None
        return self._over_the_day([each.cost for each in self.intervals])

    def _over_the_day(self, rates: list[float | None]) -> float | None:
        if not rates or self.status in ("aborted", "diverged"):
            return None
        total = 0.0
        for rate, interval in zip(rates, self.intervals, strict=True):
            if rate is None or interval.hours is None:
                return None
            total += rate * interval.hours
        return total

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. A number that is not finite becomes None."""
        traffic = {**asdict(self.bytes), "total": self.bytes.total} if self.bytes else None
        return {
            "format": FORMAT,
            "status": self.status,
            "verified": self.verified,
            "message": self.message,
            "read": list(self.read),
            "warnings": list(self.warnings),
            "verdict": self.verdict,
            "gap": for_json(self.gap),
            "branches": self.branches,
            "case": self.case,
            "engine": self.engine,
            "algorithm": str(self.settings.algorithm),
            "method": self.method,
            "step": self.step,
            "trigger": self.trigger,
            "attack": str(self.settings.attack) if self.settings.attack else None,
            "tree": self.tree and {"root": self.tree.root, "depth": list(self.tree.depth)},
            "sync": self.settings.sync,
            "tolerance": self.settings.tolerance,
            "rounds": self.rounds,
            "events": self.events,
            "broadcasts": self.broadcasts,
            "lost": self.lost,
            "payload": self.payload,
            "reached": asdict(self.reached) if self.reached else None,
            "allocation": dict(zip(self.ids, for_json(self.allocation), strict=True)),
            "price": for_json(self.price),
            **nodal_to_dict(self.ids, self.prices, self.lines),
            "power_losses": for_json(self.power_losses),
            "imbalance": for_json(self.imbalance),
            "cost": for_json(self.cost),
            "energy": for_json(self.energy),
            "total_cost": for_json(self.total_cost),
            "charge": {id_: for_json(held) for id_, held in self.charge.items()},
            "max_error": for_json(self.max_error),
            "drift": for_json(self.drift),
            "bytes": traffic,
            "seconds": asdict(self.seconds),
            "recoveries": self.recoveries,
            "junk": self.junk,
            "intervals": [interval.to_dict() for interval in self.intervals],
        }


def imbalance_by_round(result: Result) -> Array:
    """Supply, net of losses, minus the demand then in force, at each row of the history."""
    assert result.history is not None
    ran = [interval for interval in result.intervals if interval.rounds]
    ends = np.cumsum([interval.rounds for interval in ran])
    totals = np.array([*(interval.demand for interval in ran), result.demand.sum(axis=0)])
    return np.asarray(result.history.supply - totals[np.searchsorted(ends, result.history.round)])


def error_by_round(result: Result) -> Array:
    """The largest error at each row; or the imbalance, if the optimum is not unique."""
    if result.history and result.reference.unique:
        return result.history.max_error
    return np.asarray(np.abs(imbalance_by_round(result)).max(axis=1))


def reference_to_dict(reference: Reference) -> dict[str, Any]:
    """The object that `etdgt reference --json` prints."""
    return {
        "format": FORMAT,
        "allocation": dict(zip(reference.ids, for_json(reference.allocation), strict=True)),
        "price": for_json(reference.price),
        **nodal_to_dict(reference.ids, reference.prices, reference.lines),
        "cost": for_json(float(reference.cost)),
        "unique": bool(reference.unique),
        "bound": for_json(reference.bound),
        "power_losses": for_json(reference.power_losses),
    }
