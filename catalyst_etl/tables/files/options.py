"""The options that say how to read a file when the file itself is ambiguous."""

import codecs
import re
import shlex
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import asdict, dataclass, fields
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

from whalepower.errors import InputError

_UNITS = {"ada": 0, "token": 0, "lovelace": 6, "wei": 18}
_CHOICES = {"decimal": (".", ","), "duplicates": ("sum", "first", "last", "separate")}
LISTS = ("records", "where", "drop", "keep")
REFORMS = ("minimum", "cap")  # options of `ingest` and `refresh`, and of no reader
FLAGS = ("skip_blank", "complete", "skip_polls", "one_vote_each")
# True while the holders of some ballots are read. A plain flag would then apply to the ballots.
FOR_HOLDERS = ContextVar("for_holders", default=False)
DATE = re.compile(r"\d{4}-\d\d(-\d\d)?")
_FILTER = re.compile(r"(?s)\s*(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*?)\s*")


class Filter(NamedTuple):
    """A test of one column, such as ``status=bonded``."""

    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (parts := _FILTER.fullmatch(text)):
            raise InputError(
                f"where must be a column, one of = != < <= > >=, and a value, not {text!r}. "
                "An example is status=active."
            )
        is_number = re.fullmatch(r"-?\d+(\.\d+)?(e[+-]?\d+)?", parts[3])
        if parts[2][0] in "<>" and not (is_number or DATE.fullmatch(parts[3])):
            raise InputError(
                f"where compares numbers with {parts[2]}, and {parts[3]!r} is none. It also "
                "compares dates, which are written as 2024-01-31."
            )
        return cls(parts[1], parts[2].replace("==", "="), parts[3])

    def __str__(self) -> str:
        return "".join(self)


class Remedy(NamedTuple):
    """What to do about bad input, and the option that this advice names."""

    text: str
    option: str | None = None

    def error(self, cause: str) -> InputError:
        return InputError(f"{cause}. {self.text}", option=self.option)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file of stake. ``None`` leaves a matter to the file.

    Attributes
    ----------
    unit
        ``"ada"`` or ``"lovelace"``. For other chains, ``"token"`` (whole tokens), ``"wei"``, or
        the worth of one unit in tokens, such as ``"1e-9"``. A token is stored as one ADA.
    voter_column, stake_column
        A header, or a position counted from 1.
    decimal
        The decimal mark, ``"."`` or ``","``.
    duplicates
        For a holder listed twice: ``"sum"``, ``"first"``, ``"last"`` or ``"separate"``.
    encoding
        The code page of a text file that is not Unicode.
    sheet
        The sheet of a workbook that lists the holders.
    records
        The path of the list of holders inside a JSON document, such as ``"result.current"``.
        Several lists are joined.
    where
        Tests that a row must pass, such as ``"status=bonded"`` or ``"expiry>=520"``. Several
        ``=`` tests of one column are alternatives.
    drop, keep
        Holders to set aside; and holders to keep who would be set aside unasked, as a total is.
    skip_blank
        Set aside the rows that have no amount.
    complete
        No row is missing, although the file looks like one page of a service's longer list, or
        has a total or percentages that its rows fall short of.
    by
        The column that tells several electorates apart, such as an epoch, a date or a token.
    total
        The stake of all holders, where the file lists only some: an amount, or a column.
    """

    _UNUSED: ClassVar[tuple[str, ...]] = ()  # the options that a subclass has no use for

    unit: str | None = None
    voter_column: str | None = None
    stake_column: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    records: Sequence[str] | None = None
    where: Sequence[str] | None = None
    drop: Sequence[str] | None = None
    keep: Sequence[str] | None = None
    skip_blank: bool | None = None
    complete: bool | None = None
    by: str | None = None
    total: str | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if name in FLAGS:
                if not isinstance(value, bool):
                    raise InputError(f"{name} must be true or false, not {value!r}.")
                object.__setattr__(self, name, value or None)
            elif name in LISTS:
                values = value if isinstance(value, list | tuple | set) else [value]
                texts = dict.fromkeys(_as_text(name, each) for each in values)
                object.__setattr__(self, name, list(texts) or None)
            elif name not in REFORMS:
                object.__setattr__(self, name, _as_text(name, value))
            if name in _CHOICES and value not in _CHOICES[name]:
                choices = ", ".join(map(repr, _CHOICES[name]))
                raise InputError(f"{name} must be one of {choices}, not {value!r}.")
        if self.unit is not None:
            decimals_of(self.unit)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        for test in self.where or ():
            Filter.parse(test)

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        """Build from keywords, naming a misspelt one."""
        known = [field.name for field in fields(cls) if field.name not in cls._UNUSED]
        for name in sorted(options.keys() - set(known)):
            if name in REFORMS:
                raise InputError(
                    f"{name} is not an option for reading: it changes weight, and never stake. "
                    f"Give it to the vote, as in wp.Rule(quota, {name}=...) or "
                    f"wp.banzhaf({name}=...). To leave rows out of a table, use where=, as in "
                    "where='stake>=100'."
                )
            hints = get_close_matches(name, known, 1) or known
            raise InputError(f"{name!r} is not an option for reading. Try {', '.join(hints)}.")
        return cls(**options)

    def given(self) -> dict[str, Any]:
        """The options that are set."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class BallotOptions(ReadOptions):
    """How to read a table of ballots. The other options are as for a table of holders.

    Attributes
    ----------
    proposal_column, voter_column, choice_column, weight_column, time_column
        A header, or a position counted from 1.
    duplicates
        Which of a voter's ballots on one proposal counts: the ``"last"`` or the ``"first"``. It
        also says that the order of the rows decides where no time does.
    skip_blank
        Set aside the ballots that lack a proposal, a voter, a choice or a weight.
    skip_polls
        Set aside every proposal that has a choice other than Yes, No and Abstain.
    one_vote_each
        Give every voter a weight of 1, as in a parliament.
    """

    _UNUSED = ("unit", "stake_column", "keep")

    proposal_column: str | None = None
    choice_column: str | None = None
    weight_column: str | None = None
    time_column: str | None = None
    skip_polls: bool | None = None
    one_vote_each: bool | None = None

    def __post_init__(self) -> None:
        if self.duplicates not in (None, "first", "last"):
            raise InputError(
                f"One of a voter's ballots on a proposal counts, so duplicates must be 'first' or "
                f"'last', not {self.duplicates!r}."
            )
        super().__post_init__()


