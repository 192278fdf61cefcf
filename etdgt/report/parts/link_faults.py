"""What is wrong with a run's links, in words."""

from coordinator.settings import Settings
from topologies.checks.values import counted


def link_faults(settings: Settings) -> list[str]:
    """A phrase for each imperfection, such as "a loss of 30%". Perfect links have none."""
    imperfections = settings.imperfections
    phrases = [f"the attack {settings.attack}"] if settings.attack else []
    if imperfections is None:
        return phrases
    if imperfections.loss:
        bursts = f" in bursts of {imperfections.burst:g} rounds" if imperfections.burst else ""
        phrases.append(f"a loss of {100 * imperfections.loss:g}%{bursts}")
    least, most = imperfections.delays
    if least < most:
        phrases.append(f"delays of {least} to {most} rounds")
    elif most:
        phrases.append(f"a delay of {most} round{'s' if most > 1 else ''}")
    if count := len(imperfections.outages):
        phrases.append(counted(count, "outage"))
    if not imperfections.repair:
        phrases.append("no repair")
    return phrases
