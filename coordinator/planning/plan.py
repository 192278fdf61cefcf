"""From a case and the user's settings to the method that every agent follows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from coordinator.combinations import check_combination
from coordinator.link_options import check_delay_fits
from coordinator.planning.choice import choose_rule, round_limit
from coordinator.planning.poor_links import bearable_damping, share_up
from coordinator.planning.scales import Scales, measure_scales
from coordinator.settings import Settings
from node.algorithm.method import Method
from node.algorithm.plugins.guard import GuardedAlgorithm, GuardedTrigger, overridden
from node.algorithm.plugins.guarded_attack import GuardedAttack
from node.algorithm.plugins.loading import Plugin
from node.algorithm.rules.proximal import Proximal
from node.algorithm.rules.tracking import Algorithm, Surplus
from node.algorithm.rules.triggers import Adaptive, Periodic, Scheduled, Trigger
from node.algorithm.tree.sweeps import Tree
from node.algorithm.tuning import Tuning
from node.arrays import Array, PerAgent
from node.errors import InputError
from topologies.case import Case, Geometric
from topologies.graphs.trees import Trees, spanning_trees
from topologies.graphs.wiring import Wiring

# The adaptive trigger's constants were fitted on the paper's cases, a few MATPOWER graphs and some
# twenty random cases. Its width σ is how stale a mismatch may get, as a share of a stale price. The
# proximal rule's units act on mismatch, so they need it fresher.
_WIDTH = 0.45
_PROXIMAL_WIDTH = 0.27
# Its envelope E, in typical prices, is there to make the thresholds summable. The practical
# safeguard is the slack, which the controller cuts.
_ENVELOPE = 10
# Its leak λ draws a silent agent's price back to the one last sent, so that it does not drift. The
# leak goes with the weight that the agent gives to others, as one that listens to nobody has no
# stale news to forget. With a leak below 1, a lasting imbalance always makes someone fire.
_LEAK_PER_WEIGHT = 1.5
_LARGEST_LEAK = 0.9
# A lost message leaves its receiver stale until the next one, so under loss the trigger's slack
# starts at this power of the share that arrives. On ieee14, ieee118 and case30pwl, at losses of 0.1
# to 0.5, that came close to the fewest broadcasts of any slack tried.
_SLACK_POWER = 2

# The default threshold starts at this share of a typical demand. It is meant not to slow the run,
# so it saves little.
_FIRST_THRESHOLD = 0.01
# NN-SURPLUS's step is a share of a bound, c_ii·ℓ_i, and by default stays a little under it.
_SURPLUS_SHARE = 0.9
# The tree's default round limit, which is only there to end a hopeless run.
_MOST_SWEEPS = 5000


@dataclass(frozen=True)
class Plan:
    """What will run. The controller may change the step only if it is `automatic`.

    `trigger` is the trigger as a result names it. If the plan `learns_metric`, its step holds only
    until the problem has a line, and is an automatic matrix from then on. The default trigger's
    schedule suits only the first step, so such a plan `tunes_thresholds` too.
    """

    method: Method
    trigger: str
    max_rounds: int
    automatic: bool
    scales: Scales
    learns_metric: bool = False
    tunes_thresholds: bool = False
    trees: Trees | None = None

    def wiring(self, case: Case) -> Wiring:
        """The links of the case that the method uses."""
        rule = self.method.algorithm
        if self.trees:
            case = replace(case, pull=self.trees.down, push=self.trees.up)
        return Wiring(case, (len(rule.pull), len(rule.push)))

    @property
    def step(self) -> float:
        """The first step."""
        return self.method.tuning.step

    @property
    def damping(self) -> float:
        """θ, the share of a full mixing and price step that one round takes."""
        return self.method.damping


def make_plan(case: Case, settings: Settings) -> Plan:
    """Choose the rule, the step and the trigger. The same input gives the same plan."""
    check_combination(**vars(settings), case=case)
    for plugin in settings.plugins.values():
        if plugin.instance is None:
            raise InputError(f"{plugin} is only the record of a class. Give an instance of it.")
    if settings.outage_table:
        settings.outage_table.check_against(case)
    if links := settings.imperfections:
        check_delay_fits(links.delays[1], case)
    scales = measure_scales(case)
    if settings.algorithm == "tree":
        return _tree_plan(case, settings, scales)
    own_trigger = None
    damping = 1.0
    if isinstance(settings.trigger, Plugin):
        own_trigger = GuardedTrigger(settings.trigger)
        damping = own_trigger.damping
    elif settings.trigger == "adaptive":
        damping = Adaptive.damping
    is_damped_further = False
    if links and _tunes_our_rule(case, settings):
        links = structs.replace(links, damping=bearable_damping(case, links))
        is_damped_further, damping = links.damping < damping, min(damping, links.damping)
    rule, tuning, automatic = _rule(case, settings, scales, damping)
    learns_metric = _learns_metric(settings)
    if learns_metric:  # Until it is given an inertia, this is the paper's rule.
        rule = Proximal()
    trigger: Trigger
    if own_trigger:
        trigger, label = own_trigger, str(own_trigger.plugin)
    else:
        trigger, label = _trigger(case, settings, scales, rule, tuning)
    if links and isinstance(trigger, Adaptive):
        tuning = tuning._replace(slack=share_up(case, links) ** _SLACK_POWER)
    attack = GuardedAttack(settings.attack) if isinstance(settings.attack, Plugin) else None
    method = Method(rule, trigger, tuning, settings.run_seed, links, attack, settings.transcript)
    check_combination(
        reshaping_trigger=label if overridden(trigger) else None,
        algorithm_with_own_variables=None if method.is_plain else settings.algorithm,
    )
    by_graph = automatic or learns_metric or tuning.inertia > 0
    limit = settings.max_rounds or round_limit(scales, by_graph=by_graph, damped=damping < 1)
    if is_damped_further:
        label += f", damped to {damping:g}"
    tunes_thresholds = learns_metric and settings.triggered and settings.trigger is None
    return Plan(method, label, limit, automatic, scales, learns_metric, tunes_thresholds)


def _tree_plan(case: Case, settings: Settings, scales: Scales) -> Plan:
    """Sites tell of their units only after their links are counted, so those must not matter."""
    has_units = np.array([bool(agent.units) for agent in case.agents])
    trees = spanning_trees(case.pull, case.push, has_units, preferred=has_units | case.sites)
    total = scales.power * len(case.agents)
    tree = Tree(scales.price, total, float(settings.tolerance), settings.line_limits)
    method = Method(tree, Periodic(), Tuning(step=1.0))
    limit = settings.max_rounds or _MOST_SWEEPS
    return Plan(method, "silent subtrees", limit, automatic=True, scales=scales, trees=trees)


def _learns_metric(settings: Settings) -> bool:
    """A step that the user gave is kept, but a case's own step is meant for a single price."""
    is_ours = settings.algorithm in ("et-dgt", "ddgt")
    return settings.line_limits and is_ours and settings.step in (None, "auto")


