"""How an automatic run allows for links that are down much of the time.

A receiver goes on taking an old value until a new one comes, and repair then takes back the excess.
Once links are down in about two rounds of three, those corrections grow from one to the next, at
any step. Mixing by a share θ of a full step in each round shrinks them in proportion.
"""

import numpy as np

from node.algorithm.links.loss_schedule import Imperfections, OutageSchedule
from topologies.case import Case

# θ is this many rounds over the length of the gap between messages that a typical round lies in.
# On ieee14, that converged at losses up to 0.9 and on graphs that switch among up to ten, and it
# leaves θ = 1 up to a loss of a third.
_BEARABLE_GAP = 2
# Below this, a run is too slow to be of use anyway.
_LEAST_DAMPING = 0.05
# Outages that come again are looked at in this many rounds, a prime number apart so that the
# samples stay out of step with their periods.
_SAMPLES, _APART = 120, 7919


def bearable_damping(case: Case, imperfections: Imperfections) -> float:
    """The largest θ that suits these links, to two decimals."""
    up = share_up(case, imperfections)
    # If rounds are up independently, a round lies in a gap of (2 − up) / up rounds on average.
    return round(min(max(_BEARABLE_GAP * up / (2 - up), _LEAST_DAMPING), 1.0), 2)


def share_up(case: Case, imperfections: Imperfections) -> float:
    """The share of the rounds in which a link delivers, in the long run."""
    return (1 - imperfections.loss) * (1 - _share_out(case, imperfections))


def _share_out(case: Case, imperfections: Imperfections) -> float:
    """The share of the time that push links are out in the long run."""
    recurring = [each for each in imperfections.outages if each.every and not each.is_for_good]
    if not (recurring and len(case.push.senders)):
        return 0.0
    schedule = OutageSchedule(recurring, case.ids, case.push.senders, case.push.receivers)
    first = max(outage.start for outage in recurring)
    return float(np.mean([schedule.out(first + _APART * k).mean() for k in range(_SAMPLES)]))
