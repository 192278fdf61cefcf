"""Cuts a job into what each node is told."""

from collections.abc import Mapping, Sequence

import numpy as np

from coordinator.loop.monitor import Monitor
from coordinator.protocol.roster import Seat
from node.algorithm.problem.change import Change, changes_between
from node.algorithm.problem.model import Problem
from node.arrays import compact
from node.protocol import messages
from node.protocol.packing import pack_method, pack_plugin, pack_units


def make_assignments(
    monitor: Monitor, seats: Sequence[Seat], keys: Mapping[str, str]
) -> list[messages.Assign]:
    """Each agent's own problem and neighbours. `keys` has public keys by id.

    The caller fills in the generation, and the snapshot if there is one.
    """
    job, wiring = monitor.job, monitor.wiring
    case, ids = job.opening, job.case.ids
    matrices = [[part.tolist() for part in graph.rows()] for graph in (case.pull, case.push)]
    sender, receiver = wiring.sender.tolist(), wiring.receiver.tolist()
    carries = wiring.carries.tolist()
    imperfections, attack = job.plan.method.imperfections, job.plan.method.attack
    demand = monitor.problem.demand[:, : case.resources]
    first = Problem.of_balances(demand, [agent.units for agent in case.agents])
    changes = changes_between(first, monitor.problem)
    assignments = []
    for index, agent in enumerate(case.agents):
        sources: list[messages.Source] = []
        position = {index: -1}
        for link in wiring.incoming(index):
            id_, peer = ids[sender[link]], seats[sender[link]].hello
            position[sender[link]] = len(sources)
            sources.append(
                messages.Source(id_, peer.host, peer.port, carries[link], keys.get(id_, ""))
            )
        outgoing = wiring.outgoing(index)
        shares = wiring.weights[:, outgoing].T.tolist() if job.plan.method.needs_layout else []
        sinks = [
            messages.Sink(ids[receiver[link]], carries[link], keys.get(ids[receiver[link]], ""))
            for link in outgoing
        ]
        pull, push = (
            [(position[columns[k]], weights[k]) for k in range(starts[index], starts[index + 1])]
            if used and not job.plan.trees
            else []
            for (weights, columns, starts), used in zip(matrices, wiring.variables, strict=True)
        )
        algorithm, trigger, tuning = pack_method(job.plan.method.select(index))
        assignments.append(
            messages.Assign(
                generation=0,
                issuer=0,
                id=ids[index],
                timeout=float(job.settings.timeout),
                algorithm=algorithm,
                trigger=trigger,
                tuning=tuning,
                demand=compact(demand[index].tolist()),
                units=None if case.sites else pack_units(agent.units),
                sources=sources,
                sinks=sinks,
                pull=pull,
                push=push,
                agents=len(ids),
                silent=_silent_links(monitor, index),
                most_rows=monitor.revisers.most_rows,
                seed=job.plan.method.seed,
                shares=shares,
                imperfections=imperfections and imperfections.into(ids[index]),
                attack=pack_plugin(attack) if attack else None,
                transcribes=job.plan.method.transcribes,
                round=monitor.round,
                origin=monitor.state.origin,
                change=None if changes[index] == Change() else changes[index],
                reports_memory=index in monitor.memory_from,
            )
        )
    return assignments


def _silent_links(monitor: Monitor, agent: int) -> tuple[set[int], set[int]] | None:
    """See `Assign.silent`."""
    trees, wiring = monitor.plan.trees, monitor.wiring
    if trees is None:
        return None
    speaks = trees.speaks[wiring.sender[wiring.incoming(agent)]]
    hears = trees.hears[wiring.receiver[wiring.outgoing(agent)]]
    return set(np.flatnonzero(~speaks).tolist()), set(np.flatnonzero(~hears).tolist())
