"""`node`. This imports nothing that only a coordinator needs."""

import os
import re
import signal
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Thread

import click

from etdgt.commands.arguments import options
from etdgt.commands.arguments.ranks import launcher_rank
from etdgt.commands.site_feed.feed import follow, print_news
from etdgt.joining import SiteHandle, find_agents, load_plugins, place_node
from node import fork_server, printing, process
from node.errors import InputError
from node.host import MOST_PROCESSES
from node.protocol import messages
from node.protocol.local_inputs import LocalInputs
from node.transport.connections import Placement
from node.transport.keys import id_of_rank


@click.command("node")
@click.option(
    "--id",
    "ids",
    multiple=True,
    metavar="ID",
    help="The agent to be. Several, as in 1-5,8, each get a process. "
    "[default: by rank, under mpirun or srun]",
)
@click.option("--coordinator", required=True, metavar="HOST:PORT", help="Where it listens.")
@click.option(
    "--bind",
    metavar="HOST[:PORT]",
    help="Where to listen for neighbours. [default: our address on the way to the coordinator]",
)
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    help="A fixed port to listen on; further agents take the next ones. [default: a free one]",
)
@click.option(
    "--advertise",
    metavar="HOST[:PORT]",
    help="Where neighbours are told to connect, if that differs, as behind NAT.",
)
@click.option(
    "--agent",
    metavar="FILE|DIR|FILE.py:NAME",
    help="Bring this agent's own data, which then stay here: a file or the folder from "
    "`etdgt split`, or an etdgt.Agent in Python.",
)
@click.option(
    "--feed",
    type=click.Choice(["-"]),
    help='Read changes such as {"demand": 41.5} or {"max": 0} on standard input, and print '
    "set-points on standard output, a line of JSON each.",
)
@click.option(
    "--plugin",
    "plugins",
    multiple=True,
    metavar="FILE.py|MODULE",
    help="A copy of the file that holds the coordinator's own trigger or algorithm. Repeatable.",
)
@options.security_options
@click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    help="How long to wait for a silent coordinator. [default: 120, then the coordinator's]",
)
def node_command(
    ids: tuple[str, ...],
    coordinator: str,
    bind: str | None,
    port: int | None,
    advertise: str | None,
    plugins: tuple[str, ...],
    agent: str | None,
    feed: str | None,
    keys: Path | None,
    insecure: bool,
    timeout: float | None,
) -> None:
    """Be one agent, or several, of a coordinator's case.

    Exits 0 when the run has ended, whatever its verdict; 1 if it was aborted or the coordinator
    was lost; 2 if refused. A site of a live coordinator stays up until SIGTERM or Ctrl-C.
    """
    first = place_node(coordinator, bind, port, advertise, keys, insecure, timeout)
    if feed and not agent:
        options.refuse_combination(feed=feed)
    agents = _expand(ids)
    if agent and not agents and not os.path.isdir(agent):
        agents = [own.id for own in find_agents(agent, [])]
    places = _places(agents, first, keys)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    modules = load_plugins(plugins)
    local_inputs = dict.fromkeys(places, LocalInputs(modules=modules))
    if agent:
        sites = {
            own.id: SiteHandle(own, modules, partial(print_news, own.id, set_points=bool(feed)))
            for own in find_agents(agent, [*places])
        }
        local_inputs = {id_: site.local_inputs for id_, site in sites.items()}
        for site in sites.values():
            site.data.listeners_delay = printing.OUTPUT.backlog.delay
        if feed:
            Thread(target=follow, args=(0, sites), daemon=True).start()
    try:
        if len(places) > 1:
            sys.exit(fork_server.run_nodes(places, local_inputs))
        (id_,) = places
        process.serve(id_, places[id_], local_inputs[id_])
    except KeyboardInterrupt:
        if not agent:  # For a site, this is the ordinary way to leave.
            raise
    finally:
        printing.finish()


def _places(agents: list[str], first: Placement, keys: Path | None) -> dict[str, Placement]:
    """The agents that this process is to be, and where each listens."""
    rank = launcher_rank(several_ids=len(agents) > 1)
    if rank is None or len(agents) == 1:
        if not agents:
            raise click.UsageError("give --id, or start this under mpirun or srun.")
        return {id_: _nth(first, index) for index, id_ in enumerate(agents)}
    if agents:
        if rank >= len(agents):
            raise InputError(f"this is rank {rank}, and --id names only {len(agents)} agents.")
        id_ = agents[rank]
    elif keys:
        id_ = id_of_rank(keys, rank)
    else:
        id_ = messages.by_rank(rank)
    return {id_: _nth(first, rank)}


def _expand(texts: tuple[str, ...]) -> list[str]:
    """Ids from lists and ranges. An id that looks like either is written with a leading `=`."""
    ids: list[str] = []
    for text in texts:
        parts = [text] if text.startswith("=") else [part.strip() for part in text.split(",")]
        for part in parts:
            found = _range_or_id(part)
            if not (found and all(0 < len(id_) < 256 and id_.isprintable() for id_ in found)):
                raise InputError(f"--id is {text!r}; give ids or rising ranges, as in 1-5,8.")
            ids += found
    if len(ids) > MOST_PROCESSES:
        raise InputError(f"--id names more than {MOST_PROCESSES:,} agents; use `etdgt simulate`.")
    for index, id_ in enumerate(ids):
        if id_ in ids[:index]:
            raise InputError(f"--id names agent {id_} twice.")
    return ids


def _range_or_id(part: str) -> list[str]:
    span = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", part)
    if not span:
        return [part.removeprefix("=")]
    numbers = range(int(span[1]), int(span[2]) + 1)
    # One too many is enough to have a vast range refused.
    return [str(number) for number in numbers[: MOST_PROCESSES + 1]]


def _nth(first: Placement, offset: int) -> Placement:
    """Fixed ports count up, so that agents on one host do not collide. Port 0 is any free one."""
    port = first.port + offset if first.port else 0
    advertised = first.advertise_port + offset if first.advertise_port else None
    if max(port, advertised or 0) > 65535:
        raise InputError("the agents' ports would run past 65535; start from a lower one.")
    return replace(first, port=port, advertise_port=advertised)
