"""The page of one run (`run_page`, with `run_tables`), or of a live network (`live_page`).

A run's page gains a section for a `day` and its `changes`, a power `grid`, `imperfect` links, and
its `savings`.
"""