def _tunes_our_rule(case: Case, settings: Settings) -> bool:
    """Whether the run is of dual tracking with an automatic step, so that we may adapt it."""
    is_automatic = _learns_metric(settings) or (settings.step or case.step or "auto") == "auto"
    return is_automatic and settings.algorithm in ("et-dgt", "ddgt")


def _rule(
    case: Case, settings: Settings, scales: Scales, damping: float
) -> tuple[Algorithm, Tuning, bool]:
    """The update rule, its first tuning, and whether the step is automatic."""
    if settings.algorithm in ("nn-surplus", "et-nn-surplus"):
        # The case's own step is for dual tracking, and means something else.
        share = _SURPLUS_SHARE if settings.step in (None, "auto") else float(settings.step)
        return Surplus(_surplus_shares(case, settings, scales)), Tuning(share), False
    given = settings.step or case.step or "auto"
    step = None if given == "auto" else float(given)
    rule: Algorithm
    if isinstance(settings.algorithm, Plugin):
        rule = GuardedAlgorithm(settings.algorithm)
        tuning = _own_tuning(case, scales, rule, step, damping)
    else:
        rule, tuning = choose_rule(scales, step, damping)
    return rule, tuning, step is None


def _own_tuning(
    case: Case, scales: Scales, rule: Algorithm, step: float | None, damping: float
) -> Tuning:
    """A user's algorithm gets the tuning of our own; and an inertia only if it takes any cost."""
    if rule.any_cost:
        return choose_rule(scales, step, damping)[1]
    _need_strong_convexity(
        case, scales, rule.name, "If it can solve such cases, set any_cost = True in its class."
    )
    if step is None and scales.response.any():
        return Tuning(scales.network.best_step(scales.response, damping)[0])
    return Tuning(choose_rule(scales, step, damping)[1].step)


