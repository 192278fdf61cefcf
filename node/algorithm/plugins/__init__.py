"""Users' own classes: `loading` them, and the `guard` that stands between them and the iteration.

The guard applies the `result_checks`, and words what goes wrong with `error_messages`.
`guarded_attack` extends it to attacks. `memory`
picks those of their variables that a history keeps.
"""
