"""The errors and the warning that every layer may raise. This module imports nothing."""

# These are invisible, but part of the spelling of Persian words and of emoji.
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
# What no written file may hold: the codes that a terminal obeys, other than tabs and line ends,
# and those that reorder the text around them.
CONTROL_CHARACTERS = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"


def printable(text: str, instead: str = " ") -> str:
    """Text from a file or its name, with its line breaks and other control characters replaced."""
    return "".join(
        letter if letter.isprintable() or letter in _JOINERS else instead for letter in text
    )


class _Message(Exception):
    """Messages quote users' files, and a terminal would obey an escape code in them."""

    def __str__(self) -> str:
        return "\n".join(map(printable, super().__str__().split("\n")))


class InputError(_Message, ValueError):
    """Bad input. The message names the cause, the place and the remedy.

    `option` is the option for reading that the remedy names, such as ``"stake_column"``, or None.
    """

    def __init__(self, *args: object, option: str | None = None) -> None:
        super().__init__(*args)
        self.option = option


class SweepError(_Message, OSError):
    """A sweep did not finish, or a store is damaged. Finished work is kept."""


class WhalepowerWarning(_Message, UserWarning):
    """A result is usable, but there is something to know about it before publishing it."""


class RoughWarning(WhalepowerWarning):
    """Some jobs have a large error, and no tolerance was asked for."""
