"""What a ballot's choice means. A spelling that is not a usual one is never guessed at."""

import ast
import json
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.files import amounts, header_name, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import NUMBER_SUFFIX
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.catalyst_etl.tables.files.grids.records import VALUES
from whalepower.core.tree import ABSENT, CHOICES
from whalepower.errors import InputError

CHOICE = pl.Enum(CHOICES[:ABSENT])
_SPELLINGS = {
    "yes": "yes|y|for|aye|yea|yae|yay|true|approve|accept|agree|support|in favou?r",
    "no": "no|n|against|nay|false|reject|disagree|oppose",
    "abstain": "abstain(ed|s)?|abstention",
    "veto": "no ?with ?veto|veto",
}
# One part of a split ballot, as in "yes=0.7" or in Cosmos' {"option": "...", "weight": "0.7"}.
_PART = re.compile(
    r"(?i)(?:option\W+)?([a-z][a-z_ ]{,30}|\d)"
    r"(?:\s*[=:]|\W+weight\W+?)\s*(\d{1,19}(?:\.\d{1,18})?)"
)
# The parts add up to 1, which Cosmos' raw messages write with 18 more zeros.
_WHOLES = 1, 10**18
_LONGEST_SPLIT = 1000  # in characters
_MAX_LISTED = 6


def usual_meaning(cell: str) -> str | None:
    """Case and punctuation make no difference, and nor does a prefix as in VOTE_OPTION_YES."""
    word = re.sub("^vote (option )?", "", header_name(cell))
    return next((name for name, usual in _SPELLINGS.items() if re.fullmatch(usual, word)), None)


def checked_meanings(choices: Any) -> dict[str, str]:
    """The user's meanings, by the spelling in which they are looked up."""
    if not isinstance(choices, Mapping):
        raise InputError(
            f"choices must say what each choice means, as {{1: 'yes', 2: 'no'}} does, and not be "
            f"a {type(choices).__name__}."
        )
    meanings: dict[str, str] = {}
    for cell, stated in choices.items():
        if not (meant := usual_meaning(str(stated))):
            raise InputError(
                f"The choice {cell!r} must mean yes, no, abstain or veto, not {stated!r}."
            )
        if meanings.setdefault(_spelling(str(cell)), meant) != meant:
            raise InputError(f"The choice {cell!r} is given two meanings. Keep one.")
    return meanings


def meaning(cell: str, stated: dict[str, str]) -> str | None:
    """What the user has `stated` that a choice means, or else what it usually does."""
    return stated.get(_spelling(cell)) or usual_meaning(cell)


def meanings_of(cells: pl.Series, stated: dict[str, str]) -> pl.Series:
    """Each cell's meaning, or null where it has none. A split one is as in "yes=0.7,no=0.3"."""
    distinct, positions = encode(cells)
    meanings = [meaning(cell, stated) or _split_meaning(cell, stated) for cell in distinct]
    return pl.Series(cells.name, meanings, pl.Categorical).gather(positions)


def _split_meaning(cell: str, stated: dict[str, str]) -> str | None:
    parts: dict[Any, Decimal] = defaultdict(Decimal)
    for option_, part in _PART.findall(cell[:_LONGEST_SPLIT]):
        parts[meaning(option_, stated)] += Decimal(part)
    if None in parts or (whole := sum(parts.values())) not in _WHOLES:
        return None
    texts = {name: f"{name}={part / whole:f}" for name, part in sorted(parts.items()) if part}
    return ",".join(texts.values() if len(texts) > 1 else texts)


def with_a_row_for_each_part(ballots: pl.DataFrame) -> pl.DataFrame:
    """A split ballot becomes a row for each choice, with its ``part`` and that part's weight."""
    if not encode(ballots["choice"])[0].str.contains("=").any():
        return ballots
    pieces = ballots.with_columns(pl.col("choice").cast(pl.String).str.split(",")).explode("choice")
    choice, part = pieces["choice"].str.splitn("=", 2).struct.unnest()
    part = part.fill_null("1")
    (weights, first), (parts, second) = map(amounts.as_whole, (pieces["weight"], part))
    products = (int(weight) * int(own) for weight, own in zip(weights, parts, strict=True))
    return pieces.with_columns(
        choice=choice.cast(pl.Categorical),
        weight=amounts.without_loss(amounts.from_units(products, first + second)),
        part=amounts.without_loss(part),
    )


def labelled(rows: pl.DataFrame) -> pl.Series:
    """Each ``cell`` that is a position in its row's ``labels``, from 1, as that label."""
    pairs = rows["cell", "labels"].unique()
    labels = pl.Series([_label(cell, listed) for cell, listed in pairs.rows()], dtype=pl.String)
    known = pairs.with_columns(label=labels.cast(pl.Categorical))
    joined = rows["cell", "labels"].join(known, on=pairs.columns, how="left", maintain_order="left")
    return joined.select(pl.coalesce("label", "cell")).to_series()


def unknown_choice(unknown: pl.Series, header: str, place: str) -> InputError:
    """The error for the cells that have no meaning, under a column's header."""
    cells = encode(unknown)[0].to_list()
    first, *others = map(quoted, cells[:_MAX_LISTED])
    beside = f" (nor is {', '.join(others)})" if others else ""
    if cells[0] == VALUES:
        return InputError(
            f"{place}: the ballot ranks several choices or is split among them, so it is no Yes or "
            f"No. {option('skip_polls')} sets aside the proposals that have such ballots.",
            option="skip_polls",
        )
    if len(_PART.findall(cells[0][:_LONGEST_SPLIT])) > 1:
        return InputError(
            f"{place}: the split ballot {first} must have known choices, whose parts add up to 1, "
            "as in yes=0.7,no=0.3. Correct it."
        )
    hint = "Say what each means, with --choice 'TEXT=yes', =no or =abstain (choices= in Python)."
    name, spellings = "choices", set(map(_spelling, cells))
    if spellings <= {"0", "1", "2"} and "support" in header_name(header):
        hint += " Governor contracts use --choice 0=no --choice 1=yes --choice 2=abstain."
    elif spellings <= {"1", "2", "3"}:
        hint += (
            " Snapshot's basic voting is --choice 1=yes --choice 2=no --choice 3=abstain, but its "
            "other proposals each have an order of their own: export the proposal's `choices` too."
        )
    elif not all(map(str.isdecimal, spellings)):
        name = "skip_polls"
        hint += " --skip-polls (skip_polls=) sets aside the proposals that have such choices."
    cause = f"the choice {first} is not known to be Yes, No or Abstain{beside}"
    return InputError(f"{place}: {cause}. {hint}", option=name)


def _spelling(cell: str) -> str:
    """A cell without its case. A whole number is itself, also as a float or as ``choice.2``."""
    whole = rf"^(?:choice[. _]?)?(-?\d+)([.,]0+({NUMBER_SUFFIX})?)?$"
    return re.sub(whole, r"\1", cell.strip().casefold())


def _label(cell: str | None, listed: str | None) -> str | None:
    position = _spelling(cell or "")
    if not (listed and re.fullmatch("[0-9]{1,9}", position)):
        return None
    # pandas writes a list to CSV as Python spells it.
    for parse in json.loads, ast.literal_eval:
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if isinstance(labels := parse(listed), list):
                numbered = dict(enumerate(map(str, labels), 1))
                return numbered.get(int(position), f"{position} of {len(labels)} listed")
    return None
