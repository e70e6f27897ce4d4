"""Power by sampling: draw everyone's votes, and see whose Yes and No would give different results.

Each draw gives every condition's margin, and from it the least weight that could turn the
condition. Voters too light for that are never visited. Voters of one kind pool their swings. The
cost is O(samples n). Where close votes are rare, `tilts` makes them common.
"""

import math
from itertools import product
from typing import Any

import numpy as np

from whalepower.kernels.games.formula import passes
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import MONTECARLO
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.compound import tilts
from whalepower.kernels.solver.compound.game import (
    ABSTAIN,
    YES,
    CompoundGame,
    Condition,
    Power,
    Votes,
)

# Sums of up to this many bits are safe in NumPy's integers.
_SAFE_BITS = 62
# The votes that are drawn at once, and so stay in the cache.
_VOTES_AT_ONCE = 2**18


class _Tally:
    """One condition in exact integers, over the voters in the order in which they are drawn.

    A voter's rank is the place of their weight among the distinct weights, from the lightest up.
    """

    def __init__(
        self, condition: Condition, voters: Integers, points: list[int], least: int
    ) -> None:
        self._points, self._least = points, least
        game, self._shares = condition.game, condition.shares[voters]
        self._span = max(points) - min(points)
        self._range = self._span * game.total
        self._kind = np.int64 if self._range + abs(self._least) < 2**_SAFE_BITS else object
        self._ascending = np.array([0, *game.whole_weights[::-1]], self._kind)
        self.ranks = len(game) - condition.groups[voters]
        self._highest_from = np.maximum.accumulate(self.ranks[::-1])
        # A large weight is cut into several digits, each of which can be added up safely.
        bits, weights = _SAFE_BITS - len(voters).bit_length(), condition.weights[voters]
        self._digits = {
            shift: (weights >> shift & (1 << bits) - 1).astype(np.int64)
            for shift in range(0, game.largest.bit_length(), bits)
        }

    def points(self) -> Floats:
        """What each (vote, voter) adds to the margin, less an even part of what is needed."""
        needed, steps = (2 * self._least - 1) / (2 * self._range), self._points
        return np.outer([each / self._span for each in steps], self._shares) - needed / len(
            self.ranks
        )

    def count(self, votes: np.ndarray) -> tuple[np.ndarray, Integers]:
        """Whether each draw meets it, and the least rank that turns it by saying No, or Yes.

        The ranks are over (No or Yes, draw, the voter's own vote).
        """
        points = list(enumerate(self._points))
        margin: Any = sum(each * self._weight_of(votes == vote) for vote, each in points if each)
        is_met = margin >= self._least
        gap = np.where(is_met, margin - self._least + 1, self._least - margin)
        least = np.full((2, len(votes), len(points)), len(self._ascending))
        for (side, new), (vote, old) in product(points[: YES + 1], points):
            if step := abs(new - old):
                rows = is_met if new < old else ~is_met
                least[side, rows, vote] = np.searchsorted(self._ascending, -(-gap[rows] // step))
        return is_met, least

    def _weight_of(self, are_counted: np.ndarray) -> Any:
        return sum(
            np.einsum("dv,v", are_counted, digit).astype(self._kind) << shift
            for shift, digit in self._digits.items()
        )

    def reach(self, least: Integers) -> Integers:
        """For each draw, how many of the first voters include all who could turn it."""
        return len(self.ranks) - np.searchsorted(self._highest_from, least.min(axis=(0, 2)))


class RuleSampler:
    """Keeps the sums of all its draws, so that more can be added."""

    def __init__(self, game: CompoundGame, model: VoterModel, rng: np.random.Generator) -> None:
        firsts, self._kind_of = game.kinds()
        self._counts = np.bincount(self._kind_of)[: len(firsts)]
        self._kinds = np.repeat(np.arange(len(firsts)), self._counts)
        self._formula, self._model, self._rng = game.formula, model, rng
        voters = firsts[self._kinds]
        margins = game.margins()
        votes = Votes.of(margins.values())
        self._tallies = {
            key: _Tally(game.conditions[key], voters, votes.points(margin), margin.least)
            for key, margin in margins.items()
        }
        # The (vote, voter) chances on a proposal whose approval is 0, and on one where it is 1.
        self._ends = [votes.chances(game.vote_chances(voters, each, 1 - each)) for each in (0, 1)]
        chances = votes.chances(game.vote_chances(firsts, model.yes, model.no))
        mixture = tilts.untilted(chances)
        if not model.correlation:
            starts = np.cumsum(self._counts) - self._counts
            points = {key: each.points()[:, starts] for key, each in self._tallies.items()}
            mixture = tilts.find_mixture(game.formula, points, chances, self._counts)
        # Each component's part of the draws, and two tables over (component, vote, voter).
        self._parts, self._log_ratios = mixture.parts, mixture.log_ratios[:, :, self._kinds]
        self._tilted = np.exp(np.log(chances[:, self._kinds]) + self._log_ratios)
        # For each kind and then for everyone: the sums of the draws' swings, and of their squares.
        self._sums = np.zeros((2, len(firsts) + 1))
        # The sums are over exp of this, which is the largest likelihood ratio of any swing so far.
        self._log_scale = -math.inf
        self._swing_squares = 0.0
        self.samples, self.voters = 0, len(voters)

    def draw(self, samples: int) -> None:
        step = max(1, _VOTES_AT_ONCE // self.voters)
        for start in range(0, samples, step):
            votes = self._votes(min(step, samples - start))
            draws, voters = self._swings(votes)
            if len(draws):
                self._add(draws, self._kinds[voters], self._log_weights(votes, draws, voters))
        self.samples += samples

    def power(self) -> Power:
        """Each error allows for one more swing than was seen, so that none is 0.

        Voters of one kind swing in the same draws, so that is one more for each of them.
        """
        sums, squares = self._sums
        if not sums[-1]:
            is_member = self._kind_of < len(self._counts)
            nothing = np.full(len(is_member), -np.inf)
            return Power(nothing, np.where(is_member, np.inf, -np.inf), math.inf, MONTECARLO)
        one_swing = self._swing_squares / sums[-1] * np.append(self._counts, 1)
        errors = np.sqrt(np.maximum(squares - sums**2 / self.samples, 0) + one_swing**2)
        by_kind = np.log([sums[:-1], errors[:-1]] / (self._counts * self.samples)) + self._log_scale
        log_power, log_error = np.append(by_kind, [[-np.inf]] * 2, axis=1)[:, self._kind_of]
        return Power(log_power, log_error, errors[-1] / sums[-1], MONTECARLO)

    def _votes(self, draws: int) -> np.ndarray:
        """(draw, voter) votes. A low uniform number says Yes, and a high one takes no side."""
        model, rng = self._model, self._rng
        if model.correlation:
            low, high = self._ends
            yes = low[YES] + rng.beta(*model.shapes, (draws, 1)) * (high[YES] - low[YES])
            cases = [(draws, yes, low[ABSTAIN:])]
        else:
            sizes, tilted = rng.multinomial(draws, self._parts), self._tilted
            cases = list(zip(sizes, tilted[:, YES], tilted[:, ABSTAIN:], strict=True))
        parts = []
        for size, yes, others in cases:
            uniform = rng.random((size, self.voters))
            parts.append((uniform < yes).view(np.int8))
            # The first of the other votes adds its number, and the second one more.
            for step, chance in zip((ABSTAIN, 1), others[::-1].cumsum(axis=0)[::-1], strict=False):
                parts[-1] |= (uniform >= 1 - chance).view(np.int8) * np.int8(step)
        return np.concatenate(parts)

    def _swings(self, votes: np.ndarray) -> tuple[Integers, Integers]:
        """The draw and the voter of each swing, in order."""
        counted = {key: tally.count(votes) for key, tally in self._tallies.items()}
        reach = np.max([self._tallies[key].reach(least) for key, (_, least) in counted.items()], 0)
        draws = np.repeat(np.arange(len(votes)), reach)
        voters = np.arange(len(draws)) - np.repeat(np.cumsum(reach) - reach, reach)
        own = len(self._ends[0]) * draws + votes.take(draws * self.voters + voters)
        on_yes, on_no = {}, {}
        for key, (is_met, least) in counted.items():
            ranks, met = self._tallies[key].ranks[voters], is_met[draws]
            on_no[key], on_yes[key] = (met ^ (ranks >= each.take(own)) for each in least)
        swings = np.flatnonzero(passes(self._formula, on_yes) & ~passes(self._formula, on_no))
        return draws[swings], voters[swings]

    def _log_weights(self, votes: np.ndarray, draws: Integers, voters: Integers) -> Floats:
        """Each swing's likelihood ratio, which is that of the other voters' votes."""
        parts, by_voter = self._parts, self._log_ratios
        if len(parts) == 1:
            return np.zeros(len(draws))
        rows, row_of = np.unique(draws, return_inverse=True)
        by_vote = [by_voter[:, vote] @ (votes[rows] == vote).T for vote in range(by_voter.shape[1])]
        others = np.sum(by_vote, axis=0)[:, row_of] - by_voter[:, votes[draws, voters], voters]
        largest = others.max(axis=0)
        return -largest - np.log(parts @ np.exp(others - largest))

    def _add(self, draws: Integers, kinds: Integers, log_weights: Floats) -> None:
        log_scale = max(self._log_scale, log_weights.max())
        shrink, weights = math.exp(self._log_scale - log_scale), np.exp(log_weights - log_scale)
        self._log_scale = log_scale
        self._swing_squares = self._swing_squares * shrink**2 + weights @ weights
        starts = np.flatnonzero(np.diff(draws * len(self._counts) + kinds, prepend=-1))
        of_kinds, of_all = np.add.reduceat(weights, starts), np.bincount(draws, weights)
        for sums, power in zip(self._sums, (1, 2), strict=True):
            sums *= shrink**power
            sums[:-1] += np.bincount(kinds[starts], of_kinds**power, len(self._counts))
            sums[-1] += (of_all**power).sum()
