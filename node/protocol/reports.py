"""What both kinds of worker do with their agent's state: take it up, and report it."""

from contextlib import suppress

from node.algorithm.agents import Agents
from node.arrays import Array, compact
from node.protocol import messages
from node.protocol.appraisal import Appraiser
from node.protocol.messages import check_range


def restore(agents: Agents, assignment: messages.Assign) -> None:
    """Start from the assignment's snapshot, if it has one. May raise ValueError."""
    if assignment.state and assignment.live:
        with suppress(ValueError):  # The site has other units now, and starts from zero.
            agents.rejoin(assignment.state)
    elif assignment.state:
        agents.load(assignment.state)


def report_of(
    agents: Agents, command: messages.Command, appraise: Appraiser | None
) -> messages.Report:
    """The agent's values, with nothing counted as sent. With `appraise`, it saves them too."""
    state = agents.state
    price, mismatch = state.price.tolist()[0], state.mismatch.tolist()[0]
    allocation, residual = state.allocation.tolist()[0], state.residual.item()
    check_range([*price, *mismatch, *allocation, residual])
    report = messages.Report(
        command.generation,
        command.serial,
        (0, 0, 0),
        price,
        mismatch,
        compact(allocation),
        residual or 0,
    )
    if agents.problem.coefficients is not None:
        report.output = checked(state.output)
    if appraise:
        report.state, report.appraisal = agents.save(), appraise(agents, command)
    return report


def checked(table: Array) -> list[float]:
    """A table's numbers for a report. Raises BlowUpError if the wire cannot carry them."""
    numbers = table.ravel().tolist()
    check_range(numbers)
    return compact(numbers)
