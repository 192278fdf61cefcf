"""The tables and keys of the TOML files, format 1: a case, a network, and one agent.

A key typed `Any` takes several forms, and `build_case` checks its value.
"""

from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, NotRequired, Required

from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    with_config,
)
from pydantic_core import ErrorDetails
from typing_extensions import TypedDict

from node.errors import InputError
from topologies.checks.values import show, suggestion

_closed = with_config(ConfigDict(extra="forbid", strict=True))
# The two forms of a key that may be either. They show in the place of a fault, and are taken out.
_TABLE, _NUMBER = "(table)", "(number)"


def _form(value: object) -> str:
    return _TABLE if isinstance(value, dict) else _NUMBER


@_closed
class ThresholdTable(TypedDict):
    start: float
    decay: float


@_closed
class ExponentialTable(TypedDict):
    scale: float
    shift: float
    width: float


@_closed
class ValveTable(TypedDict):
    amplitude: float
    frequency: float
    origin: NotRequired[float]


@_closed
class CostTable(TypedDict, total=False):
    quadratic: Any
    linear: Any
    constant: float
    coefficients: list[float]
    exponential: ExponentialTable
    valve: ValveTable
    points: list[list[float]]


@_closed
class ConstraintTable(TypedDict):
    coefficients: list[float]
    at_most: float


@_closed
class RampTable(TypedDict, total=False):
    up: float
    down: float
    hourly: bool


@_closed
class StorageTable(TypedDict, total=False):
    energy: Required[float]
    start: float
    efficiency: float
    end: float


@_closed
class UnitTable(TypedDict, total=False):
    name: str
    cost: CostTable
    min: Any
    max: Any
    ramp: Annotated[
        Annotated[RampTable, Tag(_TABLE)] | Annotated[float, Tag(_NUMBER)], Discriminator(_form)
    ]
    storage: StorageTable
    constraints: list[ConstraintTable]
    loss_coefficient: float
    prohibited: Any
    optional: bool


@_closed
class SiteTable(TypedDict, total=False):
    id: Required[Any]
    price_threshold: ThresholdTable
    mismatch_threshold: ThresholdTable


@_closed
class AgentTable(SiteTable, total=False):
    name: str
    demand: Any
    unit: list[UnitTable]


@_closed
class AgentFile(TypedDict, total=False):
    format: Required[int]
    id: Required[Any]
    name: str
    power_unit: str
    demand: Any
    unit: list[UnitTable]


LinkTable = TypedDict(
    "LinkTable", {"from": Required[Any], "to": Required[Any], "weight": Any}, total=False
)
_closed(LinkTable)

LineTable = TypedDict(
    "LineTable",
    {
        "from": Required[Any],
        "to": Required[Any],
        "reactance": Required[float],
        "rating": float,
        "tap": float,
        "shift": float,
    },
    total=False,
)
_closed(LineTable)


@_closed
class LossTable(TypedDict, total=False):
    b: Required[list[list[float]]]
    b0: list[float]
    b00: float
    base: float


@_closed
class Preamble(TypedDict, total=False):
    format: Required[int]
    name: str
    description: str
    power_unit: str
    step: float
    tolerance: float
    threshold: ThresholdTable
    surplus_threshold: ThresholdTable
    links: Annotated[list[LinkTable] | str, Field(union_mode="left_to_right")]
    push_links: Annotated[list[LinkTable] | str, Field(union_mode="left_to_right")]
    weights: str


@_closed
class CaseTable(Preamble):
    agent: list[AgentTable]
    base_power: NotRequired[float]
    line: NotRequired[list[LineTable]]
    b_coefficients: NotRequired[LossTable]


@_closed
class NetworkFile(Preamble):
    site: list[SiteTable]


class _Nested(NamedTuple):
    """The tables that a key holds: their schema, and an example for messages."""

    schema: Any
    example: str


_THRESHOLD = _Nested(ThresholdTable, "{ start = 0.35, decay = 0.91 }")
_LINK = _Nested(LinkTable, "{ from = 1, to = [2, 3] }")
_TABLES = {
    "agent": _Nested(AgentTable, "a section headed [[agent]]"),
    "site": _Nested(SiteTable, "a section headed [[site]]"),
    "unit": _Nested(UnitTable, "a section headed [[agent.unit]]"),
    "cost": _Nested(CostTable, "{ quadratic = 0.04, linear = 2 }"),
    "exponential": _Nested(ExponentialTable, "{ scale = 1, shift = 5, width = 20 }"),
    "valve": _Nested(ValveTable, "{ amplitude = 300, frequency = 0.0315 }"),
    "b_coefficients": _Nested(LossTable, "a section headed [b_coefficients], with b, b0 and b00"),
    "constraints": _Nested(ConstraintTable, "{ coefficients = [1, 1], at_most = 90 }"),
    "line": _Nested(LineTable, "a section headed [[line]], with from, to, reactance and rating"),
    "ramp": _Nested(RampTable, "{ up = 10, down = 15 }"),
    "storage": _Nested(StorageTable, "{ energy = 90, start = 45, efficiency = 0.9 }"),
    "links": _LINK,
    "push_links": _LINK,
    "threshold": _THRESHOLD,
    "surplus_threshold": _THRESHOLD,
    "price_threshold": _THRESHOLD,
    "mismatch_threshold": _THRESHOLD,
}
_WANTED = {
    "bool_type": "true or false",
    "float_type": "a number",
    "string_type": "text, in quotes",
    "list_type": "a list",
}
_FILES: dict[str, Any] = {"case": CaseTable, "network": NetworkFile, "agent": AgentFile}


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_FILES[kind])


