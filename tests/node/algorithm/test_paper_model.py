"""What the manual says of case 1, on a dense-matrix model that shares no code with the nodes."""

import numpy as np
import pytest

import etdgt

DEMAND = np.array([0.0, 9, 56, 55, 27, 27, 0, 0, 8, 24, 53, 46, 16, 40])
# By index: the paper's a, b and upper limit. A load has the smallest a, and no output.
GENERATORS = {
    0: (0.04, 2, 80),
    1: (0.03, 3, 90),
    2: (0.035, 4, 70),
    5: (0.03, 4, 70),
    7: (0.04, 2.5, 80),
}
EDGES = [(i, i + hop) for i in range(1, 13) for hop in (1, 2)]
EDGES += [(13, 14), (13, 1), (14, 1), (1, 7), (2, 8), (3, 2), (3, 9), (4, 10), (5, 2), (5, 11)]
EDGES += [(6, 12)]
UPDATES = {
    "conserving": lambda push, s, sent: s + push @ sent - sent,
    "as printed": lambda push, s, sent: s + push @ sent - push.sum(axis=1) * sent,
    "forgetting": lambda push, s, sent: push @ sent,
}


def model(update, rounds, surplus=False):
    """Events and final supply of ET-DGT, or with `surplus` of ET-NN-SURPLUS."""
    links = np.eye(14)
    links[tuple(np.transpose(EDGES) - 1)] = 1
    pull, push = links / links.sum(axis=1, keepdims=True), links / links.sum(axis=0)
    a, b, most = np.transpose([GENERATORS.get(i, (0.03, 0, 0)) for i in range(14)])
    x, w, s, events = np.zeros(14), np.zeros(14), DEMAND, 0
    sent = np.full((2, 14), np.inf)
    for k in range(rounds):
        fired = abs([x, s] - sent) >= (0.5 * 0.96**k if surplus else 0.35 * 0.91**k)
        sent, events = np.where(fired, [x, s], sent), events + fired.sum()
        mix = pull @ sent[0] - sent[0]
        x = x + (
            np.minimum(mix, 0) + 0.9 * push.diagonal() * 2 * a * s if surplus else mix + 0.02 * s
        )
        before, w = w, np.clip((x - b) / (2 * a), 0, most)
        s = UPDATES[update](push, s, sent[1]) - (w - before)
    return events, w.sum()


@pytest.mark.parametrize("algorithm", ["et-dgt", "et-nn-surplus"])
def test_the_model_counts_what_we_count(algorithm):
    events, supply = model("conserving", 250, surplus=algorithm != "et-dgt")
    ours = etdgt.simulate("ieee14", algorithm=algorithm, rounds=250)
    assert ours.events == pytest.approx(events, rel=0.03)
    assert ours.allocation.sum() == pytest.approx(supply, abs=1e-3)


def test_algorithm_1_as_printed_misses_the_demand():
    assert model("as printed", 250)[1] == pytest.approx(390)


def test_et_nn_surplus_has_a_steady_error_only_if_it_forgets_mass():
    assert model("conserving", 5000, surplus=True)[1] == pytest.approx(361)
    assert model("forgetting", 5000, surplus=True)[1] == pytest.approx(368.7, abs=0.05)
