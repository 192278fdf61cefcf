"""The messages, as msgpack arrays. Decoding checks shape, types and that numbers are finite.

`generation` counts the times that the run has been set up: once, and again after each restart.
`serial` counts the coordinator's commands within a generation. A `life` is a random number that
tells one process from its successor.

A generation begins with `Hello`, `Assign`, a welcome on each link, and `Ready`. In lockstep, `Open`
sends the first round's values, and each `Step` finishes one round and opens the next. In paced
mode, `Run` grants an epoch of rounds, and `Settle` drains the links before the invariant is
checked. One `Sweep` has the trees settle an interval.

The first command of an interval carries its `Change`, and the last one saves. Sites are
then sent `Finish`, for the certificate, and `Announce`. A live interval begins with a `Survey`.
Values go only from agent to agent, in `Update`; the coordinator never relays them.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar, get_args

from msgspec import NODEFAULT, DecodeError, Meta, Struct, structs
from msgspec.msgpack import Decoder, Encoder

from node.algorithm.links.loss_schedule import Imperfections
from node.algorithm.links.transcription import Delivery
from node.algorithm.problem.change import Change as Change
from node.algorithm.problem.change import Limits as Limits
from node.algorithm.tree.sweeps import Ending
from node.algorithm.tuning import Tuning
from node.arrays import LARGEST, Number
from node.costs.units import Ramp, Storage

PROTOCOL = 5
# In bytes, either way between a node and the coordinator. An agent's units and snapshot may be
# large, but not without limit; `coordinator.protocol.sizes` refuses an agent that would pass it.
LARGEST_MESSAGE = 2**26
# Characters: room for a few frames of a user's traceback.
LONGEST_CAUSE = 4000
# The exponent that stands for infinity. Two to this power is still below LARGEST.
NO_BOUND = 480

# What a link carries. The value is also the link's topic, as one byte.
PRICE, MISMATCH, BOTH = 1, 2, 3

Count = Annotated[int, Meta(ge=0, le=2**53)]
Name = Annotated[str, Meta(max_length=255)]
Exponent = Annotated[int, Meta(ge=-NO_BOUND, le=NO_BOUND)]
"""Of a power of two. The least stands for zero, and the greatest for infinity."""
Cause = Annotated[str, Meta(max_length=LONGEST_CAUSE)]
Seconds = Annotated[float, Meta(ge=0, le=LARGEST)]
PortNumber = Annotated[int, Meta(ge=1, le=65535)]


class JunkError(ValueError):
    """The peer sent something that is not a valid message."""


class BlowUpError(ArithmeticError):
    """The state has left the range of numbers that the wire carries."""


class Message(Struct, array_like=True, gc=False):
    """Fields go by position, so no name is sent."""


class Update(Message):
    """Agent to agent: the values of one round. An empty list is a variable that did not fire.

    `price` holds the variables of the pull graph side by side, and `mismatch` those of the push
    graph. `gap` is the rounds since the sender's previous update, so a lost one shows. A gap of 0
    marks a welcome, which proves the link and gives the values last sent when the generation began,
    with the round in which they were. `node.protocol.links.narrow` says when the values are bytes.
    On imperfect links a welcome has no values, and under repair the push graph's end with totals.
    """

    generation: Count
    round: Count
    gap: Count
    price: list[Number] | bytes = []
    mismatch: list[Number] | bytes = []


# Node to coordinator.


class Greeting(Message, tag=0):
    """How `Hello` begins in every version of the protocol, so that any can be refused by name."""

    protocol: int
    id: Name


class UnitSummary(Message):
    """A unit's range of output, marginal cost and least curvature, to a power of two.

    The curvature is rounded down, so that it stays a bound.
    """

    room: Exponent
    price: Exponent
    curvature: Exponent
    coupled: bool = False


class Summary(Message):
    """All that a site says of its own agent. Its first mismatch would show the demand anyway."""

    power_unit: Name
    demand: Annotated[list[Number], Meta(min_length=1)]
    units: list[UnitSummary]


class Held(Message):
    """A silent site that is taken to stand, and its demand less its output."""

    id: Name
    net: list[Number]


class Memory(Message):
    """A live site's last `interval`, which had so many `agents`, and its last demand and output."""

    interval: Count
    agents: Count
    held: list[Held]
    demand: list[Number] = []
    output: list[Number] = []


