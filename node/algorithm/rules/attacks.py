"""Attacks: what a link can do to a message, beside losing or delaying it. We bundle none."""

from abc import ABC, abstractmethod

from node.algorithm.state import Now
from node.arrays import Array


class Attack(ABC):
    """Alters messages on their way. Its attributes are settings; what changes goes in `now.memory`.

    It runs at the sending end of each link, and sees what a trigger there would. The sender itself
    goes on with its true values. A link's row may depend only on its own agent's rows of `now`.
    """

    def start(self, now: Now) -> dict[str, Array]:
        """The first content of `now.memory`: arrays with a row for each agent or for each link."""
        return {}

    @abstractmethod
    def alter(self, now: Now, name: str, values: Array) -> Array:
        """What each of `now.outlinks` delivers of a variable, in place of its row of `values`.

        It is called for each sent variable in every round. The row of a link that has no message
        in this round is not used.
        """
