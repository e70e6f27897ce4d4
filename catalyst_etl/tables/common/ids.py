"""The names and ids of voters, owners and proposals, and when two of them are the same.

They stay text, so that 2.1 is not 2.10.
"""

from collections.abc import Sequence

import polars as pl

from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.files import option, quoted
from whalepower.catalyst_etl.tables.files.amounts import ERROR_CELL, STORED_FRACTION
from whalepower.catalyst_etl.tables.files.grids.grid import normalize_text
from whalepower.errors import InputError

# A long id that a spreadsheet has taken for a number, and cut short.
ROUNDED_ID = r"^\d[.,]\d+[eE]\+\d\d$"
_NOBODY = (
    rf"{ERROR_CELL}|(?i)^\W*(anon(ymous)?|deleted|redacted|not identified|no (name|owner|label)"
    r"|un(known|named|labell?ed|tagged|assigned|identified|disclosed)"
    r"( (wallet|address|owner|holder|entity|voter))?)\W*$"
)
# What comes along when a name is copied from a terminal, a web page or a chat.
_MARKUP = r"\x1b\[[0-9;]*m|</?(b|i|em|strong)>|&nbsp;|^\*\*|\*\*$"
_COUNTRY_CODE = r"^[A-Z]{2}$"
_WHOLE_FLOAT = r"^(-?\d+)[.,]0$"
_FRACTION = r"^\d+[.,](\d\d+|[1-9])$"
# An address in Base58 or Base64 is another one if a letter changes its case.
_CASE_MATTERS = r"^[0-9A-Za-z+/=_-]{25,}$"
_BECH32 = r"(?i)^[a-z_]{2,20}1[02-9ac-hj-np-z]{20,}$"


def as_ids(cells: pl.Series) -> pl.Series:
    """Cells as ids. A column of whole numbers that was saved as floats loses its ``.0``."""
    ids = normalize_text(cells.str.strip_chars())
    if not ids.str.contains_any([".", ","]).any():
        return ids
    ids = ids.str.replace(STORED_FRACTION, "${1}")
    return ids if ids.str.contains(_FRACTION).any() else ids.str.replace(_WHOLE_FLOAT, "${1}")


def name_nobody(ids: pl.Series) -> pl.Series:
    """Which ids only say that the name is not known, as "n/a" does. Strangers share those."""
    found = are_blank(ids) | ids.str.contains(_NOBODY).fill_null(False)
    others = ids.filter(~found)
    if len(others) and others.str.contains(_COUNTRY_CODE).all():
        found &= ids.ne_missing("NA")  # Namibia
    return found


def folded(text: pl.Series) -> pl.Series:
    """Text without what a reader would overlook: its case, spacing, markup and a last full stop."""
    bare = text.str.replace_all(_MARKUP, "").str.normalize("NFKC").str.to_lowercase()
    return bare.str.replace_all(r"\s+", " ").str.strip_chars().str.strip_chars_end(".")


def looks_of(ids: pl.Series) -> pl.Series:
    """A key that is the same for ids that a reader would take for one: Binance and binance."""
    keys = canonical_keys(ids)
    case_matters = keys.str.contains(_CASE_MATTERS) & ~keys.str.contains(_BECH32)
    return keys.zip_with(case_matters.fill_null(True), folded(keys))


def in_first_spelling(ids: pl.Series, keys: pl.Series) -> pl.Series:
    """Each id as the first one with the same key is spelt."""
    return ids.to_frame().select(pl.first().first().over(keys)).to_series()


def spelt_as(ids: pl.Series, known: pl.Series) -> pl.Series:
    """Each id as the `known` ids spell it; null unless it is one, or looks like only one."""
    found = ids.clone().scatter((~ids.is_in(known.implode())).arg_true(), None)
    for key_of in canonical_keys, looks_of:
        if found.null_count() > ids.null_count():
            keys = pl.DataFrame({"key": key_of(as_ids(known)), "id": known.cast(pl.String)})
            old, new = keys.unique().drop_nulls().filter(pl.col("key").is_unique())
            matches = key_of(ids).replace_strict(old, new, default=None, return_dtype=pl.String)
            found = found.fill_null(matches)
    return found


def are_among(
    names: list[pl.Series], wanted: Sequence[str] | None, flag: str, place: str
) -> pl.Series:
    """Which rows go by a wanted name. The first of the columns that has a name counts."""
    found = pl.repeat(False, len(names[0]), eager=True)
    missing = pl.Series(wanted or [], dtype=pl.String)
    for column in names if wanted else []:
        keys = canonical_keys(column)
        spelt = spelt_as(as_ids(missing), column.filter(keys.is_first_distinct()))
        found |= keys.is_in(canonical_keys(spelt.drop_nulls()).implode()).fill_null(False)
        missing = missing.filter(spelt.is_null())
        if missing.is_empty():
            break
    if len(missing):
        example = next(iter(names[0]), None)
        raise InputError(
            f"{place} has no holder {quoted(missing[0])}. Give {option(flag)} a name as the file "
            f"spells it, such as {quoted(example)}, and repeat it for each holder.",
            option=flag,
        )
    return found
