"""A node that holds its own data.

`site` does that node's share of each command. It reads the `site_data` that its owner changes,
gives a `summary` of them, answers for its `limits`, and keeps its `set_point` within those.
It knows how long its changes have gone `unanswered`, and `probes` links that are in doubt.
"""
