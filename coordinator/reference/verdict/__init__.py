"""Whether a dispatch is right: by `comparison` with the optimum or, for sites, by a `certificate`.

Losses and costs that are not convex have a `proven_gap` instead.
`overloads` warns of a dispatch that breaks ratings which the run was not asked to keep.
"""
