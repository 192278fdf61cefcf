"""Solves a convex program to rounding error.

A primal-dual interior-point method finds which constraints bind. Newton's method on just those
then removes the barrier's bias, which near a weakly binding limit is far above 1e-8.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from coordinator.reference.model.program import Matrix, Program
from node.arrays import Array, Flags

# The largest scaled KKT residual that is accepted, and the one below which work stops.
ACCEPTED = 1e-10
_EXACT = 1e-13
# The shift of a Newton system's diagonal. The program is scaled to 1, so this is far above
# rounding, yet small enough for two refinements to take its error out.
_REGULARISATION = 1e-9
_REFINEMENTS = 2
# The error at which the barrier's guess of what binds is first worth polishing. Should the polish
# fall short, the next guess is taken when the error has fallen by the factor below.
_FIRST_POLISH = 1e-8
_POLISH_AGAIN = 30
# A step stops this share of the way to where a slack or a multiplier would reach zero.
_TO_BOUNDARY = 0.99
# These end the work on a program that has no optimum, or is too badly scaled to solve.
_MOST_STEPS = 120
_MOST_POLISHES = 12
_MOST_HALVINGS = 40
_SHORTEST_STEP = 1e-9
_RUNAWAY_OUTPUT = 1e13
_RUNAWAY_PRICE = 1e30


class Point(NamedTuple):
    """The variables, and the multipliers of the equalities and of the inequalities."""

    x: Array
    y: Array
    z: Array


def relative_duals(program: Program, point: Point) -> tuple[Array, Array]:
    """The Lagrangian's gradient, and z, as shares of the terms that they are summed with."""
    x, y, z = point
    equal, within, gradient = program.equal, program.within, program.gradient(x)
    size = 1 / program.boost + abs(gradient) + abs(equal).T @ abs(y) + abs(within).T @ abs(z)
    return (gradient + equal.T @ y + within.T @ z) / size, z / (abs(within) @ size)


def residual(program: Program, point: Point) -> float:
    """The worst violation of the KKT conditions, each relative to the size of its terms."""
    x = point.x
    stationarity, z = relative_duals(program, point)
    slack = (program.bound - program.within @ x) / (1 + abs(program.within) @ abs(x))
    imbalance = (program.equal @ x - program.target) / (1 + abs(program.equal) @ abs(x))
    violations = [stationarity, imbalance, np.minimum(slack, z)]
    worst = float(abs(np.concatenate(violations)).max())
    return np.inf if np.isnan(worst) else worst


def optimise(program: Program) -> tuple[Point, float]:
    """The best point found, and its residual."""
    best = Point(program.start, np.zeros_like(program.target), np.zeros_like(program.bound))
    least = np.inf
    try:
        for rough, binding in _interior(program):
            for point in _polish(program, rough, binding):
                if (error := residual(program, point)) < least:
                    best, least = point, error
            if least <= _EXACT:
                break
    except _SingularError:
        pass
    return best, least


class _SingularError(Exception):
    """The iterates overflowed, as they do on a program with no optimum."""


def _factor(
    hessian: Matrix, rows: Matrix, softness: Array, has_grid: bool
) -> Callable[[Array], Array]:
    """A solver for [[hessian, rowsᵀ], [rows, −diag(softness)]].

    A small shift keeps it regular when rows are dependent or the optimum is not unique, and
    refinement takes the shift's error out again.
    """
    exact = sparse.block_array(
        [[hessian, rows.T], [rows, sparse.diags_array(-softness)]], format="csc"
    )
    signs = np.repeat([1.0, -1.0], [hessian.shape[0], len(softness)])
    shifted = sparse.csc_array(exact + sparse.diags_array(_REGULARISATION * signs))
    if not np.isfinite(shifted.data).all():
        raise _SingularError
    try:
        if has_grid:  # Flows and angles cost nothing, so most pivots must leave the diagonal.
            factors = splu(shifted, permc_spec="COLAMD", diag_pivot_thresh=0.1)
        else:  # The matrix is symmetric, so this order and pivots on the diagonal keep it sparse.
            factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-4)
    except RuntimeError:
        raise _SingularError from None

    def solve(side: Array) -> Array:
        result = factors.solve(side)
        for _ in range(_REFINEMENTS):
            result += factors.solve(side - exact @ result)
        if not np.isfinite(result).all():
            raise _SingularError
        return result

    return solve


def _reach(values: Array, change: Array) -> float:
    """How far positive values can move along `change` and stay so."""
    falling = change < 0
    return float((values[falling] / -change[falling]).min(initial=np.inf))


def _damped(program: Program, x: Array, dx: Array, hessian: Matrix, allowance: float) -> float:
    """The share of dx over which the gradient stays close to its linear model."""
    gradient, predicted, share = program.gradient(x), hessian @ dx, 1.0
    for _ in range(_MOST_HALVINGS):
        error = abs(program.gradient(x + share * dx) - gradient - share * predicted)
        if (error <= share * abs(predicted) + allowance + 1e-9 * abs(gradient)).all():
            break
        share /= 2
    return share


class _Move(NamedTuple):
    """A Newton direction, and the share of it that keeps the slacks and z positive."""

    dx: Array
    dy: Array
    dz: Array
    dslack: Array
    step: float


