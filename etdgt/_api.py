"""The public functions, and the types that they take and return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import ParamSpec, Protocol

from coordinator.combinations import check_combination
from coordinator.engines import launcher, simulator
from coordinator.engines.hooks import Hooks
from coordinator.engines.ppg import Minimum as Minimum
from coordinator.engines.ppg import minimise as minimise
from coordinator.job import with_profile
from coordinator.reference.solve import Reference as Reference
from coordinator.reference.solve import solve_reference
from coordinator.results.archive import load_run as load_run
from coordinator.results.result import Result as Result
from coordinator.settings import Settings
from etdgt._compare import compare as compare
from etdgt.studies.comparison.results import Comparison as Comparison
from topologies.build import build_case as build_case
from topologies.case import Case as Case
from topologies.case import Line as Line
from topologies.load import load_case as load_case

_P = ParamSpec("_P")


@dataclass(frozen=True, kw_only=True)
class _Options(Settings):
    """The keywords of `simulate` and `run`."""

    history: bool = False
    out: str | Path | None = None
    profile: str | Path | None = None
    profile_column: Mapping[str, str | Sequence[str]] | Sequence[str] = ()
    profile_sheet: str | None = None
    interval: str | timedelta | None = None
    time_format: str | None = None


class _Solver(Protocol[_P]):
    def __call__(self, case: Case | str | Path, *_: _P.args, **options: _P.kwargs) -> Result: ...


def _solver(
    keywords: Callable[_P, _Options],
) -> Callable[[Callable[[Case, Settings, Hooks], Result]], _Solver[_P]]:
    """Makes an engine a function of a case and `keywords`, for `help` and type checkers too."""

    def decorate(engine: Callable[[Case, Settings, Hooks], Result]) -> _Solver[_P]:
        # `none` is always empty: ParamSpec needs it, but `keywords` takes no positional argument.
        @wraps(engine)
        def solve(case: Case | str | Path, *none: _P.args, **options: _P.kwargs) -> Result:
            chosen = dict(vars(keywords(*none, **options)))
            out = chosen.pop("out")
            hooks = Hooks(history=chosen.pop("history"), out=None if out is None else Path(out))
            day = with_profile(
                _case(case),
                chosen.pop("profile"),
                column=chosen.pop("profile_column"),
                sheet=chosen.pop("profile_sheet"),
                interval=chosen.pop("interval"),
                time_format=chosen.pop("time_format"),
            )
            return engine(day, Settings(**chosen), hooks)

        # `help` shows `case` as `reference` takes it, and then each keyword.
        parameters = (
            signature(reference).parameters["case"],
            *signature(keywords).parameters.values(),
        )
        vars(solve)["__signature__"] = Signature(parameters, return_annotation=Result)
        return solve

    return decorate


def reference(
    case: Case | str | Path, *, line_limits: bool = False, gap: float = Settings.gap
) -> Reference:
    """Solve a case centrally. Raises InputError if it has no solution."""
    return solve_reference(_case(case), line_limits, Settings(gap=gap).gap)


def _case(case: Case | str | Path) -> Case:
    return case if isinstance(case, Case) else load_case(case)


@_solver(_Options)
def simulate(case: Case, settings: Settings, hooks: Hooks) -> Result:
    """Solve a case in this process. The options are those of `etdgt simulate`.

    `case` is a `Case`, or anything that `load_case` takes. `history` fills `Result.history`; `out`
    does too, and writes a run folder. `profile` is a file of demand and capacity by time, and fills
    `Result.intervals`. It is scaled to peak at the `demand` that `load_case` was given, if any.
    A run that fails is returned, with `verified` false.

    Raises:
        InputError: The case or an option cannot be used.
    """
    check_combination(command="simulate", sync=settings.sync)
    return simulator.simulate(case, settings, hooks)


@_solver(_Options)
def run(case: Case, settings: Settings, hooks: Hooks) -> Result:
    """As `simulate`, but with one OS process per agent, and measured bytes.

    A `ConvexCost`, `Trigger`, `Algorithm` or `Attack` reaches the nodes by a fork of this process,
    never over the wire.
    """
    return launcher.run(case, settings, hooks)