def check_document(document: dict[str, Any], kind: Literal["case", "network", "agent"]) -> None:
    """Refuse a parsed file whose keys or tables are not those of the format."""
    try:
        _adapter(kind).validate_python(document)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        # A misspelt key is also a missing one, and the misspelling says more.
        fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
        message = _explain(fault, document, kind)
        if kind == "agent":
            message = message.replace("[[agent.unit]]", "[[unit]]")
        raise InputError(message) from None


def _explain(fault: ErrorDetails, document: dict[str, Any], file: str) -> str:
    path = [part for part in fault["loc"] if part not in (_TABLE, _NUMBER)]
    if path[0] in ("links", "push_links") and len(path) > 1:
        del path[1]  # The name of the union's member.
    if fault["type"] in ("extra_forbidden", "missing"):
        key = str(path.pop())
        place = f"{_place(path, document)}: " if path else ""
        parent = _last_key(path)
        if fault["type"] == "missing":
            if table := _TABLES.get(key) or _TABLES.get(parent):
                return f"{place}{key} is missing. Add it, as in {table.example}."
            return f"{place}{key} is missing. Add it."
        return f"{place}unknown key {show(key)}. {_advice(key, parent, file)}"
    wanted = _WANTED.get(fault["type"], "another kind of value")
    if (table := _TABLES.get(_last_key(path))) and _NUMBER not in fault["loc"]:
        kind = "a list of tables, each" if fault["type"] == "list_type" else "a table"
        wanted = f"{kind} such as {table.example}"
    return f"{_place(path, document)} is {show(fault['input'])}; give {wanted}."


def _advice(key: str, parent: str, file: str) -> str:
    known = (_TABLES[parent].schema if parent else _FILES[file]).__annotations__
    if file == "network" and key in ("agent", "demand", "unit", "cost", "min", "max"):
        return "A network file lists only [[site]] ids. Their data go in the sites' own files."
    if file == "agent" and parent == "unit" and key in AgentFile.__annotations__:
        return "It belongs to the agent, so move it above the first [[unit]]."
    if file == "agent" and not parent and key in UnitTable.__annotations__:
        return "Units go in sections headed [[unit]]."
    if parent in ("storage", "cost") and key in UnitTable.__annotations__:
        return f"It belongs to the unit, so give it a line of its own beside {parent}."
    if parent == "unit" and key == "valve":
        return f"It belongs in the cost, as in cost = {{ …, valve = {_TABLES[key].example} }}."
    if parent == "unit" and key in StorageTable.__annotations__:
        return f"It belongs to a store, as in storage = {_TABLES['storage'].example}."
    if file != "case":
        return suggestion(key, known)
    if parent in ("agent", "unit") and key == "line":
        return "Power lines go in sections headed [[line]]."
    if parent in ("agent", "unit", "line") and key in CaseTable.__annotations__:
        return "It belongs to the whole case, so move it above the first [[agent]]."
    if parent == "unit" and key in AgentTable.__annotations__:
        return "It belongs to the agent, so move it above [[agent.unit]]."
    if parent in ("", "agent") and (key in UnitTable.__annotations__ or key == "unit"):
        return "Units go in sections headed [[agent.unit]], each below its [[agent]]."
    return suggestion(key, known)


def _last_key(path: list[int | str]) -> str:
    return next((part for part in reversed(path) if isinstance(part, str)), "")


def _place(path: list[int | str], document: dict[str, Any]) -> str:
    """Such as "agent 6, unit 1, cost". Agents go by id where they have one."""
    parts: list[str] = []
    for part in path:
        if isinstance(part, str):
            parts.append(part)
        elif parts == ["agent"]:
            agent = document["agent"][part]
            name = agent.get("id") if isinstance(agent, dict) else None
            if isinstance(name, int | str):
                parts[0] = "agent " + show(name).strip("'")
            else:
                parts[0] = f"[[agent]] {part + 1}"
        elif parts == ["line"]:  # Not "line 3", which would be taken for a line of the file.
            parts[0] = f"power line {part + 1}"
        else:
            parts[-1] += f" {part + 1}" if parts[-1] == "unit" else f" entry {part + 1}"
    return ", ".join(parts)
