"""Units and methods as plain numbers for the wire, and back. Code is never packed."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from node.algorithm.method import Method
from node.algorithm.plugins.guard import Guard, GuardedAlgorithm, GuardedTrigger
from node.algorithm.plugins.guarded_attack import GuardedAttack
from node.algorithm.problem.change import as_floats, as_limit
from node.algorithm.rules.attacks import Attack
from node.algorithm.rules.proximal import Proximal
from node.algorithm.rules.tracking import Algorithm, Surplus, Tracking
from node.algorithm.rules.triggers import TRIGGERS, Trigger
from node.algorithm.tree.sweeps import Tree
from node.algorithm.tuning import Tuning
from node.costs.units import Cost, Piecewise, Polynomial, Quadratic, Unit, Valve, ramp_of, valve_of
from node.protocol.local_inputs import LocalInputs
from node.protocol.messages import Assign, PackedPart, PackedPlugin, PackedUnit

_POLYNOMIAL, _PIECEWISE, _QUADRATIC = range(3)
_RULES = Tracking, Surplus, Proximal, Tree
Packed = PackedPart | PackedPlugin


def pack_units(units: Sequence[Unit]) -> list[PackedUnit] | None:
    """The units for an assignment, or None if any of their costs is code."""
    packed = []
    for unit in units:
        rows: list[Sequence[float] | float]
        match unit.cost:
            case Polynomial(coefficients, exponential):
                kind, rows = _POLYNOMIAL, [coefficients, exponential or ()]
                if valve := valve_of(unit):
                    rows.append([valve.amplitude, valve.frequency, valve.origin or 0.0])
            case Piecewise(points):
                kind, rows = _PIECEWISE, [*points]
            case Quadratic(matrix, linear, constant):
                kind, rows = _QUADRATIC, [constant, linear, *matrix]
            case _:
                return None
        constraints = [(as_floats(row), float(bound)) for row, bound in unit.constraints]
        cost = [as_floats(row) for row in rows]
        low, high = as_floats(unit.min), as_floats(unit.max)
        own = PackedUnit(kind, cost, low, high, constraints, ramp_of(unit), unit.storage)
        own.loss_coefficient, own.optional = float(unit.loss_coefficient) or 0, unit.optional
        own.prohibited = [(float(start), float(end)) for start, end in unit.prohibited]
        packed.append(own)
    return packed


def unpack_unit(packed: PackedUnit) -> Unit:
    """The unit again. Raises ValueError if the numbers do not fit their kind."""
    cost: Cost
    match packed.kind, packed.cost:
        case kind, [coefficients, [] | [_, _, _] as term, *ripple] if kind == _POLYNOMIAL:
            exponential = (term[0], term[1], term[2]) if term else None
            cost = Polynomial(
                coefficients, exponential, valve=Valve(*ripple[0]) if ripple else None
            )
        case kind, points if kind == _PIECEWISE:
            cost = Piecewise([(output, value) for output, value in points])
        case kind, [[constant], linear, *matrix] if kind == _QUADRATIC:
            cost = Quadratic(matrix, linear, constant)
        case _:
            raise ValueError("unknown kind of cost")
    low, high = as_limit(packed.min), as_limit(packed.max)
    return Unit(
        cost,
        low,
        high,
        constraints=packed.constraints,
        ramp=packed.ramp,
        storage=packed.storage,
        loss_coefficient=packed.loss_coefficient,
        prohibited=packed.prohibited,
        optional=packed.optional,
    )


def pack_method(method: Method) -> tuple[Packed, Packed, Tuning]:
    """One agent's method, for its assignment."""
    algorithm, trigger = _pack(method.algorithm, _RULES), _pack(method.trigger, TRIGGERS)
    return algorithm, trigger, method.tuning.in_floats()


def pack_plugin(guard: Guard) -> PackedPlugin:
    """A user's class, by its file's hash."""
    plugin = guard.plugin
    return PackedPlugin(plugin.sha256, plugin.name, json.dumps(plugin.given, default=repr))


def _pack(part: Algorithm | Tree | Trigger, kinds: Sequence[Any]) -> Packed:
    if isinstance(part, Guard):
        return pack_plugin(part)
    settings = [np.asarray(value).tolist() for value in vars(part).values()]
    return PackedPart(kinds.index(type(part)), settings)


def unpack_method(assignment: Assign, local_inputs: LocalInputs) -> Method:
    """The method again. Raises LookupError or TypeError if the numbers do not fit."""
    if isinstance(assignment.algorithm, PackedPart):
        algorithm = _unpack(assignment.algorithm, _RULES)
    else:
        algorithm = GuardedAlgorithm(local_inputs.plugin(assignment.algorithm, Algorithm))
    if isinstance(assignment.trigger, PackedPart):
        trigger = _unpack(assignment.trigger, TRIGGERS)
    else:
        trigger = GuardedTrigger(local_inputs.plugin(assignment.trigger, Trigger))
    attack = assignment.attack
    return Method(
        algorithm,
        trigger,
        assignment.tuning,
        assignment.seed,
        assignment.imperfections,
        attack=GuardedAttack(local_inputs.plugin(attack, Attack)) if attack else None,
        transcribes=assignment.transcribes,
    )


def _unpack(part: PackedPart, kinds: Sequence[Any]) -> Any:
    settings = [np.array(value) if isinstance(value, list) else value for value in part.settings]
    return kinds[part.kind](*settings)
