"""One run of a study. Whatever goes wrong in it is its outcome, so that the other runs go on."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from coordinator.combinations import check_combination
from coordinator.engines import launcher, simulator
from coordinator.engines.hooks import Hooks
from coordinator.job import make_job
from coordinator.results.result import Result
from coordinator.settings import Settings
from node.errors import InputError, RunError
from topologies.case import Case


class Outcome(NamedTuple):
    """The fields of a `Run` that running it fills."""

    result: Result | None = None
    refusal: str = ""
    fault: str = ""


def attempt(
    case: Case, settings: Settings, simulate: bool, out: Path | None, hooks: Hooks
) -> Outcome:
    """Make the run, in this process or in a worker. Its result holds no user's object."""
    engine = simulator.simulate if simulate else launcher.run
    try:
        _check_engine(settings, simulate)
        # Reporting its memory would cost a user's class bytes that the other rows do not pay.
        result = engine(case, settings, replace(hooks, out=out, keeps_memory=simulate))
    except InputError as error:
        refusal = why_not(case, settings, simulate)
        return Outcome(refusal=refusal) if refusal else Outcome(fault=str(error))
    except RunError as error:
        return Outcome(fault=str(error))
    except Exception as error:  # A user's cost function may raise anything.
        return Outcome(fault=f"{type(error).__name__}: {error}")
    # A class that came back from a worker would overwrite the methods of the user's own.
    records = {
        option: replace(plugin, instance=None, given=None)
        for option, plugin in settings.plugins.items()
    }
    return Outcome(with_plugins(result, records))


def with_plugins(result: Result, plugins: Mapping[str, Any]) -> Result:
    """The result with these users' classes, by option, in its settings."""
    return replace(result, settings=replace(result.settings, **plugins))


def why_not(case: Case, settings: Settings, simulate: bool) -> str:
    """Why these settings do not apply, if they do not."""
    try:
        _check_engine(settings, simulate)
        make_job(case, settings)
    except InputError as error:
        return str(error)
    except RunError:  # A fault in a user's class, which its run will report.
        pass
    return ""


def _check_engine(settings: Settings, simulate: bool) -> None:
    check_combination(command="simulate" if simulate else "run", sync=settings.sync)
