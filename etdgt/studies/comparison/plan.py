"""What a comparison is asked to do, and the runs that this makes. All are checked first."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from coordinator.combinations import check_combination
from coordinator.reference.solve import solve_reference
from coordinator.settings import BASES, Settings, for_case, with_values
from etdgt.studies.comparison.results import Run, shown
from etdgt.studies.comparison.rows import (
    CASE_KEYS,
    FAULT_KEYS,
    SHARED_KEYS,
    SLOW_ROWS,
    Row,
    default_rows,
    named_row,
)
from node.algorithm.plugins.loading import find_class, load_module, parameters
from node.errors import InputError
from node.watchdog import watchdog
from topologies.case import Case
from topologies.checks.values import at, show

VARIABLE = ("step", "tolerance", "demand", "seed")
"""What can be varied in any row, unless the row gives it a value of its own."""
MOST_RUNS = 10_000


@dataclass(frozen=True, kw_only=True)
class Study:
    """`load` gives the case, changed by any of CASE_KEYS; but by no seed, if it is `built`.

    No `rows` means the default ones. `links` has those of LINK_KEYS that are given for all rows.
    """

    load: Callable[..., Case]
    built: bool = False
    rows: Sequence[Row] = ()
    vary: Mapping[str, Iterable[Any]] = field(default_factory=dict)
    repeats: int = 1
    simulate: bool = False
    tolerance: float | None = None
    rounds: int | None = None
    max_rounds: int | None = None
    horizon: int = 1
    line_limits: bool = False
    links: Mapping[str, Any] = field(default_factory=dict)


def varied(study: Study) -> dict[str, list[Any]]:
    """The values to try, each once, as plain Python values."""
    if not isinstance(study.vary, Mapping):
        raise InputError(
            f"vary is {show(study.vary)}; give a dict, as in {{'step': [0.01, 0.02]}}."
        )
    found = {}
    for key, values in study.vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        distinct = _each_once(values) if is_list else []
        if not distinct:
            raise InputError(f"vary {key} is {show(values)}; give a list of one or more values.")
        found[key] = distinct
    return found


def _each_once(values: Iterable[Any]) -> list[Any]:
    found = []  # Not a set, as a value may be a list.
    for value in values:
        plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        if plain not in found:
            found.append(plain)
    return found


def plan_runs(study: Study, vary: Mapping[str, Sequence[Any]]) -> tuple[list[Run], list[Run]]:
    """The runs, row by row, and those that are only for equal rounds. Raises InputError."""
    if not isinstance(study.repeats, int | np.integer) or study.repeats < 1:
        raise InputError(f"repeats is {show(study.repeats)}; give a whole number, 1 or more.")
    # Building settings checks them, here without blaming a row.
    Settings(rounds=study.rounds)
    _settings(study, {})
    each = study.repeats * np.prod([float(len(values)) for values in vary.values()])
    if each > MOST_RUNS:
        raise InputError(
            f"that makes {each:,.0f} runs of a row, and the most is {MOST_RUNS:,}. "
            "Vary fewer values, or repeat less."
        )
    load = _cached_loader(study.load, study.line_limits)
    rows = _distinct(study.rows)
    slow_rows = []
    if not rows:
        case = load({"demand": vary["demand"][0]} if "demand" in vary else {})
        names = default_rows(case, study.simulate, study.line_limits)
        if any(key in vary or study.links.get(key) for key in FAULT_KEYS):
            names = [name for name in names if "+paced" not in name]
        rows = [named_row(name) for name in names]
        if not (study.simulate or case.profile or study.line_limits):
            slow_rows = [named_row(name) for name in SLOW_ROWS]
    of_settings = _varied_settings(study, vary, rows)
    runs = [run for row in rows for run in _runs(row, study, vary, of_settings, load)]
    slow_runs = [run for row in slow_rows for run in _runs(row, study, vary, of_settings, load)]
    check_combination(equal_rounds=study.rounds, profile=runs[0].case.profile)
    check_combination(horizon=study.horizon, case=runs[0].case)
    for key in vary:
        if not any(key in run.values for run in runs):
            raise InputError(_unused(key, study))
    return runs, slow_runs


def _varied_settings(
    study: Study, vary: Mapping[str, Sequence[Any]], rows: Sequence[Row]
) -> set[str]:
    """The SHARED_KEYS that are varied. One that a row's class takes is that class's, not ours."""
    keys = {key for key in vary if key in SHARED_KEYS}
    if not keys:
        return keys
    for row in rows:
        with at(f"row {row.name}"):
            keys -= _arguments(_settings(study, row.options), dict.fromkeys(keys))
    if "run_seed" in keys and study.repeats > 1:
        raise InputError(
            "each repeat takes the next run seed, so --vary run_seed would try some seeds twice. "
            "Give either that or --repeats."
        )
    return keys


def _unused(key: str, study: Study) -> str:
    if key == "seed" and study.built:
        return "a Case has its links already. To vary the seed, give its name or path."
    if key in VARIABLE or key in SHARED_KEYS:
        return f"every row gives its own {key}, so none can vary it. Take it out of a row."
    return (
        f"no row takes {key!r}. Vary {', '.join([*VARIABLE, *SHARED_KEYS])}, or an argument of a "
        "row's own trigger or algorithm."
    )


def _distinct(rows: Sequence[Row]) -> list[Row]:
    found: dict[str, Row] = {}
    for row in rows:
        namesake = found.setdefault(row.name, row)
        if repr(namesake) != repr(row):
            raise InputError(f"two rows are called {row.name!r}. Give each a name of its own.")
    return list(found.values())


def _runs(
    row: Row,
    study: Study,
    vary: Mapping[str, Sequence[Any]],
    of_settings: set[str],
    load: Callable[[Mapping[str, Any]], Case],
) -> Iterable[Run]:
    """A row's runs: each combination of the varied values that it takes, repeated."""
    with at(f"row {row.name}"):
        settings = _settings(study, row.options)
        for_class = _arguments(settings, {key: None for key in vary if key not in VARIABLE})
    # Of VARIABLE, only the seed can also go to a class, and not if the row sets that itself.
    for_class -= {"step", "tolerance", "demand"}
    if "seed" in row.values:
        for_class.discard("seed")
    for_run = {*VARIABLE, *of_settings} - row.options.keys()
    if study.built:
        for_run.discard("seed")
    if settings.algorithm == "tree":  # Its root chooses each step.
        for_run.discard("step")
    keys = [key for key in vary if key in for_run or key in for_class]
    for combination in product(*(vary[key] for key in keys)):
        values = dict(zip(keys, combination, strict=True))
        with at(f"row {row.name}"):
            chosen = replace(settings, **_only(values, ("step", "tolerance", *of_settings)))
            chosen = with_values(chosen, {**row.values, **_only(values, for_class)})
        options = {**_only(values, for_run), **row.options}
        case = load(_only(options, CASE_KEYS))
        chosen = for_case(chosen, case)
        for repeat in range(1, study.repeats + 1):
            seeded = replace(chosen, run_seed=chosen.run_seed + repeat - 1)
            yield Run(row=row.name, values=values, repeat=repeat, case=case, settings=seeded)


