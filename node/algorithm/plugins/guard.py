"""Stands between the iteration and a user's class: read-only arrays in, checked values out."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from types import MappingProxyType
from typing import Any

import numpy as np
from msgspec.structs import replace

from node.algorithm.plugins.error_messages import (
    View,
    advice_on,
    culprit,
    in_our_words,
    method_error,
)
from node.algorithm.plugins.loading import Plugin
from node.algorithm.plugins.result_checks import UnfitError, as_named, as_narrow, as_numbers
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.rules.triggers import Trigger
from node.algorithm.state import CORE, Now, Round
from node.algorithm.user_errors import MethodError, describe, guarded
from node.arrays import Array, Flags
from node.errors import InputError

# Flags for agents and for links are told apart by their number. In a ring that is the same, but so
# is their meaning.
_AMBIGUOUS = (
    "the flags could be for agents or for links, as this network has as many of each. Add a link, "
    "or use `etdgt run`."
)


class Guard:
    """Each iteration has its own, and `start` gives it its own copy of the user's object."""

    def __init__(self, plugin: Plugin) -> None:
        self.plugin = plugin
        self.inner: Any = plugin.instance
        self._shapes: dict[str, tuple[int, ...]] = {}

    def _call(
        self, hook: str, now: View, check: Callable[[Any, View], Any], *variable: str | Array
    ) -> Any:
        """Call the user's method `hook`, and return what `check` makes of its result.

        An attack is also passed a `variable`'s name and values, and has draws for each variable.
        """
        function = _hook(self.inner, hook)
        if now.neighbourhood:
            now.neighbourhood.lend(f"{type(self).__name__}{hook}{variable[0] if variable else ''}")
        try:
            result = guarded(function, now, *variable)
        except (Exception, SystemExit) as error:
            # A call that hung would hang again if it were tried row by row.
            if isinstance(error, TimeoutError):
                row: int | None = 0
            else:
                row = None if variable else culprit(function, now)
            cause = describe(in_our_words(error), self.plugin.source, advice_on(error, now))
            raise method_error(now, row, cause) from None
        try:
            return check(result, now)
        except UnfitError as error:
            code = function.__code__
            where = f"{code.co_filename} line {code.co_firstlineno}"
            cause = f"{where}: after {hook}, {error} {advice_on(error, now)}"
            raise method_error(now, error.row, cause.rstrip()) from None

    def _begin(self, now: View) -> dict[str, Array]:
        try:
            self.inner = deepcopy(self.plugin.instance)
        except Exception as error:
            raise InputError(f"{self.plugin} cannot be copied for each agent: {error}.") from None
        memory: dict[str, Array] = self._call("start", now, self._first)
        return memory

    def _first(self, memory: Any, now: View) -> dict[str, Array]:
        """Check the result of `start`, whose shapes then hold for the whole run."""
        first = {name: as_numbers(name, given) for name, given in as_named(memory).items()}
        in_view = now.neighbourhood.links_in_view if now.neighbourhood else []
        for_links = {(len(links),) for links in in_view}
        self._shapes = {}
        for name in first:
            shape: tuple[int, ...] = first[name].shape
            self._shapes[name] = shape if shape[:1] in for_links else (len(now.price), *shape[1:])
        return self._checked(first, self._shapes, now)

    def _checked(
        self, values: Mapping[str, Any], shapes: Mapping[str, tuple[int, ...]], now: View
    ) -> dict[str, Array]:
        checked = {}
        for name, value in values.items():
            if name not in shapes:
                raise UnfitError(f"{name!r} is new. Give it a first value in start.")
            try:
                checked[name] = as_numbers(name, value, shapes[name])
            except UnfitError as error:
                if shapes[name][0] != len(now.price):  # Its rows are links.
                    error.row = None
                raise
        return checked

    def _check_memory(self, now: Now) -> None:
        """Check what a call has put in `now.memory`."""
        if now.memory or self._shapes:
            for name in self._shapes:
                if name not in now.memory:
                    raise UnfitError(f"{name!r} is missing from the memory.")
            now.memory.update(self._checked(now.memory, self._shapes, now))


class GuardedTrigger(Guard, Trigger):
    """A user's trigger."""

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self.damping, self.uses_slack = self.inner.damping, bool(self.inner.uses_slack)
        if not (isinstance(self.damping, int | float) and 0 < self.damping <= 1):
            raise InputError(f"{plugin}: damping is {self.damping!r}; give a number in (0, 1].")
        self._own = overridden(self.inner)

    def start(self, now: Now) -> dict[str, Array]:
        return self._begin(frozen(now))

    def fire(self, now: Now) -> Flags | tuple[Flags, Flags]:
        flags: Flags | tuple[Flags, Flags] = self._call("fire", frozen(now), self._fired)
        return flags

    def offer(self, now: Now) -> Array:
        return self._price("offer", now) if "offer" in self._own else now.price

    def anchor(self, now: Now) -> Array:
        return self._price("anchor", now) if "anchor" in self._own else now.sent_price

    def scales(self) -> tuple[float, float] | None:
        return self._pair("scales") if "scales" in self._own else None

    def thresholds(self, round: int) -> tuple[float, float]:
        return self._pair("thresholds", round) or (0.0, 0.0)

    def _fired(self, fired: Any, now: Now) -> Flags | tuple[Flags, Flags]:
        self._check_memory(now)
        if isinstance(fired, tuple) and len(fired) == 2:
            price, mismatch = self._flags(fired[0], now), self._flags(fired[1], now)
            if len(price) == len(mismatch):
                return price, mismatch
            row = now.outlinks.row
            return (price[row], mismatch) if len(price) == len(now.ids) else (price, mismatch[row])
        return self._flags(fired, now)

    def _flags(self, result: Any, now: Now) -> Flags:
        """One flag for each agent, or one for each outgoing link."""
        # A tuple that is not a pair may be ragged. As objects, it is refused below like the rest.
        fired = np.asarray(result, object if isinstance(result, tuple) else None)
        agents = now.price.shape[:1]
        if fired.dtype == bool and fired.shape == agents:
            if now.neighbourhood and now.neighbourhood.is_ambiguous:
                raise UnfitError(_AMBIGUOUS, None)
            return fired
        if fired.dtype != bool or not now.neighbourhood or fired.shape != now.outlinks.row.shape:
            raise UnfitError(
                f"the result is {fired.dtype} of shape {fired.shape}, not bool of shape {agents}. "
                "Return one flag for each agent, as .any(axis=1) does, or for each of now.outlinks."
            )
        if "scales" in self._own:
            raise UnfitError(
                "the result chooses links, but with scales all links must get every difference."
            )
        return fired

    def _price(self, hook: str, now: Now) -> Array:
        price: Array = self._call(
            hook, frozen(now), lambda value, now: as_numbers("the result", value, now.price.shape)
        )
        return price

    def _pair(self, hook: str, *arguments: int) -> tuple[float, float] | None:
        try:
            pair = guarded(_hook(self.inner, hook), *arguments)
            return None if pair is None else (float(np.max(pair[0])), float(np.max(pair[1])))
        except (Exception, SystemExit) as error:
            raise MethodError(describe(error, f"{self.plugin}.{hook}")) from None