def _newton(
    solve: Callable[[Array], Array], unmet: Array, point: Point, slack: Array, aim: Array
) -> _Move:
    """The move that would cancel the `unmet` conditions, and bring each slack·z to its `aim`."""
    x, y, z = point
    # The slacks are eliminated from the system, which leaves this term on the inequalities' rows.
    pull = np.concatenate([np.zeros(len(x) + len(y)), slack - aim / z])
    dx, dy, dz = np.split(solve(pull - unmet), [len(x), len(x) + len(y)])
    dslack = (aim - slack * dz) / z - slack
    step = min(1.0, _TO_BOUNDARY * _reach(slack, dslack), _TO_BOUNDARY * _reach(z, dz))
    return _Move(dx, dy, dz, dslack, step)


def _corrected_aim(predictor: _Move, slack: Array, z: Array, gap: float) -> Array:
    """Mehrotra's aim for slack·z, given the move that aimed at 0.

    The more of the gap that move would close, the lower the aim. The last term makes up for the
    product of the two changes, which Newton's method leaves out.
    """
    step, dslack, dz = predictor.step, predictor.dslack, predictor.dz
    share_left = float((slack + step * dslack) @ (z + step * dz)) / len(z) / gap
    centring = min(max(share_left**3, 1e-3), 1.0)
    return centring * gap - step * dslack * dz


def _interior(program: Program) -> Iterator[tuple[Point, Flags]]:
    """Mehrotra's predictor and corrector. Gives points, and what binds, as they become close.

    Each inequality has a slack, so that within·x + slack = bound. Slacks and their multipliers z
    stay positive while the gap, the mean of slack·z, is driven to zero. An inequality is taken to
    bind if its multiplier has outgrown its slack.
    """
    equal, within = program.equal, program.within
    rows = Matrix(sparse.vstack([equal, within]))
    row_sizes = 1 + abs(np.concatenate([program.target, program.bound]))
    x, y = program.start, np.zeros(len(program.target))
    slack = program.bound - within @ x
    # Limits hold from the start, and so throughout: a user's cost may be undefined beyond them.
    slack[program.limit_rows :] = np.maximum(slack[program.limit_rows :], 1.0)
    z = 1 / np.maximum(slack, 1e-3)
    wanted = _FIRST_POLISH
    for _ in range(_MOST_STEPS):
        point, hessian = Point(x, y, z), program.hessian(x)
        dual = program.gradient(x) + equal.T @ y + within.T @ z
        primal = np.concatenate([equal @ x - program.target, within @ x + slack - program.bound])
        gap = float(slack @ z) / max(len(z), 1)
        price_size = 1 + abs(y).max()
        error = max(gap / price_size, abs(dual).max() / price_size, abs(primal / row_sizes).max())
        if error < wanted:
            yield point, z > slack
            wanted = error / _POLISH_AGAIN
        is_rounding = error < 1e-16
        if is_rounding or abs(x).max() > _RUNAWAY_OUTPUT or abs(y).max() > _RUNAWAY_PRICE:
            return
        softness = np.concatenate([np.zeros(len(y)), slack / z])
        solve = _factor(hessian, rows, softness, program.has_grid)
        unmet = np.concatenate([dual, primal])
        move = _newton(solve, unmet, point, slack, aim=np.zeros(len(z)))
        if gap:  # It is 0 where there is no inequality.
            move = _newton(solve, unmet, point, slack, _corrected_aim(move, slack, z, gap))
        allowance = max(gap, abs(dual).max() / 2)
        step = move.step * _damped(program, x, move.step * move.dx, hessian, allowance)
        if step < _SHORTEST_STEP:
            break
        x, y, z = x + step * move.dx, y + step * move.dy, z + step * move.dz
        slack = slack + step * move.dslack
    yield Point(x, y, z), z > slack


def _polish(program: Program, point: Point, binding: Flags) -> Iterator[Point]:
    """Hold the binding constraints as equalities, and correct the guess of which they are."""
    x, y, z = point
    for _ in range(_MOST_POLISHES):
        rows = Matrix(sparse.vstack([program.equal, program.within[np.flatnonzero(binding)]]))
        multipliers = np.concatenate([y, z[binding]])
        sides = np.concatenate([program.target, program.bound[binding]])
        unmet = np.concatenate([program.gradient(x) + rows.T @ multipliers, rows @ x - sides])
        solve = _factor(program.hessian(x), rows, np.zeros(len(sides)), program.has_grid)
        dx, dmultipliers = np.split(solve(-unmet), [len(x)])
        x = x + dx
        y, binding_z = np.split(multipliers + dmultipliers, [len(y)])
        z = np.zeros(len(z))
        z[binding] = binding_z
        yield Point(x, y, z)
        # A constraint is let go if its multiplier is negative, and taken up if it is broken.
        guess = np.where(binding, z > -_EXACT, program.within @ x - program.bound > _EXACT)
        has_strayed = abs(dx).max() > 1  # By more than a typical output: the guess was wrong.
        has_settled = abs(dx).max() < _EXACT and np.array_equal(guess, binding)
        if has_strayed or has_settled:
            return
        binding = guess
