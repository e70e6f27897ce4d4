"""Numbers as people write them, to exact integers. No amount passes through a float.

A column is read under both conventions, 1,234.5 and 1.234,5. If only one fits every cell it is
the file's. If both fit and they disagree, the user must say which.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import islice

import polars as pl

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.options import Remedy, decimals_of, option
from whalepower.errors import InputError

ADA_DECIMALS = 6
LOVELACE = 10**ADA_DECIMALS
INT64_MAX = 2**63 - 1

# Appended to a decimal that its file stores as a number, since "1.234e0" cannot be a thousand.
NUMBER_SUFFIX = "e0"
STORED_FRACTION = rf"^(-?\d+\.\d+){NUMBER_SUFFIX}$"
TOO_LARGE = "is too large for 64 bits. Check the amounts and their unit."
# What a spreadsheet leaves in a cell whose formula failed.
ERROR_CELL = r"^#(?:N/A|[A-Z][A-Z_/0]+[!?])$"

# Says where the cell at an index lies in its file, for messages.
Place = Callable[[int], str]

# A code page without the sign of ADA leaves a question mark in its place.
_SIGN = r"(?:[\p{Sc}?]|(?i:ada|lovelaces?|usd|eur)|US\$)"
_TICKER = r"(?:\s[A-Z]{3,6})"
_LONGEST_NUMBER = 2 * limits.DIGITS  # in characters, with room for separators and signs
_SCIENTIFIC = r"^-?[0-9]+(?:[.,][0-9]*)?[eE][+-]?[0-9]{1,3}$"
_DIGITS = rf"[0-9]{{1,{limits.DIGITS}}}"
_WITH_POINT = rf"^{_DIGITS}(?:\.{_DIGITS})?(?:e[+-]?[0-9]{{1,3}})?$"
_MAX_LISTED = 12
_OF_A_NUMBER = "digits in a number"
_INT128_DIGITS = 38  # the most that Polars' Int128 and Decimal hold
# The parts of a plain decimal, without the zeros that end its fraction.
_WHOLE = pl.first().str.splitn(".", 2).struct[0]
_FRACTION = pl.first().str.splitn(".", 2).struct[1].fill_null("").str.strip_chars_end("0")
_NUMBER_LIKE = re.compile(
    r"(?i)[-+\N{MINUS SIGN}(']?(?:[^\w\s]|ada|usd|eur|us\$)?\s*-?"
    r"(?:[.,]?\d[\d.,_'\N{RIGHT SINGLE QUOTATION MARK}\s]*(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
    r"\s*(?:[^\w\s]|ada|lovelaces?|usd|eur|(?<=\s)(?-i:[A-Z]{3,6}))?"
)


def looks_like_number(cell: str) -> bool:
    """Whether a cell is meant as a number, valid or not. This tells data from headings."""
    return len(cell) <= _LONGEST_NUMBER and _NUMBER_LIKE.fullmatch(cell) is not None


def quoted(cell: str | None) -> str:
    """A cell as a message quotes it."""
    text = re.sub(STORED_FRACTION, r"\1", cell or "")
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(cells: Iterable[str | None]) -> str:
    """The first few cells as a message quotes them."""
    return ", ".join(map(quoted, islice(cells, _MAX_LISTED)))


def format_ada(lovelace: int) -> str:
    """Lovelace as ADA, or millionths as tokens, with every digit that is not zero."""
    whole, part = divmod(lovelace, LOVELACE)
    return f"{whole:,}" + f".{part:06d}".rstrip("0").rstrip(".")


def in_coins(millionths: int | None, coin: str) -> str:
    """An amount with the name of its coin, or nothing if the amount is not known."""
    return "" if millionths is None else f"{format_ada(millionths)} {coin}"


def exact_sum(amounts: pl.Series) -> int:
    """A sum that cannot wrap around."""
    return int(amounts.cast(pl.Int128).sum())


def parse(
    cells: pl.Series,
    place: Place,
    notes: list[str],
    *,
    decimal: str | None = None,
    comma_groups: bool = False,
    remedy: Callable[[int], Remedy] = lambda _: Remedy("Correct or remove the row."),
    if_ambiguous: str | None = None,
) -> pl.Series:
    """Cells of text as plain decimals such as ``1234.5``. A blank or negative cell is refused.

    With ``comma_groups``, an ambiguous ``1,234`` is read as 1234 with a note, and not refused.
    ``remedy`` says what to do about the bad cell at an index. ``if_ambiguous`` replaces the
    advice to give the decimal mark, for a table to which that option does not apply.
    """
    if cells.str.contains(rf"^{_DIGITS}$").fill_null(False).all():
        return cells
    is_plain = decimal != "," and cells.str.contains(_WITH_POINT).fill_null(False).all()
    if (cells.str.len_bytes() > limits.DIGITS).any():
        _check_digits(cells, place)
    if is_plain and (decimal or not _may_group_thousands(cells)):
        return _expand_exponents(cells, cells, place, notes)
    bare = _without_signs(cells)
    readings = {mark: _read_with_mark(bare, mark) for mark in decimal or ".,"}
    fits_none = pl.DataFrame(readings).select(pl.all_horizontal(pl.all().is_null())).to_series()
    condition = f" with {decimal!r} as the decimal mark" if decimal else ""
    _refuse_invalid(fits_none, cells, place, condition, remedy)
    decimal = decimal or _decimal_mark(cells, readings, place, notes, comma_groups, if_ambiguous)
    plain = _expand_exponents(readings[decimal], cells, place, notes)
    if (negative := plain.str.contains(r"^-.*[1-9]")).any():
        at = first_true(negative)
        raise remedy(at).error(f"{place(at)}: {quoted(cells[at])} is negative")
    return plain.str.strip_prefix("-")


def to_millionths(plain: pl.Series, place: Place, *, unit: str = "ada") -> pl.Series:
    """Plain decimals in millionths of a whole coin: lovelace for ADA, and likewise for dollars."""
    return scale(plain.cast(pl.String), ADA_DECIMALS - decimals_of(unit), place)[0]


def scale(plain: pl.Series, power: int, place: Place) -> tuple[pl.Series, pl.Series]:
    """Plain decimals times ``10 ** power``, to the nearest Int64, and which were rounded."""
    parts = plain.str.splitn(".", 2).struct.unnest()
    whole, fraction = pl.nth(0), pl.nth(1).fill_null("")
    if power >= 0:
        fraction = fraction.str.pad_end(power, "0")
        digits, rest = whole + fraction.str.head(power), fraction.str.slice(power)
    else:
        whole = whole.str.pad_start(1 - power, "0")
        digits, rest = whole.str.head(power), whole.str.tail(-power) + fraction
    scaled = parts.select(
        value=digits.cast(pl.Int128, strict=False) + rest.str.contains("^[5-9]").cast(pl.Int128),
        rounded=rest.str.contains("[1-9]"),
    )
    values = scaled["value"].cast(pl.Int64, strict=False)
    refuse_first(values.is_null(), plain, place, "{} " + TOO_LARGE)
    return values, scaled["rounded"]


def without_loss(plain: pl.Series) -> pl.Series:
    """Plain decimals in the first type that keeps every digit: Int64, Float64, Decimal or String.

    A float keeps the digits if it prints as them. Whole numbers never become floats.
    """
    integers = _streamed(plain, pl.first().str.replace(r"\.0*$", "").cast(pl.Int64, strict=False))
    if not integers.has_nulls() and exact_sum(integers) <= INT64_MAX:
        return integers
    places, decimals = digit_counts(plain)
    printed = pl.first().cast(pl.Float64).cast(pl.String)
    fit_floats = (_significant(printed) == _significant(pl.first())).all()
    if decimals and _streamed(plain, fit_floats).item():
        return plain.cast(pl.Float64)
    if places + decimals <= _INT128_DIGITS:
        return plain.cast(pl.Decimal(_INT128_DIGITS, decimals))
    return plain


def as_units(plain: pl.Series) -> tuple[pl.Series, int]:
    """Plain decimals as whole numbers, and the power of ten that made them whole.

    They are Int128 if they fit. Otherwise they are digits of one length, which sort as numbers do.
    """
    places, decimals = digit_counts(plain)
    digits, width = _WHOLE + _FRACTION.str.pad_end(decimals, "0"), places + decimals
    units = digits.cast(pl.Int128) if width <= _INT128_DIGITS else digits.str.zfill(width)
    return _streamed(plain, units), decimals


def as_whole(numbers: pl.Series, place: Place = str) -> tuple[pl.Series, int]:
    """As `as_units`, for a column of any type. A float counts as the decimal that was typed."""
    if numbers.dtype.is_signed_integer() and (numbers >= 0).all():
        return numbers, 0
    remedy = Remedy("A weight must be a number, 0 or more.")
    return as_units(parse(numbers.cast(pl.String), place, [], decimal=".", remedy=lambda _: remedy))


def from_units(units: Iterable[int], decimals: int) -> pl.Series:
    """Whole numbers over ``10 ** decimals``, as plain decimals."""
    digits = pl.Series(map(str, units), dtype=pl.String).str.zfill(decimals + 1)
    if not decimals:
        return digits
    plain = digits.str.head(-decimals) + "." + digits.str.tail(decimals)
    return plain.str.strip_chars_end("0").str.strip_suffix(".")


def exact_sums(names: pl.Series, plain: pl.Series) -> pl.Series:
    """The total of each name's plain decimals, in the order in which the names first come."""
    units, decimals = as_units(plain)
    totals: Counter[str] = Counter()
    for name, amount in zip(names, units, strict=True):
        totals[name] += int(amount)
    return from_units(totals.values(), decimals)


