"""The whole network in one process: the nodes' own iteration, mixed by sparse products."""

import time
from contextlib import nullcontext
from itertools import count
from tempfile import TemporaryFile

import numpy as np
from scipy.sparse import csr_array

from coordinator.pilot import Observation
from coordinator.plan import make_plan
from coordinator.reference import solve_reference
from coordinator.result import Result, Seconds
from coordinator.settings import Settings
from coordinator.supervisor import Job, Progress, Supervisor
from node.iteration import Iteration
from topologies.case import Case, Graph


def simulate(
    case: Case, settings: Settings, *, history: bool = False, progress: Progress | None = None
) -> Result:
    """Run the lockstep iteration to its end."""
    began = time.monotonic()
    reference = solve_reference(case)
    job = Job(case, settings, make_plan(case, settings), reference)
    state = Iteration(job.plan.recipe, case.demand, [agent.units for agent in case.agents])
    pull, push = _matrix(case.pull), _matrix(case.push)
    with TemporaryFile() if history else nullcontext() as record, np.errstate(all="ignore"):
        supervisor = Supervisor(job, record, progress)
        price_events, mismatch_events, broadcasts = supervisor.sent.T
        started = time.monotonic()
        for round_ in count():
            supervisor.observe(
                Observation(round_, state.price, state.mismatch, state.allocation, state.residual)
            )
            if supervisor.status:
                break
            price_fired, mismatch_fired = state.fire(round_)
            price_events += price_fired
            mismatch_events += mismatch_fired
            broadcasts += price_fired | mismatch_fired
            if supervisor.knobs:
                state.retune(supervisor.knobs)
            state.step(pull @ state.sent_price, push @ state.sent_mismatch)
        seconds = Seconds(started - began, time.monotonic() - started)
        return supervisor.result(state.cost(), state.violation(), seconds)


def _matrix(graph: Graph) -> "csr_array[np.float64]":
    values, columns, starts = graph.rows()
    size = len(graph.own)
    return csr_array((values, columns.astype(np.int32), starts.astype(np.int32)), (size, size))
