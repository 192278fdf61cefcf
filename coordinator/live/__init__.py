"""A live network, which has no end, and whose sites come, go and change.

It gives the interval loop a source, `site_feeds`, which checks the sites' `capacity` before any
round. It gives the coordinator's machine a policy, `go_on_without`. That has parts for `bridging`
the gap that a lost site or a dead link leaves, for `link_health`, for `replanning`, for intervals
that newer readings are `overtaking`, for `notices` to sites, and to `recover_from_sites` what a
lost folder held.

There is no socket and no clock here. May import anything in `coordinator` but `engines`.
"""
