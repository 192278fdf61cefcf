"""Places for the buses of a grid, as a case has no coordinates.

Distances on the page are made to match the numbers of lines between buses. Classical scaling from
a few pivot buses (Brandes and Pich, 2006) gives a start, which stress majorisation then improves.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from node.arrays import Array, Ints

_PIVOTS = 50
# Majorisation works on all pairs of buses, so a larger grid keeps the start.
_MOST_REFINED = 1500
_SWEEPS = 60


def place_buses(start: Ints, end: Ints, buses: int) -> Array:
    """Two coordinates for each bus of a connected grid, with its longer side across the page."""
    graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), shape=(buses, buses))
    places = _from_pivots(graph)
    # Buses that hang from the same one would otherwise lie on top of each other.
    places += np.random.default_rng(0).normal(scale=0.3, size=places.shape)
    if buses <= _MOST_REFINED:
        places = _majorised(places, dijkstra(graph, directed=False, unweighted=True))
    places -= places.mean(axis=0)
    return np.asarray(places @ np.linalg.svd(places, full_matrices=False)[2].T)


def _from_pivots(graph: sparse.csr_matrix) -> Array:
    """Each pivot is the bus that lies furthest from those before it."""
    columns: list[Array] = []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, graph.shape[0])):
        pivot = int(nearest.argmax())
        columns.append(dijkstra(graph, directed=False, unweighted=True, indices=[pivot])[0])
        nearest = np.minimum(nearest, columns[-1])
    squares = np.column_stack(columns) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    places = directions[:, :2] * np.sqrt(sizes[:2])
    return np.asarray(places * np.max(columns) / np.ptp(places[:, 0]))


def _majorised(places: Array, hops: Array) -> Array:
    """Each bus moves to the mean of where the others would have it. Near ones count the most."""
    weights = np.divide(1.0, hops**2, out=np.zeros_like(hops), where=hops > 0)
    total = weights.sum(axis=1, keepdims=True)
    wanted = weights * hops
    for _ in range(_SWEEPS):
        pushes = wanted / np.maximum(cdist(places, places), 1e-9)
        places = ((weights - pushes) @ places + pushes.sum(axis=1, keepdims=True) * places) / total
    return places
