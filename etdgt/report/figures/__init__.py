"""The figures that pages choose from.

They show a run's `convergence`, its `agents` one by one, its `traffic`, its communication
`network`, and the `timeline` of its intervals along a `time_axis`. `bus_positions` says where to
draw the buses of a power grid. `search` has the true costs and the bounds of a search.
"""