def decimals_of(unit: str) -> int:
    """The power of ten by which ``unit`` is smaller than one ADA or token."""
    name = unit.strip().lower()
    if name in _UNITS:
        return _UNITS[name]
    if power := re.fullmatch(r"1e-(\d\d?)", name):
        return int(power[1])
    raise InputError(
        f"unit must be 'ada' or 'lovelace', not {unit!r}. For other chains there are 'token', "
        "'wei' and powers of ten such as '1e-9'."
    )


def in_units(coins: float, unit: str | None) -> int | float:
    """Whole coins in a unit. They count as the decimal that was typed, not as the nearest float."""
    amount = Fraction(str(coins)) * 10 ** decimals_of(unit or "token")
    return int(amount) if amount.denominator == 1 else float(amount)


def coin_of(unit: str) -> str:
    """What amounts in this unit are called."""
    return "ADA" if unit.strip().lower() in ("ada", "lovelace") else "tokens"


def as_unicode(text: str) -> str:
    """A file's name or an argument. Python keeps bytes that its locale lacks as surrogates."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def option(name: str, *values: str) -> str:
    """An option as a message spells it, for the command line and for Python alike."""
    flag = name.replace("_", "-")
    if FOR_HOLDERS.get():
        given = [f"={shlex.quote(each)}" for each in values] or ["" if name in FLAGS else "=VALUE"]
        spelt = " or ".join(f"--holder-option {flag}{value}" for value in given)
        return f"{spelt} ({name!r} among the holder_options= in Python)"
    spelt = " or ".join(f"--{flag} {shlex.quote(value)}" for value in values) or f"--{flag}"
    return f"{spelt} ({name}= in Python)"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _as_text(name: str, value: Any) -> str:
    if not (_is_number(value) or isinstance(value, str)):
        raise InputError(f"{name} must be text, not {value!r}.")
    # A total that is given as the float 1.234 must not be read as a thousand.
    is_fraction = (
        name == "total" and not isinstance(value, str) and re.fullmatch(r"\d+\.\d+", str(value))
    )
    return as_unicode(str(value)) + "e0" * bool(is_fraction)


def _check_encoding(name: str) -> None:
    try:
        b"\0\0\0\0".decode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise InputError(f"encoding {name!r} is not known. Try 'utf-8' or 'cp1252'.") from None
