"""How a node's messages travel.

A node's `connections` are a `publisher` (XPUB), a `subscriber` (SUB) for each incoming link, and an
`uplink` (DEALER) to the coordinator. `sockets` makes those, with `addresses` and `keys`.

A `meter` counts every byte, so two things are done to spare packets:

- Receivers delay their ACKs, so that one covers two close updates; see `Meter.delay_acks`.
- No socket has ZeroMQ's heartbeats or TCP's keep-alive, which would cost packets on idle links. A
  node that waits too long sends `Ping` instead, and the coordinator repeats its command. If the
  silence lasts, the node replaces the connection; see `Connections.redial`.

May import `node.protocol`, whose messages it carries.
"""
