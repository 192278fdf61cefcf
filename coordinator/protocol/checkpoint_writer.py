"""Keeps the checkpoint up to date."""

from collections.abc import Callable, Sequence

from coordinator.protocol.byte_ledger import ByteLedger
from coordinator.results.checkpoint import Checkpoint, MonitorState
from coordinator.results.result import Seconds, Traffic


class CheckpointWriter:
    """Holds what a new generation starts from, and what a new coordinator needs to carry on.

    `store` is given the checkpoint each time that it should reach the disk.
    """

    def __init__(
        self,
        first: Checkpoint,
        ledger: ByteLedger,
        clock: Callable[[], float],
        store: Callable[[Checkpoint], None] | None,
    ) -> None:
        self.checkpoint, self.ledger = first, ledger
        self._clock, self._store = clock, store
        self._timed = clock()

    def adopt(self, checkpoint: Checkpoint) -> None:
        """Carry on from a predecessor's checkpoint. Raises ValueError if it does not fit."""
        if len(checkpoint.states) != len(self.checkpoint.states):
            raise ValueError("the checkpoint has another number of agents")
        self.ledger.load(checkpoint.ledger)
        self.checkpoint = checkpoint

    def note_life(self, agent: int, life: int) -> bool:
        """Take note of the process that plays an agent. Returns whether it replaces another."""
        lives = self.checkpoint.lives
        if lives.setdefault(agent, life) == life:
            return False
        lives[agent] = life
        self.ledger.retire(agent)
        return True

    def end_startup(self) -> bool:
        """Count the bytes and seconds so far as start-up. Returns false if that was done before."""
        if self.checkpoint.startup_bytes is not None:
            return False
        self._clock_in()
        self.checkpoint.startup_bytes = self.ledger.count()
        return True

    def keep(self, members: Sequence[int], states: list[bytes], monitor: MonitorState) -> None:
        """Make these snapshots the ones to come back to. An interval with no rounds has none."""
        for agent, state in zip(members, states, strict=True):
            if state:
                self.checkpoint.states[agent] = state
        self.checkpoint.monitor = monitor
        self.write()

    def write(self) -> None:
        """Store the checkpoint, with the bytes and seconds so far."""
        self._clock_in()
        if self._store:
            self.checkpoint.ledger = self.ledger.save()
            self._store(self.checkpoint)

    def stop_clock(self) -> None:
        """The run is over, and the parting is not part of its time."""
        self._clock_in()

    def seconds(self) -> Seconds:
        """The time of this coordinator and of those before it."""
        return Seconds(self.checkpoint.startup_seconds, self.checkpoint.solve_seconds)

    def traffic(self) -> Traffic:
        """All bytes so far. A run that never started spent them all on start-up."""
        payload, by_link, control = self.ledger.totals()
        data, startup = int(by_link.sum()), self.checkpoint.startup_bytes
        if startup is None:
            startup = data + control
        return Traffic(int(payload.sum()), data, control, startup, self.ledger.estimated)

    def _clock_in(self) -> None:
        now = self._clock()
        passed, self._timed = now - self._timed, now
        if self.checkpoint.startup_bytes is None:
            self.checkpoint.startup_seconds += passed
        else:
            self.checkpoint.solve_seconds += passed
