"""What PyPSA keeps beside its table of generators, as further files or further sheets.

An attribute that changes with time has a table of its own, such as generators-p_set.csv, with a row
for each snapshot and a column for each generator. It replaces that generator's value in the main
table. The source is PyPSA 1.2: data/component_attrs, network/io.py and optimization/constraints.py.
"""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.checks.limits import MAX_PROFILE_ROWS
from topologies.checks.values import at, listing, show
from topologies.formats.sheets.cells import Table, Wanted
from topologies.formats.sheets.find import open_table
from topologies.formats.sheets.findings import as_option
from topologies.formats.sheets.numbers import read_numbers
from topologies.formats.tables.header import Header
from topologies.formats.tables.units import Values
from topologies.formats.tables.vocabulary import is_pypsa

# The series that change the problem, with our roles. The others are results, or do not count here.
_SERIES = {
    "p_max_pu": "max_pu",
    "p_min_pu": "min_pu",
    "p_set": "pinned",
    "marginal_cost": "linear",
    "marginal_cost_quadratic": "quadratic",
    "ramp_limit_up": "ramp_up_pu",
    "ramp_limit_down": "ramp_down_pu",
}
# The other parts of a network that change its optimum.
_PARTS = (
    "storage_units", "stores", "links", "processes", "lines", "transformers", "global_constraints",
    "investment_periods",
)  # fmt: skip
# The other series of a generator that PyPSA writes: results, and inputs that do not count here.
_IDLE_SERIES = re.compile(
    r"[pq]|q_set|status|start_up|shut_down|mu_\w+|maintenance\w*|\w+_piecewise\w*"
    r"|(start_up|shut_down|stand_by)_cost|efficiency(-pw)?|capital_cost-pw"
)
# The other tables that it writes. Those of loads give way to --demand.
_IDLE_PARTS = (
    "network", "snapshots", "buses", "carriers", "loads", "shunt_impedances", "sub_networks",
    "line_types", "transformer_types", "shapes", "meta", "crs",
)  # fmt: skip
_WHOLE = "Give PyPSA's folder or netCDF file as the case, to read the whole network."
_LONGEST_SHEET_NAME = 31  # Excel's limit.


@dataclass
class Series:
    """`values` has, for a row of the main table and a role, one number or one for each period."""

    values: dict[int, dict[str, Array]] = field(default_factory=dict)
    read: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def by_period(self, row: int, static: Values) -> list[Values]:
        """A row's values: once for all periods, or once for each. A blank in a series is none."""
        if not (own := self.values.get(row)):
            return [static]
        rest = {role: x for role, x in static.items() if role not in own}
        return [
            rest | {role: x for role, x in zip(own, period, strict=True) if not math.isnan(x)}
            for period in np.column_stack(np.broadcast_arrays(*own.values())).tolist()
        ]


@dataclass(frozen=True)
class Neighbours:
    """The tables beside `table`: the other sheets of its workbook, or the files in its folder."""

    path: Path
    encoding: str | None
    table: Table

    def find(self, stem: str) -> str | None:
        """The name of the sheet or file with this stem, if there is one."""
        if self.table.sheet:
            names = (name for name in self.table.sheets if name == stem)
            shortened = (name for name in self.table.sheets if name == stem[:_LONGEST_SHEET_NAME])
            return next(names, None) or next(shortened, None)
        return f"{stem}.csv" if (self.path.parent / f"{stem}.csv").is_file() else None

    def others(self) -> dict[str, str]:
        """The name of each other sheet or file, by its stem."""
        if self.table.sheet:
            return {name: name for name in self.table.sheets if name != self.table.sheet}
        files = sorted(self.path.parent.glob("[!.]*.csv"))
        return {file.stem: file.name for file in files if file.name != self.path.name}

    def series(self) -> dict[str, str]:
        """The names of the series that there are, each with its role."""
        stem = self.table.sheet or self.path.stem
        found = ((self.find(f"{stem}-{attribute}"), role) for attribute, role in _SERIES.items())
        return {name: role for name, role in found if name}

    def columns(self, name: str, headings: Collection[str]) -> dict[str, Array]:
        """Those columns of a series that have one of these headings."""
        wanted = Wanted(lambda cells: len(cells) > 1, "snapshot,GENERATOR", MAX_PROFILE_ROWS)
        path, sheet = (self.path, name) if self.table.sheet else (self.path.parent / name, None)
        with open_table(path, wanted, self.encoding, sheet) as series:
            ours = {p: text for p, text in enumerate(series.headings) if p and text in headings}
            return dict(zip(ours.values(), read_numbers(series, ours).T, strict=True))


