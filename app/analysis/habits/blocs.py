"""Who votes together, and how much stake and power each such bloc has."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.concentration import of_stake
from whalepower.analysis.habits.fit import as_counted, roll_of
from whalepower.analysis.habits.timeline import Timeline
from whalepower.analysis.result import find_result, labelled, seeds_for
from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.unions import solve_with_unions
from whalepower.core.vote import Vote
from whalepower.core.weighing import by_voter
from whalepower.kernels import Options
from whalepower.kernels.theory.blocs import find_blocs

_INDEX = "shapley-shubik"


def blocs(ballots: Any) -> pl.DataFrame:
    """Find the voters who agree with each other more than the proposals' appeal explains.

    The number of blocs follows from the ballots, and may be 0. A voter can be placed only if they
    took a side on ten proposals, and each side twice. `bloc_power` says more of each bloc.

    Parameters
    ----------
    ballots
        As for `decisive`, or what that returns. They need no order in time.

    Returns
    -------
    polars.DataFrame
        Each ``voter``, and their ``bloc``, which is null if they are in none. Blocs are numbered
        from 1, the heaviest first. `owen` takes the table as its unions.

    Examples
    --------
    >>> coins = np.random.default_rng(1).choice(["yes", "no"], (60, 2)).tolist()  # for two blocs
    >>> rows = [(at, name, own[name > "c"], 1) for at, own in enumerate(coins) for name in "abcde"]
    >>> ballots = pl.DataFrame(rows, ["proposal", "voter", "choice", "weight"], orient="row")
    >>> blocs(ballots)["bloc"].to_list()
    [1, 1, 1, 2, 2]
    """
    return _voters(Timeline.of(roll_of(ballots, None, {})[0], needs_order=False)).select(
        "voter", "bloc"
    )


@dataclass(frozen=True, eq=False)
class BlocPower:
    """What `bloc_power` finds.

    Attributes
    ----------
    blocs
        Each ``bloc`` with its number of ``voters`` and their ``share`` of stake. Its ``agreement``
        is how often two members who both took a side took the same one. Its ``power`` is its
        Shapley-Shubik index if every bloc votes as one, ``power_apart`` is that of its members if
        none does, and ``power_error`` is the larger error of the two.
    concentration
        Of stake, ``among`` the "wallets" and among the "blocs", where a voter in none counts as
        one. It has how many ``holders`` there are, their ``nakamoto`` count for a half, and the
        ``entropy`` of their shares in bits.
    voters
        Each ``voter``'s ``bloc`` and ``share``, and their place ``x``, ``y`` on a map where those
        who vote alike lie near each other. It is null for those with too few ballots.
    agreement
        That of any two voters, to compare the blocs' with.
    """

    blocs: pl.DataFrame
    concentration: pl.DataFrame
    voters: pl.DataFrame
    agreement: float | None

    def plot(self) -> Any:
        """The map of the voters, as a HoloViews overlay."""
        from whalepower.plot.fits import voter_map

        return voter_map(self)


def bloc_power(ballots: Any, stakes: Any = None, **counting: Any) -> BlocPower:
    """The `blocs` with their stake, agreement and power, and a map of the voters.

    Parameters
    ----------
    ballots, stakes, **counting
        As for `fit_voters`. Without stakes, the electorate is everyone who voted, at their mean
        weight. Where rules differ by proposal, power is under the commonest.
    """
    count = as_counted(ballots, stakes, counting).count
    roll, timeline = count.roll.latest, Timeline.of(count.roll, needs_order=False)
    vote, voters = count.vote_of(roll, roll.stakes), _voters(timeline)
    in_bloc, names = (
        voters["bloc"].fill_null(0).to_numpy(),
        list(map(str, vote.wallets.names or ())),
    )
    labels, by_name = (
        np.arange(1, in_bloc.max() + 1),
        dict(zip(timeline.names, in_bloc, strict=True)),
    )
    # An owner is in the bloc of their largest wallet, and 0 stands for none.
    bloc_of = np.array([by_name.get(name, 0) for name in names])[vote.leading_wallets]

    def by_bloc(values: Any) -> np.ndarray:
        return np.bincount(bloc_of, values, len(labels) + 1)[1:]

    table = {"bloc": labels, "voters": np.bincount(in_bloc)[1:], "share": by_bloc(vote.shares[0])}
    table["agreement"] = np.array([_agreement(timeline, in_bloc == each) for each in labels], float)
    table |= dict.fromkeys(["power", "power_apart", "power_error"], np.zeros(0))
    if labels.size:
        seeds, apart = seeds_for(vote, 0), find_result(vote, Model.of(_INDEX), Options(), 0)
        answer = solve_with_unions(vote, bloc_of - 1, _INDEX, Options(), seeds, by_member=False)
        both = labelled(answer, vote, Model()), apart
        table["power"], table["power_apart"] = (by_bloc(each["normalized"]) for each in both)
        table["power_error"] = np.maximum(*(by_bloc(each["normalized_error"]) for each in both))
    shares = dict(zip(names, vote.shares[0][vote.voter_of_each_wallet], strict=True))
    return BlocPower(
        pl.DataFrame(table).fill_nan(None),
        _concentration(vote, bloc_of),
        voters.insert_column(
            2, pl.Series("share", [shares.get(each, 0.0) for each in timeline.names])
        ),
        _agreement(timeline, np.full(len(in_bloc), True)),
    )


def _voters(timeline: Timeline) -> pl.DataFrame:
    labels, places = find_blocs(timeline.sides, np.bincount(timeline.voter, timeline.weight))
    voters = pl.DataFrame(
        {"voter": timeline.names.tolist(), "bloc": labels, "x": places[:, 0], "y": places[:, 1]}
    )
    weights = timeline.stakes if timeline.total else timeline.mean_weights
    found = sorted(set(labels.tolist()) - {-1}, key=lambda each: -weights[labels == each].sum())
    numbers = pl.col("bloc").replace_strict(
        found, range(1, len(found) + 1), default=None, return_dtype=pl.Int64
    )
    return voters.with_columns(numbers).fill_nan(None)


def _agreement(timeline: Timeline, is_member: np.ndarray) -> float | None:
    sides = timeline.sides.take(is_member[timeline.sides.voter] & (timeline.sides.part == 1))
    yes, cast = (
        np.bincount(sides.proposal, each, sides.proposals) for each in (sides.side > 0, None)
    )
    pairs = cast @ (cast - 1)
    return float(1 - 2 * yes @ (cast - yes) / pairs) if pairs else None


def _concentration(vote: Vote, bloc_of: np.ndarray) -> pl.DataFrame:
    """In the body of the main threshold. What a partial list leaves open is null."""
    body = vote.rule.root().main.body
    is_holder = (vote.shares[0] > 0) & vote.voters.are_in(body)
    alone, unlisted = bloc_of.max() + 1 + np.arange(len(bloc_of)), vote.voters.marks("are_unlisted")
    rows = []
    for among, holder in ("wallets", alone), ("blocs", np.where(bloc_of > 0, bloc_of, alone)):
        stakes, crowd = (
            by_voter(each[is_holder], holder[is_holder]) for each in (vote.voter_stakes, unlisted)
        )
        holders = Electorate(stakes[stakes > 0], are_unlisted=crowd[stakes > 0])
        measures, size = of_stake(holders, [1 / 2]), np.nan if holders.is_partial else holders.size
        # Theil's index is what the entropy lacks of that of equal shares.
        entropy = (np.log(size) - measures["theil"].item()) / np.log(2)
        rows.append((among, float(size), float(measures["nakamoto"].item()), entropy))
    table = pl.DataFrame(rows, ["among", "holders", "nakamoto", "entropy"], orient="row")
    return table.fill_nan(None).cast({"holders": pl.Int64, "nakamoto": pl.Int64})
