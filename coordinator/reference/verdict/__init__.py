"""Whether a dispatch is right: by `comparison` with the optimum or, for sites, by a `certificate`.

`overloads` warns of a dispatch that breaks ratings which the run was not asked to keep.
"""
