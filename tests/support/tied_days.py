"""Seeded days with ramps and stores, their optimum as one problem, and a check of their physics.

Nothing here uses the product's models of a ramp, a store or a line.
"""

from dataclasses import replace

import daqp
import numpy as np

import etdgt
from etdgt import Agent, Line, Polynomial, Storage, Unit
from tests.support.grids import transfer_factors
from topologies.case import Profile
from topologies.checks.lines import make_grid
from topologies.profile import Column


def with_day(case, totals, hours=1.0, caps=None):
    """The case with a profile of total demands. `caps` has each row's max, by unit's number."""
    caps = caps or {}
    columns = [Column("total", "total", 0, range(1))]
    owners = [agent.id for agent in case.agents for _ in agent.units]
    columns += [Column(f"{owners[unit]}.max", "max", unit, range(1)) for unit in caps]
    values = np.column_stack([totals, *caps.values()]).astype(float)
    times = tuple(f"t{row + 1}" for row in range(len(values)))
    lengths = None if hours is None else np.zeros(len(values)) + hours
    return replace(case, profile=Profile(case, times, tuple(columns), values, hours=lengths))


def random_day(seed, rows=6, *, linear=False, tight=False):
    """Three generators with ramps, a solar plant and one or two stores, each at its own agent.

    Unless it is `tight`, an expensive generator with no ramp keeps every interval feasible.
    """
    rng = np.random.default_rng(seed)
    units = []
    for _ in range(3):
        cost = [0, rng.uniform(2, 12), 0 if linear else rng.uniform(0.01, 0.08)]
        units.append(Unit(Polynomial(cost), 0, rng.uniform(50, 80), ramp=rng.uniform(4, 15)))
    units.append(Unit(Polynomial([0]), 0, 40))
    if not tight:
        units.append(Unit(Polynomial([0, 25, 0 if linear else 0.1]), 0, 200))
    for _ in range(rng.integers(1, 3)):
        energy, power = rng.uniform(10, 60), rng.uniform(8, 25)
        efficiency = rng.choice([0.7, rng.uniform(0.7, 1), 1.0])
        storage = Storage(energy, energy * rng.choice([0, rng.uniform(), 1]), efficiency)
        units.append(Unit(min=-power * rng.uniform(0.5, 1), max=power, storage=storage))
    agents = [Agent(f"a{k}", rng.uniform(1, 2), [unit]) for k, unit in enumerate(units)]
    turns = rng.uniform(0, 6) + np.arange(rows) * rng.uniform(0.5, 1.1)
    totals = 120 + 30 * np.sin(turns) + rng.uniform(-5, 5, rows)
    sun = np.clip(40 * np.sin(turns + rng.uniform(0, 6)), 0, 40)
    hours = rng.choice([0.25, 0.5, 1, 2], rows)
    return with_day(etdgt.build_case(agents, seed=seed), totals, hours, {3: sun})


def grid_day(seed, rows=4, *, squeeze=0.8, **kinds):
    """A `random_day` on a meshed grid, with most of its demand at the bus of the dear generator.

    The two lines that would carry most from the cheap generators are rated at `squeeze` times that.
    """
    day, rng = random_day(seed, rows, **kinds), np.random.default_rng(seed)
    agents, buses = list(day.agents), len(day.agents)
    agents[4] = replace(agents[4], demand=20.0)
    pairs = [(bus, (bus + 1) % buses) for bus in range(buses)] + [(0, 4), (1, 3)]
    lines = [Line(f"a{start}", f"a{end}", rng.uniform(0.05, 0.3)) for start, end in pairs]
    case = etdgt.build_case(agents, seed=seed)
    grid, totals = make_grid(lines, case.ids, 100), day.profile.values[:, 0]
    injection = -case.demand[:, 0] / case.demand.sum()
    injection[:3] += 1 / 3
    flows = abs(transfer_factors(grid, buses)[0] @ injection) * totals.mean()
    rating = np.where(flows >= np.sort(flows)[-2], squeeze * flows, 500)
    case = replace(case, grid=replace(grid, rating=rating))
    return with_day(case, totals, day.profile.hours, {3: day.profile.values[:, 1]})


