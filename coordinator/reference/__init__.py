"""The central solution, and the verdict that compares a run with it.

`solve` is the way in. It hands the `model` of a case to one of the `solvers`, and turns to
`infeasibility` if demand cannot be met. `nearest` then gives the dispatch. `verdict` judges a run.
Losses and costs that are not convex have a search of their own, in `nonconvex`.

Of the agents' code this package imports only the data in `node.costs.units`, so that a fault there
cannot hide itself.
"""
