"""Reads the rows of a comparison, and what to vary, from text or from Python values."""

import re
import shlex
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from coordinator.settings import Settings, options_of, parse_step, parse_values
from etdgt.studies.comparison.plan import VARIABLE
from etdgt.studies.comparison.results import shown
from etdgt.studies.comparison.rows import CASE_KEYS, LINK_KEYS, Row, named_row
from node.algorithm.plugins.loading import Part, Plugin
from node.errors import InputError
from topologies.checks.values import at, show, suggestion


def read_row(given: str | Mapping[str, Any], varied: Container[str] = ()) -> Row:
    """A short name, the options of a run, or the one and then the other; or `run`'s keywords."""
    if isinstance(given, Mapping):
        return _keyword_row(given, varied)
    if not isinstance(given, str) or not given.strip():
        raise InputError(
            f"a row is {show(given)}; give a name such as ddgt, or the options of a run."
        )
    name = " ".join(given.split())
    words = _split(given, name)
    flags = []
    if not words[0].startswith("-"):
        for key, value in named_row(words.pop(0)).options.items():
            flags += [f"--{key}", value]
    with at(f"row {name}"):
        options, values = _read_options(flags + words)
    return Row(options.pop("name", "") or name, options, values)


def _split(text: str, row: str) -> list[str]:
    """The words of a row, as a shell would part them."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = ""  # A backslash stands for itself, as in C:\work\mine.py.
    try:
        return list(lexer)
    except ValueError:
        raise InputError(f"row {row}: a quotation mark is not closed.") from None


def _read_options(words: Iterable[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that these words give, and the values of --set. No class is loaded yet."""
    of_settings = options_of(real=True)
    known = [*of_settings, "--set", "--name", *(f"--{key}" for key in CASE_KEYS)]
    texts: dict[str, str] = {}  # Of an option that is given twice, the last holds.
    pairs = []
    switches = [flag for flag, field in of_settings.items() if field.metadata["parse"] is bool]
    for flag, text in _flags_and_texts(words, known, switches):
        if flag == "--set":
            pairs.append(text)
        else:
            texts[flag] = text
    options: dict[str, Any] = {}
    for flag, text in texts.items():
        if field := of_settings.get(flag):
            options[field.name] = _setting(flag, field.metadata["parse"], text)
        else:
            key = flag.removeprefix("--")
            options[key] = _value(key, text) if key in VARIABLE else text
    if options.get("seed", 0) < 0:
        raise InputError(f"--seed is {options['seed']}; give a whole number, 0 or more.")
    return options, parse_values(pairs)


def _flags_and_texts(
    words: Iterable[str], known: Sequence[str], switches: Container[str]
) -> Iterator[tuple[str, str]]:
    """Each `--flag TEXT` or `--flag=TEXT`. As on the command line, TEXT may start with a dash.

    The `switches` are flags that take no text.
    """
    rest = iter(words)
    for word in rest:
        flag, equals, attached = word.partition("=")
        if not flag.startswith("-"):
            raise InputError(f"{word!r} belongs to no option. Put quotes around a value of words.")
        if flag not in known:
            raise InputError(f"No such option: {flag}. {suggestion(flag, known)}")
        if flag in switches:
            if equals:
                raise InputError(f"{flag} takes no value.")
            yield flag, ""
            continue
        text = attached if equals else next(rest, None)
        if text is None:
            raise InputError(f"{flag} needs a value.")
        yield flag, text


def _setting(flag: str, parse: Any, text: str) -> Any:
    """Read a field of `Settings`, whose `parse` is a tuple of choices, a type or a function."""
    if parse is bool:
        return True
    if isinstance(parse, tuple):
        if text not in parse:
            raise InputError(f"{flag} is {text!r}; choose from {', '.join(parse)}.")
        return text
    if parse in (int, float):
        with at(flag):
            return _number(text, whole=parse is int)
    return parse(text)


def _keyword_row(given: Mapping[str, Any], varied: Container[str]) -> Row:
    options = {key: value for key, value in given.items() if value is not None}
    known = [*(each.name for each in fields(Settings)), *CASE_KEYS, "name"]
    for key in options:
        if key not in known:
            raise InputError(f"a row has the key {show(key)}. {suggestion(str(key), known)}")
    name = options.pop("name", "")
    flags = {f"--{key.replace('_', '-')}": value for key, value in options.items()}
    words = (
        flag if value is True else f"{flag} {_word(value, varied)}" for flag, value in flags.items()
    )
    return Row(str(name) or " ".join(words) or str(Settings.algorithm), options)


def _word(value: object, varied: Container[str]) -> str:
    """An option's value in a row's name. An instance shows its settings that stay fixed."""
    if not isinstance(value, Part):
        return shown(value)
    plugin = Plugin.of(value)
    fixed = (f" --set {k}={show(v)}" for k, v in plugin.settings.items() if k not in varied)
    return plugin.name + "".join(fixed)


def read_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Each NAME=V1,V2,… as a name and its values."""
    found: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        key = key.replace("-", "_") if key.replace("-", "_") in LINK_KEYS else key
        parts = [part.strip() for part in values.split(",")]
        if not (key.isidentifier() and all(parts)):
            raise InputError(f"--vary is {text!r}; give NAME=V1,V2,… as in step=0.01,0.02.")
        with at(f"--vary {key}"):
            found.setdefault(key, []).extend(_value(key, part) for part in parts)
    return found


def _value(key: str, text: str) -> Any:
    if key not in VARIABLE:
        return parse_values([f"{key}={text}"])[key]
    if key == "step":
        return parse_step(text)
    if key == "demand" and len(totals := re.split("[:,]", text)) > 1:  # One for each resource.
        return tuple(_number(total, whole=False) for total in totals)
    return _number(text, whole=key == "seed")


def _number(text: str, *, whole: bool) -> float:
    try:
        return int(text) if whole else float(text)
    except ValueError:
        kind = "whole number" if whole else "number"
        raise InputError(f"{text!r} is not a {kind}.") from None
