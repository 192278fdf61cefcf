"""A node process: owns the sockets and the clock, and drives a `StateMachine` with them."""

import secrets
import threading
import time
from contextlib import closing

import numpy as np

from node.host import set_title
from node.protocol import endpoints
from node.protocol.local_inputs import LocalInputs
from node.protocol.machine import StateMachine
from node.transport.connections import Connections, Placement
from node.watchdog import watchdog


def serve(
    id_: str, place: Placement, local_inputs: LocalInputs, lifeline: int | None = None
) -> None:
    """Be one agent until the run ends, or the pipe `lifeline` closes.

    KeyboardInterrupt is a clean stop, and so is a byte on the lifeline, which raises that.
    """
    where = endpoints.join(place.coordinator_host, place.coordinator_port)
    if threading.current_thread() is threading.main_thread():  # Else it is someone's program.
        set_title(f"etdgt node --id {id_} --coordinator {where}")
    with closing(Connections(id_, lifeline, local_inputs.bell)) as port, np.errstate(all="ignore"):
        port.open(place)
        life = secrets.randbits(31) + 1  # Never 0, and short on the wire.
        now = time.monotonic()
        machine = StateMachine(id_, life, port, now, place.timeout, local_inputs, place.agents)
        with watchdog(lambda: machine.timeout, needed=bool(local_inputs.hashes)):
            try:
                while not machine.done:
                    port.keep_step(machine)
                    if not machine.done:
                        port.deliver(machine)
                    machine.advance(time.monotonic())
            except KeyboardInterrupt:
                machine.leave()
                raise
