"""The page of one run."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from coordinator.results.result import Result
from etdgt.report.figures import agents, convergence, network, traffic
from etdgt.report.figures.convergence import MOST_RESOURCES, recorded
from etdgt.report.parts.page import Page, Picture, Section
from etdgt.report.parts.style import LARGEST
from etdgt.report.parts.table import has_reference, is_blank, power_error, small
from etdgt.report.parts.wording import engine_text, method_text
from etdgt.report.run import changes, day, grid, imperfect, nonconvex, run_tables, savings
from etdgt.studies.periodic import NoRivalError, Rival, find_rival

APPORTIONED = (
    "The total is measured, but not round by round: start-up comes first, and the rest is "
    "apportioned to rounds by their messages and barriers."
)
LINES_HOLD = " Every power line is within its rating."
SWEEPS = (
    "Only the links of the two trees are used. In a sweep, a price goes down one, and the sums "
    "that give the mismatch come up the other. Each time that an agent passes either on is one "
    "event and one broadcast. A subtree with no units takes part only at the start and the end."
)
PARTS = (
    "Payload is the msgpack between agents. Headers are the rest of their IP bytes: framing, "
    "TCP/IP headers, ACKs, handshakes and any encryption. Control is all to and from the "
    "coordinator."
)


@np.errstate(all="ignore")
def run_page(result: Result, folder: Path | None = None, around: Sequence[str] = ()) -> Page:
    """Everything that a run with a history has to show. Its `folder` holds the case.

    A day's page has the rounds `around` the starts of some intervals; see `changes.sections`.
    """
    try:
        rival = find_rival(result, folder)
        against = savings.section(result, rival)
    except NoRivalError as cause:
        rival, against = None, Section(savings.TITLE, f"No share is given: {cause}.")
    settings, size = result.settings, len(result.ids)
    members = "1 agent" if size == 1 else f"{size:,} agents"
    sections = [day.section(result) if result.intervals else _convergence(result)]
    if not is_blank(result):
        numbers = Section("Numbers", _moment(result), run_tables.tables(result))
        sections += changes.sections(result, around)
        sections += [
            *nonconvex.sections(result),
            *imperfect.sections(result),
            *grid.sections(result),
        ]
        sections += [_communication(result), against, numbers]
    return Page(
        name="report",
        title=f"{result.case}: {settings.title}",
        subtitle=f"{members} and {len(result.links.sender):,} links; {engine_text(result)}; "
        f"{method_text(result)}",
        verdict=_verdict(result) + (LINES_HOLD if result.verified and result.lines else ""),
        good=result.verified,
        warnings=result.warnings,
        read=result.read,
        tiles=_tiles(result, rival),
        sections=sections,
    )


def _verdict(result: Result) -> str:
    limit = f"{result.settings.tolerance:g}"
    if not result.verified:
        return f"Not verified ({result.status}): {result.message}"
    if result.verdict == "certificate":
        return (
            "Verified by the duality certificate: limits hold, and the imbalance and the bound on "
            f"the relative cost gap are within {limit}."
        )
    if result.reference.bound is not None:
        when = "in every interval, " if result.intervals else ""
        return (
            f"Verified: {when}every output is allowed, demand and any losses are met to {limit} "
            f"{result.power_unit}, and the true cost is within a relative {result.settings.gap:g} "
            "of the bound that the central reference proves."
        )
    if result.intervals:
        return (
            f"Verified: in every interval, limits hold and each allocation is within {limit} "
            f"{result.power_unit} of that interval's central reference. Where the optimum is not "
            "unique, the relative cost gap and the imbalance are judged instead."
        )
    if result.reference.unique:
        return (
            f"Verified: every allocation is within its limits, and within {limit} "
            f"{result.power_unit} of the central reference."
        )
    return (
        f"Verified: limits hold, and relative cost gap and imbalance are within {limit}. "
        "The optimal allocation is not unique, so it may differ from the reference's."
    )


def _moment(result: Result) -> str:
    """Which interval of a day the dispatch belongs to."""
    met = [each.time for each in result.intervals if each.status != "infeasible"]
    if not met:
        return ""
    return f"Outputs, price, cost and demand are those of {met[-1]}. Counts are the whole day's."


def _accuracy(result: Result) -> list[tuple[str, str, str]]:
    if result.intervals:
        verified = sum(each.verified for each in result.intervals)
        return [("Intervals verified", f"{verified:,}", f"of {len(result.intervals):,}")]
    if is_blank(result):
        return []
    name, error = power_error(result)
    tiles = [(f"Largest {name}", small(error), result.power_unit)]
    if result.gap is not None and result.reference.bound is not None:
        tiles.append(("Cost gap", small(result.gap), "relative to the reference's bound"))
    elif result.gap is not None and result.status in ("converged", "round-limit"):
        tiles.append(("Certified cost gap", small(result.gap), "an upper bound, relative"))
    return tiles


def _tiles(result: Result, rival: Rival | None) -> list[tuple[str, str, str]]:
    def share(count: int, variables: int) -> str:
        if rival is None:
            return ""
        part = savings.share(count, variables * len(result.ids), rival.best)
        return f"{part} of periodic at equal accuracy"

    size, source = "none", "a simulation has no wire"
    if result.payload is not None:
        size, source = f"{result.payload:,}", "of payload; a simulation has no headers"
    if sent := result.bytes:
        size, source = f"{sent.total:,}", "estimated" if sent.estimated else "measured, at IP level"
    return [
        *_accuracy(result),
        (
            f"{result.settings.round_name.title()}s",
            f"{result.rounds:,}",
            f"in {result.seconds.solve:.3g} s",
        ),
        ("Events", f"{result.events:,}", share(result.events, 2)),
        ("Broadcasts", f"{result.broadcasts:,}", share(result.broadcasts, 1)),
        ("Bytes", size, source),
        *_lost(result),
    ]


def _lost(result: Result) -> list[tuple[str, str, str]]:
    if result.links.lost is None:
        return []
    return [("Messages lost", f"{result.lost:,}", f"of {result.links.messages.sum():,}")]


def _convergence(result: Result) -> Section:
    history = recorded(result)
    if len(history.round) < 2:
        return Section("Convergence", "The run ended before any round was recorded.")
    notes = []
    if np.diff(history.round).max() > 1:
        looks = "points, as the agents sweep on their own" if result.tree else "barriers"
        notes.append(
            f"The coordinator saw this run only at {len(history.round):,} {looks}. "
            "Lines join those points, and do not show what happened between them."
        )
    known = has_reference(result)
    if not (np.abs(history.max_error if known else history.supply) < LARGEST).all():
        notes.append("Values that are not finite, or too large for their axis, are left out.")
    if (resources := result.demand.shape[1]) > MOST_RESOURCES:
        notes.append(f"Panels show the first {MOST_RESOURCES} of {resources} resources.")
    errors = "The largest over agents and resources. An error of exactly zero is not drawn."
    if not known:
        errors = "The largest over resources. An error of exactly zero is not drawn."
    elif not result.reference.unique:
        errors += " The distance need not vanish, as other allocations cost the same, or nearly."
    net = " less their losses" if result.power_losses else ""
    pictures = [
        _allocations(result),
        *_agents_values(result),
        Picture(
            "supply",
            "Supply against demand",
            f"The sum of all outputs{net}, which no agent sees.",
            partial(convergence.balance, runs={"supply": result}),
        ),
        Picture(
            "error-by-round",
            f"Error by {result.settings.round_name}",
            errors,
            partial(convergence.error, result=result, along="round"),
        ),
    ]
    if not result.tree:  # There, all agents hold the same price, and none has an estimate.
        pictures.append(_agreement(result))
    return Section("Convergence", " ".join(notes), pictures=pictures)


def _agreement(result: Result) -> Picture:
    return Picture(
        "consensus",
        "Consensus and tracking error",
        "The largest distance of an agent's price from the mean price, and of its mismatch "
        "estimate from its long-run share of the true mismatch.",
        partial(convergence.agreement, result=result),
    )


def _allocations(result: Result) -> Picture:
    shown = np.count_nonzero(result.units[recorded(result).agents])
    generators = np.count_nonzero(result.units)
    title, caption = "Allocations", "The output of each generator."
    if shown < generators:
        caption = f"The output of the first {shown} of {generators:,} generators."
    if has_reference(result):
        optimum = "the central optimum" if result.reference.unique else "one of several optima"
        if result.reference.bound is not None:
            optimum = "a central optimum"
        title += " against the reference"
        caption += f" The reference is {optimum}."
    return Picture("allocations", title, caption, partial(agents.allocations, result=result))


def _agents_values(result: Result) -> list[Picture]:
    history = recorded(result)
    if history.prices is None:
        return []
    shown = ""
    if len(history.agents) < len(result.ids):
        shown = f" These are {len(history.agents)} of the {len(result.ids):,} agents."
    price = "The root's price." if result.tree else "Each agent's estimate of the price."
    if result.settings.line_limits:
        price += " The prices of full lines come on top of it."
    pictures = [Picture("prices", "Prices", price + shown, partial(agents.prices, result=result))]
    if not result.tree:
        caption = f"The agents' mismatches add up to the demand that is not yet met.{shown}"
        draw = partial(agents.mismatches, result=result)
        pictures.append(Picture("mismatches", "Mismatches", caption, draw))
    return pictures


def _communication(result: Result) -> Section:
    history = recorded(result)
    measure = "bytes" if result.bytes else "messages"
    shape = (
        "Arrows point from sender to receiver."
        if network.fits_ring(result)
        else "Too many links for arrows: a cell is the mean of those from one block of agents to "
        "another, and is white where there is none."
    )
    pictures = [
        Picture(
            "graph",
            f"The graph, with {measure} per link",
            shape + (" A link's bytes include the ACKs that flow back." if result.bytes else ""),
            partial(network.network, result=result),
        )
    ]
    if len(history.round) > 1:
        draw = partial(traffic.firing, result=result)
        pictures.append(Picture("events", "Who fired when", _firing_caption(result), draw))
        caption = APPORTIONED if result.bytes else "A broadcast counts once for each receiver."
        draw = partial(convergence.error, result=result, along="traffic")
        if not result.intervals and (result.bytes or history.messages.any()):
            pictures.append(Picture(f"error-by-{measure}", f"Error by {measure}", caption, draw))
    text = (
        "An event is one agent sending one variable; a broadcast is one agent sending anything in "
        "a round."
    )
    if result.tree:
        text = SWEEPS
    if not result.bytes:
        text += " A simulation sends no bytes, so messages stand in; etdgt run measures bytes."
    else:
        pictures.append(
            Picture(
                "bytes",
                "Payload, headers and control",
                f"{PARTS} Of the total, {result.bytes.startup:,} bytes came before round 0.",
                partial(traffic.byte_split, traffic=result.bytes),
            )
        )
        if result.bytes.estimated:
            text += " The kernel gave no counters, so every figure in bytes is an estimate."
    return Section("Communication", text, pictures=pictures)


def _firing_caption(result: Result) -> str:
    longest = int(np.diff(traffic.firing_shares(result)[0]).max())
    caption = "Dark where an agent sent, white where it was silent."
    if longest > 1:
        caption += f" A column averages up to {longest:,} {result.settings.round_name}s."
    if (followed := len(recorded(result).agents)) < len(result.ids):
        caption += f" Rows are {followed} of the {len(result.ids):,} agents; totals count all."
    return caption
