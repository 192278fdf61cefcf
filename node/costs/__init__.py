"""Units, and their local problems: one module for each family of costs.

Every family finds, for each of its units,

    argmin over the unit's feasible set of  F(w) − priceᵀw + (inertia / 2)·‖w − previous‖²

The paper's step 3 is inertia = 0, which needs a strongly convex F.

Over several resources, a unit's feasible set is a `region`, which may hold a ramp and a `store`.
A unit whose cost is not convex is `enveloped`: it answers on the `envelope` of its cost.

Imports only `node.arrays` and `node.errors`.
"""
