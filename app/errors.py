"""The errors and the warning that every layer may raise. This module imports nothing."""


class InputError(ValueError):
    """Bad input. The message names the cause, the place and the remedy."""


class SweepError(OSError):
    """A sweep did not finish, or a store is damaged. Finished work is kept."""


class WhalepowerWarning(UserWarning):
    """A result is usable, but there is something to know about it before publishing it."""
