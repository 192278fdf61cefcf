"""The one loop of every run: for each interval, change the problem, settle it, and judge it.

`interval_loop` is the loop itself. It is given one of the `sources` of intervals and one of the
`judges`, and it hands `tasks` to whichever engine drives the agents. The `monitor` follows the
rounds of an interval, the `logbook` keeps the finished ones, and `outcome` makes the result. On
imperfect links, the monitor counts the `link_losses`. Its `reach` notes when the error came within
the tolerance, and `stop_messages` say why it did not.

A profile's source is in `day`. `dispatch` and `store_charges` say what an interval ended with.

There is no socket and no clock here. May import `job` and all that lies below it.
"""
