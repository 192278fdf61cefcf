"""The central solvers.

`one_resource` finds the `crossing` of demand with the `supply_curves`. Every other case is a
program for the `interior_point` method, and `linear_programs` say whether its optimum is unique.
"""
