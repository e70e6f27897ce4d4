"""The table of holders from which ballots take their weights."""

import os
import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from whalepower.catalyst_etl.files import amounts, frames
from whalepower.catalyst_etl.files.amounts import quoted
from whalepower.catalyst_etl.files.options import FLAGS
from whalepower.catalyst_etl.pipeline.stake_files import read_exact_stake
from whalepower.catalyst_etl.readers.any_table.ids import as_ids
from whalepower.catalyst_etl.readers.keys import canonical_keys
from whalepower.errors import InputError

# An option as `options.option` spells it: its flag, any values, and its name in Python.
_OPTION = re.compile(r"--([a-z-]+)((?:(?! \(\w+= in Python).)*) \((\w+)= in Python\)")


def read_holders(
    holders: Any, options: Mapping[str, Any]
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """As `read_exact_stake`, for a file or for holders in memory."""
    if not isinstance(holders, str | os.PathLike):
        return _in_memory(holders), [], []
    try:
        voters, notes, excluded = read_exact_stake(holders, dict(options))
    except InputError as error:
        raise InputError(_OPTION.sub(_as_holder_option, str(error))) from None
    return voters, [_OPTION.sub(_as_holder_option, note) for note in notes], excluded


def _as_holder_option(found: re.Match[str]) -> str:
    """A plain flag would apply to the ballots, so a remedy must name the one for the holders."""
    flag, values, name = found.groups()
    if values or name in FLAGS:
        spelt = f"--{flag}{values}".replace(f"--{flag} ", f"--{flag}=")
    else:
        spelt = f"--{flag}=VALUE"
    spelt = spelt.replace(f"--{flag}", f"--holder-option {flag}")
    return f"{spelt} ({name!r} among the holder_options= in Python)"


def _in_memory(holders: Any) -> pl.DataFrame:
    is_table = hasattr(holders, "columns") or hasattr(holders, "items")
    table = frames.table_of(holders, "voter", "stake") if is_table else pl.DataFrame()
    if table.width == 2 and "voter" in table.columns:
        table = table.select("voter", pl.exclude("voter"))
    if table.width != 2 or table.is_empty() or table.to_series().has_nulls():
        raise InputError(
            "holders must give each voter's name and stake: as a file, a dict, a pandas Series, or "
            "a frame of those two columns."
        )
    voters, cells = as_ids(table.to_series()), table.to_series(1)
    again = canonical_keys(voters).is_duplicated()
    amounts.refuse_first(again, voters, lambda _: "holders", "{} is listed twice. Keep one.")
    plain = amounts.parse(cells, lambda at: f"holders, {quoted(voters[at])}", [], decimal=".")
    return pl.DataFrame({"voter": voters, "amount": plain})
