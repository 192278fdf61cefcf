"""Whole networks of pandapower and PyPSA, which those libraries load. Both are optional.

`kinds` tells whose a path is, and `library` imports and calls a tool. For each tool, a `_file`
module opens a network without letting it run anything, and a `_case` module makes a draft of it.
`pypsa_folder` checks CSV files, `pypsa_checks` refuses what is not followed, and `pypsa_units`
converts generators and stores. `islands` serves both tools.
"""
