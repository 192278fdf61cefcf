"""Tables of agents, of links and of outages, as people keep them.

`vocabulary` knows headings, `header` gives each column its role, and `advice` words what is left
unclear. `agents` reads the rows, with `units`, `zones`, `over_time`, `sums` and `merged`.
`pandapower` and `pypsa` hold what those tools mean beyond their headings. `doubts` warns.
"""
