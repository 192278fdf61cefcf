"""`run`, `simulate` and `coordinator`."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import click

from coordinator.combinations import check_combination
from coordinator.engines import launcher, simulator
from coordinator.engines.hooks import Hooks
from coordinator.engines.server import Server
from coordinator.results.folder import numbered
from coordinator.results.result import Result
from coordinator.settings import Settings
from etdgt.commands.arguments import options
from etdgt.commands.arguments.case_options import case_argument
from etdgt.commands.arguments.profile_options import profile_option
from etdgt.commands.output.console import console_hooks, introduce
from etdgt.commands.output.live_table import live_hooks
from etdgt.commands.output.notes import print_notes
from etdgt.commands.output.summary import print_result
from etdgt.dashboard.page_process import with_page
from node.protocol import endpoints
from node.protocol.ping_timer import DEFAULT_TIMEOUT
from node.transport.keys import read_keys
from topologies.case import Case


@click.command("run")
@case_argument
@profile_option
@options.settings_options(processes=True)
@options.out_option
@options.json_option
def run_command(case: Case, settings: Settings, out: Path | None, as_json: bool) -> None:
    """Solve CASE with one process per agent, on this machine."""
    check_combination(transcript_file=settings.transcript, out=out)
    _solve(
        case, settings, lambda hooks: launcher.run(case, settings, hooks, fresh=True), out, as_json
    )


@click.command("simulate")
@case_argument
@profile_option
@options.settings_options(processes=False)
@options.out_option
@options.json_option
def simulate_command(case: Case, settings: Settings, out: Path | None, as_json: bool) -> None:
    """Solve CASE with the same iteration, in one process."""
    check_combination(transcript_file=settings.transcript, out=out)
    _solve(case, settings, lambda hooks: simulator.simulate(case, settings, hooks), out, as_json)


@click.command("coordinator")
@case_argument
@profile_option
@click.option("--bind", required=True, metavar="HOST:PORT", help="Where nodes reach us.")
@options.security_options
@options.settings_options(processes=True, timeout=DEFAULT_TIMEOUT)
@options.out_option
@click.option(
    "--out-under",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="As --out, but in the next of DIR/run-001, DIR/run-002, …",
)
@click.option(
    "--live",
    is_flag=True,
    help="For a network of sites: stay up, and settle again after each change, until SIGTERM or "
    "Ctrl-C. With --json, print a line for each interval.",
)
@options.lost_option
@options.http_option
@options.json_option
def coordinator_command(
    case: Case,
    bind: str,
    keys: Path | None,
    insecure: bool,
    settings: Settings,
    out: Path | None,
    out_under: Path | None,
    live: bool,
    lost: str | None,
    http: str | None,
    as_json: bool,
) -> None:
    """Coordinate CASE for nodes that are started separately.

    CASE may be the network.toml from `etdgt split`. Each node then brings its own --agent.

    If it is killed, start it again with the same command: it carries on from its last checkpoint
    in --out, or without one from round 0.
    """
    check_combination(out=out, out_under=out_under, live=live, lost=lost, http=http)
    check_combination(transcript_file=settings.transcript and not live, out=out or out_under)
    if out_under:
        out = numbered(out_under, case, settings, live)
    host, port = endpoints.split(bind, "--bind")
    own_keys = read_keys(keys, None) if keys else None
    with closing(Server(host, port or 0, own_keys, insecure)) as server:
        if live:
            with ExitStack() as stack:
                hooks = stack.enter_context(live_hooks(case, out, as_json, settings.round_name))
                if http:
                    hooks = stack.enter_context(with_page(hooks, http, insecure))
                launcher.stay_live(case, settings, hooks, server, holds_lost=lost == "hold")
            return
        _solve(
            case,
            settings,
            lambda hooks: launcher.coordinate(case, settings, hooks, server),
            out,
            as_json,
        )


def _solve(
    case: Case,
    settings: Settings,
    engine: Callable[[Hooks], Result],
    out: Path | None,
    as_json: bool,
) -> None:
    times = case.profile.times if case.profile else ()
    with console_hooks(out, times, settings.round_name) as hooks:
        introduce(case, hooks.log)
        result = engine(hooks)
    print_notes(result.read, result.warnings)
    if as_json:
        click.echo(json.dumps(result.to_dict()))
        if result.message:
            click.echo(f"not verified: {result.message}", err=True)
    else:
        print_result(result)
    if out:
        click.echo(f"results are in {out}", err=True)
    sys.exit(0 if result.verified else 1)
