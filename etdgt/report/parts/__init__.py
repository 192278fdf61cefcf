"""What every report is made of.

A `page` holds facts, tables and figures. A `table` is text, which `latex` can typeset. `style` is
what all figures share, under the user's `style_file`, and `looks` tells methods apart in them.
`formulas` finds those in a name, `wording` words a run's method, and `link_faults` its links.
"""
