"""The subcommands, a few to a file. Internal: their interface is the command line.

`arguments` is what they take, `output` what they show, and `site_feed` serves `node --feed`.

May import anything. `node` and `arguments.options` load nothing of the coordinator, to keep a node
small.
"""