def _settings(study: Study, options: Mapping[str, Any]) -> Settings:
    """The study's settings, but for a row's own."""
    given: dict[str, Any] = {"tolerance": study.tolerance, "line_limits": study.line_limits}
    if "rounds" not in options:
        given["max_rounds"] = study.max_rounds
    given.update(study.links, horizon=study.horizon)
    given.update(options)
    chosen = {key: value for key, value in given.items() if key not in CASE_KEYS}
    return Settings(**{key: value for key, value in chosen.items() if value is not None})


def _arguments(settings: Settings, offered: Mapping[str, Any]) -> set[str]:
    """What the user's classes take. None is built yet, as it may need a value that is varied."""
    names: set[str] = set()
    with watchdog(lambda: settings.timeout, needed=bool(settings.plugins)):
        for option, plugin in settings.plugins.items():
            if plugin.instance is None:
                _, module = load_module(plugin.source)
                kind = find_class(module, plugin, BASES[option])
            else:
                kind = type(plugin.instance)
            names.update(parameters(kind, offered))
    return names


def _only(values: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: values[key] for key in keys if key in values}


def _cached_loader(
    load: Callable[..., Case], line_limits: bool
) -> Callable[[Mapping[str, Any]], Case]:
    """Loads each case once, and solves it: what is wrong with it is no fault of one row."""
    cases: dict[str, Case] = {}

    def cached(changes: Mapping[str, Any]) -> Case:
        key = ", ".join(f"{name}={shown(value)}" for name, value in changes.items())
        if key not in cases:
            with at(key) if key else nullcontext():
                cases[key] = load(**changes)
                if not cases[key].profile:  # A day reports the intervals that cannot be met.
                    solve_reference(cases[key], line_limits)
        return cases[key]

    return cached
