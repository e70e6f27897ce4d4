"""Each voter's leaning, from the sides that they took: a probit model with hidden factors.

A voter says Yes with the chance Phi(intercept + slopes . z), where z is the proposal's own. Voters'
values are drawn from a common normal distribution, whose mean and spread are fitted too, so a voter
with few ballots stays near the rest. Both sides are uncertain, and each is kept as a normal
distribution (variational inference). One round updates all proposals and then all voters, by a
step of Newton's method. It costs O(ballots factors^2).
"""

from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats, Integers

_MOST_FACTORS = 6
# The most rounds for the first factor, and for each further one.
_MOST_ROUNDS, _FURTHER_ROUNDS = 60, 12
# The proposals' factors are learnt from about so many ballots, on up to so many proposals.
_CORE_BALLOTS = 20_000
_CORE_PROPOSALS = 300
# The fit has settled when a round moves the typical ballot's score by less than this.
_SETTLED = 0.004
# Gauss-Hermite's three points, for a mean over a ballot's uncertain score.
_POINTS, _POINT_WEIGHTS = np.array([[-(3**0.5)], [0], [3**0.5]]), np.array([1, 4, 1]) / 6
# Before any ballot, the common values have this variance about an intercept of 0 and a slope of 1.
_COMMON_VARIANCE = 4.0
# And voters are taken to vary by this much about those, with the weight of one voter's evidence.
_USUAL_VARIANCE = 0.2
# This part of the ballots is held out. A factor must predict them so many standard errors better.
_HELD_OUT = 0.2
_LEAST_GAIN = 2.0
# And by so much in the log chance of the mean ballot, which further rounds alone do not bring.
_LEAST_MEAN_GAIN = 0.003
_POWER_STEPS = 30
_LAST_ROUNDS = 5


class Sides(NamedTuple):
    """Ballots for or against, whose `side` is 1 or -1, of so many `voters` on so many `proposals`.

    Proposals are numbered in order of time. `part` is less than 1 for a split ballot.
    """

    voter: Integers
    proposal: Integers
    side: Floats
    part: Floats
    voters: int
    proposals: int

    def take(self, rows: np.ndarray) -> "Sides":
        voter, proposal, side, part, *sizes = self
        return Sides(voter[rows], proposal[rows], side[rows], part[rows], *sizes)


class Normals(NamedTuple):
    """One normal distribution in each row."""

    mean: np.ndarray
    covariance: np.ndarray

    @property
    def squares(self) -> Floats:
        """The mean of each row's outer product with itself, flattened."""
        outer = self.mean[:, :, None] * self.mean[:, None]
        return (self.covariance + outer).reshape(len(outer), -1)

    def with_column(self, mean: Floats | float) -> "Normals":
        columns = np.column_stack([self.mean, np.broadcast_to(mean, len(self.mean))])
        return Normals(columns, np.pad(self.covariance, [(0, 0), (0, 1), (0, 1)]))


class Leanings(NamedTuple):
    """A voter's row is their intercept and then their slopes. A proposal's is 1 and its factors.

    `common` is the mean of the voters' values, and `spread` their variance about it.
    """

    voters: Normals
    proposals: Normals
    common: Floats
    spread: Floats

    @property
    def factors(self) -> int:
        return len(self.common) - 1

    def scores(self, sides: Sides) -> tuple[Floats, Floats]:
        """The mean and the variance of each ballot's intercept + slopes . z."""
        voters, proposals = self.voters, self.proposals
        mean = np.einsum("bk,bk->b", voters.mean[sides.voter], proposals.mean[sides.proposal])
        squares = voters.squares[sides.voter], proposals.squares[sides.proposal]
        return mean, np.maximum(np.einsum("bk,bk->b", *squares) - mean**2, 0)

    def chances(self, sides: Sides) -> Floats:
        """That each ballot is a Yes."""
        from scipy.special import ndtr

        mean, variance = self.scores(sides)
        return ndtr(mean / np.sqrt(1 + variance))


def fit_appeal(sides: Sides, *, own_slopes: bool = True) -> Leanings:
    """With one factor. Without `own_slopes`, all voters follow it alike."""
    return _settled(sides, _start(sides), _MOST_ROUNDS, own_slopes=own_slopes)


