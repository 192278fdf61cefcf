"""A run of three agents, on seeded schedules of delay, repeats, loss and restarts."""

import functools
import random
from unittest import mock

import numpy as np

from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings
from etdgt import Agent, Geometric, Polynomial, Unit, build_case
from tests.support.grids import triangle
from tests.support.memory_network import MemoryNetwork, Weather

AGENTS = [
    Agent("a", 10, [Unit(Polynomial([0, 2, 0.5]), 0, 40)]),
    Agent("b", 25),
    Agent("c", 5, [Unit(Polynomial([0, 1, 0.4]), 0, 40)]),
]
PULL = [("a", "b"), ("b", "c"), ("c", "a"), ("a", "c")]
PUSH = [("a", "b"), ("b", "c"), ("c", "a"), ("b", "a")]
CASE = build_case(AGENTS, PULL, push_links=PUSH, step=0.25, threshold=Geometric(2, 0.7))
MODES = [
    {},
    {"algorithm": "ddgt"},
    {"trigger": "adaptive"},
    {"algorithm": "ddgt", "sync": "paced"},
    {"sync": "paced"},
    {"trigger": "adaptive", "sync": "paced"},
    {"algorithm": "tree"},
    {"algorithm": "tree", "line_limits": True},
]


@functools.cache
def job_and_answer(mode=0):
    chosen = Settings(tolerance=1e-2, timeout=120, **MODES[mode])
    case = triangle() if chosen.line_limits else CASE
    return make_job(case, chosen), simulate(case, chosen)


def stormy(job, seed):
    """A network with its own weather and up to three restarts, all drawn from the seed."""
    dice = random.Random(seed)
    weather = Weather(
        loss=dice.choice([0, 0.02, 0.1]),
        repeat=dice.choice([0, 0.2]),
        delay=dice.choice([0.001, 0.05]),
        straggle=dice.choice([0, 0.02]),
    )
    network = MemoryNetwork(job, seed, weather)
    for _ in range(dice.randrange(4)):
        victims, after = dice.sample("abc*", dice.choice([1, 1, 2, 4])), dice.choice([0.01, 2])

        def strike(victims=victims, after=after):
            for victim in victims:
                if victim == "*":
                    network.restart_coordinator(dice.random() < 0.7, after)
                else:
                    network.restart(victim, after)

        network.triggers[dice.randrange(1, _messages_to_expect(job.settings))] = strike
    return network


def _messages_to_expect(settings):
    """About how many a run sends the coordinator, so that a restart falls within it."""
    if settings.algorithm == "tree":
        return 30 if settings.line_limits else 9
    return 30 if settings.sync == "paced" else 90


def check_schedule(seed):
    """The run must end as in calm weather. Returns how often it had to recover."""
    job, calm = job_and_answer(seed % len(MODES))
    with mock.patch.object(gossip_rounds, "SNAPSHOT_EVERY", 5):
        result = stormy(job, seed).run()
    assert result.verified, (seed, result.message)
    assert np.abs(result.allocation - job.reference.allocation).max() <= 1e-2, seed
    assert result.drift < 1e-9, seed
    if job.settings.sync == "lockstep":
        assert (result.rounds, result.events) == (calm.rounds, calm.events), seed
        rounding = 1e-9 if job.plan.trees else 0  # The simulator adds up a tree in another order.
        assert np.abs(result.allocation - calm.allocation).max() <= rounding, seed
    return result.recoveries