def _need_strong_convexity(case: Case, scales: Scales, name: str, way_out: str) -> None:
    if not scales.strongly_convex:
        agent = case.ids[scales.fleet.owners[scales.curvature.argmin()]]
        raise InputError(
            f"{case.name}: {name} needs strongly convex costs, and agent {agent} has one that is "
            f"not. {way_out}"
        )


def _trigger(
    case: Case, settings: Settings, scales: Scales, rule: Algorithm, tuning: Tuning
) -> tuple[Trigger, str]:
    """One of our own triggers, and its name."""
    if settings.trigger == "adaptive":
        adaptive = Adaptive(
            envelope=_ENVELOPE * max(scales.price, tuning.step * scales.power),
            price_scale=scales.price,
            mismatch_scale=scales.power,
            leak=np.minimum(_LARGEST_LEAK, _LEAK_PER_WEIGHT * (1 - case.pull.own)),
            width=_PROXIMAL_WIDTH if tuning.inertia else _WIDTH,
            share=rule.share if isinstance(rule, Surplus) else 1.0,
        )
        return adaptive, "adaptive"
    if not settings.triggered:
        return Periodic(), "always"
    default = case.surplus_threshold if isinstance(rule, Surplus) else case.threshold
    chosen = settings.trigger if isinstance(settings.trigger, Geometric) else default
    price, mismatch = (chosen, chosen) if chosen else _default_thresholds(scales, rule, tuning)
    scheduled = Scheduled(
        *_schedule(price, [agent.price_threshold for agent in case.agents]),
        *_schedule(mismatch, [agent.mismatch_threshold for agent in case.agents]),
    )
    return scheduled, str(mismatch)


def _schedule(shared: Geometric, own: list[Geometric | None]) -> tuple[PerAgent, PerAgent]:
    """The start and decay of one variable's threshold: by agent, if any has its own."""
    if not any(own):
        return float(shared.start), float(shared.decay)
    by_agent = [threshold or shared for threshold in own]
    start = np.array([threshold.start for threshold in by_agent], float)
    decay = np.array([threshold.decay for threshold in by_agent], float)
    return start, decay


def _default_thresholds(
    scales: Scales, rule: Algorithm, tuning: Tuning
) -> tuple[Geometric, Geometric]:
    """Thresholds for price and mismatch that fall about as fast as the error can."""
    start, step = _FIRST_THRESHOLD * scales.power, tuning.step
    if isinstance(rule, Surplus):  # Its step is a share, which the response turns into a price.
        largest_response = float(scales.response.max())
        step /= largest_response if largest_response else 1 / step
    suppliers = len(np.unique(scales.fleet.owners[scales.room > 0])) or 1
    if tuning.inertia:  # with its lead, one unit meets the mismatch in about √agents rounds
        suppliers = scales.fleet.agents
    # Half the rate of whichever is slower: the graph's mixing, or the suppliers' uptake.
    decay = 1 - min(scales.network.gap / 2, math.sqrt(suppliers) / 2 / scales.fleet.agents)
    return Geometric(step * start, decay), Geometric(start, decay)


def _surplus_shares(case: Case, settings: Settings, scales: Scales) -> Array:
    """NN-SURPLUS's c_ii·ℓ_i, after checking what the method needs."""
    name, way_out = f"{case.name}: {settings.algorithm}", "Choose et-dgt or ddgt."
    fleet = scales.fleet
    _need_strong_convexity(case, scales, str(settings.algorithm), way_out)
    zeros = np.zeros((fleet.size, 1))
    surplus = np.minimum(case.demand, case.demand - fleet.total(fleet.respond(zeros, None, zeros)))
    if surplus.min() < 0:
        raise InputError(
            f"{name} must start with no agent's demand below zero or below its output at a price "
            f"of 0, and agent {case.ids[surplus.argmin()]} is {-surplus.min():g} "
            f"{case.power_unit} below. {way_out}"
        )
    response = scales.response
    return case.push.own / np.where(response > 0, response, response.max() or 1.0)
