"""Format numbers as a reader would say them, and choose words such as "more" and "less"."""

import math

from markupsafe import Markup

from whalepower.catalyst_etl.files.amounts import LOVELACE

# A ratio within this factor of 1 is "about the same".
NEAR = 1.05
CELL_LEGEND = "shares of power, and in brackets how many times the share of stake that is"
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def digits(value: float, significant: int = 3) -> str:
    """Rounded to significant digits, with no exponent: 0.00953, 3.15, 1,250."""
    if value == 0:
        return "0"
    places = significant - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(fraction: float) -> str:
    if 0 < fraction < 1e-11:
        return "under 0.000000001%"
    if 0.9995 <= fraction < 1 - 1e-9:
        return "over 99.9%"
    return f"{digits(100 * fraction)}%"


def coins(lovelace: float, coin: str = "ADA") -> str:
    """An amount in millionths of a coin, as ADA or as tokens."""
    amount = lovelace / LOVELACE
    return f"{amount:,.0f} {coin}" if amount >= 100 else f"{digits(amount)} {coin}"


def short_coins(lovelace: float, coin: str = "ADA") -> str:
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if lovelace / LOVELACE >= size:
            return f"{digits(lovelace / LOVELACE / size)} {name} {coin}"
    return coins(lovelace, coin)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else noun + 's'}"


def one_in(log10_chance: float) -> str:
    """A chance given by its logarithm, since it can be far below the smallest float."""
    if log10_chance == -math.inf:
        return "never"
    if log10_chance > -1:
        return percent(10**log10_chance)
    if log10_chance > -9:
        return f"1 in {digits(10**-log10_chance, 2)}"
    return f"1 in 10{str(round(-log10_chance)).translate(_SUPERSCRIPTS)}"


def direction(ratio: float, less: str, same: str, more: str) -> str:
    """Choose a wording by whether the ratio is below, near or above 1."""
    return more if ratio > NEAR else less if ratio < 1 / NEAR else same


def finding(lead: str, *sentences: str) -> Markup:
    return Markup("<b>{}</b> {}").format(lead, Markup(" ").join(filter(None, sentences)))
