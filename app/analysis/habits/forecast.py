"""A test forward in time: how well earlier ballots foretell who casts the next decisive ones."""

import warnings
from contextlib import suppress

import numpy as np
import polars as pl

from whalepower.analysis.counting.count import Count
from whalepower.analysis.counting.roll import Roll
from whalepower.analysis.habits.models import (
    HALF_LIFE,
    fit_to_main_body,
    like_voters,
    model_of_fit,
    own_habits,
)
from whalepower.analysis.habits.timeline import Timeline
from whalepower.analysis.result import find_result
from whalepower.catalyst_etl import FEWEST_TO_FIT
from whalepower.core.model import Model
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.solver.progress import progress_if_long
from whalepower.kernels.theory.leaning_fit import fit_leanings

STAKE, LIKE_VOTERS, OWN_HABITS = FORECASTS = "stake", "like voters", "own habits"
# The second half of the proposals is forecast so many at a time, but in no more than so many steps.
STEP = 10
_MOST_STEPS = 30
# No forecast is taken to give a voter a smaller share than this.
LEAST_SHARE = 0.001
# Each game is sampled about so many ballots long, with a number of samples between the two limits.
_BALLOTS_DRAWN = 5e6
_SAMPLES = 2_000, 20_000


def forecast(count: Count, decides: np.ndarray) -> pl.DataFrame:
    """`decides` marks one of the count's rows for each decisive ballot."""
    roll, ballots = count.roll, count.roll.ballots
    proposals, shares, newcomers = len(ballots.proposals), [np.empty((len(FORECASTS), 0))], 0
    first = max(proposals // 2, proposals - STEP * _MOST_STEPS, FEWEST_TO_FIT)
    if starts := range(first, proposals, STEP):
        timeline, place = Timeline.of(roll), np.argsort(ballots.in_time)[ballots.proposal]
        body = count.typical_tree(roll.agreeing).root.main.body
        decides, voter = decides & roll.wallets.are_in(body)[roll.wallet], count.voter
        factors = fit_leanings(timeline.before(first).sides, HALF_LIFE)[1].shape[1]
        with progress_if_long(len(starts), lambda: len(shares) - 1):
            for start in starts:
                later = np.flatnonzero(decides & (place >= start) & (place < start + STEP))
                known = later[np.isin(voter[later], voter[place < start])]
                newcomers += len(later) - len(known)
                shares.append(_shares(count, timeline.before(start), place < start, known, factors))
    logs = np.log(np.hstack(shares).clip(LEAST_SHARE))
    scores = np.exp(logs.mean(axis=1)) if logs.size else np.full(len(FORECASTS), np.nan)
    table = {"forecast": FORECASTS, "score": scores, "times_stake": scores / scores[0]}
    return pl.DataFrame(
        table | {"decisive_ballots": logs.shape[1], "newcomers": newcomers}
    ).fill_nan(None)


def vote_after(count: Count, timeline: Timeline) -> tuple[Roll, Vote]:
    """The electorate of the timeline's last proposal. With no table, weights are the latest."""
    last = count.roll.ballots.proposals.to_list().index(timeline.proposals[-1])
    then = count.roll.at(count.roll.period_of.item(last))
    weights = dict(zip(timeline.names, timeline.latest_weights, strict=True))
    stakes = np.array([weights.get(name, 0.0) for name in then.wallets.names or ()])
    return then, count.vote_of(then, stakes)


def _shares(
    count: Count, earlier: Timeline, is_earlier: np.ndarray, rows: np.ndarray, factors: int
) -> np.ndarray:
    """What each forecast gives the voters of these `rows` of the ballots, over (forecast, row).

    There is none where the earlier voters alone make no vote, as when they lack the quorum.
    """
    roll = count.roll
    with suppress(InputError):
        if rows.size:
            then, vote = vote_after(count, earlier)
            body = vote.rule.root().main.body
            is_holder = vote.voters.are_in(body) & (vote.shares[0] > 0)
            own = Model(**own_habits(earlier, factors))
            samples = int(
                np.clip(_BALLOTS_DRAWN * len(earlier.proposals) / len(earlier.voter), *_SAMPLES)
            )
            options = Options("montecarlo", samples=samples)
            found = [
                find_result(vote, each, options, 0)["exercised"].values
                for each in (_like(count, earlier, is_earlier, vote), own)
            ]
            shares = np.array([vote.shares[0], *found]) * is_holder
            shares /= shares.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
            # A voter whom that period's table lacks gets the further column, of zeros.
            voters = np.full(roll.wallets.size, -1)
            voters[then.is_present] = vote.voter_of_each_wallet
            return np.pad(shares, [(0, 0), (0, 1)])[:, voters[roll.wallet[rows]]]
    return np.empty((len(FORECASTS), 0))


def _like(count: Count, earlier: Timeline, is_earlier: np.ndarray, vote: Vote) -> Model:
    body = vote.rule.root().main.body
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return model_of_fit(fit_to_main_body(count, body, is_earlier), vote.rule.tree, body)
    return Model(**like_voters(earlier))
