"""The whole network in one process: the nodes' own iteration, mixed by sparse products."""

import time
from itertools import count
from typing import Any

import numpy as np

from coordinator.follow import Watch
from coordinator.pilot import Observation
from coordinator.result import Result, Seconds
from coordinator.settings import Settings
from coordinator.supervisor import Supervisor, make_job
from node.iteration import Iteration
from topologies.case import Case, Graph


def simulate(
    case: Case, settings: Settings, watch: Watch | None = None, *, history: bool = False
) -> Result:
    """Run the lockstep iteration to its end. `history` is short for a watch that only keeps it."""
    watch = watch or Watch(history=history)
    began = time.monotonic()
    job = make_job(case, settings)
    state = Iteration(job.plan.recipe, case.demand, [agent.units for agent in case.agents])
    pull, push = _matrix(case.pull), _matrix(case.push)
    with (
        watch.keeping(case, settings, resumable=False) as (folder, record),
        np.errstate(all="ignore"),
    ):
        supervisor = Supervisor(job, record, watch.progress)
        price_events, mismatch_events, broadcasts = supervisor.sent.T
        started = time.monotonic()
        for round_ in count():
            supervisor.observe(
                Observation(round_, state.price, state.mismatch, state.allocation, state.residual)
            )
            if watch.interrupts and not supervisor.status:
                supervisor.stop("aborted", watch.interrupts[0])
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
        result = supervisor.result(state.cost(), state.violation(), seconds)
        if folder:
            folder.finish(result)
    return result


def _matrix(graph: Graph) -> Any:
    from scipy.sparse import csr_array  # Not at the top, where it would hold up `run`.

    values, columns, starts = graph.rows()
    size = len(graph.own)
    return csr_array((values, columns.astype(np.int32), starts.astype(np.int32)), (size, size))
