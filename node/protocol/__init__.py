"""The messages, and the node's state machine that answers them.

`machine` goes through the `phases`, and gives each command to a `worker`, which sends through an
`outbox` and hears through an `inbox`. Bytes and the time are passed in, so there is no socket and
no clock. May import `node.algorithm` and `node.costs`.

A node that brings its own agent also has the parts in `sites`.
"""
