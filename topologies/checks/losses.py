"""Checks of transmission losses: a unit's own coefficient, and Kron's B coefficients."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.case import Agent, Case, Losses
from topologies.checks.values import Limit, at, items, number, numbers, show, suggestion
from topologies.notes import notes_on

BCoefficients = Losses | Mapping[str, object] | Sequence[Sequence[float]] | Array

_TERMS = "b", "b0", "b00"
_IN_ONE_MVA = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3}
# Real networks lose a few percent. A table in per unit that is taken for MW loses 100 times that,
# and one in MW that is taken for per unit loses a hundredth. These are shares of the full output.
_MOST_LIKELY, _LEAST_LIKELY = 0.2, 5e-4
_IF_PER_UNIT = (
    "If the table is in per unit, give its base, as in --b-base 100. If it is printed with a "
    "factor, such as 1e-5, include that."
)


def check_loss_coefficient(given: object, high: Limit, power_unit: str) -> float:
    """A unit's own coefficient. More output must deliver more, all the way to its max."""
    coefficient = number(given, "loss_coefficient")
    if coefficient < 0:
        raise InputError(f"loss_coefficient is {coefficient:g}; give 0 or more.")
    if coefficient and 2 * coefficient * np.max(high) >= 1:
        raise InputError(
            f"with a loss_coefficient of {coefficient:g}, more output delivers less from "
            f"{0.5 / coefficient:g} {power_unit} on. Give a max below that, or check that the "
            f"coefficient is per {power_unit}, and not in per unit or percent."
        )
    return coefficient


def with_losses(case: Case, given: object, base: object, source: object) -> Case:
    """The case with these B coefficients, which are in per unit if they have a `base` in MVA.

    `source` is what messages call them.
    """
    if given is None:
        if base is not None:
            raise InputError("--b-base is the base of --b-coefficients. Give both, or neither.")
        return case
    with at(source):
        losses, doubts = _checked(given, base, case)
    return replace(case, losses=losses, notes=case.notes + notes_on(source, (), doubts))


def _checked(given: object, base: object, case: Case) -> tuple[Losses, list[str]]:
    names = unit_names(case.agents)
    b, b0, b00 = _terms(given, len(names))
    doubts = _asymmetry(b)
    b = (b + b.T) / 2 + 0.0
    _check_semidefinite(b)
    if base is not None:
        power = _base_power(base, case.power_unit)
        b, b00 = b / power, b00 * power
    losses = Losses(b, b0, b00)
    _check_delivery(losses, case, names)
    return losses, doubts + _unlikely_size(losses, case, in_per_unit=base is not None)


def unit_names(agents: Sequence[Agent]) -> list[str]:
    """Each unit as a message names it, in the order of the rows of B."""
    return [
        f"agent {agent.id}, unit {position}"
        for agent in agents
        for position in range(1, len(agent.units) + 1)
    ]


def _terms(given: object, units: int) -> tuple[Array, Array, float]:
    if isinstance(given, Losses):
        given = vars(given)
    terms = given if isinstance(given, Mapping) else {"b": given}
    for key in terms:
        if key not in _TERMS:
            raise InputError(f"unknown key {show(key)}. {suggestion(str(key), _TERMS)}")
    rows = items(terms.get("b"), "b", "a square table, as a list of rows")
    if len(rows) != units or not units:
        raise InputError(
            f"B has {len(rows)} row(s), and the case has {units} unit(s). Give a row and a column "
            "for each unit, in the case's order."
        )
    b = np.array([numbers(row, f"row {k} of B", units) for k, row in enumerate(rows, 1)])
    b0 = np.array(numbers(terms.get("b0", np.zeros(units)), "B0", units))
    return b, b0, number(terms.get("b00", 0.0), "B00")


def _base_power(given: object, power_unit: str) -> float:
    base = number(given, "the base")
    if not 1e-9 < base < 1e9:
        raise InputError(f"the base is {base:g}; give a positive number of MVA, such as 100.")
    if power_unit not in _IN_ONE_MVA:
        raise InputError(
            f"the base is in MVA, which cannot be turned into the case's unit, {power_unit}. "
            "Give the coefficients for that unit, with no base."
        )
    return base * _IN_ONE_MVA[power_unit]