class Hello(Greeting, tag=0):
    """Registration. `issuer` and `generation` name the assignment held; `echo` answers `Who`.

    `plugins` has the hash of each file of the user's that the node has loaded. A site, which
    brings its own agent, adds a `summary`. A live one that is stopped says that it is `leaving`,
    in a hello, as the coordinator may be a new one that does not know it yet.
    """

    life: Count
    host: Name
    port: PortNumber
    issuer: Count = 0
    generation: Count = 0
    echo: Count = 0
    plugins: list[Name] = []
    summary: Summary | None = None
    memory: Memory | None = None
    leaving: bool = False


class Ready(Message, tag=1):
    """Every incoming link has delivered its welcome."""

    generation: Count
    issuer: Count
    counters: list[Count]


class Appraisal(Message):
    """What an agent's units cost, and their largest breach of a limit.

    A site gives its cost and `regret` only after `Finish`. It adds, by resource and rounded up, how
    far its output could still `rise` and `fall`, and what its units' own `losses` take.
    """

    cost: Number
    violation: Number
    regret: Number = 0
    rise: list[Exponent] = []
    fall: list[Exponent] = []
    losses: Number = 0


class Span(Message):
    """Bounds from below and above on the `least` and the `most` that a site can give, by resource.

    `cost` and `losses` are given only when all resources are pinned.

    Once a feed has changed the scales of the units, `units` gives their new summary.
    """

    least: tuple[list[float], list[float]]
    most: tuple[list[float], list[float]]
    cost: Number = 0
    units: list[UnitSummary] | None = None
    losses: Number = 0


class Report(Message, tag=2):
    """A command is done.

    `sent` is price events, mismatch events and broadcasts since the last command. Once a trigger
    chooses links, `skipped` has how many of those broadcasts each sink was left out of. The agent's
    values follow, as in an `Observation`, with the outputs unit after unit. After paced rounds,
    `timing` is updates applied in this generation, and the rounds by which this epoch's came late,
    added up. A command to save is answered with `state`, `counters` and `appraisal` too. A `Survey`
    is answered with `demand` and `span`, and an `Announce` with `waited`, as in a `Ping`. A tree's
    root gives its `ending`, and the sweeps taken. `memory` has a user's variables, if asked for.
    """

    generation: Count
    serial: Count
    sent: tuple[Count, Count, Count]
    price: list[Number]
    mismatch: list[Number]
    allocation: list[Number]
    residual: Number
    timing: tuple[Count, Count] | None = None
    in_transit: list[Number] = []
    output: list[Number] = []
    skipped: list[Count] = []
    state: bytes = b""
    counters: list[Count] = []
    appraisal: Appraisal | None = None
    demand: list[Number] = []
    span: Span | None = None
    ending: tuple[Ending, Count] | None = None
    waited: Seconds = 0
    memory: dict[str, list[Number]] = {}
    delivered: list[Delivery] = []
    """For a transcript, what came in the round."""


class Ping(Message, tag=3):
    """The node has been kept waiting, by the incoming links in `waiting` or else by us.

    At rest it is a heartbeat, and may say that the site's demand or limits have `changed`. In a
    tree, it counts the messages that the node has `heard` from each source and `sent` to each sink.
    A live site also says for how long its oldest change has `waited` for a set-point, whether newer
    readings have `overtaken` the interval under way, and which sender a probe has just `reached`.
    """

    generation: Count
    serial: Count
    waiting: list[Count]
    counters: list[Count]
    changed: bool = False
    round: Count = 0
    heard: list[Count] = []
    sent: list[Count] = []
    waited: Seconds = 0
    overtaken: bool = False
    reached: Name | None = None


class Fault(Message, tag=4):
    """The node cannot go on."""

    generation: Count
    kind: Literal["overflow", "method", "other"]
    cause: Cause


# Coordinator to node.


class Refuse(Message, tag=0):
    """The node may not join. This too keeps its shape in every version."""

    cause: str


class Who(Message, tag=1):
    """Asks for a `Hello`."""

    nonce: Count = 0


class Address(Message):
    """Where a site listens for its neighbours."""

    id: Name
    host: Name
    port: PortNumber


