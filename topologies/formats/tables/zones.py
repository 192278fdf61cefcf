"""Reads a cell of prohibited zones, such as 210-240 350-380 or [210 240]."""

import re

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.sheets.survey import MISSING

_BETWEEN = re.compile(r"([\s,;/|&\[\](){}]|and)*")
# With a comma before three digits, 1,050 may be a thousand. So that is no decimal comma.
_NUMBERS = r"-?\d+(?:\.\d+)?", r"-?\d+(?:,(?!\d{3}\b)\d+)?"
_ZONES = [
    re.compile(
        rf"[\[(] ?({number})(?: ?[,;] ?| )({number}) ?[\])]"
        rf"|(?<![\d.])({number}) ?(?:-|~|to|\.\.) ?({number})(?![\d.])"
    )
    for number in _NUMBERS
]


def read_zones(cell: str) -> list[tuple[float, float]]:
    """The zones as they are written, with a decimal point or else with a decimal comma."""
    if (zones := find_zones(cell)) is None:
        raise InputError(
            f"prohibited is {show(cell)}; give each zone's two ends, as in 210-240 350-380 or "
            "[210 240], with no marks between thousands."
        )
    return zones


def find_zones(cell: str) -> list[tuple[float, float]] | None:
    """None if the cell holds anything but zones."""
    if cell.lower() in ("", "0", "no", *MISSING):
        return []
    cell = re.sub("[−–—‐‑]", "-", cell)
    for pattern in _ZONES:
        if _BETWEEN.fullmatch(pattern.sub(" ", cell)):
            ends = [end for found in pattern.findall(cell) for end in found if end]
            numbers = [float(end.replace(",", ".")) for end in ends]
            return list(zip(numbers[::2], numbers[1::2], strict=True))
    return None
