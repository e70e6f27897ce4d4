"""The unit of a plain table's amounts."""

import math

import polars as pl

from whalepower.catalyst_etl.tables.files import InputFile, header_name, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import ADA_DECIMALS, INT64_MAX
from whalepower.catalyst_etl.tables.files.options import coin_of, decimals_of
from whalepower.errors import InputError

_MULTIPLES = {"k", "m", "mn", "thousand", "thousands", "million", "millions", "000"}
_INDIVISIBLE = ("lovelace", "wei")
_FRACTION = r"\.\d*[1-9]"


def stated_unit(header: str, cells: pl.Series, place: str) -> str | None:
    """The unit that the header or the cells state."""
    words = set(header_name(header).split())
    marks = {"ada": "(?i)ada|\N{AUSTRAL SIGN}", "lovelace": "(?i)lovelace"}
    in_cells = {unit for unit, mark in marks.items() if cells.str.contains(mark).any()}
    in_header = {unit for unit in _INDIVISIBLE if words & {unit, unit + "s"}}
    stated = in_cells | (in_header or words & {"ada"})
    if len(stated) > 1:
        raise InputError(f"{place} mixes ADA and lovelace. Write all amounts in one unit.")
    if multiple := words & _MULTIPLES:
        raise InputError(
            f"{place}: the header {quoted(header)} gives amounts in {multiple.pop()!r}. Write "
            "them out in full, or rename the column."
        )
    return next(iter(stated), None)


def unit_to_store(
    stated: str | None, plain: pl.Series, file: InputFile, place: str, whole_coin: str
) -> str:
    """The unit that the table or the user gives. It must let the total fit 64 bits.

    Where neither does, amounts with fractions are taken to be in `whole_coin`.
    """
    total, has_fractions = float(plain.cast(pl.Float64).sum()), plain.str.contains(_FRACTION).any()
    least = max(0, math.ceil(math.log10(total / INT64_MAX) + ADA_DECIMALS))
    usual = [] if stated or has_fractions else _INDIVISIBLE
    fitting = next((unit for unit in usual if decimals_of(unit) >= least), f"1e-{least}")
    if stated and decimals_of(stated) >= least:
        unit = file.unit(stated, certain=True)
    elif given := file.options.unit or stated:
        unit = given
    elif has_fractions:
        unit = whole_coin
        file.notes.append(
            f"the amounts have fractions, so they are {coin_of(unit)} and no smaller unit. "
            f"{option('unit', 'ada', 'token')} says of which coin"
        )
    elif decimals_of("lovelace") >= least:
        units = ["lovelace"] if least else ["ada", "lovelace"]
        raise InputError(
            f"{place}: nothing says whether amounts such as {quoted(plain[0])} are ADA or "
            f"lovelace. Give {option('unit', *units)}, or put the unit in the header. For another "
            f"chain's coin, give {'' if least else 'token, or '}a power of ten such as 1e-6.",
            option="unit",
        )
    else:
        unit = "token"
    if decimals_of(unit) < least:
        raise InputError(
            f"{place}: the total is too large to store in 64 bits unless the unit is smaller. "
            f"Give {option('unit', fitting)}, which counts 1e{decimals_of(fitting)} of the file's "
            "units as one coin. Power is the same in any unit.",
            option="unit",
        )
    if has_fractions and unit.strip().lower() in _INDIVISIBLE:
        coin = "ada" if coin_of(unit) == "ADA" else "token"
        remedy = "say so in the header" if stated else f"give {option('unit', coin)}"
        raise InputError(
            f"{place}: {quoted(plain.filter(plain.str.contains(_FRACTION))[0])} is not a whole "
            f"number of {unit}. If the amounts are {coin_of(unit)}, {remedy}.",
            option=None if stated else "unit",
        )
    return unit
