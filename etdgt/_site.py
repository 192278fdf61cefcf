"""A site inside the user's own program."""

import os
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from etdgt.joining import OwnAgent, SiteHandle, load_plugins, place_node
from node import printing, process
from node.backlog import GRACE, Backlog
from node.costs.units import Piecewise, Polynomial, Quadratic
from node.errors import InputError, RunError
from node.protocol.local_inputs import LocalInputs
from node.protocol.sites.site_data import News, SetPoint
from node.transport.connections import Placement
from topologies.case import Agent

_CLOSING = 5.0  # Seconds that `close` waits for the site's thread.


class Site:
    """One agent of a coordinator's network, as `etdgt node --agent --feed`, in a thread of its own.

    Use it in a `with` block. `set_point` is the one to act on, or None before the first. It is
    always within the units' present limits. `notice` says what is wrong at present, or is empty.
    """

    def __init__(
        self,
        agent: Agent | str | Path,
        coordinator: str,
        *,
        power_unit: str = "MW",
        keys: str | Path | None = None,
        insecure: bool = False,
        bind: str | None = None,
        advertise: str | None = None,
        plugins: Sequence[str] = (),
        timeout: float | None = None,
        on_set_point: Callable[[SetPoint], None] | None = None,
    ) -> None:
        """Join, with the options of `etdgt node`.

        Args:
            agent: An `Agent` in this `power_unit`, or the path of an agent's file.
            on_set_point: Called with each new one, in a thread of its own. If it falls far behind,
                it misses the oldest.
        """
        own = OwnAgent.of(agent, power_unit)
        folder = None if keys is None else Path(keys)
        place = place_node(coordinator, bind, None, advertise, folder, insecure, timeout)
        self.set_point: SetPoint | None = None
        self.notice = ""
        self._on_set_point = on_set_point
        self._backlog = Backlog(self._call_back, f"site {own.id}: on_set_point", printing.say)
        self._changed = threading.Condition()
        self._outcome = News()
        self._given: SetPoint | None = None
        self._error: Exception | None = None
        self._handle = SiteHandle(own, load_plugins(plugins), self._hear)
        self._handle.data.listeners_delay = self._backlog.delay
        # The node runs until we write to this pipe.
        lifeline, ours = os.pipe()
        self._ours: int | None = ours
        arguments = own.id, place, self._handle.local_inputs, lifeline
        self._thread = threading.Thread(target=self._serve, args=arguments, daemon=True)
        self._thread.start()

    def change(
        self,
        *,
        demand: float | Sequence[float] | None = None,
        max: float | Sequence[float] | None = None,
        unit: str | int | None = None,
        min: float | Sequence[float] | None = None,
        cost: Polynomial | Piecewise | Quadratic | None = None,
    ) -> None:
        """Set the demand, or the limits or cost of a unit, by name or from 1. Returns at once."""
        with self._changed:
            if self._ours is None:
                raise RunError("the site is closed.")
            self._handle.change(demand=demand, max=max, unit=unit, min=min, cost=cost)
            self._handle.ring()
            self._clip_set_point()

    def settled(self, timeout: float = 120.0) -> SetPoint:
        """Wait for the set-point that answers every change made here so far.

        Raises:
            RunError: The run has ended, the time is up, or demand cannot be met. In the last case,
                `set_point` has the units at their limits.
            InputError: The coordinator refused the site.
        """

        def is_answered() -> bool:
            return self._outcome.values == self._handle.data.values()

        with self._changed:
            self._changed.wait_for(lambda: is_answered() or self._error, timeout)
            outcome = self._outcome if is_answered() else None
        if outcome is None:
            raise self._error or RunError(
                f"nothing settled in {timeout:g} s. {self.notice}".strip()
            )
        self._backlog.wait(GRACE)  # So a quick `on_set_point` has had it too.
        if outcome.set_point and not outcome.notice:
            return outcome.set_point
        raise RunError(outcome.notice)

    def close(self) -> None:
        """Leave the network, which goes on without the site at once."""
        with self._changed:
            ours, self._ours = self._ours, None
        if ours is not None:
            with suppress(BrokenPipeError):  # The run has ended already.
                os.write(ours, b"!")
            os.close(ours)
            self._thread.join(_CLOSING)
            if not self._thread.is_alive():
                self._handle.close()
            self._backlog.finish(_CLOSING)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self, id_: str, place: Placement, local_inputs: LocalInputs, lifeline: int) -> None:
        error: Exception = RunError("the run has ended.")
        try:
            process.serve(id_, place, local_inputs, lifeline)
        except (InputError, RunError) as raised:
            error = raised
        except KeyboardInterrupt:
            error = RunError("the site is closed.")
        finally:
            os.close(lifeline)
            with self._changed:
                self._error = error
                self.notice = str(error)
                self._changed.notify_all()

    def _call_back(self, point: SetPoint) -> None:
        assert self._on_set_point is not None
        try:
            self._on_set_point(point)
        except Exception:
            printing.say(f"site {point.id}: on_set_point failed.\n{traceback.format_exc()}")

    def _hear(self, news: News) -> None:
        if news.set_point and self._on_set_point:
            self._backlog.put(news.set_point, news.set_point.interval)
        with self._changed:
            self.notice = news.notice
            if news.set_point:
                self._given = news.set_point
                self._clip_set_point()
            if news.values:
                self._outcome = news
            self._changed.notify_all()

    def _clip_set_point(self) -> None:
        """Not even for the moment that the site's thread needs is `set_point` out of limits."""
        if self._given:
            self.set_point = self._handle.data.clip(self._given)
