"""A finished run as files, and back. docs/results.md describes them."""

import csv
import io
import json
import math
import os
import platform
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path
from typing import IO, Any

import msgspec
import numpy as np

from coordinator.reference.solve import Reference
from coordinator.results.damage import reading
from coordinator.results.intervals import (
    Interval,
    charge_from,
    search_fields_from,
    table_header,
    table_row,
)
from coordinator.results.nodal import line_to_dict, nodal_from_dict
from coordinator.results.result import (
    FORMAT,
    History,
    Links,
    Reached,
    Result,
    Seconds,
    Traffic,
    TreeShape,
    imbalance_by_round,
    numbered_columns,
    reference_to_dict,
)
from coordinator.results.search_record import SearchRecord
from coordinator.results.transcript import TRANSCRIPT_FORMAT, Transcript
from coordinator.settings import Settings, options_of, parse_trigger
from node.algorithm.plugins.loading import Plugin
from node.arrays import Ints
from node.errors import InputError
from topologies.formulas import guarded

RESULT, SETTINGS, CASE, ARRAYS = "result.json", "settings.json", "case.toml", "arrays.npz"
PROFILE, INTERVALS, LINES = "profile.csv", "intervals.csv", "lines.csv"
OUTAGES, TRANSCRIPT = "outages.csv", "transcript.csv"
UNITS, BOUNDS = "units.csv", "bounds.csv"
FILES = (RESULT, SETTINGS, CASE, ARRAYS, "rounds.csv", "links.csv", "agents.csv")
CARRIES = {1: "price", 2: "mismatch", 3: "both"}
# The fields of a `Result` that arrays.npz holds under their own names, and those that result.json
# holds as they are.
_ARRAY_FIELDS = "units", "demand", "allocation", "sent"
_PLAIN_FIELDS = (
    "case",
    "engine",
    "method",
    "step",
    "trigger",
    "status",
    "verified",
    "message",
    "rounds",
    "cost",
    "power_unit",
    "recoveries",
    "junk",
    "verdict",
    "read",
    "warnings",
)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file so that it appears whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table, whole or not at all."""
    with replacing(path) as file:
        add_rows(file, chain([header], rows))


def add_rows(file: IO[bytes], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text)
    for row in rows:
        writer.writerow(map(guarded, row))
    text.detach()


def save_run(folder: Path, result: Result, inputs: Mapping[str, str]) -> None:
    """Write every file, and `inputs` by name. The result comes last, and marks the run as done."""
    for name, text in inputs.items():
        with replacing(folder / name) as file:
            file.write(text.encode())
    assert result.history is not None
    arrays = {name: getattr(result, name) for name in _ARRAY_FIELDS}
    parts = {
        "links": vars(result.links),
        "history": vars(result.history),
        "memory": result.history.memory,
        "search": vars(result.search) if result.search else {},
    }
    for prefix, part in parts.items():
        for name, array in part.items():
            if isinstance(array, np.ndarray):
                arrays[f"{prefix}_{name}"] = array
    with replacing(folder / ARRAYS) as file:
        np.savez_compressed(file, **arrays)
    _write_tables(folder, result)
    _write_search(folder, result)
    summary = {
        **result.to_dict(),
        "power_unit": result.power_unit,
        "names": {id_: name for id_, name in zip(result.ids, result.names, strict=True) if name},
        "reference": reference_to_dict(result.reference),
    }
    if result.transcript:
        summary["transcript_format"] = TRANSCRIPT_FORMAT
    _write_json(folder / SETTINGS, _reproduction(result))
    _write_json(folder / RESULT, summary)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    text = msgspec.json.format(json.dumps(content, allow_nan=False))
    with replacing(path) as file:
        file.write(text.encode() + b"\n")


def _reproduction(result: Result) -> dict[str, Any]:
    """What settings.json holds."""
    from importlib import metadata  # Slow to load, and only `--out` needs it.

    settings = result.settings
    options: dict[str, Any] = dict(vars(settings))
    options["algorithm"] = str(settings.algorithm)
    for name in "trigger", "attack":
        options[name] = None if options[name] is None else str(options[name])
    options["outages"] = settings.outage_table and settings.outage_table.rows()
    options["plugins"] = {
        name: {"sha256": plugin.sha256, "settings": plugin.settings}
        for name, plugin in settings.plugins.items()
    }
    versions = {name: metadata.version(name) for name in ("etdgt", "numpy", "scipy", "pyzmq")}
    versions |= {"python": platform.python_version(), "platform": platform.platform()}
    return {"format": FORMAT, "command": _command(result), **options, "versions": versions}


def _command(result: Result) -> str:
    """The command that repeats a run, in its folder."""
    real = result.engine == "processes"
    if result.verdict == "certificate":
        words = ["etdgt", "coordinator", CASE, "--bind", "HOST:PORT"]
    else:
        words = ["etdgt", "run" if real else "simulate", CASE]
    if result.intervals:
        words += ["--profile", PROFILE, *_interval_option(result)]
    for flag, field in options_of(real=real).items():
        value = getattr(result.settings, field.name)
        if field.metadata["parse"] is bool:
            words += [flag] if value else []
        elif value is not None:
            words += [flag, OUTAGES if field.name == "outages" else str(value)]
    for plugin in result.settings.plugins.values():
        for key, value in plugin.settings.items():
            words += ["--set", f"{key}={json.dumps(value)}"]
    return shlex.join(words)


def _interval_option(result: Result) -> list[str]:
    """profile.csv has only the times, and the length may have come from a heading or an option."""
    from topologies.formats.profiles.clock import spell_length

    hours, *others = {interval.hours for interval in result.intervals}
    if hours is None or others or result.status in ("aborted", "diverged"):
        return []
    return ["--interval", spell_length(hours * 3600)]


def _write_tables(folder: Path, result: Result) -> None:
    history, links, ids = result.history, result.links, np.array(result.ids, object)
    assert history is not None
    if result.intervals:
        nodal = result.settings.line_limits
        stores = {id_: len(held) for id_, held in result.intervals[0].charge.items()}
        rows = (table_row(interval, result.ids, nodal, stores) for interval in result.intervals)
        header = table_header(result.ids, len(result.price), nodal, stores)
        write_csv(folder / INTERVALS, header, rows)
    _write_columns(
        folder / "rounds.csv",
        round=history.round,
        events=history.events,
        broadcasts=history.broadcasts,
        messages=history.messages,
        bytes=history.bytes,
        supply=history.supply,
        imbalance=imbalance_by_round(result),
        price=history.price,
        max_error=history.max_error,
        consensus_error=history.consensus_error,
        tracking_error=history.tracking_error,
        drift=history.drift,
        **_if_counted(history.lost),
        cost=history.cost,
    )
    _write_columns(
        folder / "links.csv",
        sender=ids[links.sender],
        receiver=ids[links.receiver],
        carries=np.array([CARRIES[kind] for kind in links.carries.tolist()], object),
        messages=links.messages,
        payload=links.payload,
        bytes=links.bytes,
        **_if_counted(links.lost),
        pull_weight=links.pull_weight,
        push_weight=links.push_weight,
    )
    prices = {}
    if result.prices is not None:
        prices = {"price": result.prices, "reference_price": result.reference.prices}
        lines = list(map(line_to_dict, result.lines))
        write_csv(folder / LINES, list(lines[0]), (list(line.values()) for line in lines))
    _write_columns(
        folder / "agents.csv",
        id=ids,
        name=np.array(result.names, object),
        demand=result.demand,
        allocation=result.allocation,
        reference=result.reference.allocation,
        price_events=result.sent[:, 0],
        mismatch_events=result.sent[:, 1],
        broadcasts=result.sent[:, 2],
        **prices,
    )


def _write_search(folder: Path, result: Result) -> None:
    if (search := result.search) is None:
        return
    owners = np.repeat(np.array(result.ids, object), result.units)
    _write_columns(folder / UNITS, agent=owners, output=search.outputs, cost=search.costs)
    if len(search.bounds):
        rows = ((int(dispatch), *bounds) for dispatch, *bounds in search.bounds.tolist())
        write_csv(folder / BOUNDS, ("dispatch", "lower_bound", "best_cost"), rows)


def _if_counted(lost: Ints | None) -> dict[str, Ints]:
    """The column of lost messages, which only a run on imperfect links has."""
    return {} if lost is None else {"lost": lost}


def _write_columns(path: Path, **arrays: Any) -> None:
    """None is an empty column. An array of several resources becomes name_1, name_2, …"""
    length = len(next(iter(arrays.values())))
    columns: dict[str, Any] = {}
    for name, array in arrays.items():
        columns |= numbered_columns(name, np.full(length, None) if array is None else array)
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def load_run(folder: str | Path) -> Result:
    """Open a folder that `out` or `--out` wrote. Raises InputError if it is not one."""
    folder = Path(folder)
    if not (folder / RESULT).is_file():
        if (folder / INTERVALS).is_file():
            raise InputError(f"{folder} holds a live or unfinished run. See its {INTERVALS}.")
        raise InputError(f"{folder} holds no finished run: give a folder that --out wrote.")
    with reading(folder / RESULT):
        summary = _read_json(folder / RESULT)
    with reading(folder / SETTINGS):
        settings = _settings(_read_json(folder / SETTINGS))
    with reading(folder / ARRAYS), (folder / ARRAYS).open("rb") as file, np.load(file) as stored:
        arrays = {name: stored[name] for name in _ARRAY_FIELDS}
        links = Links(**_with_prefix(stored, "links_"))
        if search := _with_prefix(stored, "search_"):
            arrays["search"] = SearchRecord(**search)
        history = History(
            **_with_prefix(stored, "history_"), memory=_with_prefix(stored, "memory_")
        )
    with reading(folder / RESULT):
        parts = {"links": links, "transcript": _transcript(folder, summary), **arrays}
        return _rebuild(summary, history, settings=settings, **parts)


def _transcript(folder: Path, summary: dict[str, Any]) -> Transcript | None:
    version = summary.get("transcript_format")
    if version not in (None, TRANSCRIPT_FORMAT):
        raise ValueError(f"its transcript has format {version!r}; upgrade etdgt to read it")
    return Transcript(folder.absolute() / TRANSCRIPT) if version else None


def _settings(options: dict[str, Any]) -> Settings:
    """From settings.json. A user's class comes back as its record, and is not loaded."""
    for name, record in options.get("plugins", {}).items():
        # `Plugin.parse` would refuse a class that `type` made with a name like "share 0.1".
        source, _, kind = options[name].rpartition(":")
        options[name] = Plugin(source, kind, str(record["sha256"]), dict(record["settings"]))
    if isinstance(options["trigger"], str):
        options["trigger"] = parse_trigger(options["trigger"])
    stored = [field.name for field in fields(Settings) if field.name in options]
    return Settings(**{name: options[name] for name in stored})  # Older folders lack newer options.