def fit_leanings(
    sides: Sides, half_life: float, factors: int | None = None
) -> tuple[Floats, Floats]:
    """Each voter's approval of the next proposal and their slopes, and last those of a stranger.

    A ballot counts half once its voter has cast one so many proposals later, and the next proposal
    is taken to be like the recent ones. What is not known of a voter's values counts as chance.
    Unless it is given, the number of `factors` is what held-out ballots support.
    """
    from scipy.special import ndtr

    core = _core(sides)
    leanings = fit_appeal(core) if factors else _settled(core, _supported(core), _FURTHER_ROUNDS)
    while leanings.factors < (factors or 0):
        leanings = _with_further_factor(core, leanings)
    strangers = np.tile(leanings.common, (sides.voters, 1))
    leanings = leanings._replace(
        voters=Normals(strangers, np.zeros((*strangers.shape, leanings.factors + 1)))
    )
    last = np.zeros(sides.voters, np.int64)
    np.maximum.at(last, sides.voter, sides.proposal)
    recent = sides._replace(
        part=sides.part * 0.5 ** ((last[sides.voter] - sides.proposal) / half_life)
    )
    for _ in range(_LAST_ROUNDS):
        own, covariance = _of_voters(recent, leanings)
        voters = Normals(own + covariance @ (leanings.common / leanings.spread), covariance)
        leanings = leanings._replace(voters=voters)
    recency = 0.5 ** (np.arange(sides.proposals)[::-1] / half_life)
    means = np.vstack([leanings.voters.mean, leanings.common])
    means[:, 0] = means @ np.average(leanings.proposals.mean, axis=0, weights=recency)
    unknown = np.append(np.einsum("vkk->v", leanings.voters.covariance), leanings.spread.sum())
    means /= np.sqrt(1 + unknown)[:, None]
    return ndtr(means[:, 0] / np.sqrt(1 + (means[:, 1:] ** 2).sum(axis=1))), means[:, 1:]


def _core(sides: Sides) -> Sides:
    """The ballots that tell most of the proposals: of the latest ones, by those who vote most."""
    if len(sides.side) > _CORE_BALLOTS:
        sides = sides.take(sides.proposal >= sides.proposals - _CORE_PROPOSALS)
    counts = np.bincount(sides.voter, minlength=sides.voters)
    order = np.argsort(-counts, kind="stable")
    voters = min(int(np.searchsorted(counts[order].cumsum(), _CORE_BALLOTS)) + 1, sides.voters)
    renumbered = sides._replace(voter=np.argsort(order)[sides.voter], voters=voters)
    return renumbered.take(renumbered.voter < voters)


def _supported(sides: Sides) -> Leanings:
    """With as many factors as predict held-out ballots better, each than those before it."""
    is_held = np.random.default_rng(0).random(len(sides.side)) < _HELD_OUT
    kept, held = sides.take(~is_held), sides.take(is_held)

    def log_chances(leanings: Leanings) -> np.ndarray:
        chances = (1 - held.side) / 2 + held.side * leanings.chances(held)
        return np.bincount(held.proposal, held.part * np.log(chances.clip(np.finfo(float).eps)))

    leanings = fit_appeal(kept)
    while leanings.factors < _MOST_FACTORS and is_held.any():
        further = _with_further_factor(kept, leanings)
        gains = log_chances(further) - log_chances(leanings)
        if gains.sum() <= max(
            _LEAST_GAIN * np.sqrt(gains @ gains), _LEAST_MEAN_GAIN * is_held.sum()
        ):
            break
        leanings = further
    return leanings


def _start(sides: Sides) -> Leanings:
    def certain(rows: int, mean: list[float]) -> Normals:
        return Normals(np.tile(mean, (rows, 1)), np.zeros((rows, 2, 2)))

    voters, proposals = certain(sides.voters, [0.0, 1.0]), certain(sides.proposals, [1.0, 0.0])
    return Leanings(voters, proposals, np.array([0.0, 1.0]), np.full(2, _USUAL_VARIANCE))


def _with_further_factor(sides: Sides, leanings: Leanings) -> Leanings:
    """It starts from the strongest pattern in what the others leave unexplained."""
    left = sides.part * ((1 + sides.side) / 2 - leanings.chances(sides))
    pattern: np.ndarray = np.random.default_rng(0).standard_normal(sides.proposals)
    for _ in range(_POWER_STEPS):
        slopes = np.bincount(sides.voter, left * pattern[sides.proposal], sides.voters)
        pattern = np.bincount(sides.proposal, left * slopes[sides.voter], len(pattern))
        pattern = pattern / (np.linalg.norm(pattern) or 1)
    start = Leanings(
        leanings.voters.with_column(slopes / (abs(slopes).max() or 1)),
        leanings.proposals.with_column(0.0),
        np.append(leanings.common, 0.0),
        np.append(leanings.spread, _USUAL_VARIANCE),
    )
    return _settled(sides, start, _FURTHER_ROUNDS)


