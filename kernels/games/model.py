"""The model of the voters: how likely each way of voting is."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats

# A product of one chance for each voter fits in a float64 while its logarithm is above minus this.
FLOAT64_LOG_RANGE = 650.0


class VoterModel(NamedTuple):
    """Each voter's chances to say yes and no, and the correlation between any two votes.

    Both chances are kept, because 1 - (1 - p) loses the digits of a small p.

    With a correlation, each proposal has an approval of its own, drawn from a Beta distribution,
    and votes are independent given that approval. Equivalently, as in Polya's urn, each vote makes
    the next more likely to agree.

    Each voter abstains with the chance `abstention`, whatever the others do. All else here is about
    those who do not, so `yes` and `no` add up to 1.
    """

    yes: float
    no: float
    correlation: float = 0.0
    abstention: float = 0.0

    @property
    def is_coin_toss(self) -> bool:
        return self.yes == self.no and not (self.correlation or self.abstention)

    @property
    def log_odds(self) -> float:
        return math.log(self.yes / self.no)

    @property
    def three_chances(self) -> tuple[float, float, float]:
        """That a voter says no, abstains, and says yes."""
        voting = 1 - self.abstention
        return voting * self.no, self.abstention, voting * self.yes

    @property
    def pull(self) -> float:
        """What one vote adds to its side of the urn, which starts with `yes` and `no`."""
        return self.correlation / (1 - self.correlation)

    @property
    def shapes(self) -> tuple[float, float]:
        """The Beta distribution's a and b. Only a model with a correlation has them."""
        return self.yes / self.pull, self.no / self.pull

    def mirrored(self) -> "VoterModel":
        return self._replace(yes=self.no, no=self.yes)

    def after_noes(self, count: int) -> tuple["VoterModel", float]:
        """The model of the others once `count` voters have said no, and the log chance of that."""
        if not self.correlation:
            return self, count * (math.log(self.no) if self.no < 0.5 else math.log1p(-self.yes))
        urns = 1 + self.pull * np.arange(count + 1)
        yeses, noes = self.yes / urns, (self.no + self.pull * np.arange(count + 1)) / urns
        log_noes = np.where(noes < 0.5, np.log(noes), np.log1p(-np.minimum(yeses, 0.5)))
        correlation = self.pull / (urns[-1] + self.pull)
        model = VoterModel(float(yeses[-1]), float(noes[-1]), float(correlation), self.abstention)
        return model, float(log_noes[:-1].sum())

    def log_without_noes(self, voters: int) -> float:
        """The log chance that all these voters abstain or say yes. It needs some abstention."""
        no, abstain, yes = self.three_chances
        if not self.correlation:
            return voters * (math.log1p(-no) if no < 0.5 else math.log(abstain + yes))
        # Each term is the chance that k of them vote, and is found from the term before it.
        k = np.arange(voters)
        next_yes = (self.yes + self.pull * k) / (1 + self.pull * k)
        log_steps = np.log((voters - k) / (k + 1) * (1 - abstain) * next_yes) - math.log(abstain)
        return voters * math.log(abstain) + float(np.logaddexp.reduce([0.0, *log_steps.cumsum()]))

    def log_chances(self, voters: int) -> Floats:
        """Of one particular coalition of each size from 0 to `voters`."""
        added = self.pull * np.arange(voters)
        yeses, noes = (np.cumsum(np.log([1.0, *(start + added)])) for start in self[:2])
        return yeses + noes[::-1] - np.log1p(added).sum()

    def chances(self, voters: int) -> Floats:
        """As `log_chances`, but not in logarithms."""
        if self.correlation:
            return np.exp(self.log_chances(voters))
        sizes = np.arange(voters + 1)
        return self.yes**sizes * self.no ** sizes[::-1]

    def fits_floats(self, voters: int, log_range: float = FLOAT64_LOG_RANGE) -> bool:
        """Whether even the rarest coalition of these voters has a chance that a float holds."""
        if self.abstention:
            return -voters * math.log(min(self.three_chances)) <= log_range
        if -voters * math.log(min(self.yes, self.no)) <= log_range:
            return True
        # Of the 2^n coalitions, some have a chance of at most 2^-n.
        may_fit = self.correlation and voters * math.log(2) <= log_range
        return bool(may_fit) and -_log_rarest(self, voters) <= log_range


@lru_cache(maxsize=256)
def _log_rarest(model: VoterModel, voters: int) -> float:
    return float(model.log_chances(voters).min())


COIN_TOSS = VoterModel(0.5, 0.5)
# A uniform distribution of approvals, under which the chance of a swing is Shapley and Shubik's
# index (Straffin's homogeneity assumption).
SHAPLEY_SHUBIK = VoterModel(0.5, 0.5, 1 / 3)
