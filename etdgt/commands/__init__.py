"""The subcommands. Internal: their interface is the command line."""
