"""The optimum of a case with losses or with costs that are not convex, and a proof of it.

`solve` is the way in. The `search` cuts each unit's outputs into `cells`, bounds the cost by the
duality of a `relaxation`, whose answers are `mixtures`, and keeps like units in an `order`.
No solver's tolerance enters its bound.
"""
