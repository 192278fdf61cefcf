"""What `etdgt check` says of a case's power lines."""

import numpy as np

from coordinator.reference.solution import line_label, lines_in
from coordinator.reference.solve import Reference, solve_reference
from coordinator.reference.verdict.overloads import Dispatch, overload_warning
from coordinator.results.nodal import EXACT, full_lines
from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import listing


def describe_lines(case: Case, reference: Reference) -> str:
    """Which lines are full under line limits, and what that does to the prices and the cost."""
    assert reference.prices is not None
    lines = lines_in(reference.lines, resource=1)
    rated = sum(np.isfinite(line.rating) for line in lines)
    text = f"The lines join all buses, and {rated:,} of {len(lines):,} have a rating."
    full = [line_label(line) for line in full_lines(reference.lines, EXACT)]
    if not full:
        return f"{text} None is full at the optimum, so there is one price."
    low, high = reference.prices.min(), reference.prices.max()
    text += (
        f" At the optimum {listing(full)} {'is' if len(full) == 1 else 'are'} full, and prices "
        f"range from {low:.6g} to {high:.6g}."
    )
    try:
        extra = reference.cost - solve_reference(case).cost
    except InputError:  # Only the lines keep the cost bounded.
        return text
    return f"{text} The limits add {max(extra, 0.0):,.6g} to the cost."


def ignored_ratings(case: Case, reference: Reference) -> str:
    """The warning for an optimum that breaks limits on lines which it ignored, or else ""."""
    dispatch = Dispatch(reference.allocation - case.demand)
    return overload_warning(case, [dispatch], line_limits=bool(reference.lines))
