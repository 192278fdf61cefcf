"""What the agents solve.

`model` is the problem itself, and a `change` turns one into the next. `dispatch` answers its
prices, with the inertia that the `metric` of its rows gives each unit.
"""