def _settled(sides: Sides, leanings: Leanings, rounds: int, *, own_slopes: bool = True) -> Leanings:
    before = np.full(len(sides.side), np.inf)
    for _ in range(rounds * bool(len(before))):
        mean, variance = leanings.scores(sides)
        scores = mean / np.sqrt(1 + variance)
        if np.mean((scores - before) ** 2) < _SETTLED**2:
            break
        leanings, before = (
            _with_proposals(sides, leanings, _evidence(sides, mean, variance)),
            scores,
        )
        leanings = _with_voters(sides, leanings)
        if not own_slopes:
            leanings.spread[1:] = np.finfo(np.float32).eps
    return leanings


def _evidence(sides: Sides, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Each ballot acts as a measure of its score: its precision, and that times its value."""
    from scipy.special import erfcx

    agreeing = sides.side * (mean + _POINTS * np.sqrt(variance))
    slopes = np.sqrt(2 / np.pi) / erfcx(-agreeing / np.sqrt(2))
    precision = _POINT_WEIGHTS @ (slopes * (slopes + agreeing))
    pull = sides.side * (_POINT_WEIGHTS @ slopes) + precision * mean
    return sides.part * precision, sides.part * pull


def _sums(rows: Integers, columns: Integers, values: Floats, size: int, of: Floats) -> Floats:
    """For each of so many rows, the sum over its ballots of their value times their column's."""
    from scipy.sparse import coo_array

    return coo_array((values, (rows, columns)), (size, len(of))) @ of


def _with_proposals(sides: Sides, leanings: Leanings, evidence: tuple[Floats, Floats]) -> Leanings:
    voters, size, factors = leanings.voters, sides.proposals, leanings.factors
    squares = _sums(sides.proposal, sides.voter, evidence[0], size, voters.squares)
    squares = squares.reshape(size, factors + 1, -1)
    pulls = _sums(sides.proposal, sides.voter, evidence[1], size, voters.mean) - squares[:, 0]
    covariance = np.linalg.inv(np.eye(factors) + squares[:, 1:, 1:])
    mean = np.einsum("pkl,pl->pk", covariance, pulls[:, 1:])
    # The factors are made standard, which spares many rounds.
    mean -= mean.mean(axis=0)
    scatter = Normals(mean, covariance).squares.mean(axis=0).reshape(factors, -1)
    scale = np.linalg.inv(np.linalg.cholesky(scatter))
    proposals = Normals(
        np.column_stack([np.ones(size), mean @ scale.T]),
        np.pad(scale @ covariance @ scale.T, [(0, 0), (1, 0), (1, 0)]),
    )
    return leanings._replace(proposals=proposals)


def _of_voters(sides: Sides, leanings: Leanings) -> Normals:
    """Each voter's values, if the common ones were 0."""
    precision, pull = _evidence(sides, *leanings.scores(sides))
    proposals, size = leanings.proposals, len(leanings.common)
    squares = _sums(sides.voter, sides.proposal, precision, sides.voters, proposals.squares)
    pulls = _sums(sides.voter, sides.proposal, pull, sides.voters, proposals.mean)
    covariance = np.linalg.inv(np.diag(1 / leanings.spread) + squares.reshape(-1, size, size))
    return Normals(np.einsum("vkl,vl->vk", covariance, pulls), covariance)


def _with_voters(sides: Sides, leanings: Leanings) -> Leanings:
    _, proposals, common, spread = leanings
    (own, covariance), size, prior = _of_voters(sides, leanings), len(common), np.diag(1 / spread)
    # The common values are fitted with each voter's own integrated out, and so is their spread.
    known = sides.voters * prior - prior @ covariance.sum(axis=0) @ prior
    usual = np.eye(size)[1] / _COMMON_VARIANCE
    common = np.linalg.solve(known + np.eye(size) / _COMMON_VARIANCE, prior @ own.sum(0) + usual)
    mean = own + covariance @ (prior @ common)
    scatter, evidence_of = ((mean - common) ** 2).sum(axis=0), np.diag(known) * spread
    spread = (scatter + _USUAL_VARIANCE) / (evidence_of + 1)
    return Leanings(Normals(mean, covariance), proposals, common, spread)
