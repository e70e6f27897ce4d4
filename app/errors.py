"""The error and the warning that every layer raises. This module imports nothing."""


class InputError(ValueError):
    """Bad input. The message names the cause, the place and the remedy."""


class WhalepowerWarning(UserWarning):
    """A result is usable, but there is something to know about it before publishing it."""
