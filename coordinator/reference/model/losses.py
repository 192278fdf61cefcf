"""The reference's own account of transmission losses."""

from functools import cached_property

import numpy as np

from node.arrays import Array
from topologies.case import Case, Losses


class LossFormula:
    """The units' `own` coefficients, and Kron's formula on top of them if the case has one."""

    def __init__(self, own: Array, kron: Losses | None) -> None:
        self.own, self.kron = own, kron

    @classmethod
    def of(cls, case: Case) -> "LossFormula":
        """That of a case for one resource."""
        own = [unit.loss_coefficient for agent in case.agents for unit in agent.units]
        return cls(np.array(own, float), case.losses)

    def lost(self, outputs: Array) -> float:
        """The power that is lost at these outputs of all units."""
        lost = self.own @ outputs**2
        if kron := self.kron:
            lost += outputs @ (kron.b @ outputs + kron.b0) + kron.b00
        return float(lost)

    def delivered(self, outputs: Array) -> float:
        """The power that reaches the demand."""
        return float(outputs.sum()) - self.lost(outputs)

    def yields(self, outputs: Array) -> Array:
        """The share of a little more output that would reach the demand, for each unit."""
        shares = 1 - 2 * self.own * outputs
        return shares - 2 * self.kron.b @ outputs - self.kron.b0 if self.kron else shares

    @cached_property
    def diagonal(self) -> Array:
        """Each unit's coefficient of its own output squared."""
        return self.own + np.diag(self.kron.b) if self.kron else self.own

    @cached_property
    def curvatures(self) -> tuple[Array, Array]:
        """Two diagonals d, for which Σ dⱼxⱼ² is at most, and at least, the quadratic part at x."""
        if self.kron is None:
            return self.own, self.own
        # With B scaled to a unit diagonal, its extreme eigenvalues are the factors.
        sizes = abs(np.diag(self.kron.b))
        lossy = np.flatnonzero(abs(self.kron.b).sum(axis=1))
        if not lossy.size:
            return self.own, self.own
        sizes[lossy] = np.maximum(sizes[lossy], 1e-9 * abs(self.kron.b).max())
        roots = np.sqrt(sizes[lossy])
        factors = np.linalg.eigvalsh(self.kron.b[np.ix_(lossy, lossy)] / np.outer(roots, roots))
        return self.own + factors[0] * sizes, self.own + factors[-1] * sizes
