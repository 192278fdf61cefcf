"""Results as a few lines for a person to read."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import click
import numpy as np

from coordinator.reference.solution import Flow, line_label
from coordinator.reference.solve import Reference
from coordinator.results.intervals import Interval
from coordinator.results.nodal import EXACT, full_lines
from coordinator.results.result import Result
from etdgt.report.parts.link_faults import link_faults
from etdgt.report.parts.wording import engine_text, method_text
from node.arrays import Array
from topologies.case import Case

if TYPE_CHECKING:
    from rich.table import Table

MOST_ROWS = 20
_INTERVALS_SHOWN = 12


def make_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> "Table":
    """The first `left` columns are text, and the rest numbers."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table
    from rich.text import Text

    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table on standard output."""
    from rich.console import Console

    console = Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    console.print(make_table(header, rows, left), highlight=False)


def print_result(result: Result) -> None:
    """Each generator beside the reference, the counts, and the verdict."""
    settings, unit, reference = result.settings, result.power_unit, result.reference
    rounds = f"{settings.round_name}s"
    click.echo(f"{result.case}: {settings.title}, {engine_text(result)}")
    click.echo(f"{method_text(result)}\n")
    if result.intervals:
        _print_intervals(result.intervals, unit, rounds)
    labels = _labels(result.ids, result.names)
    columns = {f"allocation ({unit})": result.allocation}
    facts = {"price": _numbers(result.price)}
    if result.cost is not None:
        facts["cost"] = _number(result.cost, 4)
    if np.isfinite(reference.cost):
        columns["reference"] = reference.allocation
        theirs = {"price": _numbers(reference.price), "cost": _number(reference.cost, 4)}
        facts = {name: f"{text} (reference {theirs[name]})" for name, text in facts.items()}
    if result.prices is not None:
        columns["price"] = result.prices
        facts["price"] = f"{_price_range(result.prices)}, with a mean of {facts['price']}"
    facts |= _search_facts(result)
    facts["imbalance"] = f"{np.abs(result.imbalance).max():.2g} {unit}"
    if result.status == "infeasible" and np.isnan(result.allocation).all():
        facts = {}  # There is no dispatch.
    else:
        _print_generators(labels, np.flatnonzero(result.units).tolist(), columns)
        _print_full_lines(result.lines, settings.tolerance, unit)
    if result.charge and not result.intervals:
        charges = ", ".join(_number(each, 2) for each in _total(result.charge))
        facts["charge"] = f"{charges} {unit}h, after each period of an hour"
    if settings.horizon > 1:
        facts["horizon"] = f"{settings.horizon:,} intervals"
    if result.energy is not None:
        hours = sum(each.hours or 0 for each in result.intervals)
        facts["energy"] = f"{_number(result.energy, 4)} {unit}h in {hours:,.6g} h"
    if result.total_cost is not None:
        facts["total cost"] = _number(result.total_cost, 4)
    facts[rounds] = (
        f"{result.rounds:,} in {result.seconds.solve:.2f} s, "
        f"after {result.seconds.startup:.2f} s of start-up"
    )
    facts["events"] = f"{result.events:,} in {result.broadcasts:,} broadcasts"
    if reached := result.reached:
        facts["reached"] = (
            f"the tolerance after {reached.rounds:,} {rounds}, with {reached.events:,} events "
            f"in {reached.broadcasts:,} broadcasts"
        )
    if faults := link_faults(settings):
        facts["links"] = f"{', '.join(faults)}; run seed {settings.run_seed}"
    if settings.imperfections:
        facts["lost"] = f"{result.lost:,} of {result.links.messages.sum():,} messages"
    if sent := result.bytes:
        facts["bytes"] = (
            f"{sent.total:,}{' (estimated)' if sent.estimated else ''} = {sent.data:,} data "
            f"+ {sent.control:,} control; payload {sent.payload:,}"
        )
    elif result.payload is not None:
        facts["payload"] = f"{result.payload:,} bytes"
    if result.recoveries or result.junk:
        facts["trouble"] = f"{result.recoveries} recoveries, {result.junk} junk messages dropped"
    if result.warnings:  # They go to standard error, and may have scrolled away.
        facts["warnings"] = f"{len(result.warnings):,}, printed above"
    _print_facts(facts)
    click.secho(f"\n{verdict(result)}", fg="green" if result.verified else "red", bold=True)


def _search_facts(result: Result) -> dict[str, str]:
    facts = _losses(result.power_losses, result.power_unit)
    if result.reference.bound is not None and result.gap is not None:
        bound = _number(result.reference.bound, 4)
        facts["gap"] = f"{result.gap:.2g} from the reference's proven bound, {bound}"
    if result.branches:
        facts["branches"] = f"{result.branches:,} dispatched"
    return facts


def _losses(lost: float, unit: str) -> dict[str, str]:
    return {"losses": f"{_number(lost, 4)} {unit}"} if lost and math.isfinite(lost) else {}


def verdict(result: Result) -> str:
    """One line that says whether the answer is right, and how we know."""
    if not result.verified:
        return f"NOT VERIFIED ({result.status}): {result.message}"
    limit = f"(tolerance {result.settings.tolerance:g})"
    if result.lines:
        limit += ", and every line is within its rating"
    if result.reference.bound is not None:
        limit = f"{limit[:-1]}, gap {result.settings.gap:g})"
    if result.verdict == "certificate":
        gap = f"the cost is within a relative {result.gap:.2g} of the optimum"
        return f"VERIFIED by the duality certificate: {gap}, and supply meets demand {limit}"
    if result.intervals:
        return f"VERIFIED: all {len(result.intervals):,} intervals, each by its reference {limit}"
    if result.reference.bound is not None:
        needs = "demand and losses are" if result.power_losses else "demand is"
        gap = f"the cost is within a relative {result.gap:.2g} of a proven bound"
        return f"VERIFIED: every output is allowed, {needs} met, and {gap} {limit}"
    if result.reference.unique:
        error = f"{result.max_error:.2g} {result.power_unit}"
        return f"VERIFIED: every allocation is within {error} of the reference {limit}"
    return f"VERIFIED by cost and balance {limit}; the optimal allocation is not unique"


def _print_intervals(intervals: Sequence[Interval], unit: str, rounds: str) -> None:
    """Some intervals from all over the day, and the first that went wrong."""
    bad = [each for each in intervals if not each.verified][:MOST_ROWS]
    stride = math.ceil(len(intervals) / _INTERVALS_SHOWN)
    shown = sorted({*bad, *intervals[::stride], intervals[-1]}, key=lambda each: each.number)
    header = ["time", "outcome", f"demand ({unit})", "price", rounds, "broadcasts"]
    if shown[0].bytes is not None:
        header.append("bytes")
    rows = [_interval_row(each, unit) for each in shown]
    if shown[0].charge:
        header.insert(3, f"charge ({unit}h)")
        for row, each in zip(rows, shown, strict=True):
            row.insert(3, _number(_total(each.charge)[0], 2) if each.charge else "")
    print_table(header, rows, left=2)
    click.echo(f"\n{len(shown):,} of {len(intervals):,} intervals. The dispatch after the last:\n")


def _total(charge: Mapping[str, Array]) -> Array:
    """What all the stores hold together, by period."""
    return np.atleast_1d(np.concatenate(list(charge.values())).sum(axis=0))


def _interval_row(interval: Interval, unit: str) -> list[str]:
    if interval.status == "infeasible" and np.nan_to_num(interval.shortfall).any():
        outcome = f"short by {', '.join(f'{gap:.6g}' for gap in interval.shortfall)} {unit}"
    elif interval.verified:
        outcome = "verified"
    elif interval.status == "converged":
        outcome = "not verified"
    else:
        outcome = interval.status
    demand = ", ".join(_number(total, 2) for total in interval.demand)
    price = "" if np.isnan(interval.price).all() else _numbers(interval.price)
    row = [interval.time, outcome, demand, price]
    row += [f"{interval.rounds:,}", f"{interval.broadcasts:,}"]
    if interval.bytes is not None:
        row.append(f"{interval.bytes:,}")
    return row


def print_reference(case: Case, reference: Reference) -> None:
    """The central solution."""
    click.echo(f"{case.name}: central solution\n")
    labels = _labels(case.ids, [agent.name for agent in case.agents])
    generators = [index for index, agent in enumerate(case.agents) if agent.units]
    columns = {f"allocation ({case.power_unit})": reference.allocation}
    price = _numbers(reference.price)
    if reference.prices is not None:
        columns["price"] = reference.prices
        price = f"{_price_range(reference.prices)}, with a mean of {price}"
    _print_generators(labels, generators, columns)
    _print_full_lines(reference.lines, EXACT, case.power_unit)
    facts = {"price": price, "cost": _number(reference.cost, 4)}
    if reference.bound is not None:
        facts["bound"] = f"{_number(reference.bound, 4)}; no dispatch costs less"
    _print_facts(facts | _losses(reference.power_losses, case.power_unit))
    if not reference.unique and reference.bound is None:
        click.echo("\nOther allocations have the same cost.")


def _print_generators(labels: list[str], generators: list[int], columns: dict[str, Array]) -> None:
    resources = next(iter(columns.values())).shape[1]
    cells = [(agent, resource) for agent in generators for resource in range(resources)]
    shown = cells if len(cells) <= 3 * MOST_ROWS else cells[:MOST_ROWS]
    header = ["agent", "resource"] if resources > 1 else ["agent"]
    rows = []
    for agent, resource in shown:
        row = [labels[agent], str(resource + 1)] if resources > 1 else [labels[agent]]
        rows.append(row + [_number(column[agent, resource], 4) for column in columns.values()])
    print_table([*header, *columns], rows)
    if len(shown) < len(cells):
        click.echo(f"… and {len(cells) - len(shown):,} more; --json has them all")
    click.echo()


def _print_full_lines(lines: Sequence[Flow], tolerance: float, unit: str) -> None:
    full = full_lines(lines, tolerance)
    rows = [
        [line_label(line), *(_number(x, 4) for x in (line.flow, line.rating, line.price))]
        for line in full[:MOST_ROWS]
    ]
    if rows:
        print_table(["full line", f"flow ({unit})", f"rating ({unit})", "price"], rows)
        if len(rows) < len(full):
            click.echo(f"… and {len(full) - len(rows):,} more; --json has them all")
        click.echo()
    elif lines:
        click.echo("No power line is full.\n")


def _price_range(prices: Array) -> str:
    return f"{_number(prices.min(), 4)} to {_number(prices.max(), 4)}"


def _print_facts(facts: dict[str, str]) -> None:
    for name, text in facts.items():
        click.echo(f"{name:<10} {text}")


def _labels(ids: Sequence[str], names: Sequence[str]) -> list[str]:
    return [f"{id_} {name}".strip() for id_, name in zip(ids, names, strict=True)]


def _numbers(values: Array) -> str:
    return ", ".join(_number(value, 6) for value in values.tolist())


def _number(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}" if abs(value) < 1e12 else f"{value:.3g}"
