"""The holders' stakes in each period that has a proposal, as whole numbers on one list."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from whalepower.analysis.counting.ballots import Ballots
from whalepower.catalyst_etl import exact_amounts
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods, places_by_name
from whalepower.errors import InputError
from whalepower.kernels.games.ties import narrowed, times


class Listing(NamedTuple):
    """One period's table, and the place of each of its wallets among those of all periods."""

    table: Electorate
    places: np.ndarray


def periods_of_proposals(ballots: Ballots, holders: Periods) -> tuple[list[Electorate], np.ndarray]:
    """The electorates that voted, and each proposal's: the last that its ballots have."""
    if len(holders.each) == 1:
        return [holders.only], np.zeros(len(ballots.proposals), int)
    places = {str(label): at for at, label in enumerate(holders.each)}
    if (pairs := ballots.periods) is None:
        raise InputError(
            f"The stakes have a period for each {holders.by!r}, and the ballots have no column "
            f"period or {holders.by}. Read them with these holders, as in read_ballots(holders=)."
        )
    at = pairs["period"].cast(pl.String).replace_strict(places, default=None, return_dtype=pl.Int64)
    if at.has_nulls():
        proposal, label = pairs.filter(at.is_null()).row(0)
        raise InputError(
            f"The stakes have no {holders.title(label)}, which is that of {proposal!r}. Give the "
            "holders that the ballots were read with."
        )
    latest = dict(pairs.with_columns(period=at).group_by("proposal").max().rows())
    used, of_proposal = np.unique([latest[each] for each in ballots.proposals], return_inverse=True)
    electorates = list(holders.each.values())
    return [electorates[each] for each in used], of_proposal


def in_whole_units(
    tables: list[Electorate], least_decimals: int
) -> tuple[Electorate, list[Listing], int]:
    """Every wallet with its stake in the last table; each table; and the decimals of the unit."""
    exact = [exact_amounts(each.stakes.ravel()) for each in tables]
    decimals = max(least_decimals, *(own for _, own in exact))
    tables = [
        replace(table, stakes=times(stakes, 10 ** (decimals - own), room=2))
        for table, (stakes, own) in zip(tables, exact, strict=True)
    ]
    if len(tables) == 1:
        return tables[0], [Listing(tables[0], np.arange(tables[0].size))], decimals
    if any(each.stakes.dtype == object for each in tables):
        tables = [replace(each, stakes=each.stakes.astype(object)) for each in tables]
    keys = [list(zip(each.names or (), each.marks("bodies"), strict=True)) for each in tables]
    names, places = places_by_name(keys)
    # A wallet is described as the last table that lists it has it.
    rows = np.zeros(len(names), int)
    rows[np.concatenate(places)] = np.arange(sum(map(len, places)))
    everyone, stakes = Electorate.together(tables).take(rows), np.zeros(len(names), object)
    stakes[places[-1]] = tables[-1].stakes.tolist()
    everyone = replace(
        everyone, stakes=stakes.astype(tables[-1].stakes.dtype), readings=tables[-1].readings
    )
    return everyone, list(map(Listing, tables, places)), decimals


def as_listed(wallets: Electorate, listing: Listing, listed_ever: int) -> Electorate:
    """The wallets as one period has them. Those after the first `listed_ever` never change."""

    def spread(values: np.ndarray, own: np.ndarray, blank: object) -> np.ndarray:
        values = values.astype(np.result_type(values, own))
        values[:listed_ever], values[listing.places] = blank, own
        return values

    table, are_options = listing.table, wallets.marks("are_options")
    defaults = spread(wallets.marks("defaults"), table.marks("defaults"), "")
    return replace(
        wallets,
        stakes=spread(wallets.stakes, table.stakes, 0),
        defaults=np.where(are_options, wallets.marks("defaults"), defaults),
        columns={
            key: spread(values, table.columns[key], 0) if key in table.columns else values
            for key, values in wallets.columns.items()
        },
    )


def out_of_the_crowd(wallets: Electorate, voters: np.ndarray, weights: np.ndarray) -> Electorate:
    """Voters whom a partial list lacks take the weight of their ballots from its crowd."""
    stakes, bodies = wallets.stakes.astype(object), wallets.marks("bodies")
    is_crowd = wallets.marks("are_unlisted") & (stakes > 0)
    for body in set(bodies[is_crowd]):
        crowd, are_inside = np.flatnonzero(is_crowd & (bodies == body)), bodies[voters] == body
        np.maximum.at(stakes, voters[are_inside], weights[are_inside].astype(object))
        left = stakes[crowd].sum() - stakes[np.unique(voters[are_inside])].sum()
        each, more = divmod(max(left, 0), len(crowd))
        stakes[crowd] = [each + 1] * more + [each] * (len(crowd) - more)
    return replace(wallets, stakes=times(narrowed(stakes), 1, room=2))