class GuardedAlgorithm(Guard, Algorithm):
    """A user's algorithm."""

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self.any_cost = bool(self.inner.any_cost)
        self.conserves_mass = bool(self.inner.conserves_mass)
        self.dtypes: dict[str, str] = {}
        """Those of the sent variables whose first value is narrower than a float64."""
        try:
            self.pull, self.push = _names(self.inner.pull), _names(self.inner.push)
            sent = self.pull + self.push
            fits = len(sent) > 0 and len(set(sent)) == len(sent)
        except TypeError:
            fits = False
        if not fits:
            raise InputError(
                f"{plugin}: pull and push must name the variables to send, each once, as in "
                'pull = ("price",).'
            )

    @property
    def name(self) -> str:
        return str(self.inner.name)

    def start(self, now: Round) -> dict[str, Array]:
        return self._begin(_lent(now))

    def update(self, now: Round) -> dict[str, Array]:
        new: dict[str, Array] = self._call("update", _lent(now), self._updated)
        return new

    def _first(self, memory: Any, now: View) -> dict[str, Array]:
        first = super()._first(memory, now)
        if "mismatch" in first:
            raise UnfitError("'mismatch' is among the first values, but the run sets that one.")
        for name in "price", "allocation":
            if name in first:
                as_numbers(name, first[name], now.price.shape)
        self.dtypes = {}
        for name in self.pull + self.push:
            if name in CORE:
                continue
            if name not in first or first[name].ndim != 2 or not first[name].size:
                raise UnfitError(f"{name!r} needs a first value with rows and columns, to be sent.")
            if len(first[name]) != len(now.price):
                by_link = len(now.outlinks), first[name].shape[1]
                as_numbers(name, first[name], by_link, "each of now.outlinks, or for each agent")
            dtype = np.asarray(memory[name]).dtype
            if dtype.kind in "biuf" and dtype.itemsize < first[name].itemsize:
                self.dtypes[name] = dtype.name
        return first

    def _updated(self, new: Any, now: Round) -> dict[str, Array]:
        new = as_named(new)
        for name in "price", "allocation":
            if name not in new:
                raise UnfitError(f"the result has no {name!r}.")
        checked = self._checked(new, self._shapes | dict.fromkeys(CORE, now.price.shape), now)
        for name in self.dtypes.keys() & checked.keys():
            checked[name] = as_narrow(name, checked[name], self.dtypes[name])
        return checked


def _hook(instance: Any, name: str) -> Callable[..., Any]:
    """A method of a user's object, even if a setting such as `start` has the same name."""
    found = getattr(instance, name)
    if not callable(found):
        found = _defined(type(instance), name).__get__(instance)
    method: Callable[..., Any] = found
    return method


def _defined(kind: type, name: str) -> Any:
    """The function that a class has or inherits under a name, passing over settings."""
    return next(vars(each)[name] for each in kind.__mro__ if callable(vars(each).get(name)))


def overridden(trigger: Trigger) -> list[str]:
    """Those of a trigger's methods that change what is sent as the price and the mismatch."""
    kind = type(trigger.inner if isinstance(trigger, Guard) else trigger)
    hooks = "offer", "anchor", "scales"
    return [hook for hook in hooks if _defined(kind, hook) is not getattr(Trigger, hook)]


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    """An algorithm's `pull` or `push`, where a lone name may lack its comma."""
    return (names,) if isinstance(names, str) else tuple(names)


def _freeze(arrays: Iterable[Array]) -> None:
    for array in arrays:
        array.setflags(write=False)


def frozen(now: Now) -> Now:
    """A trigger's view, in which only the memory can be written to."""
    _freeze((now.price, now.sent_price, now.mismatch, now.sent_mismatch))
    return now


def _lent(now: Round) -> Round:
    """An algorithm's view, read-only, with an `answer` that checks its price."""
    _freeze((now.demand, now.price, now.mismatch, now.allocation))
    _freeze((*now.memory.values(), *now.exchange.values()))

    def answer(price: Array, inertia: float = 0.0) -> Array:
        asked = as_numbers("the price given to answer", price, now.price.shape)
        return now.answer(asked, float(inertia)).copy()

    return replace(now, memory=MappingProxyType(now.memory), answer=answer)
