"""Reads MATPOWER case files as data. Nothing in them is executed.

`mfile` finds each `table` of a .m file, with `statements`, `control_flow` and `expressions`.
`matfile` has `matfile_child` find those of a .mat file. `columns` knows MATPOWER's names. From the
tables, `buses` makes the agents and `branches` the power lines.
"""
