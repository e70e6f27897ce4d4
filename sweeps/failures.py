"""The error of a sweep that the system, not the input, cut short."""


class SweepError(OSError):
    """A sweep did not finish, or a store is damaged. Finished work is kept."""
