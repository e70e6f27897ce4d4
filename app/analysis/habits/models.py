"""From ballots to a model: one of each voter's own habits, or one of like voters."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.approval_fit import ApprovalFit, fit_approval
from whalepower.analysis.counting.count import Count
from whalepower.analysis.habits.timeline import Timeline
from whalepower.core.model import NAMED_MODELS, OTHERS, Model
from whalepower.core.tree import ABSTAIN, CHOICES, Tree
from whalepower.errors import InputError
from whalepower.kernels.games.appeal import correlations, shared_slopes
from whalepower.kernels.theory import turnout_fit
from whalepower.kernels.theory.leaning_fit import fit_leanings

# For a voter's leaning and abstention, a ballot counts half after so many further proposals.
HALF_LIFE = 50
# A fit keeps so many digits, so that rounding in its sums seldom changes it.
_DIGITS = 6
# Holders with no ballot keep at least this part of their turnout, however few have joined lately.
_LEAST_PART = 0.01


def own_habits(timeline: Timeline, factors: int | None = None) -> dict[str, Any]:
    """The arguments of a `Model`. Unless it is given, the fit chooses the number of factors."""
    approval, slopes = fit_leanings(timeline.sides, HALF_LIFE, factors)
    factors = slopes.shape[1]
    # The first factor becomes the one that voters share, and the correlation stands for its slope.
    turn = np.linalg.qr(np.column_stack([slopes[-1], np.eye(factors)]))[0]
    slopes = slopes @ (turn * np.copysign(1, slopes[-1] @ turn[:, 0]))
    correlation = round(max(float(correlations(approval[-1], slopes[-1, 0])), 0.0), _DIGITS)
    slopes[:, 0] -= shared_slopes(approval, correlation)

    recency = timeline.part * 0.5 ** ((timeline.proposal.max() - timeline.proposal) / HALF_LIFE)
    abstained, cast = (
        np.bincount(timeline.voter, recency * each) for each in (timeline.choice == ABSTAIN, 1)
    )
    values = {
        "approval": approval,
        "abstention": np.append(*turnout_fit.fit_abstentions(abstained, cast)),
        "turnout": np.append(_turnouts(timeline), _turnout_of_others(timeline)),
        "slopes": slopes,
    }
    names = [*timeline.names, OTHERS]
    by_name = {
        key: dict(zip(names, _rounded(each).tolist(), strict=True)) for key, each in values.items()
    }
    return by_name | {"correlation": correlation, "fitted_to": timeline.record(factors)}


def _rounded(values: np.ndarray) -> np.ndarray:
    scale = 10.0 ** (_DIGITS - np.ceil(np.log10(abs(values).clip(10.0**-_DIGITS))))
    return np.rint(values * scale) / scale


def _turnouts(timeline: Timeline) -> np.ndarray:
    """A body is not asked about every proposal, so only those count on which any of it voted."""
    turnouts = np.empty(len(timeline.names))
    for body in np.unique(timeline.bodies):
        members = timeline.bodies == body
        rows = timeline.is_ballot & members[timeline.voter]
        proposal, voter = (
            np.unique(each[rows], return_inverse=True)[1]
            for each in (timeline.proposal, timeline.voter)
        )
        turnouts[members] = turnout_fit.fit_turnouts(
            proposal, voter, timeline.latest_weights[members]
        )
    return turnouts


def _turnout_of_others(timeline: Timeline) -> float:
    """Those with no ballot together bring no more stake than first ballots have done lately."""
    proposals = len(timeline.proposals)
    turnout = turnout_fit.turnout_with_no_ballot(proposals)
    if (unseen := timeline.total - timeline.stakes.sum()) <= 0:
        return turnout
    firsts = np.unique(timeline.voter, return_index=True)[1]
    is_late = timeline.proposal[firsts] >= proposals // 2
    joining = timeline.weight[firsts] @ is_late / (proposals - proposals // 2)
    return float(np.clip(joining / unseen, _LEAST_PART * turnout, turnout))


def like_voters(timeline: Timeline) -> dict[str, Any]:
    """The arguments of a `Model` of like voters, even where `fit_approval` has too little."""
    if not timeline.weight.any():
        timeline = replace(timeline, weight=timeline.part, total=0)
    weight, total = timeline.weight, timeline.total or timeline.mean_weights.sum()
    sides = timeline.sides
    values = NAMED_MODELS["shapley-shubik"] | {
        # Laplace's rule of succession keeps each chance from 0 and 1.
        "approval": (sides.part @ (sides.side > 0) + 1) / (sides.part.sum() + 2),
        "turnout": min(weight.sum() / len(timeline.proposals) / total, 1.0),
        "abstention": weight @ (timeline.choice == ABSTAIN) / (weight.sum() + weight.mean()),
    }
    rows = _one_side_each(timeline.proposal, timeline.voter, timeline.choice, timeline.weight)
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        fit = fit_approval(ballots=rows)
        values |= {"approval": fit.approval, "correlation": fit.correlation}
    return values | {"fitted_to": timeline.record(0)}


def fit_to_main_body(count: Count, body: str | None, is_used: Any = True) -> ApprovalFit:
    """As `fit_approval`, to the ballots of one body that are used. An owner votes as one."""
    roll, ballots = count.roll, count.roll.ballots
    inside = roll.wallets.are_in(body)
    # A ballot keeps its share of its own period's stake, since the fit has only the last one's.
    totals = np.array([roll.at(at).stakes[inside].sum() for at in range(roll.period_of.max() + 1)])
    growth = np.divide(totals[-1], totals, out=np.ones(len(totals)), where=totals > 0)
    weight = ballots.weight * growth[roll.period_of[ballots.proposal]]
    rows = inside[roll.wallet] & is_used
    frame = _one_side_each(
        *(each[rows] for each in (ballots.proposal, count.voter, ballots.choice, weight))
    )
    return fit_approval(
        ballots=frame, stakes=roll.latest.stakes[inside] if roll.has_table else None
    )


def model_of_fit(fit: ApprovalFit, tree: Tree | None, body: str | None) -> Model:
    """Where the votes are those of one `body`, only its members stay away or abstain."""
    model = Model.of(fit, tree)
    if not body:
        return model
    return Model.of(model, turnout={body: model.turnout}, abstention={body: model.abstention})


def _one_side_each(*columns: np.ndarray) -> pl.DataFrame:
    """A frame of ballots. A voter who is on several sides becomes a voter for each."""
    keys = "proposal", "voter", "choice"
    rows = pl.DataFrame(dict(zip((*keys, "weight"), columns, strict=True)))
    rows = rows.group_by(*keys, maintain_order=True).sum()
    is_again = ~pl.struct("proposal", "voter").is_first_distinct()
    return rows.with_columns(
        voter=pl.format("{} {}", "voter", is_again * pl.col("choice")),
        choice=pl.Series(CHOICES).gather(rows["choice"]),
    )
