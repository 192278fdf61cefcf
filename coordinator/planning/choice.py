"""Which of our update rules suits a case, its first tuning, and how many rounds to allow."""

import math

from coordinator.planning.scales import Scales
from node.algorithm.rules.proximal import Proximal
from node.algorithm.rules.tracking import Algorithm, Tracking
from node.algorithm.tuning import Tuning

# With an automatic step, the paper's rule runs as long as a round removes this share of the error.
# At that rate, nine decades take some 3,000 rounds.
SLOWEST = 1 / 150
# The proximal rule's first ρ, in typical prices per typical demand, so that no unit of power or
# money matters. Reviews scale it from there.
_INERTIA = 0.7
# A unit whose marginal cost rises by less than this share of the price is as good as linear: a
# step small enough to keep it from jumping between its limits would make the run crawl.
_NEARLY_LINEAR = 1e-3

# The proximal rule's α / ρ, for a spectral gap g. The price must not move faster than news of it
# travels, so the ratio falls with √g. On one-way links a disturbance can circle and come back out
# of phase, as on a ring, so there it falls with g.
_LARGEST_RATIO = 0.15
_RATIO_PER_ROOT_GAP = 0.3
_ONE_WAY_RATIO_PER_GAP = 3

# The default round limit is only there to end a hopeless run. It leaves room for one marginal unit
# to meet the mismatch of every agent, and for a slow graph to mix many times over.
_BASE_ROUNDS = 100_000
_ROUNDS_PER_AGENT = 100
_MIXING_TIMES = 100
_MOST_ROUNDS = 1_000_000


def choose_rule(scales: Scales, step: float | None, damping: float) -> tuple[Algorithm, Tuning]:
    """The rule and its first tuning, for a given step or with None for an automatic one.

    An automatic run of the paper's rule is the proximal one with no inertia, until it needs some.
    """
    if step is None:
        return Proximal(), _without_inertia(scales, damping) or with_inertia(scales)
    if scales.strongly_convex:
        return Tracking(), Tuning(step)
    return Proximal(), Tuning(step, step / step_ratio(scales))


def with_inertia(scales: Scales) -> Tuning:
    """The proximal rule's first automatic tuning."""
    inertia = _INERTIA * scales.price / scales.power
    return Tuning(step_ratio(scales) * inertia, inertia)


def _without_inertia(scales: Scales, damping: float) -> Tuning | None:
    """The first automatic tuning of the paper's rule, unless that is bound to crawl."""
    free = scales.room > 0
    if not (scales.curvature[free] * scales.room[free] > _NEARLY_LINEAR * scales.price).all():
        return None
    if not free.any():
        return Tuning(scales.network.gap * scales.price / scales.power)
    step, rate = scales.network.best_step(scales.response, damping)
    if scales.fleet.resources > 1:  # one step serves all, and in some only a stiff unit may respond
        rate *= scales.response[scales.response > 0].min() / scales.response.max()
    return Tuning(step) if rate >= damping * SLOWEST else None


def round_limit(scales: Scales, *, by_graph: bool, damped: bool) -> int:
    """The default --max-rounds. With `by_graph`, the step is one that shrinks on a slow graph."""
    rounds: float = _BASE_ROUNDS + _ROUNDS_PER_AGENT * scales.fleet.agents
    if by_graph:
        rounds += _MIXING_TIMES / scales.network.gap
    rounds = round(rounds, -4)
    if damped:  # Half a step in each round takes twice the rounds.
        rounds *= 2
    return int(min(rounds, _MOST_ROUNDS))


def step_ratio(scales: Scales) -> float:
    """The proximal rule's α / ρ."""
    gap = scales.network.gap
    ratio = min(_LARGEST_RATIO, _RATIO_PER_ROOT_GAP * math.sqrt(gap))
    if scales.network.two_way:
        return ratio
    return min(ratio, _ONE_WAY_RATIO_PER_GAP * gap)
