"""Says where each column of a table went, and warns of the numbers that went nowhere."""

from collections.abc import Iterable, Mapping, Sequence

from topologies.checks.values import listing, show
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings, quoted
from topologies.formats.sheets.survey import holds_digits

# Enough for all the columns that can be used, and for most tools' tables.
_MOST_NAMES = 20


def on_sheet(table: Table) -> str:
    """Words that name the sheet, if the workbook has several."""
    return f" on the sheet {show(table.sheet)}" if table.sheet else ""


def uses(pairs: Iterable[tuple[str, str]]) -> str:
    """From (name, role) pairs: for each role, the names that have it."""
    by_role: dict[str, list[str]] = {}
    for name, role in pairs:
        by_role.setdefault(role, []).append(name or "(no heading)")
    said = [
        role if [name.lower() for name in names] == [role] else f"{quoted(names)} as {role}"
        for role, names in by_role.items()
    ]
    return listing(said, _MOST_NAMES)


def account_of_columns(
    table: Table, roles: Mapping[int, str], also_unused: Sequence[str] = ()
) -> list[str]:
    """A line for the columns that have these roles, and one for any others."""
    lines = [f"columns {uses((table.headings[p], roles[p]) for p in sorted(roles))}."]
    unused = [name for p, name in enumerate(table.headings) if name and p not in roles]
    if unused := [*unused, *also_unused]:
        lines.append(f"not used: {quoted(unused, _MOST_NAMES)}.")
    return lines


def doubt_unused(table: Table, unknown: Iterable[int], findings: Findings) -> None:
    """Warn of those `unknown` columns that hold numbers."""
    if names := [table.headings[p] for p in unknown if holds_digits(table, p)]:
        findings.warn(
            [table.line],
            f"the numbers under {quoted(names)} are not used. If they matter, give them a role. "
            f"If not, add {findings.giving('ignore', names[:_MOST_NAMES])}",
        )


def doubt_unread(table: Table, findings: Findings) -> None:
    """Warn of the numbers on other sheets, and above the header."""
    if table.unread_sheets:
        findings.warnings.append(
            f"only the sheet {show(table.sheet)} is read, and not the numbers on "
            f"{quoted(table.unread_sheets)}. If that is right, name the sheet, or hide the others."
        )
    findings.warn(
        table.unread_lines,
        f"these rows of numbers are not used, as the header is on line {table.line}. If that is "
        "right, put # and a space in front of them.",
    )
