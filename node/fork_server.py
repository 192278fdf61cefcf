"""Forks a process for each agent, and restarts any that is killed.

Forking after the imports is what makes start-up quick, and lets nodes share their memory. As
`python -m node.fork_server`, this takes one order on standard input and lives until that closes.
"""

import gc
import json
import os
import select
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from node import printing
from node.errors import InputError, RunError
from node.host import set_title
from node.process import serve
from node.protocol.local_inputs import LocalInputs
from node.transport.connections import Placement

# A node that is killed more often than this will most likely be killed again, as for its memory.
RESTARTS = 5
# Seconds that sites get to take their leave, before they are killed.
PARTING = 2.0


def run_nodes(
    places: Mapping[str, Placement],
    local_inputs: Mapping[str, LocalInputs],
    lifeline: int | None = None,
) -> int:
    """Run the agents to their end and return the worst exit code. None outlives this call.

    With a `lifeline`, a pipe from the coordinator, all end when it closes, and the reporting of an
    aborted run is left to the coordinator.
    """
    theirs, ours = os.pipe()  # The children's lifeline, which closes even if we are killed.
    # A child's end writes to this pipe, so that one wait covers the children and the lifeline.
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    events = select.poll()  # select() cannot watch a descriptor from 1024 up.
    events.register(woken, select.POLLIN)
    if lifeline is not None:
        events.register(lifeline, select.POLLIN)
    children: dict[int, str] = {}
    restarts: Counter[str] = Counter()
    worst = 0

    def start(id_: str) -> None:
        if pid := os.fork():
            children[pid] = id_
            return
        code = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            is_site = id_ in local_inputs and local_inputs[id_].site
            signal.signal(signal.SIGTERM, _interrupt_once if is_site else signal.SIG_DFL)
            os.close(ours)
            code = _serve_child(
                id_,
                replace(places[id_], agents=len(places)),
                local_inputs.get(id_, LocalInputs()),
                theirs,
                quiet=lifeline is not None,
            )
            printing.finish()
        finally:
            os._exit(code)

    gc.freeze()  # A collection in a child would touch, and so copy, all that it shares.
    try:
        for id_ in places:
            start(id_)
        while children:
            # Each child has deadlines of its own, so this wait ends.
            ready = [descriptor for descriptor, _ in events.poll()]
            if lifeline in ready:
                break
            os.read(woken, 4096)
            while children:
                pid, status = os.waitpid(-1, os.WNOHANG)
                if not pid:
                    break
                id_ = children.pop(pid)
                code = os.waitstatus_to_exitcode(status)  # Below 0 if a signal ended it.
                if code < 0 and restarts[id_] < RESTARTS:
                    restarts[id_] += 1
                    printing.say(f"node {id_} died ({signal.strsignal(-code)}); starting it again")
                    start(id_)
                elif code < 0:
                    printing.say(
                        f"node {id_} has died {RESTARTS + 1} times, and is not started again"
                    )
                    worst = max(worst, 1)
                else:
                    worst = max(worst, code)
    except KeyboardInterrupt:
        if any(each.site for each in local_inputs.values()):
            _let_leave(children, woken)
        raise
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        for pid in children:
            os.waitpid(pid, 0)
        printing.finish()
    return worst


def _interrupt_once(*_: object) -> None:
    """A service manager may signal a child as its parent does, and that must not cut it short."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def _let_leave(children: dict[int, str], woken: int) -> None:
    """Stop the children cleanly, and take those that end in time out of `children`."""
    for pid in children:
        os.kill(pid, signal.SIGTERM)
    events = select.poll()
    events.register(woken, select.POLLIN)
    deadline = time.monotonic() + PARTING
    while children and (left := deadline - time.monotonic()) > 0:
        if pid := os.waitpid(-1, os.WNOHANG)[0]:
            del children[pid]
        elif events.poll(1000 * left):
            os.read(woken, 4096)


def _serve_child(
    id_: str, place: Placement, local_inputs: LocalInputs, lifeline: int, quiet: bool
) -> int:
    try:
        serve(id_, place, local_inputs, lifeline)
    except KeyboardInterrupt:  # A site has been stopped.
        return 0
    except InputError as error:
        printing.say(f"error: {error}")
        return 2
    except RunError as error:
        if str(error) and not quiet:
            printing.say(f"error: {error}")
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def take_order(pipe: int, local_inputs: Mapping[str, LocalInputs]) -> int:
    """Read one line of JSON, [port, ids], and run those agents on loopback, as `run_nodes`."""
    set_title("etdgt fork server")
    for number in signal.SIGTTIN, signal.SIGTTOU:  # A terminal would stop us, in the background.
        signal.signal(number, signal.SIG_IGN)
    with open(pipe, "rb", closefd=False) as file:
        line = file.readline()
    if not line:
        return 0
    port, ids = json.loads(line)
    try:
        places = dict.fromkeys(ids, Placement("127.0.0.1", port))
        return run_nodes(places, local_inputs, pipe)
    except OSError as error:
        printing.say(f"error: cannot start the nodes: {error.strerror}.")
        printing.finish()
        return 1


if __name__ == "__main__":
    # Skips the interpreter's clean-up, which the coordinator would wait for.
    os._exit(take_order(os.dup(sys.stdin.fileno()), {}))
