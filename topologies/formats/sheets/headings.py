"""Takes a heading apart, and finds the columns that --column and --profile-column name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from node.errors import InputError
from topologies.checks.values import is_list, items, show
from topologies.formats.sheets.cells import Table, clean
from topologies.formats.sheets.findings import quoted
from topologies.formats.sheets.survey import DASHES

Chosen = Sequence[tuple[str, str]]
"""The user's (role, heading) pairs."""

_POWER = r"[kmg]?(?:wh?|var?)"
_MONEY = r"(?:[$€£¥₹]|eur|usd|gbp|rs)"
_UNIT = re.compile(
    rf"(?:{_POWER}|{_MONEY}|%)(?:(?: ?/ ?|[ _]per[ _])[\w^$²()·* ]{{1,12}}){{0,2}}", re.IGNORECASE
)
# A heading, then perhaps its unit: "Demand (MW)", "linear [$/MWh]", "max_kw", "cp1_eur_per_mw".
_HEADING = re.compile(
    rf"(.*?)(?:\s*[(\[](.*)[)\]]|(?:,? in |, |[ _/])({_UNIT.pattern}))?", re.IGNORECASE | re.DOTALL
)


def key_of(text: str) -> str:
    """In lower case, less all marks."""
    return re.sub(r"[\W_]", "", text.lower())


@lru_cache(maxsize=4096)
def key_and_unit(heading: str) -> tuple[str, str]:
    """The key of a heading, and the unit that it names."""
    heading = re.sub(r"\\(text|math)\w*", "", unicodedata.normalize("NFKC", heading[:200]))
    found = _HEADING.fullmatch(heading)
    assert found
    return key_of(found[1]), (found[2] or found[3] or "").strip()


def with_units_row(table: Table) -> Table:
    """Papers print the units on a row of their own, below the headings."""
    _, first_row = table.rows[0]
    units = ["" if cell in DASHES else cell.strip("()[]") for cell in first_row]
    if len(table.rows) < 2 or not any(units):
        return table
    if not all(_UNIT.fullmatch(unit) or unit in ("", "h", "pu", "p.u.") for unit in units):
        return table
    pairs = zip(table.headings, units, strict=True)
    headings = [f"{heading} ({unit})" if heading and unit else heading for heading, unit in pairs]
    return replace(table, headings=headings, rows=table.rows[1:])


def read_pairs(column: object, flag: str, example: str) -> Chosen:
    """From a mapping of roles to headings, or from ROLE=HEADING texts. No role is checked."""
    if isinstance(column, Mapping):
        lists = {role: given if is_list(given) else [given] for role, given in column.items()}
        column = [f"{role}={heading}" for role, given in lists.items() for heading in given]
    pairs = []
    wanted = f"ROLE=HEADING, such as {example}"
    keyword = flag.removeprefix("--").replace("-", "_")
    for text in items([column] if isinstance(column, str) else column, keyword, wanted):
        role, _, heading = text.partition("=") if isinstance(text, str) else ("", "", "")
        if not clean(heading):
            raise InputError(f"{flag} is {show(text)}; give {wanted}.")
        pairs.append((clean(role), clean(heading)))
    return pairs


def matching(names: Sequence[str], typed: str) -> list[int]:
    """The places of the names that the user means: exactly, in any case, or without a unit."""
    for plain in str, lambda name: name.lstrip("# ").lower(), lambda name: key_and_unit(name)[0]:
        if places := [p for p, name in enumerate(names) if plain(name) == plain(typed) != ""]:
            return places
    return []


def chosen_columns(table: Table, chosen: Chosen, flag: str) -> dict[int, str]:
    """The role that the user gives to each position, in the order given."""
    given: dict[int, str] = {}
    for role, heading in chosen:
        found = matching(table.headings, heading)
        if not found:
            names = quoted(filter(None, table.headings), 20)
            raise InputError(f"{flag} {role} names {show(heading)}, but the headings are {names}.")
        if len(found) > 1 and role.lower() != "ignore":
            raise InputError(f"several columns have the heading {show(heading)}. Rename one.")
        if any(given.setdefault(position, role) != role for position in found):
            raise InputError(f"{flag} gives {show(heading)} two roles. Keep one.")
    return given
