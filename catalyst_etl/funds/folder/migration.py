"""Funds that were written in versions 1 and 2 of the format.

Those stored each stake as a cap had lowered it, and recorded the cap only in the reason for which
the excess was set aside. Their files never change, so the excess is added back when they are read.
"""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.readers import raw_snapshot
from whalepower.catalyst_etl.funds.readers.voters import ROUNDED
from whalepower.catalyst_etl.funds.weights import added_back, as_stored, with_weights
from whalepower.catalyst_etl.tables.common.keys import canonical_keys

_ABOVE_CAP = re.compile(r"above the cap of (.+)%")
_CAP_DENOMINATOR = 10**9  # keeps a typed decimal, and turns 33.3333333333333% back into 1/3
_CAPPED_NOTE = "the cap has lowered the largest stakes themselves"


def add_fields(entry: dict[str, Any]) -> None:
    """Give a fund's inputs the fields of version 3, from what their sentences say."""
    entry["notes"] = [note for note in entry["notes"] if _CAPPED_NOTE not in note]
    for name, record in entry["inputs"].items():
        record["notes"] = [note for note in record["notes"] if _CAPPED_NOTE not in note]
        starts = f"{name}: ", "its stake adds up to"
        record["fund_notes"] = [note for note in entry["notes"] if note.startswith(starts)]
        facts = record["facts"]
        facts["is_table"] = record["format"].startswith("table")
        is_raw = record["format"] == raw_snapshot.NAME
        facts["whole_ada"] = is_raw and entry["rules"]["whole_ada"]
        cap = entry["rules"]["cap"] if is_raw else 1
        for reason, *_ in record["account"]["set_aside"]:
            if percent := _ABOVE_CAP.fullmatch(reason):
                cap = float((Fraction(percent[1]) / 100).limit_denominator(_CAP_DENOMINATOR))
                facts["lowered_by"] = reason
            elif reason.startswith("below the minimum of"):
                facts["unregistered"] = reason
        facts["reform"] = {"cap": cap} if cap < 1 else {}


def with_real_stake(
    voters: pl.DataFrame, record: dict[str, Any], read: Callable[[str], pl.DataFrame]
) -> pl.DataFrame:
    """A table of voters, with the stake that the cap took from those of this input."""
    listed, removed = (read(record["stored"][name]) for name in (record["slot"], "set_aside"))
    taken = removed.filter(pl.col("reason").is_in([record["facts"]["lowered_by"], ROUNDED]))
    real = added_back(listed, taken, whole_ada=record["facts"]["whole_ada"])
    stakes = pl.lit(canonical_keys(voters["voter"])).replace_strict(
        canonical_keys(real["voter"]), real["lovelace"], default=pl.col("lovelace")
    )
    return as_stored(with_weights(voters).with_columns(lovelace=stakes))
