"""The coordinator's side of the protocol.

`machine` is the state machine, and `phases` its table of transitions. The `roster` says who has
joined, and the `policy` that the machine is given says what it means when one of them is lost.
That of a run which ends is `wait_for_all`; a live network's is in `coordinator.live`.

A generation begins with `assignments`, whose `sizes` must fit the wire. `rounds` then turns the
interval loop's tasks into commands, as far apart as `pace` says, and the `barrier` waits for the
answers. The `byte_ledger` counts the traffic, and the `checkpoint_writer` keeps what a restart
needs. `stall`, `staleness` and `status` tell the user how things stand.

Bytes and the time are passed in, so there is no socket and no clock. May import anything in
`coordinator` but `engines` and `live`.
"""
