"""Power by sampling: draw everyone's votes, and see whose Yes and No would give different results.

Close votes are drawn more often than they occur, and weighted to make up for it. Among independent
voters the `tilts` do that. Among correlated ones, most proposals are dropped whose appeal has
seldom brought a swing. Voters of one kind pool their swings. The standard errors come from the
scatter of the batches.
"""

import math

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import MONTECARLO
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods import drawn_votes
from whalepower.kernels.methods.drawn_votes import ABSENT, ABSTAIN, NO, YES, Chances, Proposals
from whalepower.kernels.solver.compound import tilts
from whalepower.kernels.solver.compound.game import CompoundGame, Power
from whalepower.kernels.solver.compound.tallies import in_chains, tallies_of

# A voter who makes one choice at least this often has only their other choices drawn.
_USUAL = 0.6
# Each round of draws has at least this many batches. A batch's draws stay in the cache, and it
# has no more ballots than fit in memory.
_LEAST_BATCHES = 64
_DRAWS_AT_ONCE = 2**13
_BALLOTS_AT_ONCE = 2**23
# The time for one ballot, for its part in one limb of a margin, and for one chain in one draw.
_BALLOT_SECONDS = 1.2e-8
_LIMB_SECONDS = 1.5e-9
_CHAIN_SECONDS = 3e-7
# Proposals fall into this many equally likely bands of appeal, as so many trial draws show them.
_BANDS = 64
_TRIAL_DRAWS = 2**13
# Of a band's proposals, at least one in so many is kept.
_MOST_THINNING = 32
# A draw is the more useful the more voters swing in it, up to this many.
_USEFUL_SWINGS = 100


