"""Finds a case by name or path, reads it, and gives it a graph."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from node.errors import InputError
from topologies.build import build_case
from topologies.case import Case, Profile, WeightRule
from topologies.checks.losses import BCoefficients, with_losses
from topologies.checks.values import at, identifier, listing, show, suggestion
from topologies.demand import check_totals, with_demand
from topologies.formats.draft import Draft
from topologies.formats.files import WORKBOOKS, read_bytes, read_text
from topologies.formats.networks.kinds import tool_of, way_to_convert
from topologies.formats.toml_reader import read_toml
from topologies.graphs.roots import reached
from topologies.graphs.weights import SHAPES, Link, has_weights, read_links
from topologies.notes import Notes, notes_on

BUNDLED: tuple[str, ...] = (
    "ieee14",
    "ieee14-exp",
    "ieee14-ramp",
    "ieee14-day",
    "ieee14-battery",
    "ieee14-lines",
    "ieee118",
    "battery-line",
    "valve40",
    "gaing6",
)
_FOLDER = Path(__file__).with_name("bundled")
_TABLES = (".csv", ".tsv", ".txt", *WORKBOOKS)
GRAPHS = (*SHAPES, "lines")


def load_case(
    source: str | Path,
    *,
    graph: str | Path | None = None,
    weights: WeightRule | None = None,
    seed: int = 0,
    encoding: str | None = None,
    demand: float | Sequence[float] | None = None,
    column: Mapping[str, str | Sequence[str]] | Sequence[str] = (),
    sheet: str | None = None,
    b_coefficients: str | Path | BCoefficients | None = None,
    b_base: float | None = None,
    b_sheet: str | None = None,
) -> Case:
    """Load a bundled case or a file.

    Args:
        source: A name such as "ieee14", or the path of a .toml case, a MATPOWER .m or .mat file,
            a .csv or .xlsx table of agents, pandapower's .json or .xlsx, or PyPSA's .nc or folder.
            A file is never executed.
        graph: Replaces the file's links: "random", "ring", "star", "complete", "lines" (the
            case's power lines), or the path of a CSV of links. A file with no links gets "random".
        weights: Replaces the file's weights: "uniform", or "metropolis", which makes every link
            two-way.
        seed: Chooses the random graph.
        encoding: The code page of text that is not Unicode, such as "cp1252".
        demand: The total demand, or one for each resource. The case's demands are scaled to it,
            and a table with none shares it equally.
        column: What a table's columns mean, as {"quadratic": "a", "ignore": ["e", "f"]} or as
            ["quadratic=a", …].
        sheet: The sheet of a workbook, where more than one could be meant.
        b_coefficients: Kron's losses, in place of the file's: the path of a table of B, B0 and
            B00, or the numbers as `build_case` takes them.
        b_base: Says that those are in per unit, on this base in MVA.
        b_sheet: The sheet that holds them, where more than one could be meant.

    Raises:
        InputError: A file cannot be used. The message names it, the place and the cause.

    What was read but may be a mistake, such as a row that adds up the others, gives a UserWarning.
    """
    _check_name(source, "the case")
    if graph is not None:
        _check_name(graph, "graph")
    totals = None if demand is None else check_totals(demand)
    path = _find(source)
    for name, given in ("sheet", sheet), ("b_sheet", b_sheet):
        if not isinstance(given, str | None):
            raise InputError(f"{name} is {show(given)}; give its name.")
    with at(source):
        # One sheet of pandapower's workbook may be asked for as a table.
        if path.suffix.lower() in _TABLES and (column or sheet is not None or not tool_of(path)):
            from topologies.formats.tables.agents import read_agents
            from topologies.formats.tables.header import read_chosen

            chosen = read_chosen(column or ())
            periods = None if totals is None else len(totals)
            unread_among = partial(_unread_sheets, path, b_coefficients, b_sheet)
            draft = read_agents(path, encoding, sheet, chosen, periods, unread_among)
        elif column or sheet is not None:
            raise InputError("--column and --sheet are for a .csv or .xlsx table. Leave them out.")
        else:
            draft = _read(path, encoding, bundled=source in BUNDLED, lines=graph == "lines")
        if graph == "lines":
            draft = replace(draft, links=_power_lines(draft), push_links=None)
    notes = notes_on(source, draft.read, draft.warnings)
    place = str(source)
    if graph in SHAPES:
        draft = replace(draft, links=str(graph), push_links=None)
    elif graph is not None and graph != "lines":
        draft = replace(draft, links=_link_file(Path(graph), draft, encoding), push_links=None)
        place = f"{source} with {graph}"
    if weights is None and not has_weights(draft.links):  # Those of a table of links come first.
        weights = draft.weights
    stem = "".join(letter if letter.isprintable() else "?" for letter in path.stem)
    with at(place):
        case = build_case(
            draft.agents,
            draft.links,
            push_links=draft.push_links,
            weights=weights,
            seed=seed,
            name=stem if draft.name is None else draft.name,
            step=draft.step,
            threshold=draft.threshold,
            surplus_threshold=draft.surplus_threshold,
            power_unit=draft.power_unit,
            description=draft.description,
            b_coefficients=draft.b_coefficients,
            b_base=draft.b_base,
        )
        case = replace(
            case,
            tolerance=draft.tolerance,
            sites=draft.sites,
            grid=draft.grid,
            notes=notes + case.notes,
        )
    case = _with_b_coefficients(case, b_coefficients, b_base, b_sheet, encoding)
    with at(place):
        scaled = case if totals is None else with_demand(case, totals)
        return scaled if draft.day is None else _with_day(scaled, draft.day(case))


def _check_name(value: object, what: str) -> None:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} is {show(value)}; give a name or a path.")


def _unread_sheets(
    path: Path, b_coefficients: object, b_sheet: str | None, names: Sequence[str]
) -> list[str]:
    """The units' workbook may give B too, on a sheet of its own."""
    if not isinstance(b_coefficients, str | os.PathLike):
        return list(names)
    if os.path.realpath(b_coefficients) != os.path.realpath(path):
        return list(names)
    from topologies.formats.losses.reader import other_than_b

    return other_than_b(names, b_sheet)


