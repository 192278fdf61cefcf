"""One agent. Internal.

`process` joins the four folders into a running node, and `fork_server` starts many of those.
`host` has what differs between operating systems, and `watchdog` ends a user's code that hangs.
`printing` gives each standard stream a `backlog`, so that no reader can hold a live process up.
Nothing here imports the other packages, scipy or matplotlib.
"""