def _with_prefix(stored: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): stored[name] for name in stored if name.startswith(prefix)}


def _rebuild(summary: dict[str, Any], history: History, **parts: Any) -> Result:
    ids, theirs = tuple(summary["allocation"]), summary["reference"]
    optimum = np.array([theirs["allocation"][id_] for id_ in ids], float)
    if optimum.shape != parts["allocation"].shape:
        raise ValueError(f"it does not match {ARRAYS}")
    # Older folders lack these.
    summary = {"verdict": "reference", "read": (), "warnings": ()} | summary
    return Result(
        **{name: _field(summary, name) for name in _PLAIN_FIELDS},
        **parts,
        **nodal_from_dict(summary),
        **search_fields_from(summary),
        price=np.array(summary["price"], float),
        drift=_number(summary["drift"]),
        seconds=msgspec.convert(summary["seconds"], Seconds),
        bytes=msgspec.convert(summary["bytes"], Traffic | None),
        reached=msgspec.convert(summary.get("reached"), Reached | None),
        tree=msgspec.convert(summary.get("tree"), TreeShape | None),
        ids=ids,
        history=replace(history, ids=tuple(ids[agent] for agent in history.agents)),
        charge=charge_from(summary),
        intervals=tuple(map(Interval.from_dict, summary.get("intervals", ()))),
        names=tuple(str(summary["names"].get(id_, "")) for id_ in ids),
        reference=Reference(
            ids,
            optimum,
            np.array(theirs["price"], float),
            _number(theirs["cost"]),
            theirs["unique"],
            **nodal_from_dict(theirs),
            bound=msgspec.convert(theirs.get("bound"), float | None),
            power_losses=_number(theirs.get("power_losses", 0.0)),
        ),
    )


def _number(stored: Any) -> float:
    """JSON holds null for a number that is not finite."""
    return math.nan if stored is None else float(stored)


def _field(summary: dict[str, Any], name: str) -> Any:
    try:
        return msgspec.convert(summary[name], Result.__annotations__[name])
    except msgspec.ValidationError as error:
        raise ValueError(f"{name}: {error}") from None


def _read_json(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_bytes())
    if content["format"] != FORMAT:
        raise ValueError(f"it has format {content['format']!r}, and this etdgt reads {FORMAT}")
    return content