def whole_day_cost(case, line_limits=False):
    """The least total cost, or None if the day cannot be met. Costs are at most quadratic."""
    profile, units = case.profile, [unit for agent in case.agents for unit in agent.units]
    count, hours = len(profile), profile.hours
    caps = np.hstack([profile.caps(row) for row in range(count)])
    # Each unit has what it gives in each interval, and then what it takes.
    pick = np.eye(2 * count * len(units)).reshape(len(units), 2, count, -1)
    outputs = pick[:, 0] - pick[:, 1]
    demand = np.array([profile.demand(row).sum() for row in range(count)])
    lows, highs, ranges = [], [], [(outputs.sum(axis=0), demand, demand)]
    hessian, slope, constant = 0.0, 0.0, 0.0
    for unit, (given, taken), output, cap in zip(units, pick, outputs, caps, strict=True):
        fixed, linear, square = (*unit.cost.coefficients, 0, 0)[:3]
        hessian = hessian + 2 * square * output.T @ (hours[:, None] * output)
        slope, constant = slope + linear * hours @ output, constant + fixed * hours.sum()
        zeros = np.zeros(count)
        lows += [zeros if unit.storage else np.minimum(unit.min, cap), zeros]
        highs += [cap, zeros - unit.min if unit.storage else zeros]
        if unit.ramp is not None:
            ranges.append((np.diff(output, axis=0), zeros[1:] - unit.ramp, zeros[1:] + unit.ramp))
        if store := unit.storage:
            way = store.efficiency**0.5
            gained = np.cumsum(hours[:, None] * (way * taken - given / way), axis=0)
            least = np.append(zeros[1:], store.least_at_end)
            ranges.append((gained, least - store.start, zeros + store.energy - store.start))
    if line_limits:  # Each unit has an agent of its own.
        factors, offset = transfer_factors(case.grid, len(units))
        for row in range(count):
            idle = offset - factors @ profile.demand(row)[:, 0]
            rating = case.grid.rating
            ranges.append((factors @ outputs[:, row], -rating - idle, rating - idle))
    rows, lower, upper = (np.concatenate(part) for part in zip(*ranges, strict=True))
    lower, upper = np.concatenate([*lows, lower]), np.concatenate([*highs, upper])
    kinds = np.zeros(len(upper), np.intc)
    x, _, status, _ = daqp.solve(
        hessian, slope, rows, upper, lower, kinds, eps_prox=1e-2, eta_prox=1e-9, iter_limit=100_000
    )
    return constant + slope @ x + x @ hessian @ x / 2 if status > 0 else None


def worst_breach(case, result):
    """The furthest that a day is from its units' limits, ramps and charges. An agent has one unit.

    The charge is added up from the first interval, so an error that builds up would show.
    """
    profile, intervals = case.profile, result.intervals
    caps = np.hstack([profile.caps(row) for row in range(len(profile))])
    owners = [row for row, agent in enumerate(case.agents) if agent.units]
    breaches, unexplained = [], -np.cumsum([each.wasted for each in intervals])
    for row, cap in zip(owners, caps, strict=True):
        (unit,) = case.agents[row].units
        output = np.array([each.allocation[row, 0] for each in intervals])
        breaches += [output - cap, np.minimum(unit.min, cap) - output]
        if unit.ramp is not None:
            breaches.append(abs(np.diff(output)) - unit.ramp)
        if store := unit.storage:
            way = store.efficiency**0.5
            spent = profile.hours * np.where(output > 0, output / way, output * way)
            charge = np.array([each.charge[case.ids[row]][0] for each in intervals])
            unexplained += store.start - np.cumsum(spent) - charge
            breaches += [-charge, charge - store.energy, store.least_at_end - charge[-1:]]
    return float(np.concatenate([*breaches, abs(unexplained)]).max())