def whole_numbers(cells: pl.Series, place: Place, *, decimal: str | None = ".") -> pl.Series:
    """Cells that count something, as Int64."""
    if cells.str.contains("^[0-9]{1,18}$").fill_null(False).all():
        return cells.cast(pl.Int64)
    plain = parse(cells, place, [], decimal=decimal, comma_groups=True)
    values, rounded = scale(plain, 0, place)
    refuse_first(rounded, cells, place, "{} is not a whole number. Correct it.")
    return values


def refuse_first(bad: pl.Series, cells: pl.Series, place: Place, message: str) -> None:
    """Raise for the first bad cell, if there is one. The cell fills any ``{}`` in the message."""
    if bad.any():
        at = first_true(bad)
        raise InputError(f"{place(at)}: {message.format(quoted(cells[at]))}")


def first_true(mask: pl.Series) -> int:
    """The position of the first true value."""
    return int(mask.arg_true()[0])


def _check_digits(cells: pl.Series, place: Place) -> None:
    too_long = cells.str.count_matches("[0-9]") > limits.DIGITS
    if too_long.any():
        raise limits.exceeded(limits.DIGITS, _OF_A_NUMBER, place(first_true(too_long)))


def _may_group_thousands(cells: pl.Series) -> bool:
    """Whether the points in a column of plain numbers all have three digits after them."""
    is_decimal = cells.str.contains(r"\.(?:[0-9]{1,2}|[0-9]{4,})$").any()
    return not is_decimal and cells.str.contains(r"\.[0-9]{3}$").any()


