"""Options that several commands share. Each group reaches its command as one object."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from node.watchdog import watchdog

Command = Callable[..., None]


def stacked(command: Command, *options: Callable[[Command], Command]) -> Command:
    """`command` with these options, in this order."""
    for option in reversed(options):
        command = option(command)
    return command


def run_option(flag: str, **changes: Any) -> Callable[[Command], Command]:
    """One option of a run, as `Settings` defines it but for `changes`."""
    from coordinator.settings import options_of

    field = options_of(real=True)[flag]
    parse, text = field.metadata["parse"], field.metadata["help"]
    how = {
        # Where the help explains the default, it is left to the case.
        "default": None if "[default:" in text else field.default,
        "show_default": True,
        "metavar": field.metadata["metavar"],
        "help": text,
    }
    if parse is bool:
        how |= {"is_flag": True, "show_default": False}
    elif isinstance(parse, tuple):
        how["type"] = click.Choice(parse)
    elif isinstance(parse, type):
        how["type"] = parse
    else:  # A callback, so that its own message reaches the user.
        how["callback"] = lambda _context, _option, given: None if given is None else parse(given)
    return click.option(flag, **(how | changes))


def settings_options(
    *only: str, processes: bool, timeout: float = 30
) -> Callable[[Command], Command]:
    """The options of a run, passed on as `settings`; with `processes`, those of a real one too.

    `only` limits them to some flags.
    """
    from coordinator.settings import Settings, options_of, parse_values, with_values

    fields = options_of(real=processes)
    if only:
        fields = {flag: fields[flag] for flag in only}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(values: tuple[str, ...], **given: Any) -> None:
            chosen = {field.name: given.pop(field.name) for field in fields.values()}
            chosen["outages"] = outages_given(chosen.get("outages"))
            settings = Settings(
                **{key: value for key, value in chosen.items() if value is not None}
            )
            with watchdog(lambda: settings.timeout, needed=bool(settings.plugins)):
                settings = with_values(settings, parse_values(values))
            command(settings=settings, **given)

        flags = [
            run_option(flag, default=timeout) if flag == "--timeout" else run_option(flag)
            for flag in fields
        ]
        return stacked(gather, *flags, set_option)

    return decorate


def outages_given(path: Path | None) -> object:
    """The table of --outages, if there is one, read with the command's --encoding."""
    from coordinator.link_options import read_outage_table

    encoding = click.get_current_context().params.get("encoding")
    return None if path is None else read_outage_table(path, encoding)


def refuse_combination(**options: Any) -> None:
    """`check_combination` for the `node` command, which calls this only where it expects a refusal.

    A node that goes on to run has then loaded nothing of the coordinator.
    """
    from coordinator.combinations import check_combination

    check_combination(**options)


def security_options(command: Command) -> Command:
    """`keys` and `insecure`."""

    @functools.wraps(command)
    def check(**given: Any) -> None:
        # The page has no keys, so with --http the two go together.
        if given["keys"] and given["insecure"] and not given.get("http"):
            refuse_combination(keys=given["keys"], insecure=given["insecure"])
        command(**given)

    return stacked(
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


set_option = click.option(
    "--set",
    "values",
    multiple=True,
    metavar="KEY=VALUE",
    help="An argument for the constructor of your own trigger, algorithm or attack. Repeatable.",
)
lost_option = click.option(
    "--lost",
    type=click.Choice(["drop", "hold"]),
    help="With --live, what a silent site means: its load and units leave with it, or its last "
    "demand and output are taken to stand. [default: drop]",
)
http_option = click.option(
    "--http",
    metavar="HOST:PORT",
    help="With --live, serve a read-only page there, with /status.json, /metrics and /healthz. "
    "An address beyond loopback needs --insecure.",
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
