"""The largest input that is accepted."""

import re
from itertools import islice

MAX_FILE_BYTES = 256 * 2**20
MAX_AGENTS = 1_000_000
MAX_LINKS = 5_000_000
MAX_RESOURCES = 1_000
# A year of five-minute intervals is 105,408, and PJM has a row for each of 30 zones.
MAX_PROFILE_ROWS = 4_000_000
# What a small file may expand to: m demands for an agent, and about m² for a ramp or a matrix.
MAX_NUMBERS = 20_000_000
MAX_DEGREE = 20
# Of one unit. The standard systems have up to a dozen.
MAX_VALVE_POINTS = 200
MAX_ID_LENGTH = 100
# Squares and sums of numbers below this stay finite.
MAX_MAGNITUDE = 1e100

_FILLED_LINE = re.compile(r"\w.*")


def has_more_lines(text: str, most: int) -> bool:
    """Whether more than `most` lines hold a letter or digit. Much quicker than reading them."""
    if text.count("\n") < most:
        return False
    beyond = islice(_FILLED_LINE.finditer(text), most, None)
    return next(beyond, None) is not None
