"""Starts a run of real processes: the coordinator, and for `run` its nodes too."""

import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import psutil

from coordinator.combinations import check_combination
from coordinator.engines.hooks import Hooks
from coordinator.engines.local_nodes import local_nodes
from coordinator.engines.server import Server
from coordinator.job import make_job
from coordinator.protocol.sizes import check_sizes
from coordinator.results.result import Result
from coordinator.settings import Settings
from node import host
from node.errors import InputError
from topologies.case import Case
from topologies.horizon import as_held_by_agents

# What one node takes: its own memory after the fork, with a margin; its threads; and the
# coordinator's descriptors for it.
NODE_BYTES = 20e6
NODE_THREADS = 3
NODE_FILES = 2
# Descriptors that the coordinator needs for itself.
_OWN_FILES = 32


def run(case: Case, settings: Settings, hooks: Hooks, *, fresh: bool = False) -> Result:
    """Run a case as real processes over loopback. None outlives this call, or this process.

    `fresh` says that this process has only just started, and so is fit to be forked.
    """
    began = time.monotonic()
    check_combination(command="run", case=case)
    check_room(len(case.agents))
    check_combination(**vars(settings), case=case)
    as_assigned = as_held_by_agents(case, settings.horizon)
    check_sizes(as_assigned)
    with local_nodes(as_assigned, [*settings.plugins.values()], fresh) as nodes:
        job = make_job(case, settings)
        with closing(Server("127.0.0.1", 0)) as server:
            line = json.dumps([server.port, case.ids]).encode() + b"\n"
            return server.solve(job, hooks, began, lambda: nodes.order(line), nodes.failure)


def coordinate(case: Case, settings: Settings, hooks: Hooks, server: Server) -> Result:
    """Run a case with nodes that someone else starts."""
    began, invite = time.monotonic(), _invitation(case, hooks, server)
    return server.solve(make_job(case, settings), hooks, began, invite)


def stay_live(
    case: Case, settings: Settings, hooks: Hooks, server: Server, *, holds_lost: bool
) -> None:
    """Settle a network of sites after each change, until `hooks` is interrupted."""
    began, invite = time.monotonic(), _invitation(case, hooks, server)
    job = replace(make_job(case, settings, live=True), holds_lost=holds_lost)
    server.serve_live(job, hooks, began, invite)


def _invitation(case: Case, hooks: Hooks, server: Server) -> Callable[[], None]:
    check_room(len(case.agents), local=False)
    check_sizes(case)
    return lambda: hooks.log(f"listening on {server.address} for {len(case.agents)} nodes")


def check_room(agents: int, *, local: bool = True) -> None:
    """Refuse more processes than a coordinator can serve or, if `local`, this machine can hold."""
    host.require_processes()
    limits = {"the most that one coordinator serves": host.MOST_PROCESSES}
    if files := host.allow_open_files():
        limits["the limit on open files (ulimit -n)"] = (files - _OWN_FILES) // NODE_FILES
    if local:
        limits["free memory"] = int(_free_memory() / NODE_BYTES)
        if threads := host.most_threads():
            limits["the limit on processes (ulimit -u)"] = threads // NODE_THREADS
        if tasks := _cgroup("pids.max"):
            limits["the container's limit on processes"] = tasks // NODE_THREADS
    cause = min(limits, key=lambda each: limits[each])
    if agents > limits[cause]:
        raise InputError(
            f"this case needs {agents:,} processes, and there is room for {limits[cause]:,}: "
            f"{cause}. `etdgt simulate` runs the same iteration in one process."
        )


def _free_memory() -> int:
    free = int(psutil.virtual_memory().available)
    # A container's limit, as version 2 of cgroups gives it, or version 1.
    limit = _cgroup("memory.max") or _cgroup("memory/memory.limit_in_bytes")
    return min(free, limit) if limit else free


def _cgroup(name: str) -> int | None:
    try:
        return int(Path("/sys/fs/cgroup", name).read_text())
    except (OSError, ValueError):
        return None