class Wait(Message, tag=2):
    """The coordinator is alive and has no command.

    A live one gives its timeout, any news, and the senders whose links the site is to `probe`.
    """

    live: Seconds = 0
    notice: str = ""
    probe: list[Address] = []


class Bye(Message, tag=3):
    """The run is over; with a `cause`, it was cut short."""

    cause: str = ""


class Source(Message):
    """An incoming link. `key` is the sender's public key, or empty."""

    id: Name
    host: Name
    port: PortNumber
    carries: Annotated[int, Meta(ge=PRICE, le=BOTH)]
    key: str = ""


class Sink(Message):
    """An outgoing link. `key` is the receiver's public key, or empty."""

    id: Name
    carries: Annotated[int, Meta(ge=PRICE, le=BOTH)]
    key: str = ""


class PackedUnit(Message):
    """A `Unit` whose cost is a kind and lists of numbers."""

    kind: int
    cost: list[list[Number]]
    min: list[float]
    max: list[float]
    constraints: list[tuple[list[Number], Number]] = []
    ramp: Ramp | None = None
    storage: Storage | None = None
    loss_coefficient: Annotated[float, Meta(ge=0, le=LARGEST)] = 0
    prohibited: list[tuple[Number, Number]] = []
    optional: bool = False


class PackedPart(Message):
    """A rule or a trigger: its place in the list of them, and its settings in order.

    A list holds the agent's own entry of a setting that differs by agent.
    """

    kind: Count
    settings: list[bool | float | list[float]] = []


@dataclass
class PackedPlugin:
    """A user's class, in a file that the node's own user had it load. `settings` is JSON."""

    sha256: Name
    name: Name
    settings: str


class Assign(Message, tag=4):
    """All that a node is told: its own problem and its neighbours.

    `pull` and `push` are its rows of the weight matrices, as (source, weight) in the order of
    addition; source -1 is the node itself. `units` is None when the cost is code, which the node
    must already hold. `state` is the snapshot to start from, at `round`. The interval began at
    round `origin`, and `change` leads to the problem that was held by then, which may come to
    have `most_rows`. For a user's class and for imperfect links, `shares` has the pull and the push
    weight of each sink. `imperfections` has only the outages that can touch the incoming links.
    If it `reports_memory`, the run's history keeps the variables of a user's class.
    """

    generation: Count
    issuer: Count
    id: Name
    timeout: Annotated[float, Meta(gt=0, le=LARGEST)]
    algorithm: PackedPart | PackedPlugin
    trigger: PackedPart | PackedPlugin
    tuning: Tuning
    demand: Annotated[list[Number], Meta(min_length=1)]
    units: list[PackedUnit] | None
    sources: list[Source]
    sinks: list[Sink]
    pull: list[tuple[int, Number]]
    push: list[tuple[int, Number]]
    round: Count = 0
    state: bytes = b""
    origin: Count = 0
    agents: Count = 1
    change: Change | None = None
    live: Wait | None = None
    most_rows: Count = 0
    silent: tuple[set[Count], set[Count]] | None = None
    """In a tree: the sources whose sums cannot change, and the sinks that need no questions."""
    seed: Count = 0
    shares: list[tuple[Number, Number]] = []
    imperfections: Imperfections | None = None
    attack: PackedPlugin | None = None
    transcribes: bool = False
    reports_memory: bool = False


class Command(Message):
    """Something to do once, and answer with a `Report`."""

    generation: Count
    serial: Count


class Open(Command, tag=5):
    """Send this round's values, if the trigger says so."""

    change: Change | None = None


class Step(Command, tag=6):
    """Hear all sources but the `silent`, finish the round, and open the next unless on `hold`.

    After a review, it may have a `revision` of the tuning or the problem.
    """

    silent: set[Count]
    save: bool = False
    hold: bool = False
    revision: Change | None = None


class Run(Command, tag=7):
    """Go on to round `until`, one round every `period` µs, or as fast as neighbours if it is 0."""

    until: Count
    period: Count
    save: bool = False
    change: Change | None = None
    revision: Change | None = None


class Settle(Command, tag=8):
    """Wait until each source has delivered this many updates, and credit the late ones."""

    due: list[Count]
    save: bool = False


