"""What it takes to win a vote: one quota of the weight, or a compound rule.

Both kinds solve a game in which the largest holder, who comes first, may have several wallets.
"""

import warnings
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from whalepower.analysis.rule_files.applied import AppliedRule
from whalepower.analysis.rule_files.schema import STAKE, RuleFile
from whalepower.analysis.rule_files.voters import Voters
from whalepower.analysis.rule_power import rule_power
from whalepower.catalyst_etl import Member
from whalepower.errors import WhalepowerWarning
from whalepower.kernels import Options, compute_ratios
from whalepower.kernels.games.results import normalized_index
from whalepower.pages.report.games import Model, Solved, Weighting

_SEED = 0  # so that a page which samples comes out the same each time


@dataclass(frozen=True)
class QuotaVote:
    """Yes must reach a quota. `quotas` is the real or the assumed range, the typical one first."""

    quotas: tuple[float, ...]
    origin: Literal["results", "chosen", "assumed"]
    strict: bool = False

    def solve(
        self, stakes: np.ndarray, weighting: Weighting, model: Model, quotas: Any, **how: Any
    ) -> list[Solved]:
        options = Options(strict=self.strict, **asdict(weighting), **model.options, **how)
        seeds = np.array([_SEED], np.uint64)
        found = compute_ratios(
            stakes[None], np.array(quotas), options, seeds=seeds, keep_power=True
        )
        power = normalized_index(found.power[0], found.total_power[0][:, None])
        error = np.where(found.share[0] > 0, found.ratio_error[0] * found.share[0], 0.0)
        return list(map(Solved, power, error, 10 ** found.log10_total_power[0]))


@dataclass(frozen=True)
class RuleVote:
    """A compound rule. Shares of power are among its `holders`.

    `others` are the rows that hold nothing, or that the rule counts as a fixed vote.
    """

    file: RuleFile
    holders: list[Member]
    others: Voters

    quotas = (None,)

    def solve(
        self, stakes: np.ndarray, weighting: Weighting, model: Model, quotas: Any, **how: Any
    ) -> list[Solved]:
        result = self.power_of_all(stakes, weighting, model, **how)
        own = result.isel(voter=slice(len(stakes)))
        total = own["normalized"].sum()
        power, error = ((own[name] / total).values for name in ("normalized", "normalized_error"))
        return [Solved(power, error, own["banzhaf"].sum().item())]

    def power_of_all(
        self, stakes: np.ndarray, weighting: Weighting, model: Model, **how: Any
    ) -> Any:
        """As `rule_power` gives it: the holders, then the other rows, then any seats."""
        first, further = self.holders[0], len(stakes) - len(self.holders)
        wallet = first._replace(weights=dict.fromkeys(first.weights, 0))
        members = [first, *[wallet] * further, *self.holders[1:]]
        weighed = [
            member._replace(weights=member.weights | {STAKE: weight})
            for member, weight in zip(members, self._weights(stakes, weighting), strict=True)
        ]
        voters = self.others._replace(members=weighed + self.others.members)
        # An error that is too large shows on the page, as a dagger.
        with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
            return rule_power(
                AppliedRule(self.file, voters).rule, seed=_SEED, **model.options, **how
            )

    def _weights(self, stakes: np.ndarray, weighting: Weighting) -> list[Any]:
        """The holders keep their total weight, so that fixed votes and amounts keep their part."""
        is_plain = weighting == Weighting()
        weights = (stakes if is_plain else weighting.whole_weights(stakes)).tolist()
        has_amounts = any(
            part.quota is None and part.weight == STAKE for part in self.file.thresholds()
        )
        if not (has_amounts or any(member.weights[STAKE] for member in self.others.members)):
            return weights
        total = sum(member.weights[STAKE] for member in self.holders)
        scale = Fraction(total) / Fraction(sum(weights))
        return weights if scale == 1 else [float(Fraction(weight) * scale) for weight in weights]
