"""A run beside a simulated periodic one of equal accuracy: shares, a table and a figure."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from coordinator.results.result import Result, error_by_round
from etdgt.report.figures import convergence
from etdgt.report.parts import style
from etdgt.report.parts.page import Picture, Section
from etdgt.report.parts.table import Table, small
from etdgt.studies import periodic
from etdgt.studies.periodic import Attempt, Rival

TITLE = "Against a periodic method"


def share(count: int, per_round: int, attempt: Attempt) -> str:
    """A count over the periodic run's, which adds `per_round` in each round."""
    ratio = count / (per_round * attempt.rounds)
    if attempt.arrived:
        return f"{ratio:,.1%}"
    return f"at most {math.ceil(1000 * ratio) / 1000:,.1%}"


def section(result: Result, rival: Rival) -> Section:
    """Which periodic run the shares refer to, and how the other steps fared."""
    size, best = len(result.ids), rival.best
    goal = f"{small(rival.accuracy)} {result.power_unit}"
    text = (
        "The shares at the top are at equal accuracy. They compare with a simulated run of DDGT, "
        "which sends both variables in every round, on the same case and graph. "
    )
    if result.settings.imperfections:
        text += "Its links fail in the same rounds as this run's. "
    if rival.by_rule:
        text += f"Like this run, it stops by the usual rule, at a tolerance of {goal}. "
    else:
        target = "the optimum" if result.reference.unique else "balance"
        text += (
            f"This run ended within {goal} of {target}, and DDGT is counted until it stays as "
            f"close. Errors below {periodic.ROUNDING:g} of the largest allocation count as equal. "
        )
    if best.arrived:
        text += f"At the best step tried, {_step(best)}, that takes {best.rounds:,} rounds."
    else:
        text += (
            f"With step {_step(best)} it was stopped short of that after {best.rounds:,} rounds, "
            "so the shares are upper bounds."
        )
    rows = [["this run", f"{result.rounds:,}", f"{result.broadcasts:,}", ""]]
    for attempt in rival.attempts:
        over = "" if attempt.arrived else "over "
        counts = (f"{over}{count:,}" for count in (attempt.rounds, size * attempt.rounds))
        rows.append(
            [f"DDGT, step {_step(attempt)}", *counts, share(result.broadcasts, size, attempt)]
        )
    note = (
        "The steps tried are the automatic one, the case's, and any given to this run; one that "
        f"fails is left out. Each gets {periodic.SECONDS:g} s of CPU, and at most twice the rounds "
        "of a better one. These are counts, not bytes: etdgt compare measures those."
    )
    table = Table("", ["", "rounds", "broadcasts", "this run's share"], rows, notes=[note])
    picture = Picture(
        "error-by-broadcasts",
        "Error by broadcasts",
        "Read across at one error to see what each method has sent by then.",
        partial(_draw, result=result, best=best),
    )
    return Section(TITLE, text, [table], [picture])


def _step(attempt: Attempt) -> str:
    return "auto" if attempt.step == "auto" else f"{attempt.step:.4g}"


def _draw(figure: Figure, result: Result, best: Attempt) -> None:
    axes, sent = figure.subplots(), convergence.recorded(result).broadcasts
    theirs = len(result.ids) * np.arange(len(best.errors))
    name = f"DDGT, step {_step(best)}, simulated"
    style.curve(axes, sent, error_by_round(result), log=True, color=style.BLUE, label="this run")
    style.curve(axes, theirs, best.errors, log=True, color=style.RED, ls="--", label=name)
    convergence.mark_tolerance(axes, result)
    convergence.name_axes(axes, result, "round")
    axes.set_xlabel("broadcasts")
    convergence.close_errors(figure, axes, 2)
