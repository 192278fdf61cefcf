"""Case files: TOML, tables and MATPOWER. A reader gives a `Draft`, which `load` makes a case of.

TOML has a `toml_schema`, a `toml_reader` and a `toml_writer`, and `sites` splits a case into such
files. `tables`, `profiles` and `losses` read the cells that `sheets` finds. All are opened by
`files`. `networks` has pandapower and PyPSA load their own.

May import `topologies.graphs`, `topologies.checks` and `topologies.case`.
"""