def _streamed(cells: pl.Series, expression: pl.Expr) -> pl.Series:
    """Work through a long column in pieces, so that the steps in between take little memory."""
    query = cells.to_frame().lazy().select(expression.alias(cells.name))
    return query.collect(engine="streaming").to_series()


def digit_counts(plain: pl.Series) -> tuple[int, int]:
    """The most digits before the point, and after it."""
    widths = pl.struct(
        places=_WHOLE.str.len_bytes().max(), decimals=_FRACTION.str.len_bytes().max()
    )
    found = _streamed(plain, widths).item()
    return found["places"] or 0, found["decimals"] or 0


def _significant(numbers: pl.Expr) -> pl.Expr:
    mantissa = numbers.str.splitn("e", 2).struct[0]
    return mantissa.str.replace(".", "", literal=True).str.strip_chars("0")


def _without_signs(cells: pl.Series) -> pl.Series:
    return (
        cells.str.replace(r'^=?"(.*)"$|^\'', "${1}")
        .str.replace("\N{MINUS SIGN}", "-", literal=True)
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(rf"^\+?(-?)\s*{_SIGN}?\s*", "${1}")
        .str.replace(rf"(?:\s*{_SIGN}|{_TICKER})$", "")
    )


def _read_with_mark(bare: pl.Series, mark: str) -> pl.Series:
    """Each cell under one decimal mark, or null where it does not fit."""
    separator = rf"[{',' if mark == '.' else '.'}_'\u2019\s]"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # the Indian grouping, as in 12,34,567
    fitting = rf"^-?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)$"
    cell = pl.first()
    plain = cell.str.replace_all(separator, "").str.replace(",", ".", literal=True)
    reading = (
        pl.when(cell.str.len_bytes() > _LONGEST_NUMBER)
        .then(None)
        .when(cell.str.contains(_SCIENTIFIC))
        .then(cell.str.replace(",", ".", literal=True))
        .when(cell.str.contains(fitting.replace(r"\d", "[0-9]")))
        .then(plain.str.replace(r"^(-?)\.", "${1}0."))
    )
    return bare.to_frame().select(reading).to_series()


