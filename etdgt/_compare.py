"""The public `compare`. It lies above `studies`, as it writes a report too."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

from coordinator.engines.hooks import Hooks
from coordinator.job import with_profile
from etdgt.studies.comparison.results import Comparison
from node.algorithm.rules.attacks import Attack
from node.errors import InputError
from topologies.case import Case, WeightRule
from topologies.checks.values import show
from topologies.demand import check_totals, with_demand
from topologies.load import load_case


def compare(
    case: Case | str | Path,
    rows: Iterable[str | Mapping[str, Any]] = (),
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    repeats: int = 1,
    simulate: bool = False,
    tolerance: float | None = None,
    rounds: int | None = None,
    max_rounds: int | None = None,
    horizon: int = 1,
    line_limits: bool = False,
    loss: float | tuple[float, float] | str | None = None,
    delay: int | tuple[int, int] | str | None = None,
    outages: str | Path | Sequence[Sequence[object]] | None = None,
    no_repair: bool = False,
    attack: Attack | str | None = None,
    run_seed: int = 0,
    graph: str | Path | None = None,
    weights: WeightRule | None = None,
    profile: str | Path | None = None,
    profile_column: Mapping[str, str | Sequence[str]] | Sequence[str] = (),
    profile_sheet: str | None = None,
    interval: str | timedelta | None = None,
    time_format: str | None = None,
    out: str | Path | None = None,
    format: Literal["png", "svg", "pdf"] = "png",
    style: str | Path | None = None,
) -> Comparison:
    """Compare ways of solving a case. The options are those of `etdgt compare`.

    Args:
        case: A `Case`, or a name or path, which it must be to change its graph, weights or seed.
        rows: Each is a name such as "ddgt+auto", options such as "--trigger adaptive", or a dict
            of `run`'s keywords, to which "name" adds a label. The first is the baseline.
        vary: Values of step, tolerance, demand, seed, loss, delay, outages, no_repair, attack,
            run_seed, horizon or an argument of a row's own class, by name. Every combination runs.
        out: A folder for every run, the tables and the figures. Give it again to carry on.
        style: A matplotlib style for the figures, as a file or a name.

    A run that fails is returned with the others, and makes `verified` false.

    Raises:
        InputError: The case, a row or an option cannot be used. Nothing has run.
    """
    # These load only now, so that a program that never compares starts sooner.
    from etdgt.progress import counting
    from etdgt.report.comparison.comparison_files import write_comparison
    from etdgt.report.parts.style_file import read_style
    from etdgt.studies.comparison.plan import Study
    from etdgt.studies.comparison.row_parser import read_row
    from etdgt.studies.comparison.stages import run_study

    if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
        raise InputError(f"rows is {show(rows)}; give a list of rows.")
    if format not in ("png", "svg", "pdf"):
        raise InputError(f"format is {show(format)}; choose from png, svg, pdf.")
    look = read_style(style)
    varied = vary if isinstance(vary, Mapping) else ()  # The study refuses any other `vary`.

    def load(**changes: Any) -> Case:
        for_all = {"graph": graph, "weights": weights}
        changes = {key: value for key, value in for_all.items() if value is not None} | changes
        return with_profile(
            _load(case, **changes),
            profile,
            column=profile_column,
            sheet=profile_sheet,
            interval=interval,
            time_format=time_format,
        )

    study = Study(
        load=load,
        built=isinstance(case, Case),
        rows=[read_row(row, varied) for row in rows],
        vary={} if vary is None else vary,
        repeats=repeats,
        simulate=simulate,
        tolerance=tolerance,
        rounds=rounds,
        max_rounds=max_rounds,
        horizon=horizon,
        line_limits=line_limits,
        links={
            "loss": loss,
            "delay": delay,
            "outages": outages,
            "no_repair": no_repair,
            "attack": attack,
            "run_seed": run_seed,
        },
    )
    with counting(Hooks(out=None if out is None else Path(out))) as (hooks, tally):
        comparison = run_study(study, hooks, tally)
    if hooks.out:
        write_comparison(comparison, hooks.out, format, look)
    return comparison


def _load(case: Case | str | Path, **changes: Any) -> Case:
    if not isinstance(case, Case):
        return load_case(case, **changes)
    if changes.keys() == {"demand"} and not case.profile:
        return with_demand(case, check_totals(changes["demand"]))
    if changes:
        raise InputError(
            f"a Case is built already. To change its {' or '.join(changes)}, give its name or path."
        )
    return case
