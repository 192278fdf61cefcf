"""The coordinator's socket and clock, driving a `Coordinator`."""

import secrets
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import zmq

from coordinator.engines.hooks import Hooks
from coordinator.engines.locality import locality_warning, with_locality
from coordinator.job import Job
from coordinator.live.go_on_without import GoOnWithout
from coordinator.live.site_feeds import SiteFeeds
from coordinator.loop.interval_loop import IntervalLoop
from coordinator.protocol.machine import Coordinator
from coordinator.protocol.policy import MakePolicy
from coordinator.protocol.stall import FIRST_NOTICE
from coordinator.protocol.status import Status
from coordinator.protocol.wait_for_all import WaitForAll
from coordinator.results.folder import RunFolder
from coordinator.results.result import Result
from node.errors import InputError
from node.protocol import endpoints, messages
from node.transport import sockets
from node.transport.keys import Keys
from node.transport.meter import Meter
from topologies.checks.values import listing

# Seconds between mentions of a stall.
NOTICE_EVERY = 3.0
# Seconds that nodes are given to hang up.
PARTING = 0.5
# Seconds between looks at the deadline, and at Ctrl-C.
POLL_EVERY = 0.1
# Seconds between the statuses that go to `Hooks.status`.
STATUS_EVERY = 0.5
_MORE = int(zmq.SNDMORE) | sockets.NOW


