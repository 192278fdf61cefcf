"""Errors that reach the user as one plain message."""


class InputError(ValueError):
    """A case, file or option that cannot be used. The message names the place and the cause."""


class RunError(RuntimeError):
    """Work that began on good input and could not be finished."""