def read_series(
    beside: Neighbours, table: Table, header: Header, periods: int, ignored: Collection[str]
) -> Series:
    """Refuse a series that changes with time, unless it has a row for each period."""
    series = Series()
    names = header.roles.get("unit", header.roles.get("name", 0))
    rows = {cells[names]: row for row, (_, cells) in enumerate(table.rows)}
    for name, role in beside.series().items():
        if name in ignored:
            continue
        with at(name):
            columns = beside.columns(name, rows)
        unfit = [g for g, column in columns.items() if not _fits(column, role, periods)]
        if unfit and role != "max_pu":
            raise _refusal(name, role, unfit, len(columns[unfit[0]]))
        for generator, column in columns.items():
            if generator in unfit:
                column = np.ones(1)  # A profile gives shares of the max, which must then be p_nom.
            elif _is_constant(column):
                column = column[:1]
            series.values.setdefault(rows[generator], {})[role] = column
        if unfit:
            series.warnings.append(
                f"{name} counts only if you give it as --profile. Otherwise the full p_nom of "
                f"{_names(unfit)} is available."
            )
        if taken := [generator for generator in columns if generator not in unfit]:
            series.read.append(f"{name} gives the {role} of {_names(taken)}.")
    if is_pypsa(header.keys):
        series.warnings += _unknown_neighbours(beside)
        if beside.find("buses"):
            series.warnings += _rest_of_the_network(beside, periods)
    return series


def _unknown_neighbours(beside: Neighbours) -> list[str]:
    """Outside of a whole export, only what is named after the table is taken to belong to it."""
    own, is_export = beside.table.sheet or beside.path.stem, beside.find("buses")
    followed, unknown = beside.series(), []
    for stem, name in beside.others().items():
        if name in followed:
            continue
        if stem == f"{own}-marginal_cost-pw":
            raise InputError(f"{name} gives piecewise costs, which a table cannot take. {_WHOLE}")
        if stem.startswith(f"{own}-"):
            is_known = bool(_IDLE_SERIES.fullmatch(stem.removeprefix(f"{own}-")))
        else:
            is_known = not is_export or stem.partition("-")[0] in (*_PARTS, *_IDLE_PARTS)
        if not is_known:
            unknown.append(name)
    if not unknown:
        return []
    return [f"{listing(unknown)} is not known, and not read. It may change the optimum. {_WHOLE}"]


def _rest_of_the_network(beside: Neighbours, periods: int) -> list[str]:
    warnings = []
    if parts := list(filter(None, map(beside.find, _PARTS))):
        warnings.append(
            f"only the generators are read, and not {listing(parts, len(parts))}. PyPSA's own "
            f"optimum may differ. {_WHOLE}"
        )
    if periods > 1 and (name := beside.find("snapshots")):
        with at(name):
            weights = beside.columns(name, ["objective", "weightings"]).values()
        if any((column != 1).any() for column in weights):
            warnings.append(f"every period counts once, whatever its weighting in {name}.")
    return warnings


def _is_constant(column: Array) -> bool:
    return len(np.unique(column)) == 1


def _fits(column: Array, role: str, periods: int) -> bool:
    """Whether a column can become part of the case. A unit has the same ramp in every period."""
    if role == "max_pu":  # Even a constant one would count twice, if the file is the profile too.
        return len(column) == periods
    return _is_constant(column) or (len(column) == periods and not role.startswith("ramp"))


def _refusal(name: str, role: str, generators: Sequence[str], rows: int) -> InputError:
    way_out = f"Give --demand a total for each of its {rows:,} rows, or pass it over"
    if role.startswith("ramp"):
        way_out = "Give each unit one ramp, or pass it over"
    return InputError(
        f"{name} makes the {role} of {_names(generators)} change with time. {way_out} with "
        f"{as_option('--column', 'ignore', name)} if it does not matter to you."
    )


def _names(generators: Sequence[str]) -> str:
    return listing([show(name) for name in generators])
