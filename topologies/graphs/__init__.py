"""Who talks to whom.

`weights` makes a graph of given links or generated `shapes`, and `roots` checks that it can
converge. `wiring` lists the links of both graphs. Where some agents are absent, `members` gives the
case of the rest, and `bridges` the links that can join them again.

May import `topologies.checks` and `topologies.case`.
"""