class Finish(Command, tag=9):
    """Save, if the last command did not. A site gives its regret at `price`; see `regret`."""

    price: list[Number] = []
    inertia: Number = 0
    reach: Number = 0


class Announce(Command, tag=10):
    """To a site: give out the set-point. An interval that is not verified has a `cause`, and has
    set-points only if it has a `shortfall`. The site is to remember who is `held`."""

    interval: Count
    cause: str = ""
    shortfall: list[Number] = []
    held: list[Held] = []

    @property
    def has_set_points(self) -> bool:
        """Whether the interval has a dispatch."""
        return not self.cause or bool(self.shortfall)


class Survey(Command, tag=11):
    """To a live site: tell your demand, and bounds on your limits that are multiples of `grain`.

    With a `change`, it begins an interval: the site takes up its feed, and adds to its demand a
    `share` of that of held sites. With `sides`, it pins its units; see `sites.limits`.
    """

    change: Change | None = None
    share: list[Number] = []
    grain: Number = 0
    sides: list[Annotated[int, Meta(ge=-1, le=1)]] = []


class Sweep(Command, tag=12):
    """Run up to so many `sweeps` on the trees, until the root ends them, and then save.

    `coordinator.loop.sweeps` explains the last three.
    """

    sweeps: Annotated[int, Meta(ge=1, le=2**53)]
    change: Change | None = None
    revision: Change | None = None
    hours: list[Annotated[float, Meta(gt=0, le=LARGEST)]] = []
    strictness: Annotated[float, Meta(gt=0, le=1)] = 1.0
    uses_all: bool = False


Upward = Hello | Ready | Report | Ping | Fault
Downward = (
    Refuse
    | Who
    | Wait
    | Bye
    | Assign
    | Open
    | Step
    | Run
    | Settle
    | Finish
    | Announce
    | Survey
    | Sweep
)

encode = Encoder().encode
UPDATES: Decoder[Update] = Decoder(Update)
_GREETINGS: Decoder[Greeting] = Decoder(Greeting)
_UPWARD: Decoder[Upward] = Decoder(Upward)
DOWNWARD: Decoder[Downward] = Decoder(Downward)

_T = TypeVar("_T")


def decode(decoder: Decoder[_T], data: bytes) -> _T:
    """One message of the kinds that `decoder` takes, or JunkError."""
    try:
        return decoder.decode(data)
    except (DecodeError, ValueError, OverflowError, RecursionError) as error:
        raise JunkError(str(error)) from None


def encode_briefly(message: Message) -> bytes:
    """As `encode`, but optional fields at the end that have their defaults are left to the decoder.

    So a round does not pay for what only some options use. msgspec's `omit_defaults` does nothing
    for arrays.
    """
    tag, required, defaults = _LAYOUTS[type(message)]
    values = structs.astuple(message)
    if values[required:] == defaults:
        return encode(tag + values[:required])
    end = len(values)
    while values[end - 1] == defaults[end - 1 - required]:
        end -= 1
    return encode(tag + values[:end])


def _layout(kind: type[Message]) -> tuple[tuple[object], int, tuple[object, ...]]:
    """What a message begins with, its number of required fields, and the others' defaults."""
    fields = structs.fields(kind)
    defaults = tuple(
        field.default if field.default_factory is NODEFAULT else field.default_factory()
        for field in fields
        if not field.required
    )
    return (kind.__struct_config__.tag,), len(fields) - len(defaults), defaults


# Worked out once, before nodes are forked.
_LAYOUTS = {kind: _layout(kind) for kind in (*get_args(Upward), *get_args(Downward))}


def by_rank(rank: int) -> str:
    """The id under which a node asks to be the agent at this position in the case."""
    return f"rank {rank}"


def decode_upward(data: bytes) -> Upward | Greeting:
    """A node's message; of a hello in another version of the protocol, only its start."""
    try:
        return decode(_UPWARD, data)
    except JunkError:
        return decode(_GREETINGS, data)


def check_range(values: list[float]) -> None:
    """Raise BlowUpError unless the wire can carry these numbers."""
    total = 0.0
    for value in values:
        total += abs(value)
    if not total < LARGEST:  # Written so that NaN fails too.
        raise BlowUpError
