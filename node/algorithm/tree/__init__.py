"""The tree: a second way to settle an interval, by exact sums in place of gossip.

In a *sweep*, a question goes down one spanning tree, and the sums of the answers come up another.
`sweeps` defines both. The `agents` answer, with the `response` of their units, and the `root`
chooses each next question by Newton's method, with a `line_search`.
"""
