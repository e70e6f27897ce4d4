"""Those who said Yes or No on each proposal, as the fit of the voters' model needs them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from whalepower.analysis.counting.ballots import Ballots
from whalepower.core.tree import ABSTAIN, YES
from whalepower.errors import InputError

# A model's curve comes from simulated proposals. Large ones reach the limit on votes first.
_SIMULATED_PROPOSALS = 40_000
_SIMULATED_VOTES = 10_000_000
_SUM_ERROR = 1e-12  # by which a sum of shares may miss a level that it equals


@dataclass(frozen=True)
class Turnouts:
    """The Yes and No ballots that have weight.

    Attributes
    ----------
    weights
        Yes and No together, for every proposal.
    proposal, share, is_yes
        Each ballot's proposal, counted among those whose weight is above 0; its share of that
        weight; and its side.
    """

    weights: np.ndarray
    proposal: np.ndarray
    share: np.ndarray
    is_yes: np.ndarray

    @classmethod
    def of(cls, ballots: Ballots) -> Self:
        counts = (ballots.choice != ABSTAIN) & (ballots.weight > 0)
        proposal, weight = ballots.proposal[counts], ballots.weight[counts]
        weights = np.bincount(proposal, weight, len(ballots.proposals))
        if len(proposal) == np.count_nonzero(weights):
            raise InputError("a fit needs proposals on which two voters or more said Yes or No")
        renumbered = np.cumsum(weights > 0)[proposal] - 1
        return cls(weights, renumbered, weight / weights[proposal], ballots.choice[counts] == YES)

    @property
    def yes_shares(self) -> np.ndarray:
        """Yes over Yes and No together."""
        return self._shares(self.is_yes)

    @property
    def herfindahls(self) -> np.ndarray:
        """The sum of the squared shares of each proposal's voters."""
        return np.bincount(self.proposal, self.share**2)

    def chance_to_reach(
        self, levels: np.ndarray, approval: float, correlation: float
    ) -> np.ndarray:
        """How often a proposal reaches each Yes share, if the same voters vote as a model says."""
        generator, count = np.random.default_rng(0), int(np.count_nonzero(self.weights))
        rounds = min(_SIMULATED_PROPOSALS // count, _SIMULATED_VOTES // len(self.share)) + 1
        appeals = np.full((rounds, count), approval)
        if correlation:
            size = 1 / correlation - 1
            appeals = generator.beta(approval * size, (1 - approval) * size, appeals.shape)
        votes = (generator.random(len(self.share)) < each[self.proposal] for each in appeals)
        shares = np.sort(np.concatenate([self._shares(is_yes) for is_yes in votes]))
        return 1 - np.searchsorted(shares, levels - _SUM_ERROR) / len(shares)

    def _shares(self, is_yes: np.ndarray) -> np.ndarray:
        # Dividing by the same sum makes a unanimous Yes exactly 1.
        yes = np.bincount(self.proposal, self.share * is_yes)
        return yes / np.bincount(self.proposal, self.share)
