"""What a coordinator goes back to after a restart, and keeps on disk for its successor."""

from typing import Any

import numpy as np
from msgspec import Struct, field, msgpack

from coordinator.planning.controller import ControlState
from coordinator.planning.stopping import Observation
from coordinator.revisers.reviser import Revisions
from node.algorithm.snapshot import outputs_in
from node.arrays import Flags, Ints
from node.protocol.messages import Summary
from topologies.horizon import Carried

CHECKPOINT_FORMAT = 3


class LastDispatch(Struct, frozen=True):
    """A live site's demand and output in its last dispatch.

    Of a held site that other sites have told of, only the difference is known, which is `demand`.
    """

    demand: list[float]
    output: list[float] = []

    @property
    def net(self) -> list[float]:
        """What the rest of the network supplies to it."""
        net: list[float] = np.subtract(self.demand, self.output or 0).tolist()
        return net

    def has(self, resources: int) -> bool:
        """Whether it is for so many resources."""
        return len(self.demand) == resources and len(self.output) in (0, resources)


class RowLayout(Struct, frozen=True):
    """What a row of the round-by-round record holds of a user's class.

    `memory` has the columns of each variable, or None if it has one for each of the problem's rows.
    """

    memory: dict[str, int | None] = {}


class MonitorState(Struct):
    """A run as the coordinator knows it.

    `sent` has how often each agent sent on each graph, and on either. If it `has_new_tuning`, that
    goes out with the next round. `drift` is the largest breach of the invariant, and `peak` the
    most mass that has been in play. `rows` is the length of the round-by-round record. Stopping
    uses the tolerance times `strictness`.

    Rounds count from the start of the interval, which was round `origin` of the run. It is `closed`
    once it has been judged. `interval` counts those in the journal, which has `journal` bytes, and
    `marks` has the events, broadcasts and bytes that they account for. The agents hold the demand
    and limits of interval `held`.
    """

    seen: Observation
    control: ControlState
    sent: Ints
    peak: float
    has_new_tuning: bool = False
    drift: float = 0.0
    confirming: bool = False
    rows: int = 0
    strictness: float = 1.0
    closed: bool = False
    verified: bool = False
    cost: float | None = None
    origin: int = 0
    interval: int = 0
    held: int = 0
    journal: int = 0
    marks: tuple[int, int, int] = (0, 0, 0)
    failure: str | None = None
    """Why the last live interval was not verified, if the sites have yet to be told."""
    shortfall: list[float] = []
    """That interval's, if its demand could not be met."""
    last_dispatch: dict[str, LastDispatch] = field(default_factory=dict, name="standing")
    """By id, for each live site that counts: the members, and any that are held."""
    carried: Carried | None = None
    """Where intervals are tied together, the outputs and charges from which `held` began."""
    outputs: list[float] = []
    """The units' outputs at the verdict on `held`, if the judge asked for them."""
    skipped: Ints | None = None
    """How many of its sender's broadcasts each link was left out of, if any was."""
    own_losses: list[float] = []
    """By site, what its units lost at the last verdict, if any did."""
    revisions: Revisions = Revisions()
    """Those of the problem that the agents hold."""
    next_revisions: Revisions | None = None
    """Those that go out with the next round, if there are more."""
    outside: int = -1
    """The last round in which the error was seen to be beyond the tolerance."""
    reached: tuple[int, int, int] | None = None
    """The rounds, events and broadcasts since which it has been within, in every round."""
    lost: Ints | None = None
    """How many messages each link has lost, if links are imperfect."""
    transcribed: int = 0
    """The bytes of the transcript's rows."""
    row_layout: RowLayout | None = None
    """That of the `rows`. An earlier release's have none, and no prices, mismatches or cost."""

    def skip(self, links: Ints | Flags) -> None:
        """Add to `skipped`."""
        self.skipped = links + (0 if self.skipped is None else self.skipped)


class Checkpoint(Struct):
    """Each agent's snapshot, and what a new coordinator needs besides to carry on from them.

    Sites were planned for by `summaries`. A live run may restart on another network, so it keeps
    the `ids` that `states` belong to, a digest of the `network`, and who was `present`. Its
    `name` and `power_unit` are kept for its report.
    """

    states: list[bytes]
    monitor: MonitorState
    generation: int = 0
    lives: dict[int, int] = {}
    ledger: list[list[int]] = []
    startup_bytes: int | None = None
    startup_seconds: float = 0.0
    solve_seconds: float = 0.0
    summaries: list[Summary] = []
    ids: list[str] = []
    network: int = 0
    present: list[str] = []
    name: str = ""
    power_unit: str = ""


def encode_checkpoint(checkpoint: Checkpoint) -> bytes:
    """As msgpack maps by name, with arrays as nested lists."""
    return msgpack.encode(checkpoint, enc_hook=lambda array: array.tolist())


def decode_checkpoint(data: Any) -> Checkpoint:
    """Raises ValueError if `data` is not from `encode_checkpoint`."""
    return msgpack.decode(data, type=Checkpoint, dec_hook=lambda _type, lists: np.array(lists))


def knows_ramps(data: Any) -> bool:
    """Whether a checkpoint is from a release in which ramps bind from one interval to the next."""
    return "carried" in msgpack.decode(data)["monitor"]


def recall_outputs(checkpoint: Checkpoint) -> None:
    """Give a checkpoint that does not know of ramps the outputs that its next interval starts from.

    An interval that is under way was begun without its ramps, and ends without them.
    """
    if checkpoint.monitor.closed and all(checkpoint.states):
        outputs = map(outputs_in, checkpoint.states)
        checkpoint.monitor.outputs = [output for own in outputs for output in own]
