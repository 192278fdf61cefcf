"""What drives a run: the `simulator`, or a `server` for real nodes. `hooks` reports to the caller.

The `launcher` starts a run of real processes, and `local_nodes` starts those on this machine.
`ppg` runs the simulator's iteration on a consensus problem. `simulated_payload` counts the bytes
that a simulation's messages would have.

A user's class also gets a `trial`, which `etdgt check` runs at length and `locality` briefly.

Sockets, clocks and processes live here. May import anything in `coordinator`.
"""
