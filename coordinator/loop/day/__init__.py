"""The intervals of a day.

`source` opens and records them, `windows` makes each one's problem solvable, and `dead_end` says
why one was not.
"""
