"""Reads the power of ten that a printed table leaves out of its numbers."""

import re

from node.errors import InputError
from topologies.checks.values import show

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
# 1e-5, E-05, 10^-5, 10^{-5}, 10**-5, 0.00001, and 10-5 as it is copied from a PDF.
_POWER = (
    r"(?:(?:1(?:[.,]0*)?)?e(?=[-+])|1(?:[.,]0*)?e|10 ?(?:\^|\*\*) ?[({]?|10(?=-))"
    r"(?P<exponent>[-+]?\d{1,2})(?!\d)[)}]?|0[.,](?P<zeros>0*)1(?!\d)"
)
_FACTOR = re.compile(rf"(?:\\times|[x×*·]|(?<![\w.,])) ?(?:{_POWER})(?: ?[x×*·](?!\w))?", re.I)
_SCALED_NUMBER = re.compile(rf"(?P<digits>[-+]?[\d.,]+) ?[x×*·] ?(?:{_POWER})", re.I)
_SIZE = re.compile(r"(?<![\w.,])(\d+) ?[x×] ?\1(?![\w^*⁻−-])")
_DIVIDES = re.compile(r"divid|÷|/ ?[\d(]", re.I)
# What is left of words that scale the numbers in some other way.
_SCALES = re.compile(
    r"[×*%^]|\bx ?\d|\d ?x\b|\de[-+]?\d|\b10{3,}\b(?! ?[km]va)|per ?cent|thousand|million"
    r"|\b(times|scal\w+|factor|multipl\w+)\b\D*\d",
    re.I,
)


def plain(cell: str) -> str:
    """With one kind of minus sign, and powers such as 10⁻⁵ as 10^-5."""
    cell = re.sub("[−–‐‑]", "-", cell)
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), cell)


def as_number(cell: str) -> str:
    """1.7×10^-5 as 1.7e-5. Any other cell stays as it is."""
    found = _SCALED_NUMBER.fullmatch(cell)
    return f"{found['digits']}e{_exponent(found)}" if found else cell


def without_size(words: str) -> str:
    """Without the 6 x 6 of a title, which is no factor."""
    return _SIZE.sub("", words)


def is_power_of_ten(cell: str) -> bool:
    """Whether the cell could be a factor."""
    return bool(re.fullmatch(_POWER, cell, re.I))


def split_factor(words: str) -> tuple[int | None, str]:
    """The exponent of the factor in these words, if they have one, and the rest of them."""
    sizeless = without_size(words)
    exponents = [_exponent(found) for found in _FACTOR.finditer(sizeless)]
    rest = _FACTOR.sub(" ", sizeless)
    # A heading of ×10^5 may say that the numbers have been multiplied, or that they are to be.
    is_in_doubt = len(set(exponents)) > 1 or any(exponent > 0 for exponent in exponents)
    if is_in_doubt or _DIVIDES.search(words) or _SCALES.search(rest):
        raise InputError(
            f"{show(words)} seems to scale the numbers, and it is not clear how. Write what they "
            "must be multiplied by, as in x 1e-5, or remove these words."
        )
    return (exponents[0] if exponents else None), rest


def _exponent(found: re.Match[str]) -> int:
    return int(found["exponent"]) if found["exponent"] else -len(found["zeros"]) - 1
