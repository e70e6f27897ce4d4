"""The weight that a fund's tallies count for each voter, rounded as Catalyst rounds it.

A table of voters has their real stake as ``lovelace``. Where a minimum or a cap makes the weights
differ from that, it has a column ``weight`` too.
"""

import math
from fractions import Fraction

import polars as pl

from whalepower.catalyst_etl.tables.files import option
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, exact_sum
from whalepower.errors import InputError


def capped(stakes: pl.Series, cap: float, place: str = "The electorate") -> pl.Series:
    """Lower the largest stakes to one level, so that none is above ``cap`` of the reduced total.

    The order and the type are kept. For integers the level is rounded down.
    """
    share = Fraction(str(cap))
    largest_first = stakes.filter(stakes > 0).sort(descending=True)
    if len(largest_first) * share < 1:
        raise InputError(
            f"{place}: a cap of {cap:g} needs at least {math.ceil(1 / share):,} voters, and there "
            f"are {len(largest_first):,}. Raise {option('cap')}.",
            option="cap",
        )
    is_float = stakes.dtype.is_float()
    rest = Fraction(sum(map(Fraction, largest_first)) if is_float else exact_sum(stakes))
    for lowered, stake in enumerate(largest_first):
        level = share * rest / (1 - lowered * share)
        if stake <= level:
            break
        rest -= Fraction(stake)
    level = min(level, Fraction(largest_first[0]))
    return stakes.clip(upper_bound=float(level) if is_float else math.floor(level))


def with_weights(voters: pl.DataFrame) -> pl.DataFrame:
    return voters if "weight" in voters.columns else voters.with_columns(weight="lovelace")


def as_tallied(voters: pl.DataFrame) -> pl.DataFrame:
    """The voters who have weight, in their order, with that weight as their ``lovelace``."""
    counted = with_weights(voters).filter(pl.col("weight") > 0)
    return counted.with_columns(lovelace="weight").drop("weight")


def added_back(voters: pl.DataFrame, set_aside: pl.DataFrame, *, whole_ada: bool) -> pl.DataFrame:
    """``voter`` and ``lovelace``, largest first, with the stake of some rows set aside."""
    step = LOVELACE if whole_ada else 1
    rows = pl.concat(
        [voters["voter", "lovelace"], set_aside.select(voter="item", lovelace="lovelace")]
    )
    totals = rows.group_by("voter").agg(pl.col("lovelace").sum() // step * step)
    return as_stored(totals.filter(pl.col("lovelace") > 0))


def as_stored(voters: pl.DataFrame) -> pl.DataFrame:
    """Largest first, so that nothing depends on the order of an export's rows."""
    voters = with_weights(voters).sort("lovelace", "voter", descending=[True, False])
    return voters.drop("weight") if voters["weight"].equals(voters["lovelace"]) else voters
