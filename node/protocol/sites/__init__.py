"""A node that holds its own data: its feed, what it tells of its units, and its set-point."""
