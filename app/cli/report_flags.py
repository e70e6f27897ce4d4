"""Checks on the flags of `report`. They need none of the slow imports."""

from pathlib import Path
from typing import Any

from whalepower.errors import InputError
from whalepower.output import check_output, is_own_page, refuse_folder
from whalepower.typed_numbers import as_number

_USUAL_COINS = {"ada": "ADA", "token": "tokens"}


def quota(name: str, text: str) -> float:
    """At a quota of 0 or of 1 a page would have nothing to say."""
    flag = _flag(name)
    value = as_number(flag, text)
    if not 0 < value < 1:
        is_percentage = 1 <= value < 100 and "%" not in text
        hint = f" For {value:g}%, write {value / 100:g} or {value:g}%." * is_percentage
        raise InputError(f"{flag} must be a fraction above 0 and below 1, not {text}.{hint}")
    return value


def scale_and_coin(units: list[str]) -> tuple[str | None, str | None]:
    """The unit in which to read the table, and the name of its coin."""
    from whalepower.catalyst_etl import as_unicode, decimals_of

    def decimals(unit: str) -> int | None:
        try:
            return decimals_of(unit)
        except InputError:
            return None

    scales = [unit for unit in units if decimals(unit)]
    coins = [unit for unit in units if not decimals(unit)]
    if len(scales) > 1 or len(coins) > 1:
        raise InputError("--unit takes one name of a coin, and one smaller unit such as wei.")
    known = [unit for unit in coins if decimals(unit) == 0]
    coin = _USUAL_COINS.get(coins[0].lower(), as_unicode(coins[0])) if coins else None
    return next(iter(scales + known), None), coin


def refuse(flags: dict[str, Any], reason: str) -> None:
    if given := [name for name, value in flags.items() if value]:
        raise InputError(f"{_flag(given[0])} cannot be used here: {reason}.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_page(
    page: Path, inputs: list[Path | str | None], *, is_named: bool, flag: str = "-o"
) -> None:
    """A page never takes the place of a file of another kind, even one that the user named."""
    refuse_folder(page)
    is_page = page.suffix.lower() in (".html", ".htm")
    remedy = f"Name another page with {flag}." if is_page else "Name a new file, or an .html file."
    paths = [Path(path) for path in inputs if path]
    check_output(
        page, paths, may_replace=is_page and (is_named or is_own_page(page)), remedy=remedy
    )
