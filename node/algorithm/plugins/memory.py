"""The variables of users' classes that a run's history keeps."""

import numpy as np

from node.algorithm.links.neighbourhood import Neighbourhood
from node.algorithm.plugins.guard import Guard
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.rules.triggers import Trigger
from node.algorithm.state import State
from node.arrays import Array

# A variable with more columns than this, and than the price, would swell every row of the history.
WIDEST = 16


def users_memory(
    algorithm: Algorithm, trigger: Trigger, state: State, around: Neighbourhood | None
) -> dict[str, Array]:
    """Those that have a row for each agent, as tables. Others have a row for each link."""
    agents, rows = state.price.shape
    for links in around.links_in_view if around else ():
        if len(links) == agents and not np.array_equal(links.row, np.arange(agents)):
            return {}  # The two kinds cannot be told apart.
    memory = dict(state.memory) if isinstance(algorithm, Guard) else {}
    if isinstance(trigger, Guard):
        for name, values in state.trigger_memory.items():
            memory[f"trigger.{name}" if name in memory else name] = values
    return {
        name: values.reshape(agents, -1)
        for name, values in memory.items()
        if len(values) == agents and 0 < values[0].size <= max(WIDEST, rows)
    }
