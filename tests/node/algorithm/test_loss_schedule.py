"""Losses have the stated chances, and depend on nothing but the seed, the link and the round."""

import numpy as np
import pytest

from node.algorithm.links.loss_schedule import LOST, NEVER, Imperfections, LossSchedule, Outage

IDS = [f"bus {number}" for number in range(20)]
SENDERS, RECEIVERS = np.nonzero(~np.eye(len(IDS), dtype=bool))


def table(imperfections, rounds, seed=0):
    fates = LossSchedule(imperfections, seed, IDS, SENDERS, RECEIVERS)
    return np.array([fates.delays(round_) for round_ in range(rounds)])


def correlation(one, other):
    return abs(np.corrcoef(one.ravel(), other.ravel())[0, 1])


def test_losses_and_delays_have_their_chances_and_are_independent():
    delays = table(Imperfections(0.3, delays=(1, 4)), 200)
    lost = delays == LOST
    assert lost.mean() == pytest.approx(0.3, abs=0.01)
    shares = np.bincount(delays[~lost]) / (~lost).sum()
    assert shares == pytest.approx([0, 0.25, 0.25, 0.25, 0.25], abs=0.01)
    other_seed = table(Imperfections(0.3), 200, seed=1) == LOST
    reverse = np.lexsort((SENDERS, RECEIVERS))
    assert correlation(lost[1:], lost[:-1]) < 0.02
    assert correlation(lost[:, 1:], lost[:, :-1]) < 0.02
    assert correlation(lost, lost[:, reverse]) < 0.02
    assert correlation(lost, other_seed) < 0.02


@pytest.mark.parametrize(("loss", "burst"), [(0.3, 5), (0.1, 1), (0.6, 1.5)])
def test_bursts_have_their_share_and_mean_length(loss, burst):
    lost = table(Imperfections(loss, burst), 400) == LOST
    assert lost.mean() == pytest.approx(loss, abs=0.01)
    assert lost[:5].mean() == pytest.approx(loss, abs=0.06)
    ends = (lost[:-1] & ~lost[1:]).sum()
    assert lost[:-1].sum() / ends == pytest.approx(burst, rel=0.03)


@pytest.mark.parametrize(("loss", "burst"), [(0.3, 0), (0.3, 4), (0.3, 200), (0.5, 1)])
def test_a_receiver_that_starts_late_finds_the_same_fates(loss, burst):
    imperfections = Imperfections(loss, burst, (0, 3))
    whole = table(imperfections, 302, seed=5)
    links = np.flatnonzero(RECEIVERS == 7)
    ids = [IDS[7], *(IDS[sender] for sender in SENDERS[links])]
    alone = LossSchedule(imperfections, 5, ids, np.arange(1, len(ids)), np.zeros(len(links), int))
    for round_ in 300, 301, 40:
        assert np.array_equal(alone.delays(round_), whole[round_, links])


@pytest.mark.parametrize(
    ("outage", "links", "rounds"),
    [
        (Outage("", "", 2, 4), SENDERS >= 0, [2, 3]),
        (Outage("bus 3", "", 0, 1), SENDERS == 3, [0]),
        (Outage("", "bus 3", 8, NEVER), RECEIVERS == 3, [8, 9]),
        (Outage("bus 1", "bus 2", 4, 6, 4), (SENDERS == 1) & (RECEIVERS == 2), [4, 5, 8, 9]),
    ],
)
def test_an_outage_takes_just_its_links_and_rounds(outage, links, rounds):
    lost = table(Imperfections(outages=(outage,)), 10) == LOST
    assert np.array_equal(lost, np.outer(np.isin(range(10), rounds), links))
