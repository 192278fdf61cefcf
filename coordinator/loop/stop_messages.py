"""Why an interval did not converge. A user's own algorithm or attack is named as a likely cause."""

from coordinator.planning.plan import Plan
from coordinator.results.checkpoint import MonitorState
from coordinator.settings import Settings
from topologies.case import Case


def diverged(advice: str, settings: Settings) -> str:
    """From the controller's `advice`."""
    if own := settings.plugins.get("algorithm"):
        advice += f" Or the cause is in {own}."
    if settings.attack:
        advice = f"The attack {settings.attack} may be the cause. Otherwise: {advice}"
    return advice


def leaking(drift: float, state: MonitorState, settings: Settings) -> str:
    """For a breach of the mass invariant."""
    message = f"round {state.seen.round}: the mass invariant is off by {drift:.3g}."
    if own := settings.plugins.get("algorithm"):
        message += (
            f" {own} must keep mismatch plus allocation equal to demand, or else set "
            "conserves_mass = False."
        )
        if state.origin:
            message += " A new interval adds its change of demand to now.mismatch alone."
    return message


def at_limit(advice: str, drift: float, case: Case, plan: Plan, settings: Settings) -> str:
    """The controller's `advice`, unless an attack or the largest `drift` explains more."""
    off = f"{drift:.3g} {case.power_unit}"
    has_drifted = drift > settings.tolerance
    if has_drifted and not plan.method.algorithm.conserves_mass:
        advice = (
            f"{settings.algorithm} does not conserve mass, and its drift of up to {off} may be why."
        )
    if settings.attack:
        advice = f"The attack {settings.attack} may be why."
        if has_drifted:
            advice += f" The mass invariant was off by {off}."
    if settings.rounds is not None:
        advice = advice.replace("--max-rounds", "--rounds")
    return advice
