"""What the agents solve.

`model` is the problem itself, and a `change` turns one into the next. `dispatch` answers its
prices, with the inertia that the `metric` of its rows gives each unit. `regret` says how far
some outputs are from the best answer. `supply` shows a user's class its limits and its cost.
"""
