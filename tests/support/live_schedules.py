"""A live network in memory, on seeded schedules of changes, kills, dead links and splits."""

import math
import random
from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

import etdgt
from coordinator.settings import Settings
from etdgt import Agent, Polynomial, Unit
from tests.support.memory_network import Weather
from tests.support.sites import CASE, TIMEOUT, Sites
from topologies.graphs.members import links_of

MODES = [{}, {"algorithm": "ddgt", "sync": "paced"}] * 3
MODES += [{"trigger": "adaptive", "sync": "paced"}]
EVENTS = ["demand", "demand", "low", "max", "max", "kill", "stop", "cut", "coordinator", "folder"]
ABSENCES = [0.05, 3, 9, 24]
SIX = [
    Agent(id_, 2 + row, [Unit(Polynomial([0, 1 + row / 4, 0.5]), 0, 25)] * (id_ in "acf"))
    for row, id_ in enumerate("abcdef")
]
# The timeouts within which a right set-point must come, once nothing else goes wrong.
MOST_TIMEOUTS = 4


def begin(case, seed, dice, mode):
    settings = Settings(tolerance=0.5, timeout=TIMEOUT, **mode or MODES[seed % len(MODES)])
    weather = Weather(loss=dice.choice([0, 0, 0.02]), repeat=dice.choice([0, 0.1]), delay=0.005)
    return Sites(case, settings, True, seed, weather, hold=dice.random() < 0.5)


def strike(sites, dice, id_):
    """One of the events that leave the links alone, a little later."""
    sites.wait(dice.choice([0.02, 0.1, 0.3, 2, 8]) * dice.random())
    away = dice.choice(ABSENCES)
    match dice.choice(EVENTS):
        case "demand":
            sites.change(id_, demand=dice.uniform(1, 15) * dice.choice([1, 1, 6]))
        case "low":
            sites.change(id_, demand=dice.uniform(-30, 0))
        case "max":
            sites.change(dice.choice("ac"), max=dice.choice([0, 5.5, 12.25, 25]))
        case "kill":
            sites.restart(id_, away)
        case "stop":
            sites.stop(id_, away)
        case "cut":
            sites.unreachable.add(id_)
            sites.at(sites.now + away, lambda: sites.unreachable.discard(id_))
        case "coordinator":
            sites.restart_coordinator(after=away)
        case "folder":
            sites.restart_coordinator(keep_checkpoint=False, after=away)


def follow_schedule(seed, mode=None):
    """Changes, kills, cuts and returns at seeded times. In the end, all who can must settle."""
    dice = random.Random(seed)
    sites = begin(CASE, seed, dice, mode)
    sites.blocked = {frozenset(pair) for pair in dice.choice([[], [], ["ad"], ["ad", "cd"]])}
    sites.wait(dice.choice([0, 3, 3]))
    for _ in range(dice.randint(2, 4)):
        strike(sites, dice, dice.choice("abbcd"))
    sites.wait(max(ABSENCES) + 0.1)
    up = "abcd"
    if gone := dice.choice(["", "", "", "a", "b", "b"]):
        sites.restart(gone, math.inf)
        up = "ac" if gone == "b" and len(sites.blocked) == 2 else up.replace(gone, "")
    sites.settle(up)
    return sites


def draw_dead_links(case, dice):
    """A few links, one way or both; all that lead to or from a site; or all across a split."""
    ids = case.ids
    own = sorted((ids[sender], ids[receiver]) for sender, receiver in links_of(case))
    some = set(dice.sample(own, dice.randint(1, 3)))
    side = set(dice.sample(ids, dice.randint(1, len(ids) // 2)))
    outward = set(product(side, set(ids) - side))
    inward = {link[::-1] for link in outward}
    both_ways = some | {link[::-1] for link in some}
    return dice.choice([some, both_ways, outward, inward, outward | inward, outward | inward])


def least_group(case, dead):
    """The most sites that reach each other by the case's own live links, with no bridge."""
    table = np.zeros((len(case.ids),) * 2)
    for link in links_of(case):
        ends = case.ids[link[0]], case.ids[link[1]]
        is_two_way = case.pull.rule == "metropolis"
        table[link] = ends not in dead and not (is_two_way and ends[::-1] in dead)
    _, parts = connected_components(table, connection="strong")
    return np.bincount(parts).max()


def await_group(sites, dice, least):
    """Change every site, and return the timeouts until so many have a set-point together."""
    for id_ in sites.case.ids:
        sites.change(id_, demand=dice.uniform(1, 4))
    began, known = sites.now, len(sites.finished)
    while True:
        if len(sites.finished) > known:
            members = set(sites.finished[-1].ids) - set(sites.finished[-1].held)
            if len(members) >= least and sites.is_settled(members):
                return (sites.now - began) / TIMEOUT
        assert sites.now < began + MOST_TIMEOUTS * TIMEOUT, f"it hangs: {sites.log[-8:]}"
        sites.wait(0.25)


def follow_link_schedule(seed, mode=None):
    """Links die among other events, and then heal. Returns the timeouts that each recovery took."""
    dice = random.Random(seed)
    shape = dice.choice([None, "ring", "star", "random", "random"])
    weights = dice.choice(["uniform", "uniform", "metropolis"])
    case = etdgt.build_case(SIX, shape, seed=seed, weights=weights) if shape else CASE
    sites = begin(case, seed, dice, mode)
    sites.wait(dice.choice([0, 3, 3]))
    for _ in range(dice.randint(1, 2)):
        sites.dead = draw_dead_links(case, dice)
        for _ in range(dice.randint(0, 2)):
            strike(sites, dice, dice.choice(case.ids))
    while sites.unreachable or len(sites.nodes) < len(case.ids) or not sites.coordinator:
        sites.wait(0.25)
    sites.wait(dice.choice([0, 0, 0, 2 * TIMEOUT]))
    sites.weather.loss = 0  # Each lost message costs seconds, however few the timeouts.
    to_go_on = await_group(sites, dice, least_group(case, sites.dead))
    sites.dead = set()
    return to_go_on, await_group(sites, dice, len(case.ids))
