"""`keys` and `compose`: what a run on several machines or containers needs."""

from dataclasses import fields
from pathlib import Path

import click
import numpy as np
from click.core import ParameterSource

from coordinator.combinations import check_combination
from coordinator.engines.locality import locality_warning
from coordinator.job import make_job
from coordinator.settings import Settings
from etdgt.commands.arguments import options
from etdgt.commands.arguments.case_options import CASE_OPTIONS, case_argument
from etdgt.commands.arguments.profile_options import PROFILE_OPTIONS, profile_option
from etdgt.commands.output.files import write_new
from etdgt.dashboard.page_process import page_address
from etdgt.deploy.compose import Deployment, compose_file, stack_file
from etdgt.deploy.neighbours import neighbour_table_advice
from etdgt.joining import find_agents
from node.errors import InputError
from node.host import MOST_PROCESSES
from node.protocol.ping_timer import DEFAULT_TIMEOUT
from node.transport.keys import COORDINATOR_FILE, add_keys, file_name, read_keys, write_keys
from topologies.case import Case
from topologies.formats.networks.kinds import tool_of
from topologies.formats.sites import agent_file
from topologies.load import BUNDLED, GRAPHS


@click.command("keys")
@case_argument
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="keys",
    show_default=True,
    metavar="DIR",
    help="A new or empty folder; with --add, the one that holds coordinator.key.",
)
@click.option(
    "--add", is_flag=True, help="Add keys for new agents to a set. The others stay valid."
)
def keys_command(case: Case, out: Path, add: bool) -> None:
    """Make CURVE keys: one for the coordinator, one for each node of CASE."""
    if add:
        if added := add_keys(out, case.ids):
            click.echo(
                f"added {', '.join(map(file_name, added))} to {out}. Restart the coordinator with "
                f"the new {COORDINATOR_FILE}.",
                err=True,
            )
        else:
            click.echo(f"every agent already has a key in {out}.", err=True)
        return
    write_keys(out, case.ids)
    click.echo(
        f"wrote {len(case.ids) + 1} keys to {out}. Give the coordinator {COORDINATOR_FILE}, and "
        "each machine only the node-ID.key files of its own agents.",
        err=True,
    )


@click.command("compose")
@case_argument
@profile_option
@options.settings_options(processes=True, timeout=DEFAULT_TIMEOUT)
@options.security_options
@click.option(
    "--live",
    is_flag=True,
    help="For a network of sites: stay up, and take each site's changes by `docker attach`.",
)
@options.lost_option
@options.http_option
@click.option("--stack", is_flag=True, help="Write it for `docker stack deploy`.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A new file. [default: standard output, to be kept in this folder]",
)
def compose_command(
    case: Case,
    settings: Settings,
    keys: Path | None,
    insecure: bool,
    live: bool,
    lost: str | None,
    http: str | None,
    stack: bool,
    out: Path | None,
) -> None:
    """Write a compose file that runs CASE, with a container for each agent.

    CASE may be the network.toml from `etdgt split`. Each node then gets its own file from there.

    The network is private to one machine, so keys are optional. That of a stack spans machines,
    and needs --keys or --insecure.
    """
    check_combination(lost=lost, live=live)
    # Beside keys, --insecure is for the page alone.
    check_combination(http=http, live=live, stack=stack, keys=keys, insecure=insecure and not keys)
    if len(case.ids) > MOST_PROCESSES:
        raise InputError(
            f"this case needs {len(case.ids):,} containers, and one coordinator serves at most "
            f"{MOST_PROCESSES:,}. `etdgt simulate` runs the same iteration in one process."
        )
    if keys:
        _check_keys(keys, case)
    # What a container would refuse is refused before any build.
    if warning := locality_warning(make_job(case, settings, live=live)):
        click.echo(f"warning: {warning}", err=True)
    given = click.get_current_context().params
    graph = given["graph"]
    as_typed = {*CASE_OPTIONS, *PROFILE_OPTIONS, "values", "lost"}
    as_typed |= {field.name for field in fields(Settings)}
    # Files have other names in a container.
    as_typed -= {"graph", "outages", "b_coefficients", *settings.plugins}
    source_case = given["case"] if given["case"] in BUNDLED else Path(given["case"])
    run = Deployment(
        ids=case.ids,
        case=source_case,
        extra=tool_of(source_case) if isinstance(source_case, Path) else None,
        graph=graph if graph in (None, *GRAPHS) else Path(graph),
        profile=given["profile"],
        outages=given["outages"],
        b_coefficients=given["b_coefficients"] and Path(given["b_coefficients"]),
        plugins=settings.plugins,
        sites=_site_files(Path(given["case"]).parent, case) if case.sites else {},
        live=live,
        page=page_address(http, insecure) if http else None,
        options=_as_typed(*as_typed),
        node_options=_as_typed("timeout"),
        keys=keys,
        folder=out.parent if out else Path(),
    )
    source = None if stack else _find_checkout(run.folder)
    write_new(out, stack_file(run) if stack else compose_file(run, source))
    if advice := neighbour_table_advice(case):
        click.echo(advice, err=True)
    for plugin in settings.plugins.values():
        if not plugin.source.endswith(".py"):
            click.echo(
                f"the module {plugin.source} is not mounted, so the image must have it.", err=True
            )
    if run.extra:
        click.echo(
            f"the image needs {run.extra} to load this case. Build it anew, with "
            f"--build-arg ETDGT_EXTRA={run.extra}.",
            err=True,
        )
    if source is None:
        click.echo(
            "this file does not build the image. Run `docker build -t etdgt .` in a checkout of "
            "etdgt first, or set ETDGT_IMAGE to an image that every machine can pull.",
            err=True,
        )


def _as_typed(*names: str) -> list[str]:
    """Those of the named options that the user gave, as words for another command."""
    context = click.get_current_context()
    words = []
    for option in context.command.params:
        if option.name is None or option.name not in names:
            continue
        if context.get_parameter_source(option.name) is not ParameterSource.COMMANDLINE:
            continue
        given = context.params[option.name]
        for value in given if option.multiple else [given]:
            words.append(option.opts[0])
            if value is not True:  # A flag takes no value.
                words.append(str(value))
    return words


def _site_files(folder: Path, network: Case) -> dict[str, Path]:
    """Each agent's own file, checked as the run would check it."""
    files = {id_: folder / agent_file(id_) for id_ in network.ids}
    kinds = {}
    for id_, path in files.items():
        (own,) = find_agents(str(path), [id_])
        kinds[f"{np.size(own.agent.demand)} resource(s) in {own.power_unit}"] = path
    if len(kinds) > 1:
        examples = "; ".join(f"{path} has {kind}" for kind, path in kinds.items())
        raise InputError(f"the sites do not fit together: {examples}.")
    return files


def _check_keys(folder: Path, case: Case) -> None:
    """Refuse now what would otherwise leave the containers waiting for each other."""
    ours = read_keys(folder, None)
    for id_ in case.ids:
        theirs = read_keys(folder, id_)
        is_known = theirs.public.decode() == ours.nodes.get(id_)
        if not is_known or theirs.coordinator != ours.coordinator:
            raise InputError(
                f"{folder / file_name(id_)} is not of the same set as {COORDINATOR_FILE}. "
                "Make new keys with `etdgt keys`."
            )


def _find_checkout(folder: Path) -> Path | None:
    """Where the image can be built: the file's own folder, or where this code runs from."""
    for place in folder, Path(__file__).parents[2]:
        if (place / "Dockerfile").is_file() and (place / "etdgt" / "cli.py").is_file():
            return place
    return None