class RuleSampler:
    """Keeps the sums of all its draws, so that more can be added. `seconds` is one draw's time."""

    def __init__(self, game: CompoundGame, model: VoterModel, rng: np.random.Generator) -> None:
        firsts, self._kind_of = game.kinds()
        self._counts, self._rng = np.bincount(self._kind_of)[: len(firsts)], rng
        everyone = np.arange(len(self._kind_of))
        chances = game.vote_chances(everyone, *game.sides(everyone, model.yes, model.no))
        usual = (ABSTAIN + chances[ABSTAIN:].argmax(axis=0)).astype(np.int8)
        chains = in_chains(game, usual, chances[usual, everyone] >= _USUAL)
        self._mixture = tilts.untilted(chances[:, firsts])
        if not (game.appeal or model.correlation):
            # A tilt gives each voter's swing a weight of its own, so it leaves no chains.
            ballots = len(chains[-1]) + sum((1 - chances[usual[c], c]).sum() for c in chains[:-1])
            cost = self._counts.sum() / max(ballots, 1)
            self._mixture = tilts.find_mixture(game, firsts, chances[:, firsts], self._counts, cost)
        if len(self._mixture.parts) > 1:
            chains = [np.concatenate(chains)]
        voters = np.concatenate(chains)
        self._kinds, self._tallies = self._kind_of[voters], tallies_of(game, chains, usual)
        self._log_ratios = self._mixture.log_ratios[:, :, self._kinds]
        self._chances = self._chances_of(game, voters, chances[:, voters])
        self._proposals = _Proposals(game, model, rng)
        self._ballots = self._chances.rates.sum() + 1
        each = _BALLOT_SECONDS + _LIMB_SECONDS * self._tallies.margins.size
        self.seconds = self._ballots * each + _CHAIN_SECONDS * len(chains)
        # For each kind and then for everyone, sums over the batches: of their swings, and of those
        # times the batch's proposals, times themselves, and times everyone's swings.
        self._sums = np.zeros((4, len(firsts) + 1))
        # The sums are over exp of this, which is the largest likelihood ratio of any swing so far.
        self._log_scale = -math.inf
        self._swing_squares = 0.0
        self._batches: list[int] = []
        self.samples = 0

    def _chances_of(self, game: CompoundGame, voters: Integers, chances: Floats) -> Chances:
        tilted = np.exp(np.log(chances) + self._log_ratios)
        chained, rates = np.arange(self._tallies.chains[-1]), np.ones(len(voters))
        tilted[:, self._tallies.usual[chained], chained] = 0
        rates[chained] = tilted[0, :, chained].sum(axis=1)
        sums = tilted[:, [ABSENT, ABSTAIN, NO, YES]].cumsum(axis=1)
        bounds = np.moveaxis(sums[:, :-1] / sums[:, -1:], 2, 0).copy()
        if game.appeal:
            return Chances(rates, bounds, *(each[voters] for each in game.appeal))
        return Chances(rates, bounds, np.empty(0), np.empty((len(voters), 0)))

    def draw(self, samples: int) -> None:
        most = min(_DRAWS_AT_ONCE, _BALLOTS_AT_ONCE / self._ballots)
        batches = min(samples, max(_LEAST_BATCHES, math.ceil(samples / most)))
        for size in np.diff(np.arange(batches + 1) * samples // batches).tolist():
            hidden, weights, proposed = self._proposals.draw(size)
            cases = self._rng.multinomial(len(weights), self._mixture.parts)
            proposals = Proposals(np.repeat(np.arange(len(cases)), cases), weights, hidden)
            seed = self._rng.integers(2**64, dtype=np.uint64)
            ballots = drawn_votes.draw(self._tallies, self._chances, proposals, seed)
            sums, counts, is_swing = drawn_votes.count_swings(self._tallies, ballots, weights)
            self._proposals.learn(counts)
            self._batches.append(proposed)
            if counts.any() and len(cases) == 1:
                self._add(sums, weights**2 @ counts, 0.0)
            elif counts.any():
                self._add_tilted(ballots.choices[: len(is_swing)], is_swing)
        self.samples += samples

    def power(self) -> Power:
        """Each error allows for one more swing than was seen, so that none is 0.

        Voters of one kind swing in the same draws, so that is one more for each of them.
        """
        (sums, products, squares, with_all), sizes = self._sums, np.array(self._batches, float)
        if not sums[-1]:
            is_member = self._kind_of < len(self._counts)
            nothing = np.full(len(is_member), -np.inf)
            return Power(nothing, np.where(is_member, np.inf, -np.inf), math.inf, MONTECARLO)
        means = sums / sizes.sum()
        # A batch's scatter is about the mean of them all, and so too small by its own part of it.
        left = max(1 - sizes @ sizes / sizes.sum() ** 2, 0.5)
        variance, covariance = (
            (
                both
                - means * products[at]
                - means[at] * products
                + means * means[at] * (sizes @ sizes)
            )
            / left
            for both, at in ((squares, slice(None)), (with_all, slice(-1, None)))
        )
        one_swing = self._swing_squares / sums[-1] * np.append(self._counts, 1)
        errors = np.sqrt(variance.clip(0) + one_swing**2)
        # A voter's swings rise and fall with everyone's, which steadies their share of all power.
        of_total = errors[-1] ** 2 / sums[-1] ** 2 - 2 * np.nan_to_num(covariance / sums) / sums[-1]
        by_kind = np.log([sums[:-1], errors[:-1]] / (self._counts * sizes.sum())) + self._log_scale
        log_power, log_error = np.append(by_kind, [[-np.inf]] * 2, axis=1)[:, self._kind_of]
        total_error = np.sqrt(of_total.clip(0))[self._kind_of]
        return Power(log_power.clip(max=0.0), log_error, total_error, MONTECARLO)

    def _add_tilted(self, choices: np.ndarray, is_swing: np.ndarray) -> None:
        """Each swing has the likelihood ratio of the other voters' votes."""
        choices, by_voter = choices.reshape(len(self._kinds), -1), self._log_ratios
        voters, draws = np.divmod(np.flatnonzero(is_swing), choices.shape[1])
        rows, row_of = np.unique(draws, return_inverse=True)
        chosen = choices[:, rows]
        of_all = np.sum(
            [by_voter[:, each] @ (chosen == each) for each in range(chosen.max() + 1)], 0
        )
        others = of_all[:, row_of] - by_voter[:, choices[voters, draws], voters]
        largest = others.max(axis=0)
        log_weights = -largest - np.log(self._mixture.parts @ np.exp(others - largest))
        weights = np.exp(log_weights - log_weights.max())
        self._add(np.bincount(voters, weights, len(choices)), weights @ weights, log_weights.max())

    def _add(self, by_voter: np.ndarray, squares: float, log_scale: float) -> None:
        """The last batch's swings, and the sum of their squared weights, over exp(`log_scale`)."""
        new_scale = max(self._log_scale, log_scale)
        old, new = math.exp(self._log_scale - new_scale), math.exp(log_scale - new_scale)
        sums = new * np.append(np.bincount(self._kinds, by_voter), by_voter.sum())
        self._sums *= [[old], [old], [old**2], [old**2]]
        self._sums += [sums, sums * self._batches[-1], sums**2, sums * sums[-1]]
        self._swing_squares = self._swing_squares * old**2 + squares * new**2
        self._log_scale = new_scale


class _Proposals:
    """Draws what correlated voters share, and thins the bands of appeal that bring few swings."""

    def __init__(self, game: CompoundGame, model: VoterModel, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._direction = game.direction() if game.appeal else np.ones(int(bool(model.correlation)))
        appeals = self._hidden(_TRIAL_DRAWS) @ self._direction
        self._edges = np.unique(np.quantile(appeals, np.arange(1, _BANDS) / _BANDS))
        self._parts = np.bincount(self._edges.searchsorted(appeals), minlength=_BANDS) / len(
            appeals
        )
        # Each band starts with one draw of the most use, so none is thinned before it is known.
        self._draws, self._uses = np.ones(_BANDS), np.full(_BANDS, float(_USEFUL_SWINGS))

    def _hidden(self, size: int) -> Floats:
        if self._model.correlation:
            return self._rng.beta(*self._model.shapes, (size, 1))
        return self._rng.standard_normal((size, len(self._direction)))

    def draw(self, size: int) -> tuple[Floats, Floats, int]:
        """About so many proposals, the weight of each, and how many were drawn to keep these."""
        worth = np.sqrt(self._uses / self._draws)
        weights = np.floor(worth[self._parts > 0].max() / worth).clip(1, _MOST_THINNING)
        hidden = self._hidden(proposed := round(size / (self._parts @ (1 / weights))))
        bands = self._edges.searchsorted(hidden @ self._direction)
        is_kept = self._rng.random(proposed) * weights[bands] < 1
        self._bands = bands[is_kept]
        return hidden[is_kept], weights[self._bands], proposed

    def learn(self, swings: Integers) -> None:
        """From how many voters swung on each of the last proposals."""
        self._draws += np.bincount(self._bands, minlength=_BANDS)
        self._uses += np.bincount(self._bands, swings.clip(max=_USEFUL_SWINGS), _BANDS)
