"""`etdgt check` for a user's class: the faults that would give a wrong paper, not an error.

The whole network runs a few rounds. Beside it run some agents alone, as nodes would, and a twin
that starts each round from a snapshot. All three must do the same.
"""

import pickle
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from coordinator.engines.simulator import as_matrix
from coordinator.monitor import DRIFT_LIMIT
from coordinator.planning.plan import make_plan
from coordinator.settings import Settings
from etdgt.studies.assumptions import Finding
from node.algorithm.faults import MethodError
from node.algorithm.guard import Guard
from node.algorithm.iteration import Iteration
from node.arrays import Array, Flags
from node.watchdog import watchdog
from topologies.case import Case

MOST_ROUNDS, FEWEST_ROUNDS, SECONDS, MOST_ALONE = 150, 20, 1.0, 14
_RUNS, _ROWS, _MEMORY, _MASS = "runs", "own row only", "snapshots", "mass"
_PASSED = {
    _RUNS: "It ran for {} rounds, with finite values of the right shapes.",
    _ROWS: "An agent alone does what it does among the others.",
    _MEMORY: "A run that goes back to a snapshot carries on the same.",
    _MASS: "Mismatch plus allocation stayed equal to demand.",
}
_HIDDEN = "Something else changes: an attribute, a global or a random generator."
_KEEP = "What changes needs a first value from start, and a place in now.memory."
_AXIS = "A node has only its own row: look for a sum, mean or max that lacks axis=1."
_PUSH = "Send the mismatch on the push graph, and take each change of allocation from it."


def try_method(case: Case, settings: Settings) -> list[Finding]:
    """One finding for each fault that was looked for. Raises InputError for an unfit pair."""
    faults: dict[str, str] = {}
    rounds = 0
    with watchdog(lambda: settings.timeout), np.errstate(all="ignore"):
        try:
            trial, deadline = _Trial(case, settings), time.process_time() + SECONDS
            while rounds < (MOST_ROUNDS if time.process_time() < deadline else FEWEST_ROUNDS):
                faults = dict(trial.round(rounds)) | faults
                rounds += 1
        except MethodError as error:
            faults[_RUNS] = str(error)
    if _MEMORY in faults:  # Hidden state also sets an agent alone apart, so that says nothing.
        faults.pop(_ROWS, None)
    complete = not faults.keys() & {_RUNS, _MEMORY}
    return [
        Finding(f"your class: {topic}", topic not in faults, faults.get(topic, text.format(rounds)))
        if topic in faults or complete or (topic != _ROWS and _RUNS not in faults)
        else Finding(f"your class: {topic}", None, "Mend the other fault first.")
        for topic, text in _PASSED.items()
    ]


class _Trial:
    def __init__(self, case: Case, settings: Settings) -> None:
        self._case, self._method = case, make_plan(case, settings).method
        self._matrices = as_matrix(case.pull), as_matrix(case.push)
        units = [agent.units for agent in case.agents]
        self._whole = Iteration(self._method, case.demand, units, case.ids)
        self._attributes = self._look()
        spaced = np.argsort([not own for own in units], kind="stable")  # Generators, then loads.
        rows = spaced[np.linspace(0, len(units) - 1, MOST_ALONE).astype(int)].tolist()
        self._alone = {
            i: Iteration(self._method.select(i), case.demand[[i]], [units[i]], [case.ids[i]])
            for i in rows
        }

    def round(self, number: int) -> Iterator[tuple[str, str]]:
        """Run one round, and yield the faults that it shows."""
        case, whole, when = self._case, self._whole, f"In round {number},"
        twin = Iteration(self._method, case.demand, whole.fleet, case.ids)
        twin.load(whole.save())
        fired = whole.fire(number)
        mixed = [matrix @ sent for matrix, sent in zip(self._matrices, whole.sent, strict=True)]
        whole.step(*mixed)
        expected = _outcome(whole, fired)

        def differs(other: Iteration, rows: slice) -> bool:
            flags = other.fire(number)
            other.step(*(values[rows] for values in mixed))
            return not np.allclose(_outcome(other, flags), expected[rows], rtol=1e-9, atol=1e-12)

        if differs(twin, slice(None)):
            yield _MEMORY, f"{when} a run from a snapshot went another way. {_HIDDEN} {_KEEP}"
        for name, _ in self._look().items() - self._attributes.items():
            yield _MEMORY, f"{when} {name} changed, which a snapshot would miss. {_KEEP}"
        for row, alone in self._alone.items():
            if differs(alone, slice(row, row + 1)):
                yield _ROWS, f"{when} agent {case.ids[row]} did something else alone. {_AXIS}"
        lost = abs((whole.mismatch + whole.allocation - case.demand).sum(axis=0)).max()
        if lost > DRIFT_LIMIT * (abs(case.demand).sum() + abs(whole.mismatch).sum()):
            yield _MASS, f"{when} mismatch plus allocation is {lost:.3g} from demand. {_PUSH}"

    def _look(self) -> dict[str, bytes]:
        """The attributes of the user's objects, in a form that can be compared."""
        found = {}
        for part in self._whole.algorithm, self._whole.trigger:
            if isinstance(part, Guard):
                for name, value in vars(part.inner).items():
                    with suppress(Exception):  # What cannot be pickled is left to the twin.
                        found[f"self.{name} of {part.plugin.name}"] = pickle.dumps(value)
        return found


def _outcome(state: Iteration, fired: tuple[Flags, Flags]) -> Array:
    return np.column_stack([*fired, *state.sent, state.price, state.mismatch, state.allocation])
