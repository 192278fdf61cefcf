"""The guard of a user's attack."""

from typing import Any

from node.algorithm.links.variables import Variable
from node.algorithm.plugins.guard import Guard, frozen
from node.algorithm.plugins.result_checks import UnfitError, as_narrow, as_numbers
from node.algorithm.state import Now
from node.arrays import Array


class GuardedAttack(Guard):
    """A user's attack."""

    def start(self, now: Now) -> dict[str, Array]:
        """See `Attack.start`."""
        return self._begin(frozen(now))

    def alter(self, now: Now, variable: Variable, values: Array) -> Array:
        """See `Attack.alter`. The result must fit the message, as the true values do."""

        def check(result: Any, now: Now) -> Array:
            self._check_memory(now)
            try:
                altered = as_numbers(variable.name, result, values.shape, "each of now.outlinks")
                return as_narrow(variable.name, altered, variable.dtype)
            except UnfitError as error:
                error.row = int(now.outlinks.row[error.row or 0]) if len(values) else None
                raise

        result: Array = self._call("alter", frozen(now), check, variable.name, values.copy())
        return result
