"""What the coordinator may change during a run."""

from typing import NamedTuple

from node.arrays import Number


class Tuning(NamedTuple):
    """The few numbers that the coordinator may change during a run, the same for all agents.

    `step` is α. `inertia`, `lead` and `metric` are the proximal rule's ρ, L and Q, which is packed
    as `node.algorithm.problem.metric` says. `slack`, from 1 down to 0, scales the adaptive
    trigger's thresholds. `thresholds`, of price and mismatch, replace a scheduled trigger's.
    """

    step: float  # Not a `Number`: a user may give any step, to see it diverge.
    inertia: Number = 0.0
    slack: Number = 1.0
    lead: Number = 0.0
    metric: tuple[Number, ...] = ()
    thresholds: tuple[Number, Number] | None = None

    def in_floats(self) -> "Tuning":
        """With none of numpy's own numbers, which the wire does not take."""
        step, inertia, slack, lead = map(float, self[:4])
        return self._replace(step=step, inertia=inertia, slack=slack, lead=lead)
