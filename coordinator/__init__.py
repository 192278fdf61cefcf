"""One run. Internal.

`settings` holds the user's options, with `link_options` to read some and `combinations` to say
which go together. `job` is the plan and reference made from them. `loop` takes a job through its
intervals, for either of the `engines`. `protocol` drives real nodes, and `live` adds what a live
network needs. May import `topologies` and `node`.
"""