def _asymmetry(b: Array) -> list[str]:
    """Only the mean of mirrored entries counts in wᵀBw, but a difference is often a misprint."""
    difference = abs(b - b.T)
    pairs = np.count_nonzero(difference > 1e-9 * abs(b).max()) // 2
    if not pairs:
        return []
    row, column = divmod(int(difference.argmax()), len(b))
    others = f" {pairs - 1:,} more pair(s) differ." if pairs > 1 else ""
    return [
        f"B is not symmetric: row {row + 1}, column {column + 1} has {b[row, column]:g}, and row "
        f"{column + 1}, column {row + 1} has {b[column, row]:g}.{others} Their mean is used, which "
        "gives the same losses. Check for a misprint."
    ]


def _check_semidefinite(b: Array) -> None:
    """Name the first row that cannot go with those above it."""
    rounding = 1e-12 * len(b) * abs(b).max()

    def holds(rows: int) -> bool:
        return bool(np.linalg.eigvalsh(b[:rows, :rows])[0] >= -rounding)

    if holds(len(b)):
        return
    row = bisect_left(range(1, len(b) + 1), True, key=lambda rows: not holds(rows))
    if b[row, row] < 0:
        cause = f"row {row + 1}, column {row + 1} is negative"
    else:
        excess = b[row, :row] ** 2 - b[row, row] * np.diag(b)[:row]
        columns = f"column {excess.argmax() + 1} is" if excess.max() > 0 else "the entries are"
        cause = f"in row {row + 1}, {columns} too large for the diagonal"
    raise InputError(
        f"B is not positive semidefinite, so some outputs would have negative losses: {cause}. "
        "Check for a misprint."
    )


def _limits(case: Case) -> tuple[Array, Array]:
    """The least and the most that each unit can give, off included."""
    units = [unit for agent in case.agents for unit in agent.units]
    low = [0.0 if unit.optional else np.min(unit.min) for unit in units]
    return np.array(low), np.array([np.max(unit.max) for unit in units])


def _check_delivery(losses: Losses, case: Case, names: Sequence[str]) -> None:
    """More output from any unit must deliver more, whatever the others give."""
    low, high = _limits(case)
    own = [unit.loss_coefficient for agent in case.agents for unit in agent.units]
    b = losses.b + np.diag(own)
    worst_outputs = np.where(b > 0, high, np.where(b < 0, low, 0.0))
    if len(unlimited := np.flatnonzero(np.isinf(worst_outputs).any(axis=0))):
        raise InputError(f"{names[unlimited[0]]} has losses, so it needs a finite min and max.")
    marginal = losses.b0 + 2 * (b * worst_outputs).sum(axis=1)
    if marginal[row := int(marginal.argmax())] >= 1:
        raise InputError(
            f"by row {row + 1} of B, one more {case.power_unit} from {names[row]} can lose "
            f"{marginal[row]:.3g} {case.power_unit}, which is more than it gives. {_IF_PER_UNIT}"
        )


def _unlikely_size(losses: Losses, case: Case, *, in_per_unit: bool) -> list[str]:
    _, high = _limits(case)
    full = np.where(np.isfinite(high), np.maximum(high, 0.0), 0.0)
    if not full.any():
        return []
    quadratic = full @ losses.b @ full / full.sum()
    share = quadratic + (losses.b0 @ full + losses.b00) / full.sum()
    if share > _MOST_LIKELY:
        advice = "Check the base." if in_per_unit else _IF_PER_UNIT
        return [f"at full output, {share:.0%} of the power would be lost. {advice}"]
    if in_per_unit and 0 < quadratic < _LEAST_LIKELY:
        return [
            f"at full output, B would lose only {quadratic:.4%} of the power. If the table is for "
            f"outputs in {case.power_unit}, and not in per unit, leave out the base."
        ]
    return []
