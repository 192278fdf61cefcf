"""Checks the CSV files of PyPSA's folder, which people edit, before PyPSA reads them.

PyPSA passes over a heading that it does not know. So a file that a spreadsheet has saved with
semicolons, or a heading with a capital, would lose its numbers without a word.
"""

import re
from pathlib import Path
from typing import Any

from node.errors import InputError
from topologies.checks.values import at, listing, show

_NOT_COMPONENTS = ("network", "snapshots", "investment_periods", "scenarios")


def check_folder(network: Any, files: list[Path], encoding: str | None) -> list[str]:
    """Raises InputError, naming the file. Returns a warning of those that are not read."""
    components = {component.list_name: component for component in network.components.values()}
    tables, unknown = {}, []
    for file in files:
        if file.stem.partition("-")[0] not in (*components, *_NOT_COMPONENTS):
            unknown.append(file.name)
        elif not file.stem.endswith("-pw"):
            with at(file.name):
                tables[file.stem] = _table(file, encoding)
    snapshots = len(tables["snapshots"]) if "snapshots" in tables else 1
    for stem, table in tables.items():
        kind, _, attribute = stem.partition("-")
        if kind not in components:
            continue
        defaults = components[kind].defaults
        inputs = defaults[defaults["status"].str.startswith("Input")]
        with at(f"{stem}.csv"):
            if not attribute:
                _check_static(table, inputs)
            elif attribute in inputs.index:
                _check_series(table, kind, tables.get(kind), snapshots)
    return [f"PyPSA does not read {listing(unknown)}, and nor does etdgt."] if unknown else []


def _table(file: Path, encoding: str | None) -> Any:
    import pandas

    try:
        table = pandas.read_csv(file, index_col=0, encoding=encoding)
    except UnicodeError:
        raise InputError("it is not UTF-8. Name its code page, as in --encoding cp1252.") from None
    except ValueError as error:
        raise InputError(
            f"it is not one row of headings with cells below, set apart by commas ({error})."
        ) from None
    if re.search(r"[;\t]", str(table.index.name)):
        raise InputError("PyPSA reads only cells that commas set apart. Save it with commas.")
    return table


def _check_static(table: Any, inputs: Any) -> None:
    if table.index.name in inputs.index.drop("name", errors="ignore"):
        raise InputError(f"its first column is {table.index.name}. Put the names first.")
    spellings = {_plain(name): name for name in inputs.index}
    for heading in table.columns.difference(inputs.index):
        meant = spellings.get(_plain(heading), "name")
        if meant != "name" and meant not in table:
            raise InputError(f"PyPSA would pass over the heading {show(heading)}. Write {meant}.")
    numbers = [name for name, default in inputs["default"].items() if isinstance(default, float)]
    _check_numbers(table[table.columns.intersection(numbers)])


def _check_series(table: Any, kind: str, static: Any, snapshots: int) -> None:
    if len(table) != snapshots:
        raise InputError(f"it has {len(table):,} rows for {snapshots:,} snapshots. Give one each.")
    names = [] if static is None else static.index.astype(str)
    if len(strays := table.columns.difference(names)):
        raise InputError(
            f"the heading {show(strays[0])} is no name in {kind}.csv. Correct it, or remove it."
        )
    _check_numbers(table)


def _check_numbers(table: Any) -> None:
    import pandas

    for heading, cells in table.select_dtypes(exclude="number").items():
        is_text = cells.notna() & pandas.to_numeric(cells, errors="coerce").isna()
        if is_text.any():
            raise InputError(
                f"{show(cells[is_text].iloc[0])}, under {show(heading)}, is not a plain number."
            )


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).lower()
