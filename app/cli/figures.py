"""Figures for a terminal. None has more digits than its error supports."""

import math

from whalepower.errors import printable

_NAME_WIDTH = 24
# The digits of an exact chance, and of any other exact figure.
INDEX_DIGITS = 6
DIGITS = 4
# Below this logarithm a number is about to leave the range of floats.
_LOG10_UNDERFLOW = -300
UNSURE = "~"
UNSURE_NOTE = f"A figure after {UNSURE} has so large an error that not one digit is sure."


def relative_to(value: float, error: float) -> float:
    if not error > 0:
        return 0.0
    return error / value if value else math.inf


def format_with_error(value: float, error: float) -> str:
    return format_figure(value, relative_to(value, error))


def format_figure(value: float, relative_error: float, most: int = DIGITS) -> str:
    """The place of the last digit is worth at least the error."""
    if not relative_error or (not value and relative_error < 1):
        return f"{value:.{most}g}"
    digits = 0
    if relative_error < 1:
        last_place = math.ceil(math.log10(value) + math.log10(relative_error))
        digits = min(most, math.floor(math.log10(value)) - last_place + 1)
    if digits < 1:
        return f"{UNSURE}{value:.1g}"
    # Zeros at the end are digits too, but a point with nothing after it is dropped.
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def format_chance(log10: float, relative_error: float) -> str:
    """Format a chance from its logarithm, since it may be too small for a float."""
    if math.isnan(log10):
        return "undefined"
    if log10 > _LOG10_UNDERFLOW or log10 == -math.inf:
        return format_figure(10**log10, relative_error, INDEX_DIGITS)
    return f"{format_figure(10 ** (log10 % 1), relative_error)}e{math.floor(log10)}"


def format_name(name: str) -> str:
    """A holder's name, short and with no control characters for the terminal to obey."""
    name = printable(name, "?")
    return name if len(name) <= _NAME_WIDTH else f"{name[: _NAME_WIDTH - 9]}...{name[-6:]}"
