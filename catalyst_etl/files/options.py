"""The options that say how to read a file when the file itself is ambiguous."""

import codecs
import math
import re
from dataclasses import asdict, dataclass, fields
from difflib import get_close_matches
from typing import Any, Self

from whalepower.errors import InputError

_UNITS = {"ada": 0, "token": 0, "lovelace": 6, "wei": 18}
_CHOICES = {"decimal": (".", ","), "duplicates": ("sum", "first", "last", "separate")}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file of stake. ``None`` leaves a matter to the file and the fund's rules.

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
    minimum
        The least stake that makes a voter, in ADA.
    cap
        The largest share that one voter may hold, above 0 and at most 1.
    """

    unit: str | None = None
    voter_column: str | None = None
    stake_column: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    minimum: float | None = None
    cap: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            numeric = isinstance(value, int | float) and not isinstance(value, bool)
            if name in ("minimum", "cap"):
                if not (numeric and math.isfinite(value) and value >= 0):
                    raise InputError(f"{name} must be a number, 0 or more, not {value!r}.")
            elif numeric or isinstance(value, str):
                object.__setattr__(self, name, str(value))
            else:
                raise InputError(f"{name} must be text, not {value!r}.")
            if name in _CHOICES and value not in _CHOICES[name]:
                choices = ", ".join(map(repr, _CHOICES[name]))
                raise InputError(f"{name} must be one of {choices}, not {value!r}.")
        if self.cap is not None and not 0 < self.cap <= 1:
            raise InputError(
                f"cap is a share, above 0 and at most 1, not {self.cap:g}. For 2%, give 0.02."
            )
        if self.unit is not None:
            decimals_of(self.unit)
        if self.encoding is not None:
            _check_encoding(self.encoding)

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        """Build from keywords, naming a misspelt one."""
        known = [field.name for field in fields(cls)]
        for name in options.keys() - set(known):
            hints = get_close_matches(name, known, 1) or known
            raise InputError(f"{name!r} is not an option for reading. Try {', '.join(hints)}.")
        return cls(**options)

    def given(self) -> dict[str, Any]:
        """The options that are set."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def decimals_of(unit: str) -> int:
    """The power of ten by which ``unit`` is smaller than one ADA or token."""
    name = unit.strip().lower()
    if name in _UNITS:
        return _UNITS[name]
    if power := re.fullmatch(r"1e-([0-2]?\d)", name):
        return int(power[1])
    raise InputError(
        f"unit must be 'ada' or 'lovelace', not {unit!r}. For other chains there are 'token', "
        "'wei' and powers of ten such as '1e-9'."
    )


def option(name: str, *values: str) -> str:
    """An option as a message spells it, for the command line and for Python alike."""
    flag = "--" + name.replace("_", "-")
    spelt = " or ".join(f"{flag} {value}" for value in values) or flag
    return f"{spelt} ({name}= in Python or TOML)"


def _check_encoding(name: str) -> None:
    try:
        b"\0\0\0\0".decode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise InputError(f"encoding {name!r} is not known. Try 'utf-8' or 'cp1252'.") from None
