"""Format numbers and names as a reader would say them."""

import math
from collections.abc import Iterable

from markupsafe import Markup

from whalepower.errors import printable

TIMES = "\N{MULTIPLICATION SIGN}"
# Smaller ratios and shares are not told apart in the text.
LEAST_RATIO = 0.01
LEAST_SHARE = 0.0001
_NAME_LETTERS = 24
_LARGE_NUMBERS = {1e12: "trillion", 1e9: "billion", 1e6: "million"}


def digits(value: float, significant: int = 3) -> str:
    """Rounded to significant digits, with no exponent: 0.00953, 3.15, 1,250."""
    if value == 0:
        return "0"
    places = significant - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(fraction: float, significant: int = 3) -> str:
    if 0 < fraction < LEAST_SHARE:
        return f"under {digits(100 * LEAST_SHARE)}%"
    text = digits(100 * fraction, significant)
    is_all = fraction > 1 or math.isclose(fraction, 1)
    return (
        f"over {100 - 10 ** (2 - significant):g}%" if text == "100" and not is_all else f"{text}%"
    )


def rough_percent(fraction: float) -> str:
    return percent(fraction, 2)


def multiple(ratio: float, significant: int = 2) -> str:
    """A ratio. It keeps a decimal, since "1" would read as exact."""
    if 0 < ratio < LEAST_RATIO:
        return f"under {LEAST_RATIO}"
    text = digits(ratio, significant)
    return f"{text}.0" if len(text) == 1 and ratio else text


def amount(value: float, coin: str) -> str:
    number = f"{value:,.0f}" if value >= 100 else digits(value)
    return f"{number} {coin}".rstrip()


def short_amount(value: float, coin: str) -> str:
    rounded = float(f"{value:.3g}")
    if rounded >= 1000 * max(_LARGE_NUMBERS):
        mantissa, _, exponent = f"{value:.2e}".partition("e+")
        return f"{mantissa} {TIMES} 10^{exponent} {coin}".rstrip()
    for size, name in _LARGE_NUMBERS.items():
        if rounded >= size:
            return f"{digits(rounded / size)} {name} {coin}".rstrip()
    return amount(value, coin)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else noun + 's'}"


def listed(items: list[str], last: str = "and") -> str:
    """As in "4, 6 and 7"."""
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def between(low: str, high: str) -> str:
    """A range. It has a dash, unless an end has words, such as "under 0.01"."""
    if low == high:
        return low
    if " " in low + high:
        return f"{low} to {high}"
    return f"{low.removesuffix('%')}\N{EN DASH}{high}"


def percent_range(shares: Iterable[float]) -> str:
    ordered = sorted(shares)
    return between(rough_percent(ordered[0]), rough_percent(ordered[-1]))


def short_name(name: str) -> str:
    """A long address keeps both of its ends, by which people know it."""
    name, half = printable(name), _NAME_LETTERS // 2 - 1
    return (
        name
        if len(name) <= _NAME_LETTERS
        else f"{name[:half]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"
    )


def quoted_name(name: str) -> Markup:
    """A name inside a sentence. One that is written right to left must not reorder the rest."""
    return Markup("<bdi>{}</bdi>").format(short_name(name))


def sentence(pattern: str, *values: object) -> Markup:
    """`pattern` is the page's own HTML. The values, which may be users' text, are escaped."""
    return Markup(pattern).format(*values)


def with_lead(lead: str, *sentences: str) -> Markup:
    """A paragraph whose first words are bold."""
    return sentence("<b>{}</b> {}", lead, Markup(" ").join(filter(None, sentences)))
