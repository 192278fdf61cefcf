"""The simulator: drives all agents through a run, with no processes or sockets."""

import time
from dataclasses import replace

import numpy as np

from coordinator.combinations import check_combination
from coordinator.engines.hooks import Hooks
from coordinator.engines.locality import with_locality
from coordinator.engines.simulated_network import SimulatedNetwork
from coordinator.engines.simulated_trees import SimulatedTrees
from coordinator.job import make_job
from coordinator.loop import tasks
from coordinator.loop.interval_loop import IntervalLoop
from coordinator.loop.monitor import Monitor
from coordinator.results.result import Result, Seconds
from coordinator.settings import Settings
from node.algorithm.tree.sweeps import Tree
from node.algorithm.user_errors import MethodError
from node.protocol.messages import Appraisal
from node.watchdog import watchdog
from topologies.case import Case

Network = SimulatedNetwork | SimulatedTrees


def simulate(case: Case, settings: Settings, hooks: Hooks | None = None) -> Result:
    """Run the lockstep iteration to its end."""
    hooks = hooks or Hooks()
    began = time.monotonic()
    check_combination(command="simulate", case=case)
    job = make_job(case, settings)
    with (
        hooks.keeping(job, resumable=False) as (folder, loop),
        watchdog(lambda: settings.timeout, needed=bool(settings.plugins)),
        np.errstate(all="ignore"),
    ):
        network = _network_of(loop.monitor)
        started = time.monotonic()
        _carry_out(loop, network, hooks.interrupts)
        result = loop.result(Seconds(started - began, time.monotonic() - started))
        result = replace(result, links=replace(result.links, payload=network.payload()))
        result = with_locality(result, job)
        if folder:
            folder.finish(result)
    return result


def _network_of(monitor: Monitor) -> Network:
    method = monitor.plan.method
    if isinstance(method.algorithm, Tree):
        return SimulatedTrees(method.algorithm, monitor.problem)
    return SimulatedNetwork(monitor.case, method, monitor.problem)


def _carry_out(loop: IntervalLoop, network: Network, interrupts: list[str]) -> None:
    """Do the loop's tasks. The others are for sites or for restarts, and a simulation has none."""
    for task in loop.tasks():
        match task:
            case tasks.Apply(changes):
                network.apply(changes)
            case tasks.Settle():
                try:
                    _settle(network, loop.monitor, interrupts)
                except MethodError as error:
                    loop.monitor.stop("aborted", str(error))
            case tasks.Appraise():
                problem, output = network.agents.problem, network.agents.state.output
                task.total = Appraisal(problem.fleet.cost(output), problem.fleet.violation(output))
                if task.by_unit:
                    task.outputs = problem.real_outputs(output)


def _settle(network: Network, monitor: Monitor, interrupts: list[str]) -> None:
    """Run rounds until the monitor ends them."""
    if monitor.state.seen.round == 0:
        monitor.observe(monitor.state.seen)
    while not monitor.status:
        if interrupts:
            monitor.stop("aborted", interrupts[0])
            return
        network.advance(monitor)
