"""The tables on a run's page."""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from coordinator.results.archive import CARRIES
from coordinator.results.intervals import Interval
from coordinator.results.result import Result
from etdgt.report.parts.table import Table, has_reference, number, small
from node.arrays import Array

MOST_ROWS, MOST_OPEN = 500, 24


def tables(result: Result) -> list[Table]:
    """Generators, the run's totals, and links."""
    return [table for table in (_generators(result), _facts(result), _links(result)) if table.rows]


def failures(intervals: Sequence[Interval], power_unit: str) -> list[Table]:
    """The intervals that are not verified, if there are any."""
    failed = [each for each in intervals if not each.verified]
    if not failed:
        return []
    rows = [
        [
            each.time,
            each.status,
            _numbers(each.shortfall, 4) if each.status == "infeasible" else "",
            each.message,
        ]
        for each in failed[:MOST_ROWS]
    ]
    title = f"Not verified: {len(failed):,} of {len(intervals):,} intervals"
    header = "time", "status", f"shortfall ({power_unit})" if power_unit else "shortfall", "cause"
    notes = []
    if any((each.shortfall < 0).any() for each in failed):
        notes.append("A negative shortfall is a surplus.")
    notes += rest_is_in(len(failed), "intervals.csv")
    return [Table(title, header, rows, left=4, notes=notes, folded=len(rows) > MOST_OPEN)]


def _generators(result: Result) -> Table:
    resources = result.demand.shape[1]
    generators = np.flatnonzero(result.units)
    header = ["agent"]
    if any(result.names):
        header.append("name")
    left = len(header)
    if resources > 1:
        header.append("resource")
    header.append("allocation")
    if has_reference(result):
        header += ["reference", "distance"]
    rows = []
    for agent, resource in islice(product(generators, range(resources)), MOST_ROWS):
        ours = result.allocation[agent, resource]
        theirs = result.reference.allocation[agent, resource]
        cells = {
            "agent": result.ids[agent],
            "name": result.names[agent],
            "resource": str(resource + 1),
            "allocation": number(ours),
            "reference": number(theirs),
            "distance": small(abs(ours - theirs)),
        }
        rows.append([cells[column] for column in header])
    whose = "1 generator" if len(generators) == 1 else f"{len(generators):,} generators"
    return Table(
        f"Output of {whose} ({result.power_unit})",
        header,
        rows,
        left=left,
        notes=rest_is_in(len(generators) * resources, "agents.csv"),
        folded=len(rows) > MOST_OPEN,
    )


def _facts(result: Result) -> Table:
    reference, unit = result.reference, result.power_unit
    price = "price" if result.prices is None else "mean price"
    facts = {
        price: _numbers(result.price, 6),
        "cost": number(result.cost),
        "demand": f"{_numbers(result.demand.sum(axis=0), 4)} {unit}",
        "supply − demand": f"{_numbers(result.imbalance, 4)} {unit}",
        "mass invariant": f"largest breach {small(result.drift)} {unit}",
        "method": result.method,
        "status": result.status,
        "start-up": f"{result.seconds.startup:.3g} s",
    }
    if result.tree:  # Its sums are exact, so there is no estimate that could drift.
        del facts["mass invariant"]
    if has_reference(result):
        facts[price] += f" (reference {_numbers(reference.price, 6)})"
        facts["cost"] += f" (reference {number(reference.cost)})"
    if result.power_losses:
        facts["losses"] = f"{number(result.power_losses)} {unit}"
        facts["supply − losses − demand"] = facts.pop("supply − demand")
    if result.branches:
        facts["branches"] = f"{result.branches:,}"
    if result.bytes:
        facts |= {"recoveries": f"{result.recoveries:,}", "junk dropped": f"{result.junk:,}"}
    return Table("The run", (), list(facts.items()), left=2)


def _links(result: Result) -> Table:
    links = result.links
    given = {
        "lost": links.lost,
        "messages": links.messages,
        "payload": links.payload,
        "bytes": links.bytes,
    }
    counts = {name: column for name, column in given.items() if column is not None}
    load = links.messages if links.bytes is None else links.bytes
    busiest = np.argsort(-load, kind="stable")[:MOST_ROWS]
    rows = [
        [
            result.ids[links.sender[link]],
            result.ids[links.receiver[link]],
            CARRIES[int(links.carries[link])],
            *(f"{column[link]:,}" for column in counts.values()),
        ]
        for link in busiest
    ]
    header = ["sender", "receiver", "carries", *counts]
    notes = rest_is_in(len(links.sender), "links.csv")
    return Table("Links, busiest first", header, rows, left=3, notes=notes, folded=True)


def rest_is_in(rows: int, file: str) -> list[str]:
    """The note under a table that is cut short."""
    return [f"{MOST_ROWS} of {rows:,} rows; the run's {file} has all."] if rows > MOST_ROWS else []


def _numbers(values: Array, decimals: int) -> str:
    return "; ".join(number(value, decimals) for value in values.tolist())
