"""The values of --loss, --delay and --outages, from text or from Python, each in one plain form."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from node.algorithm.links.loss_schedule import LONGEST_DELAY
from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import is_list, show

if TYPE_CHECKING:
    from topologies.formats.tables.outages import OutageTable

# Rounds. A fate has 32 bits, which would resolve the end of a much longer burst too coarsely.
_LONGEST_BURST = 1_000_000
# The simulator keeps a place of about 40 bytes for each link, resource and round of delay.
_MOST_PLACES = 50_000_000


class Bursts(NamedTuple):
    """Loss with this `chance`, in bursts of this mean `length`."""

    chance: float
    length: float

    def __str__(self) -> str:
        return f"{self.chance!r},{self.length!r}".removesuffix(".0")


class DelayRange(NamedTuple):
    """A delay of `least` to `most` rounds, each as likely as the others."""

    least: int
    most: int

    def __str__(self) -> str:
        return f"{self.least}-{self.most}"


def read_loss(given: object) -> float | Bursts:
    """P or (P, BURST), or the text P[,BURST]. A colon may stand for the comma, as in --vary."""
    parts = _parts(given, r"[,:]", float)
    if len(parts) not in (1, 2) or not all(is_number(part, Real) for part in parts):
        raise InputError(f"loss is {show(given)}; give P or P,BURST, as in 0.3 or 0.3,5.")
    chance, *rest = (float(part) for part in parts)
    if not 0 <= chance < 1:
        raise InputError(
            f"loss is {chance:g}; give a chance that is at least 0 and below 1, as in 0.3 for 30%."
        )
    if not rest:
        return chance
    length = rest[0]
    if not chance:
        raise InputError(
            f"loss is {show(given)}, which means no loss, in bursts of {length:g}. Write a chance "
            "with a decimal point, as in 0.3."
        )
    shortest = max(1.0, chance / (1 - chance))  # A gap between bursts has at least one round.
    if not (round(shortest, 9) <= length <= _LONGEST_BURST):
        raise InputError(
            f"a loss of {chance:g} cannot come in bursts of {length:g} rounds. Give a mean length "
            f"from {shortest:g} to {_LONGEST_BURST:,}."
        )
    return Bursts(chance, length)


def read_delay(given: object) -> int | DelayRange:
    """N or (A, B), or the text N or A-B."""
    parts = _parts(given, r"(?<=\d)\s*[-–:]", int)
    if len(parts) not in (1, 2) or not all(is_number(part, Integral) for part in parts):
        raise InputError(f"delay is {show(given)}; give whole rounds as N or A-B, as in 2 or 0-3.")
    least, most = int(parts[0]), int(parts[-1])
    if not 0 <= least <= most <= LONGEST_DELAY:
        raise InputError(
            f"delay is {show(given)}; give rounds from 0 to {LONGEST_DELAY:,}, the lesser first."
        )
    return least if least == most else DelayRange(least, most)


def read_outage_table(given: object, encoding: str | None = None) -> "OutageTable":
    """A file, or rows of (from, to, start, end) and perhaps every."""
    # Not at the top, where the readers of sheets would hold up every run.
    from topologies.formats.tables.outages import OutageTable, outages_from, read_outages

    if isinstance(given, OutageTable):
        return given
    if isinstance(given, str | os.PathLike):
        return read_outages(Path(given), encoding)
    if isinstance(given, Iterable) and is_list(given):
        return outages_from(given)
    raise InputError(
        f"outages is {show(given)}; give a file, or a list of (from, to, start, end[, every])."
    )


READERS: dict[str, Callable[[object], object]] = {
    "loss": read_loss,
    "delay": read_delay,
    "outages": read_outage_table,
}
"""By field of `Settings`. Each also takes what it gives."""


def check_delay_fits(longest: int, case: Case) -> None:
    """Raise InputError if the messages that may be on their way would not fit in memory."""
    links = max(len(case.pull.senders), len(case.push.senders))
    if longest * links * case.resources > _MOST_PLACES:
        raise InputError(
            f"{case.name}: delays of up to {longest:,} rounds on {links:,} links would hold too "
            f"many messages in memory. Give at most {_MOST_PLACES // (links * case.resources):,}."
        )


def is_number(value: object, kind: type) -> bool:
    """Whether it is of this kind of number. True and False are not, though Python counts them."""
    return isinstance(value, kind) and not isinstance(value, bool)


def _parts(given: object, separator: str, kind: type[float]) -> Sequence[float]:
    """The one or more values that are given, not yet checked. Text that has none gives none."""
    if isinstance(given, str):
        try:
            return [kind(part) for part in re.split(separator, given)]
        except ValueError:
            return []
    return list(given) if is_list(given) else [given]  # type: ignore[call-overload, list-item]
