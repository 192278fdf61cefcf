"""Files that start a run elsewhere: Compose and Swarm.

`compose` makes them, `compose_yaml` writes them, and `neighbours` warns of a kernel's limit.

Internal. May import `coordinator` and below.
"""
