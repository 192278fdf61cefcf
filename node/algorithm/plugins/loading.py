"""A user's own class: where it is from, and loading it when the user says so."""

import hashlib
import inspect
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from node.algorithm.rules.attacks import Attack
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.rules.triggers import Trigger
from node.algorithm.user_errors import describe, guarded
from node.errors import InputError

Part = Algorithm | Trigger | Attack


@dataclass(frozen=True)
class Plugin:
    """The class `name` in `source`, a file or a module, with its constructor's `settings`.

    Without an `instance` it is only a record, and making one runs no code. `given` holds the
    arguments as they were, if we built the instance.
    """

    source: str
    name: str
    sha256: str = ""
    settings: dict[str, Any] = field(default_factory=dict, hash=False)
    instance: Part | None = field(default=None, repr=False, compare=False)
    given: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return f"{self.source}:{self.name}"

    @classmethod
    def parse(cls, text: str) -> "Plugin | None":
        """The record that FILE.py:NAME or MODULE:NAME stands for, if `text` is one of them."""
        source, _, name = text.rpartition(":")
        return cls(source, name) if source and name.isidentifier() else None

    @classmethod
    def of(cls, instance: Part) -> "Plugin":
        """The record of an object from Python, whose attributes stand for its settings."""
        kind = type(instance)
        file = getattr(sys.modules.get(kind.__module__), "__file__", None)
        source, digest = kind.__module__, ""
        if file and os.path.isfile(file):
            source, digest = os.path.basename(file), _digest(Path(file).read_bytes())
        settings = {k: _plain(v) for k, v in vars(instance).items() if not k.startswith("_")}
        return cls(source, kind.__name__, digest, settings, instance)

    def loaded(self, base: type[Part], values: Mapping[str, Any]) -> "Plugin":
        """With a new instance, built with those of `values` that the class takes."""
        if self.instance is None:
            digest, module = load_module(self.source)
            kind = find_class(module, self, base)
        else:
            digest, kind = self.sha256, type(self.instance)
        taken = {key: values[key] for key in values.keys() & parameters(kind, values)}
        if self.instance is None:
            given = self.settings | taken
        elif taken:
            given = self._arguments(parameters(kind) - taken.keys()) | taken
        else:
            return self
        settings = {key: _plain(given[key]) for key in sorted(given)}
        instance = build(kind, given, self)
        return replace(self, sha256=digest, settings=settings, instance=instance, given=given)

    def _arguments(self, names: set[str]) -> dict[str, Any]:
        """What the instance was built with, of these arguments. Defaults may be left out."""
        if self.given is not None:
            return {name: self.given[name] for name in names if name in self.given}
        for name in sorted(names):
            if name not in vars(self.instance):
                raise InputError(
                    f"{self} cannot be built again with other settings, as it does not keep its "
                    f"argument {name} as self.{name}."
                )
        return {name: getattr(self.instance, name) for name in names}


def parameters(kind: type, offered: Mapping[str, Any] | None = None) -> set[str]:
    """The keywords that a class's constructor takes: with **kwargs, all that are `offered`."""
    found = inspect.signature(kind).parameters.values()
    named = {p.name for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in found)
    return named | set(offered) if takes_any and offered else named


def load_module(source: str) -> tuple[str, ModuleType]:
    """Run FILE.py, or import MODULE. Returns the hash of its file, and the module."""
    is_file = source.endswith(".py")
    try:
        code = Path(source).read_bytes() if is_file else b""
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}.") from None
    folder = os.path.abspath(os.path.dirname(source)) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)  # Last, so that the user's files find each other but hide nothing.
    try:
        if is_file:
            return _digest(code), _run_file(source, code)
        module = guarded(import_module, source)
        return _digest(Path(module.__file__ or "").read_bytes()), module
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and source.startswith(missing):
            raise InputError(f"there is no module {source}. A file's name ends in .py.") from None
        raise InputError(describe(error, source)) from None


def _run_file(source: str, code: bytes) -> ModuleType:
    """The module of a file. It is named by its hash, so the same code runs only once."""
    name = f"_etdgt_plugin_{_digest(code)[:16]}"
    if name not in sys.modules:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = source
        try:
            guarded(exec, compile(code, source, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def find_class(module: ModuleType, plugin: Plugin, base: type[Part]) -> type[Part]:
    """The class that `plugin` names in a module that is already loaded."""
    fitting: dict[str, type[Part]] = {
        name: kind
        for name, kind in vars(module).items()
        if isinstance(kind, type) and issubclass(kind, base) and kind is not base
    }
    if plugin.name not in fitting:
        raise InputError(
            f"{plugin.source} has no subclass of etdgt.{base.__name__} named {plugin.name}. "
            f"It has {', '.join(fitting) or 'none'}."
        )
    return fitting[plugin.name]


def build(kind: type[Part], settings: Mapping[str, Any], plugin: Plugin) -> Part:
    """An instance, or an InputError that shows the user's lines."""
    try:
        instance: Part = guarded(lambda: kind(**settings))
    except (Exception, SystemExit) as error:
        hint = " Give it with --set KEY=VALUE." if "required" in str(error) else ""
        raise InputError(describe(error, plugin.source) + hint) from None
    return instance


def _digest(code: bytes) -> str:
    return hashlib.sha256(code).hexdigest()


def _plain(value: Any) -> Any:
    """A setting as JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    return value if isinstance(value, int | float | str | None) else repr(value)
