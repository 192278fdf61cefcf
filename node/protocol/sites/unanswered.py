"""How long a site's changes have waited for a set-point."""

import math


class Unanswered:
    """The times of the oldest change that an interval has taken up, and of the oldest since."""

    def __init__(self) -> None:
        self._taken = self._since = math.inf

    def change(self, now: float, *, differs: bool) -> None:
        """The feed has changed. Unless it `differs` from what was taken up, it has changed back."""
        self._since = min(self._since, now) if differs else math.inf

    def take(self) -> None:
        """An interval has taken up all changes so far."""
        self._taken, self._since = min(self._taken, self._since), math.inf

    def answer(self) -> None:
        """That interval has given a set-point."""
        self._taken = math.inf

    def seconds(self, now: float) -> float:
        """Those of the oldest change, or 0 if none waits."""
        return max(now - min(self._taken, self._since), 0.0)
