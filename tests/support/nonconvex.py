"""Small seeded cases with losses and costs that are not convex, and their optima by brute force."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import etdgt
from node.costs.units import Piecewise, Polynomial, Unit, Valve
from topologies.build import build_case
from topologies.case import Agent, Losses

CLASSIC = Path(__file__).parent / "classic"
FEATURES = "valves", "zones", "optional", "own", "kron"


def classic(name, demand):
    losses = CLASSIC / f"{name}-b.csv"
    b = losses if losses.exists() else None
    return etdgt.load_case(CLASSIC / f"{name}.csv", demand=demand, b_coefficients=b)


def case_of(units, demand, losses=None):
    """A ring with an agent for each unit. They share the demand."""
    agents = [Agent(k + 1, demand / len(units), [unit]) for k, unit in enumerate(units)]
    return replace(build_case(agents, "ring"), losses=losses)


def seeded_case(seed, features=None, size=None):
    """Two to four units, with these `FEATURES` or with some that the seed picks.

    The demand is what some allowed outputs deliver, so it can be met.
    """
    rng = np.random.default_rng(seed)
    if features is None:
        features = [name for name in FEATURES if rng.random() < 0.5] or [FEATURES[seed % 5]]
    units = []
    for _ in range(size or rng.integers(2, 5)):
        is_twin = units and rng.random() < 0.25
        units.append(units[-1] if is_twin else _seeded_unit(rng, features, 0.8 if units else 1))
    losses = None
    if "kron" in features:
        root = rng.normal(size=(len(units), len(units) + 1))
        b = 4e-5 * root @ root.T / len(units)
        losses = Losses(b, rng.uniform(-2e-3, 2e-3, len(units)), float(rng.uniform(0, 0.5)))
    pieces = list(map(_pieces, units))
    pieces[0] = [piece for piece in pieces[0] if piece != (0, 0)]
    outputs = np.array([rng.uniform(*own[rng.integers(len(own))]) for own in pieces])
    return case_of(units, float(outputs.sum() - _lost(units, losses, outputs)), losses)


def _seeded_unit(rng, features, chance):
    def has(name):
        return name in features and rng.random() < chance

    low = float(rng.choice([0, 10, 30, 60]))
    high = low + float(rng.integers(60, 200))
    constant, linear = float(rng.uniform(0, 300)), float(rng.uniform(6, 12))
    cost = Polynomial((constant, linear, float(rng.uniform(0.001, 0.02))))
    if has("valves"):
        cost = replace(cost, valve=Valve(rng.uniform(30, 200), rng.uniform(0.03, 0.09)))
    elif (kind := rng.random()) < 0.15:
        cost = Polynomial((constant, linear))
    elif kind < 0.3:
        outputs = low, (low + high) / 2, high
        costs = constant + linear * np.array(outputs) + [0, 0, high - low]
        cost = Piecewise(tuple(zip(outputs, costs.tolist(), strict=True)))
    edges = np.sort(rng.uniform(low, high, 2 * rng.integers(1, 3))).reshape(-1, 2)
    return Unit(
        cost,
        low,
        high,
        prohibited=tuple(map(tuple, edges.tolist())) if has("zones") else (),
        optional=has("optional"),
        loss_coefficient=float(rng.uniform(2e-5, 4e-4)) if has("own") else 0.0,
    )


def brute_force(case):
    """The least cost and the units' outputs, or infinity and None. It suits up to four units.

    Every combination of the units' smooth pieces is tried on a grid, with each unit in turn closing
    the balance. The best few combinations are then polished.
    """
    units = [unit for agent in case.agents for unit in agent.units]
    pieces = list(map(_pieces, units))
    demand = float(case.demand.sum())

    def surplus(outputs):
        return outputs.sum(axis=0) - _lost(units, case.losses, outputs) - demand

    def cost(outputs):
        return sum(map(true_cost, units, outputs))

    grids = [np.unique([np.linspace(*piece, 5) for piece in own]) for own in pieces]
    starts = []
    for closer, own in enumerate(pieces):
        axes = [[0.0] if number == closer else grid for number, grid in enumerate(grids)]
        points = np.array(np.meshgrid(*axes)).reshape(len(units), -1)
        step = np.eye(len(units))[:, [closer]]
        for _ in range(6):  # Newton's method.
            points -= step * 2 * surplus(points) / (surplus(points + step) - surplus(points - step))
        for low, high in own:
            inside = points[:, (low - 1e-9 <= points[closer]) & (points[closer] <= high + 1e-9)]
            inside[closer] = inside[closer].clip(low, high)
            starts += list(inside.T[np.argsort(cost(inside))[:4]])
    found = []
    for start in sorted(starts, key=cost)[:12]:
        found.append(start)
        for way in 1, -1:  # An output on a corner belongs to two pieces.
            bounds = [
                next((low, high) for low, high in own[::way] if low <= output <= high)
                for own, output in zip(pieces, start, strict=True)
            ]
            balance = {"type": "eq", "fun": surplus}
            options = {"ftol": 1e-10, "maxiter": 40}
            if any(low < high for low, high in bounds):
                best = minimize(cost, start, bounds=bounds, constraints=balance, options=options)
                found.append(best.x.clip(*np.transpose(bounds)))
    met = [outputs for outputs in found if abs(surplus(outputs)) < 1e-8]
    best = min(met, key=cost, default=None)
    return (math.inf, None) if best is None else (float(cost(best)), best)


def true_cost(unit, output):
    """What a unit with a polynomial or a piecewise cost pays at an output, or at several."""
    if isinstance(unit.cost, Piecewise):
        cost = np.interp(output, *np.transpose(unit.cost.points))
    else:
        cost = sum(term * output**power for power, term in enumerate(unit.cost.coefficients))
        if valve := unit.cost.valve:
            cost = cost + abs(valve.amplitude * np.sin(valve.frequency * (unit.min - output)))
    return cost * (output != 0) if unit.optional else cost


def _pieces(unit):
    """The ranges in which a unit may run at a smooth cost. To be off is the first."""
    corners = [edge for zone in unit.prohibited for edge in zone]
    if isinstance(unit.cost, Piecewise):
        corners += [output for output, _ in unit.cost.points]
    elif unit.cost.valve:
        corners += list(np.arange(unit.min, unit.max, math.pi / unit.cost.valve.frequency))
    edges = sorted({unit.min, unit.max, *(c for c in corners if unit.min < c < unit.max)})
    pieces = [
        (low, high)
        for low, high in list(pairwise(edges)) or [(unit.min, unit.max)]
        if not any(start < (low + high) / 2 < end for start, end in unit.prohibited)
    ]
    return [(0, 0), *pieces] if unit.optional else pieces


def _lost(units, kron, outputs):
    lost = np.array([unit.loss_coefficient for unit in units]) @ outputs**2
    if kron:
        lost = lost + (outputs * (kron.b @ outputs)).sum(axis=0) + kron.b0 @ outputs + kron.b00
    return lost
