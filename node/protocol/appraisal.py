"""What a node says of its own units when it saves, for the verdict."""

import math
from collections.abc import Callable

import numpy as np

from node.algorithm.agents import Agents
from node.algorithm.problem.regret import regret
from node.arrays import Array
from node.protocol.messages import Appraisal, Command, Finish, check_range
from node.protocol.sites.limits import own_losses
from node.protocol.sites.summary import exponent

Appraiser = Callable[[Agents, Command], Appraisal]


def appraise_agent(agents: Agents, command: Command) -> Appraisal:
    """For a coordinator that has the case: the cost, and the largest breach of a limit."""
    fleet, output = agents.problem.fleet, agents.state.output
    cost, violation = fleet.cost(output), fleet.violation(output)
    check_range([cost, violation])
    return Appraisal(cost or 0, violation or 0)  # As in `compact`, an integer 0 is shorter.


def appraise_site(agents: Agents, command: Command) -> Appraisal:
    """For a coordinator with no case, which needs more, and is told the cost only at the end."""
    found = appraise_agent(agents, command)
    fleet, output = agents.problem.fleet, agents.state.output
    low, high = fleet.limits()
    found.rise, found.fall = _rounded_up(high - output), _rounded_up(output - low)
    found.losses = own_losses(agents.problem, output)
    if isinstance(command, Finish) and command.price:
        price = np.array(command.price)
        found.regret = regret(agents.problem, output, price, command.inertia, command.reach)
        check_range([found.regret])
    else:
        found.cost = 0
    return found


def _rounded_up(room: Array) -> list[int]:
    """By resource, the units' total room as the exponent of a power of two."""
    return [exponent(total, math.ceil) for total in np.maximum(room, 0).sum(axis=0).tolist()]
