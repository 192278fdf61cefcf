"""DDGT on DISROPT, for speed.py to start under mpirun: one rank per agent, one resource.

    mpirun -n AGENTS python peer_disropt.py PROBLEM.json ROUNDS

Rank 0 prints the seconds spent in rounds and every allocation, as JSON. Price and mismatch share
one message per link and round, and the local problem has a closed form, as in etdgt.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from mpi4py import MPI


def main() -> None:
    problem, rounds = json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2])
    world = MPI.COMM_WORLD
    me = world.Get_rank()
    own, step = problem["agents"][me], problem["step"]
    agent = Agent(in_neighbors=own["sources"], out_neighbors=own["sinks"])
    pull, push = 1 / (1 + len(own["sources"])), 1 / (1 + len(own["sinks"]))
    price, mismatch, allocation = 0.0, own["demand"], 0.0

    world.Barrier()
    began = time.perf_counter()
    for _ in range(rounds):
        message = np.array([price, push * mismatch])
        total = message + sum(agent.neighbors_exchange(message).values())
        price, before = pull * total[0] + step * mismatch, allocation
        if own["unit"]:
            linear, quadratic, low, high = own["unit"]
            allocation = min(max((price - linear) / (2 * quadratic), low), high)
        mismatch = total[1] - (allocation - before)
    world.Barrier()
    seconds = time.perf_counter() - began

    allocations = world.gather(float(allocation))
    if me == 0:
        print(json.dumps({"solve": seconds, "allocation": allocations}))


if __name__ == "__main__":
    main()
