"""What every report is made of.

A `page` holds facts, tables and figures. A `table` is text, which `latex` can typeset. `style` is
what all figures share, `looks` tells methods apart in them, and `link_faults` words a run's links.
"""