class Server:
    """A bound ROUTER socket, which can serve one job."""

    def __init__(
        self, host: str, port: int, keys: Keys | None = None, insecure: bool = False
    ) -> None:
        self._keys = keys
        self._context = sockets.make_context()
        try:
            self._gatekeeper = sockets.Gatekeeper(self._context) if keys else None
            self._socket = sockets.make_socket(self._context, zmq.ROUTER, messages.LARGEST_MESSAGE)
            self._socket.router_mandatory = True
            ip, self.port = sockets.listen(self._socket, host, port, keys, insecure)
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self.address = endpoints.join(ip, self.port)
        self._meters: list[Meter] = []

    def close(self) -> None:
        """Close every connection."""
        for meter in self._meters:
            meter.release()
        self._context.destroy(linger=0)

    def solve(
        self,
        job: Job,
        hooks: Hooks,
        began: float,
        invite: Callable[[], None],
        failure: Callable[[], str | None] = lambda: None,
    ) -> Result:
        """Run the job with whichever nodes connect.

        `invite` is called once all is in order. `failure` gives a cause once no node can come.
        """
        with hooks.keeping(job, resumable=True) as (folder, loop), np.errstate(all="ignore"):
            self._prepare(loop, WaitForAll, hooks, began, folder)
            self._serve(hooks, invite, failure)
            result = with_locality(self._coordinator.result(), job)
            if folder:
                folder.finish(result)
        return result

    def serve_live(self, job: Job, hooks: Hooks, began: float, invite: Callable[[], None]) -> None:
        """The same for a live job, which has no result and leaves its checkpoint for the next."""
        if warning := locality_warning(job):
            hooks.log(f"warning: {warning}")
        with (
            hooks.keeping(job, SiteFeeds, resumable=True) as (folder, loop),
            np.errstate(all="ignore"),
        ):
            self._prepare(loop, GoOnWithout, hooks, began, folder)
            self._serve(hooks, invite, lambda: None)

    def _prepare(
        self,
        loop: IntervalLoop,
        make_policy: MakePolicy,
        hooks: Hooks,
        began: float,
        folder: RunFolder | None,
    ) -> None:
        ids, self._folder = loop.monitor.job.case.ids, folder
        public = self._keys.nodes if self._keys else {}
        if self._gatekeeper:
            if lacking := [id_ for id_ in ids if id_ not in public]:
                raise InputError(
                    f"the keys were made for another case: there is none for {listing(lacking)}. "
                    "Make new ones with `etdgt keys`."
                )
            self._gatekeeper.admitted = {key: id_ for id_, key in public.items()}
        self._meters = [Meter(accepted=True) for _ in ids]
        self._coordinator = coordinator = Coordinator(
            loop,
            make_policy,
            secrets.randbits(31) + 1,
            self._send,
            self._counters,
            began,
            log=hooks.log,
            keys=public,
            store=folder.store if folder else None,
        )
        if folder and folder.checkpoint:
            try:
                coordinator.resume(folder.checkpoint)
            except ValueError as error:
                raise InputError(f"{folder.path} cannot be resumed: {error}.") from None
            hooks.log(f"resuming {folder.path} from {coordinator.place}")

    def _serve(
        self, hooks: Hooks, invite: Callable[[], None], failure: Callable[[], str | None]
    ) -> None:
        invite()
        coordinator, said = self._coordinator, ""
        notice_at = status_at = 0.0
        coordinator.moved = time.monotonic()
        while not coordinator.done:
            lost = failure()  # Asked first, so that the nodes' last words are still read.
            if coordinator.has_begun:
                self._keep_step(time.monotonic() + POLL_EVERY)
            if not coordinator.done:
                self._receive(min(coordinator.deadline - time.monotonic(), POLL_EVERY))
            now = time.monotonic()
            cause = hooks.interrupts[0] if hooks.interrupts else lost
            if cause and not coordinator.done:
                coordinator.abort(cause, now)
            coordinator.expire(now)
            if self._folder:
                self._folder.catch_up()
            if hooks.status and now >= status_at:
                status_at = now + STATUS_EVERY
                hooks.status(self._status(now))
            if coordinator.overdue(now) > FIRST_NOTICE and now > notice_at and not coordinator.done:
                notice_at = now + NOTICE_EVERY
                stall = str(coordinator.stall(now))
                if stall != said:
                    hooks.log(stall)
                    said = stall
        self._part()

    def _status(self, now: float) -> Status:
        status = self._coordinator.status(now)
        status.folder_fault = self._folder.fault if self._folder else ""
        return status

    def _receive(self, pause: float) -> None:
        """Wait for messages, and take those that have come."""
        coordinator, gatekeeper = self._coordinator, self._gatekeeper
        polled: list[Any] = [(self._socket, sockets.READABLE)]
        if gatekeeper:
            polled.append((gatekeeper.socket, sockets.READABLE))
        zmq.zmq_poll(polled, max(int(pause * 1000), 1))
        if gatekeeper:
            coordinator.turn_away(gatekeeper.answer())
        for frames in sockets.drain(self._socket):
            self._take(frames[0].bytes, frames[1], whole=len(frames) == 2)

    def _keep_step(self, until: float) -> None:
        """Take messages for as long as they come promptly."""
        receive, socket, coordinator = sockets.receive, self._socket, self._coordinator
        while not coordinator.done and time.monotonic() < until:
            try:
                route = receive(socket)
            except zmq.Again:
                return
            frame = last = receive(socket, 0, False)
            while last.more:
                last = receive(socket, 0, False)
            self._take(route, frame, whole=last is frame)

    def _take(self, route: bytes, frame: zmq.Frame, whole: bool) -> None:
        coordinator = self._coordinator
        if not whole:
            coordinator.junk += 1
            return
        data = frame.bytes
        user = (sockets.user_of(frame) or "") if self._gatekeeper else None
        if (greeted := coordinator.receive(route, data, user, time.monotonic())) is not None:
            self._meters[greeted].follow(frame)
        if (agent := coordinator.roster.routes.get(route)) is not None:
            self._meters[agent].received(data)

    def _send(self, route: bytes, data: bytes) -> bool:
        try:
            sockets.send(self._socket, route, _MORE)
            sockets.send(self._socket, data, sockets.NOW)
        except zmq.ZMQError as error:
            return error.errno != zmq.EHOSTUNREACH
        if (agent := self._coordinator.roster.routes.get(route)) is not None:
            self._meters[agent].sent(data)
        return True

    def _counters(self) -> list[int]:
        """As `ByteLedger.read` takes them. The machine counts the junk itself."""
        counters = [0, any(meter.estimated for meter in self._meters)]
        for meter in self._meters:
            sent, received = meter.total()
            counters += [received, sent]
        return counters

    def _part(self) -> None:
        """Give the nodes a moment to take their leave, so that those bytes are counted too."""
        deadline = time.monotonic() + PARTING
        while time.monotonic() < deadline:
            parted = all(meter.has_ended for meter in self._meters)
            self._receive(0.002)
            if parted:
                break
