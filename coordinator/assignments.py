"""Cuts a job into what each node is told."""

from collections.abc import Mapping

from coordinator.roster import Seat
from coordinator.supervisor import Job
from coordinator.wiring import Wiring
from node import wire
from node.packing import pack_units


def make_assignments(
    job: Job, wiring: Wiring, seats: Mapping[int, Seat], keys: Mapping[str, str]
) -> list[wire.Assign]:
    """Each agent's own problem and neighbours, for round 0. `keys` has public keys by id.

    The caller fills in the generation, and the snapshot if there is one.
    """
    case, ids = job.case, job.case.ids
    matrices = [[part.tolist() for part in graph.rows()] for graph in (case.pull, case.push)]
    sender, receiver = wiring.sender.tolist(), wiring.receiver.tolist()
    carries = wiring.carries.tolist()
    assignments = []
    for index, agent in enumerate(case.agents):
        sources: list[wire.Source] = []
        position = {index: -1}
        for link in wiring.incoming(index):
            id_, peer = ids[sender[link]], seats[sender[link]].hello
            position[sender[link]] = len(sources)
            sources.append(wire.Source(id_, peer.host, peer.port, carries[link], keys.get(id_, "")))
        sinks = [
            wire.Sink(ids[receiver[link]], carries[link], keys.get(ids[receiver[link]], ""))
            for link in wiring.outgoing(index)
        ]
        pull, push = (
            [(position[columns[k]], weights[k]) for k in range(starts[index], starts[index + 1])]
            for weights, columns, starts in matrices
        )
        recipe = job.plan.recipe.select(index)
        assignments.append(
            wire.Assign(
                generation=0,
                master=0,
                id=ids[index],
                timeout=float(job.settings.timeout),
                rule=recipe.rule,
                trigger=recipe.trigger,
                constants={name: float(value) for name, value in recipe.constants.items()},
                columns={name: float(column[0]) for name, column in recipe.columns.items()},
                demand=wire.compact(case.demand[index].tolist()),
                units=pack_units(agent.units),
                sources=sources,
                sinks=sinks,
                pull=pull,
                push=push,
            )
        )
    return assignments
