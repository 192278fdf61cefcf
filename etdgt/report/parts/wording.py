"""What ran, in words. Gossip has rounds, a step and a trigger; the tree has sweeps and a root."""

from coordinator.results.result import Result
from etdgt.report.parts.table import trigger_name


def engine_text(result: Result) -> str:
    """Such as "14 processes, lockstep". The tree's agents keep no common time."""
    if not result.bytes:
        return "simulated"
    size = len(result.ids)
    processes = "1 process" if size == 1 else f"{size:,} processes"
    return processes if result.tree else f"{processes}, {result.settings.sync}"


def method_text(result: Result) -> str:
    """The rule, with its first step and its trigger, or with its root and depth."""
    if tree := result.tree:
        down, up = tree.depth
        return f"method {result.method}, root {tree.root}, depth {down:,} down and {up:,} up"
    return f"method {result.method}, step {result.step:.6g}, trigger {trigger_name(result)}"
