"""The spanning trees, against scipy's shortest paths."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from tests.support.random_cases import GRAPHS, random_case
from topologies.graphs.trees import spanning_trees


def distances(graph):
    size = len(graph.own)
    ends = graph.senders.astype(np.int32), graph.receivers.astype(np.int32)
    return shortest_path(csr_array((np.ones(len(graph.senders)), ends), (size, size)))


@pytest.mark.parametrize("seed", range(15))
def test_the_root_makes_the_trees_shallowest(seed):
    case = random_case(seed, graph=GRAPHS[seed % 3])
    has_units = np.array([bool(agent.units) for agent in case.agents])
    trees = spanning_trees(case.pull, case.push, has_units, has_units)
    depths = distances(case.pull).max(axis=1) + distances(case.push).max(axis=0)
    down, up = distances(trees.down)[trees.root], distances(trees.up)[:, trees.root]
    assert down.max() + up.max() == depths.min() == sum(trees.depth)
    assert (
        trees.hears.tolist()
        == np.isfinite(distances(trees.down)[:, has_units | (down == 0)]).any(axis=1).tolist()
    )
    assert (
        trees.speaks.tolist()
        == np.isfinite(distances(trees.up)[has_units | (up == 0)]).any(axis=0).tolist()
    )
