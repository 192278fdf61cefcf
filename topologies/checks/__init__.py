"""Checks of values, costs and agents, and the limits on size. Each fault gets a plain message.

`values` serves all the others. `agents` checks a unit with `costs`, `nonconvex`, `ramps` and
`storage`, and `own_cost` samples a cost that is code. `lines` checks the power lines, `losses` what
is lost on them, and `limits` has the largest sizes.

May import `topologies.case`.
"""
