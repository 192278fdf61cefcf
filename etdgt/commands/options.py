"""Options that several commands share. Each group reaches its command as one object."""

import functools
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]


def _apply(command: Command, *options: Callable[[Command], Command]) -> Command:
    return functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def case_argument(command: Command) -> Command:
    """CASE and the options that shape it, passed on as `case`."""

    @functools.wraps(command)
    def load(case: str, graph: str | None, seed: int, encoding: str | None, **rest: Any) -> None:
        from topologies.load import load_case

        command(case=load_case(case, graph=graph, seed=seed, encoding=encoding), **rest)

    return _apply(
        load,
        click.argument("case"),
        click.option(
            "--graph",
            metavar="random|lines|ring|FILE",
            help="Who talks to whom, in place of the case's own links. FILE is a CSV of links.",
        ),
        click.option("--seed", type=click.IntRange(0), default=0, help="Chooses the random graph."),
        click.option(
            "--encoding", metavar="NAME", help="Code page of a file that is not Unicode: cp1252, …"
        ),
    )


def settings_options(*, processes: bool, timeout: float = 30) -> Callable[[Command], Command]:
    """The options of a run, passed on as `settings`; with `processes`, those of a real one too."""
    from coordinator.settings import ALGORITHMS, Settings, parse_step, parse_trigger

    options = [
        click.option(
            "--algorithm", type=click.Choice(ALGORITHMS), default="et-dgt", show_default=True
        ),
        click.option(
            "--step", metavar="NUMBER|auto", help="Step size. [default: the case's, or auto]"
        ),
        click.option(
            "--trigger",
            metavar="geometric:E,RHO|adaptive",
            help="When an agent sends. [default: the case's, or one scaled to it]",
        ),
        click.option(
            "--tolerance",
            type=float,
            default=Settings.tolerance,
            show_default=True,
            metavar="T",
            help="Largest distance from the optimum, in the case's unit.",
        ),
        click.option("--rounds", type=int, metavar="N", help="Run exactly N rounds."),
        click.option("--max-rounds", type=int, metavar="N", help="Give up after N rounds."),
    ]
    if processes:
        options += [
            click.option(
                "--sync",
                type=click.Choice(["lockstep", "paced"]),
                default="lockstep",
                show_default=True,
                help="A barrier in every round, or only now and then.",
            ),
            click.option(
                "--timeout",
                type=float,
                default=timeout,
                show_default=True,
                metavar="SECONDS",
                help="How long a missing node or a dead link may hold up the run.",
            ),
        ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**given: Any) -> None:
            chosen = {f.name: given.pop(f.name) for f in fields(Settings) if f.name in given}
            for name, parse in ("step", parse_step), ("trigger", parse_trigger):
                chosen[name] = None if chosen[name] is None else parse(chosen[name])
            command(settings=Settings(**chosen), **given)

        return _apply(gather, *options)

    return decorate


def security_options(command: Command) -> Command:
    """`keys` and `insecure`."""

    @functools.wraps(command)
    def check(**given: Any) -> None:
        if given["keys"] and given["insecure"]:
            raise click.UsageError("give --keys or --insecure, not both.")
        command(**given)

    return _apply(
        check,
        click.option(
            "--keys",
            type=click.Path(path_type=Path),
            metavar="DIR",
            help="Encrypt and authenticate every socket, with files from `etdgt keys`.",
        ),
        click.option(
            "--insecure", is_flag=True, help="Allow binding beyond loopback with no keys."
        ),
    )


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout."
)
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep the result, settings and CSV tables here. An earlier run is never overwritten.",
)
