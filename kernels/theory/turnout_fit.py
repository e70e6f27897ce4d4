"""Each voter's chances to turn out and to abstain, from the ballots that they have cast.

A voter's turnout is first taken as their share of the proposals since their first ballot, with a
short, a middling and a long memory. How far each of those foretells the next proposals differs from
one electorate to another. So a logistic regression learns it from this electorate's own past, which
also draws a voter with few ballots towards what became of others like them.
"""

import numpy as np

from whalepower.kernels.jit import Floats, Integers

# A ballot counts half after so many further proposals. The middle one is the regression's start.
HALF_LIVES = 3, 10, 30
# Each voter starts with this much of a ballot, and with one proposal that they missed.
_PRIOR_BALLOTS = 0.05
# The regression looks from every fifth of the last 150 proposals at the ten after it.
_LOOK_EVERY, _LOOKS, _HORIZON = 5, 30, 10
_LOOK_HALF_LIFE = 60
# It learns from this many of the heaviest voters. Each counts by their weight, up to this part of
# all the weight on a typical proposal, since it is the heavy ones who decide.
_MOST_VOTERS = 2000
_FULL_WEIGHT = 0.2
# The coefficients of a constant, the three memories and the number of ballots: where they start,
# how firmly they are held there, and their least values. So a later ballot always counts for more.
_START = np.array([0.0, 0.0, 1.0, 0.0, 0.0])
_RIDGE = 20.0
_LEAST = np.array([-np.inf, 0, 0.3, 0, 0])
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 50, 0.5, 1e-6
# How many ballots' worth of the common rate of abstention a voter may start with.
_PRIOR_SIZES = np.geomspace(0.5, 500, 13)


def fit_turnouts(proposal: Integers, voter: Integers, weights: Floats) -> Floats:
    """Proposals are numbered in order of time. Each voter has a weight, and at least one ballot."""
    from scipy.special import expit

    proposals, voters = proposal.max() + 1, len(weights)
    typical = weights[voter].sum() / proposals or 1
    importance = np.minimum(weights / typical, _FULL_WEIGHT) + np.finfo(float).tiny
    # Equal voters are taken in a fixed random order, since their own may follow their first ballot.
    heaviest = np.lexsort((np.random.default_rng(0).random(voters), -importance))[:_MOST_VOTERS]
    places = np.full(voters, -1)
    places[heaviest] = np.arange(len(heaviest))
    rows = places[voter] >= 0
    importance = importance[heaviest] / importance.max()
    coefficients = _regression(proposal[rows], places[voter[rows]], importance, proposals)
    return expit(_features(proposal, voter, voters, proposals) @ coefficients)


def turnout_with_no_ballot(proposals: int) -> float:
    """That of a voter who has missed all these proposals, with the middling memory."""
    return _PRIOR_BALLOTS / (1 + _remembered(np.array(proposals), HALF_LIVES[1]).item())


def fit_abstentions(abstained: np.ndarray, cast: np.ndarray) -> tuple[Floats, float]:
    """Each voter's rate, drawn towards the common one as far as voters are alike; and that one."""
    from scipy.special import betaln

    common = float(abstained.sum() / cast.sum())
    if not 0 < common < 1:
        return np.full(len(cast), common), common
    a, b = np.multiply.outer([common, 1 - common], _PRIOR_SIZES)
    fits = betaln(abstained[:, None] + a, (cast - abstained)[:, None] + b) - betaln(a, b)
    size = _PRIOR_SIZES[fits.sum(axis=0).argmax()]
    return (abstained + common * size) / (cast + size), common


def _remembered(proposals: Integers, half_life: float) -> Floats:
    """What a ballot on each of the last so many proposals adds up to."""
    return (1 - 0.5 ** (proposals / half_life)) / (1 - 0.5 ** (1 / half_life))


def _features(proposal: Integers, voter: Integers, voters: int, now: int) -> Floats:
    """For each voter, from their ballots before `now`."""
    first = np.full(voters, now)
    np.minimum.at(first, voter, proposal)
    columns = [np.ones(voters)]
    for half_life in HALF_LIVES:
        cast = np.bincount(voter, 0.5 ** ((now - 1 - proposal) / half_life), voters)
        missed = _remembered(now - first, half_life) - cast
        columns.append(np.log((cast + _PRIOR_BALLOTS) / (missed + 1)))
    return np.column_stack([*columns, np.log(np.bincount(voter, minlength=voters).clip(1))])


def _regression(proposal: Integers, voter: Integers, importance: Floats, proposals: int) -> Floats:
    from scipy.optimize import lsq_linear
    from scipy.special import expit

    voters, looks = len(importance), []
    for now in range(proposals - _LOOK_EVERY, 0, -_LOOK_EVERY)[:_LOOKS]:
        is_past, horizon = proposal < now, min(_HORIZON, proposals - now)
        features = _features(proposal[is_past], voter[is_past], voters, now)
        shares = np.bincount(voter, ~is_past & (proposal < now + horizon), voters) / horizon
        worth = importance * horizon * 0.5 ** ((proposals - now) / _LOOK_HALF_LIFE)
        looks.append(np.column_stack([shares, worth, features])[np.unique(voter[is_past])])
    if not looks:
        return _START
    table = np.concatenate(looks)
    shares, worth, features = table[:, 0], table[:, 1], table[:, 2:]

    coefficients = _START
    for _ in range(_MOST_STEPS):
        # Newton's step is the solution of a least squares problem, which can keep the bounds.
        chances = expit(np.einsum("rf,f->r", features, coefficients))
        slope = np.einsum("r,rf->f", worth * (chances - shares), features)
        curvature = np.einsum(
            "rf,rg->fg", (worth * chances * (1 - chances))[:, None] * features, features
        )
        root = np.linalg.cholesky(curvature + _RIDGE * np.eye(len(_START)))
        target = np.linalg.solve(root, _RIDGE * (_START - coefficients) - slope)
        bounds = np.maximum(_LEAST - coefficients, -_LONGEST_STEP), _LONGEST_STEP
        coefficients = coefficients + (step := lsq_linear(root.T, target, bounds, "bvls").x)
        if abs(step).max() < _SETTLED:
            break
    return coefficients
