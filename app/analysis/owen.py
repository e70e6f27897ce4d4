"""Power where some voters form unions: Owen's index, and the Banzhaf-Owen index."""

import os
import warnings
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from whalepower.analysis.over_periods import over_periods
from whalepower.analysis.result import labelled, seeds_for
from whalepower.catalyst_etl import read_unions, spelt_as
from whalepower.catalyst_etl.electorates import periods_for
from whalepower.core.model import Model
from whalepower.core.periods import Periods
from whalepower.core.rule import as_rule
from whalepower.core.unions import Unions, as_unions, solve_with_unions, union_of
from whalepower.core.vote import Vote
from whalepower.errors import WhalepowerWarning
from whalepower.kernels import Options
from whalepower.kernels.games.options import ROUGH_ERROR

# What each index is called once there are unions.
UNION_INDICES = {"shapley-shubik": "owen", "banzhaf": "banzhaf-owen"}


def owen(
    stakes: Any,
    quotas: Any,
    unions: Any,
    *,
    index: str = "shapley-shubik",
    owners: Any = None,
    method: str = "auto",
    tolerance: float | None = ROUGH_ERROR,
    samples: int | None = None,
    seed: int | None = 0,
    **options: Any,
) -> xr.Dataset:
    """Each voter's power where some of them form unions, such as parties or blocs.

    Owen's index (1977) lines up the unions at random, and then the members within each. It is the
    chance that a voter's Yes is the one that passes the motion. For the Banzhaf-Owen index, each
    other union tosses a coin, and so does each other member of the voter's own.

    Parameters
    ----------
    stakes, quotas
        The voters and the rule, as for `power`.
    unions
        A list of lists of names or positions, a dict of those by label, or what `blocs` returns
        or its file. A voter who is in none stands alone. A reform weighs each member apart.
    index : {"shapley-shubik", "banzhaf"}
        The first gives Owen's index, and the second Banzhaf-Owen.
    owners, method, tolerance, samples, seed, **options
        As for `power`. The methods are ``auto``, ``exact`` and ``montecarlo``.

    Returns
    -------
    xarray.Dataset
        That of `power`, whose ``power`` is the index. The coordinate ``union`` has the position of
        each voter's union among those that were given, or -1.

    Examples
    --------
    >>> owen([9, 5, 3, 3], 0.55, [[2, 3]]).power.values.round(3)
    array([0.333, 0.333, 0.167, 0.167])
    """
    rule = as_rule(quotas)
    periods = periods_for(stakes, rule, owners, **options)
    members = unions_among(periods, unions)

    def find(vote: Vote, _: Model, how: Options) -> xr.Dataset:
        return owen_of(vote, periods, members, index, how, seed)

    return over_periods(
        periods, rule, Model(), Options(method, tolerance=tolerance, samples=samples), find
    )


def unions_among(periods: Periods, unions: Any) -> Unions:
    """A table may list voters who have left, as one of owners may. A warning counts them."""
    is_file = isinstance(unions, str | os.PathLike)
    if not (is_file or hasattr(unions, "columns")):
        return as_unions(unions)
    owners = (owner for each in periods.each.values() for owner in (each.owners or {}).values())
    by_text = {str(name): name for name in [*owners, *periods.names]}
    names = pl.Series(list(by_text))
    found = as_unions(read_unions(unions, names) if is_file else unions)
    listed = pl.Series(
        [str(each) for members in found.values() for each in members], dtype=pl.String
    )
    spelt = dict(zip(listed, spelt_as(listed, names), strict=True))
    if (strangers := [name for name, known in spelt.items() if known is None]) == list(spelt):
        return found
    if strangers:
        warnings.warn(
            f"{len(strangers):,} of the unions' {len(spelt):,} members, such as {strangers[0]!r}, "
            "are not among the voters. The others were used",
            WhalepowerWarning,
            stacklevel=3,
        )
    return {
        label: [by_text[name] for each in members if (name := spelt[str(each)]) is not None]
        for label, members in found.items()
    }


def owen_of(
    vote: Vote, periods: Periods, unions: Unions, index: str, options: Options, seed: int | None
) -> xr.Dataset:
    """As `owen` for one of the periods, with no warning."""
    numbers = union_of(vote, unions, periods.names if periods.by else ())
    answer = solve_with_unions(vote, numbers, index, options, seeds_for(vote, seed))
    result = labelled(answer, vote, Model.of(index)).drop_vars(
        ["approval", "correlation"], errors="ignore"
    )
    return result.assign_coords(union=("voter", numbers.astype(np.int64))).assign_attrs(
        index=UNION_INDICES[index],
        unions=list(map(str, unions)),
        model=f"{UNION_INDICES[index].title()}: {index.title()} with voters in unions",
    )
