"""Checks of single values. Each returns the value in its one plain form, or names the fault."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real

import numpy as np

from node.errors import InputError
from topologies.checks.limits import MAX_ID_LENGTH, MAX_MAGNITUDE

Limit = float | tuple[float, ...]

_NUMBERS = (float, int, Real, Decimal)
# Ends a refusal that options would settle, which the command line turns into a whole command.
ADD_OPTIONS = "Add these options: "


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def show(value: object) -> str:
    """A value for a message: short, and with no control characters."""
    if isinstance(value, str):
        return repr(str(value[:60]) + ("…" if len(value) > 60 else ""))
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a number of hundreds of digits"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def counted(number: int, noun: str) -> str:
    """As in "1 agent" and "2,000 agents"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listing(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word misspells. Qmin is no slip for min, nor cost for constant."""
    word = word[:60].lower()
    alike = [choice for choice in choices if choice[:1] == word[:1]]
    close = difflib.get_close_matches(word, alike, n=1, cutoff=0.75)
    return close[0] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    choices = list(choices)
    if close := nearest(word, choices):
        return f"Did you mean {close!r}?"
    return f"Choose from: {', '.join(choices)}."


def number(value: object, what: str, *, infinite: bool = False) -> float:
    """A float. With `infinite`, ±inf is allowed; NaN never is."""
    # Plain floats and ints come first, as a large case checks millions of them.
    if type(value) is float and -MAX_MAGNITUDE < value < MAX_MAGNITUDE:
        return value + 0.0  # One zero only, so that a written case need not keep its sign.
    if type(value) is int and -MAX_MAGNITUDE < value < MAX_MAGNITUDE:
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise InputError(f"{what} is {show(value)}; give a number.")
    try:
        result = float(value)
    except (OverflowError, ValueError):
        raise InputError(f"{what} is {show(value)}; give a number of ordinary size.") from None
    if abs(result) < MAX_MAGNITUDE or (infinite and math.isinf(result)):
        return result + 0.0
    if math.isfinite(result):
        raise InputError(f"{what} is {result:g}; give a number below {MAX_MAGNITUDE:g} in size.")
    raise InputError(f"{what} is {result}; give a {'' if infinite else 'finite '}number.")


def is_list(value: object) -> bool:
    """Whether `value` is a collection, and not text or a mapping."""
    if isinstance(value, list | tuple):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def items(value: object, what: str, wanted: str, length: int | None = None) -> tuple[object, ...]:
    """The members of a list. `wanted` describes a good value."""
    if type(value) in (tuple, list) or is_list(value):
        members: tuple[object, ...] = tuple(value)  # type: ignore[arg-type]
        if length is None or len(members) == length:
            return members
    raise InputError(f"{what} is {show(value)}; give {wanted}.")


def numbers(
    value: object, what: str, length: int | None = None, *, infinite: bool = False
) -> tuple[float, ...]:
    """A tuple of floats, of the given length if there is one."""
    wanted = "a list of numbers" if length is None else f"a list of {length} number(s)"
    if isinstance(value, (set, frozenset)):
        raise InputError(f"{what} is a set, which has no order; give {wanted}.")
    members = items(value, what, wanted, length)
    return tuple([number(member, what, infinite=infinite) for member in members])


def per_resource(
    value: object, what: str, resources: int, *, infinite: bool = False
) -> float | tuple[float, ...]:
    """One float for all resources or, where there are several, a tuple with one for each."""
    if isinstance(value, (float, int)) or not is_list(value):
        return number(value, what, infinite=infinite)
    values = numbers(value, what, infinite=infinite)
    if len(values) != resources:
        raise InputError(
            f"{what} has {len(values)} number(s), but the demands have {resources} resource(s). "
            "Give one number for each resource, or a single number for all."
        )
    return values if resources > 1 else values[0]


def text(value: object, what: str, *, lines: bool = False) -> str:
    """A string that is safe to print. With `lines`, it may have line breaks and tabs."""
    if not isinstance(value, str):
        raise InputError(f"{what} is {show(value)}; give text, in quotes.")
    if not value.isprintable():
        for character in value:
            control = character < " " or "\x7f" <= character <= "\x9f"
            surrogate = "\ud800" <= character <= "\udfff"
            if surrogate or (control and not (lines and character in "\n\t")):
                raise InputError(f"{what} has the control character {character!r}; remove it.")
    return str(value)


def identifier(value: object, what: str = "id") -> str:
    """An agent's id as text, so that 7, 7.0 and "7" are one agent."""
    if type(value) is int and abs(value) < 2**63:
        return str(value)
    if isinstance(value, str):
        if 0 < len(value) <= MAX_ID_LENGTH and value == value.strip():
            return text(value, what)
    elif isinstance(value, np.integer):
        return str(value)
    elif (
        isinstance(value, float | np.floating) and abs(float(value)) < 2**53 and value == int(value)
    ):
        return str(int(value))
    raise InputError(
        f"{what} is {show(value)}; give a whole number, or a name of 1 to {MAX_ID_LENGTH} "
        "characters with no space at either end."
    )
