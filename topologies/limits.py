"""The largest input that is accepted."""

MAX_FILE_BYTES = 256 * 2**20
MAX_AGENTS = 1_000_000
MAX_LINKS = 20_000_000
MAX_RESOURCES = 1_000
MAX_DEGREE = 20
MAX_ID_LENGTH = 100
# Squares and sums of numbers below this stay finite.
MAX_MAGNITUDE = 1e100