def _decimal_mark(
    cells: pl.Series,
    readings: dict[str, pl.Series],
    place: Place,
    notes: list[str],
    comma_groups: bool,
    if_ambiguous: str | None,
) -> str:
    """Choose between the readings of a column with a decimal point and with a decimal comma."""
    point, comma = readings["."], readings[","]
    if point.has_nulls() and comma.has_nulls():
        one, other = first_true(point.is_null()), first_true(comma.is_null())
        raise InputError(
            f"{place(one)}: {quoted(cells[one])} needs a decimal comma, but {quoted(cells[other])} "
            f"({place(other)}) needs a decimal point. Write all amounts one way."
        )
    if point.has_nulls():
        return ","
    differs = point != comma
    if comma.has_nulls() or not differs.any():
        return "."
    at, remedy = first_true(differs), option("decimal", ".", ",")
    if comma_groups and not cells.filter(differs).str.contains(".", literal=True).any():
        notes.append(f"{quoted(cells[at])} was read as {point[at]}; {remedy} says otherwise")
        return "."
    raise InputError(
        f"{place(at)}: {quoted(cells[at])} is ambiguous: it may be {point[at]} or {comma[at]}. "
        + (if_ambiguous or f"Give the decimal mark with {remedy}."),
        option=None if if_ambiguous else "decimal",
    )


def _expand_exponents(
    plain: pl.Series, cells: pl.Series, place: Place, notes: list[str]
) -> pl.Series:
    plain = plain.str.strip_suffix(NUMBER_SUFFIX)
    rows = plain.str.contains("[eE]").arg_true()
    if rows.is_empty():
        return plain
    numbers = [Decimal(text) for text in plain.gather(rows)]
    for at, number in zip(rows, numbers, strict=True):
        places = max(number.adjusted() + 1, -number.adjusted())
        limits.check(places, limits.DIGITS, _OF_A_NUMBER, place(at))
    shortened = cells.str.contains(r"[.,]\d{1,5}E\+\d\d")
    if shortened.any():
        notes.append(
            f"amounts such as {quoted(cells.filter(shortened)[0])} have lost digits, as a "
            "spreadsheet saves them. Format the column as a number and export it again for exact "
            "stakes"
        )
    return plain.clone().scatter(rows, [format(number, "f") for number in numbers])


def _refuse_invalid(
    bad: pl.Series, cells: pl.Series, place: Place, condition: str, remedy: Callable[[int], Remedy]
) -> None:
    if not bad.any():
        return
    at = first_true(bad)
    word = (cells[at] or "").lower().lstrip("+-")
    if not word:
        cause = "the amount is missing (an empty cell, or a file that is cut off)"
    elif word in ("inf", "infinity", "\N{INFINITY}"):
        cause = f"{quoted(cells[at])} is infinite"
    elif re.match(ERROR_CELL, cells[at]):
        cause = f"the cell holds the spreadsheet error {cells[at]}"
    elif word == "nan":
        cause = "the amount is NaN, not a number"
    else:
        cause = f"{quoted(cells[at])} is not a number{condition}"
    others = f" ({bad.sum():,} cells are like it)" if bad.sum() > 1 else ""
    raise remedy(at).error(f"{place(at)}: {cause}{others}")
