"""Numbers and percentages as users type them: in a flag, in the explorer or in a table's cell."""

import re
import sys
from fractions import Fraction

from whalepower.errors import InputError

PERCENT_SIGN = r"\s*(%|\uff05|(?i:per ?cent))$"
# The lengths keep an absurd number, or an absurd power of ten, from being multiplied out.
_DECIMAL = r"[-+]?(?:[0-9]{1,100}\.?[0-9]{0,100}|\.[0-9]{1,100})(?:[eE][-+]?[0-9]{1,3})?"
_RATIO = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")


def is_percentage(text: str) -> bool:
    return re.search(PERCENT_SIGN, text.strip()) is not None


def fraction_in(text: str) -> Fraction | None:
    """The exact number that is written as 0.5, 2/3 or 50%, if there is one."""
    digits, is_percent = re.subn(PERCENT_SIGN, "", text.strip())
    # A percentage has no thousands, so a comma in it is a decimal comma.
    parts = _RATIO.fullmatch(digits.replace(",", ".") if is_percent else digits)
    if parts is None or not (below := Fraction(parts[2] or 1)):
        return None
    return Fraction(parts[1]) / below / (100 if is_percent else 1)


def number_in(text: str) -> float | None:
    """As `fraction_in`, as a float."""
    fraction = fraction_in(text)
    return None if fraction is None or abs(fraction) > sys.float_info.max else float(fraction)


def as_number(name: str, text: str) -> float:
    """As `number_in`, for the value of a flag or a control, which is refused if it is none."""
    if (number := number_in(text)) is None:
        raise InputError(f"{name} {text!r:.60} is not a number; write 0.5, 2/3 or 50%")
    if number > 1 and is_percentage(text):
        raise InputError(f"{name} {text!r:.60} is more than the whole; write 100% or less")
    return number
