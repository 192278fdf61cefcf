"""Checks of values, costs and agents, and the limits on size. Each fault gets a plain message.

`values` serves all the others. `agents` checks a unit with `costs`, `nonconvex`, `ramps` and
`storage`. `lines` checks the power lines, `losses` the losses, and `limits` has the largest sizes.

May import `topologies.case`.
"""