def _with_b_coefficients(
    case: Case, given: object, base: float | None, sheet: str | None, encoding: str | None
) -> Case:
    if not isinstance(given, str | os.PathLike):
        if sheet is not None:
            raise InputError("--b-sheet is a sheet of --b-coefficients. Give that workbook too.")
        return with_losses(case, given, base, "b_coefficients")
    from topologies.formats.losses.reader import read_b_table

    with at(given):
        table = read_b_table(Path(given), case.agents, encoding, sheet, has_base=base is not None)
    case = replace(case, notes=case.notes + notes_on(given, [table.read], table.warnings))
    return with_losses(case, table.losses, base, given)


def _with_day(scaled: Case, day: Profile) -> Case:
    """A case's own day peaks at its demand, so it is scaled along with that."""
    if scaled.resources != day.case.resources:
        raise InputError("give --demand one number, which becomes the day's peak.")
    if scaled.peak is not None:
        if not (peak := day.case.demand.sum()):
            raise InputError("--demand cannot scale the day, as its peak is 0.")
        factor = scaled.demand.sum() / peak
        factors = [1.0 if column.kind == "max" else factor for column in day.columns]
        day = replace(day, case=scaled, values=day.values * factors)
    return replace(scaled, profile=day)


def _bundled_day(path: Path, case: Case) -> Profile:
    from topologies.formats.profiles.reader import read_profile

    return replace(read_profile(path, case), notes=Notes())  # The description says what it is.


def _find(source: str | Path) -> Path:
    if source in BUNDLED:
        return _FOLDER / f"{source}.toml"
    path = Path(source)
    if os.path.isdir(path) and not tool_of(path):
        raise InputError(
            f"{path} is a folder, and not PyPSA's, which has a buses.csv. Give a case file, or one "
            f"of {', '.join(BUNDLED)}."
        )
    if not os.path.exists(path):
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"{source}: no such file. Check the path.")
        advice = suggestion(str(source), BUNDLED)
        raise InputError(f"{source}: no such file or bundled case. {advice}")
    return path


def _read(path: Path, encoding: str | None, *, bundled: bool, lines: bool) -> Draft:
    """Each reader is imported only for its own kind of file, to keep start-up short."""
    kind, tool = path.suffix.lower(), tool_of(path)
    if tool == "pandapower":
        from topologies.formats.networks import pandapower_case

        return pandapower_case.read_network(path, encoding)
    if tool == "pypsa":
        from topologies.formats.networks import pypsa_case

        return pypsa_case.read_network(path, encoding)
    if kind == ".toml":
        draft = read_toml(read_text(path, None if bundled else encoding), bundled=bundled)
        has_day = bundled and (day := path.with_suffix(".csv")).exists()
        return replace(draft, day=partial(_bundled_day, day)) if has_day else draft
    if kind not in (".m", ".mat"):
        raise InputError(way_to_convert(path))
    from topologies.formats.matpower.buses import read_case

    if kind == ".mat":
        from topologies.formats.matpower.matfile import read_matfile

        return read_case(partial(read_matfile, read_bytes(path)), lines)
    from topologies.formats.matpower.mfile import read_mfile

    return read_case(partial(read_mfile, read_text(path, encoding, ascii_matters=True)), lines)


def _power_lines(draft: Draft) -> list[Link]:
    if draft.lines is None:
        raise InputError(
            "this case has no power lines to follow. For the graph, choose "
            f"{', '.join(SHAPES)} or a CSV of links."
        )
    ids = [str(agent.id) for agent in draft.agents]
    edges = read_links(draft.lines, ids, 0)
    if not ids:  # `build_case` refuses that.
        return []
    joined = reached(edges.senders, edges.receivers, len(ids), 0)
    if not joined.all():
        apart = [ids[bus] for bus in np.flatnonzero(~joined).tolist()]
        raise InputError(
            f"the power lines in service form islands: none leads from bus {ids[0]} to bus "
            f"{listing(apart)}. All agents must be linked, so choose another graph, such as random."
        )
    return list(draft.lines)


def _link_file(path: Path, draft: Draft, encoding: str | None) -> list[Link]:
    from topologies.formats.tables.links import read_link_list

    if not os.path.exists(path):
        raise InputError(
            f"graph is {str(path)!r}, and there is no such file. Give {', '.join(GRAPHS)}, or "
            "the path of a CSV of links."
        )
    with at(path):
        return read_link_list(path, encoding, {identifier(a.id) for a in draft.agents})
