"""The parts of one voting game, and the power of a holder or a group in it."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from whalepower.kernels import Options
from whalepower.kernels.games import model
from whalepower.kernels.games.inputs import as_stakes
from whalepower.kernels.games.reform import Reform
from whalepower.pages.wording import LEAST_RATIO, TIMES, multiple, percent

# The true error can be so many times the estimated one.
ERROR_MARGIN = 3
# A figure is trusted if its true error is at most this part of it. More could change its wording.
TRUSTED_ERROR = 0.05
DAGGER = "\N{DAGGER}"  # follows a figure that is not trusted
_ROUNDING = 1e-9  # by which a sum of shares may miss a half that it equals


@dataclass(frozen=True)
class Model:
    """How the voters are taken to vote."""

    name: str
    approval: float = 0.5
    correlation: float = 0.0
    abstention: float = 0.0

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "name"}


COIN_TOSS = Model("Coin toss")
SHAPLEY_SHUBIK = Model("Shapley-Shubik", correlation=model.SHAPLEY_SHUBIK.correlation)


@dataclass(frozen=True)
class Weighting:
    """How stake becomes voting weight. The fields are those of `banzhaf`."""

    exponent: float = 1.0
    cap: float | None = None
    minimum: Any = None

    def _rule(self) -> Reform:
        return Options(**asdict(self)).reform

    def fits(self, stakes: np.ndarray) -> bool:
        """Whether enough holders have weight for all of them to stay under the cap."""
        return bool(self._rule().voters_with_weight(stakes) >= self._rule().fewest_voters)

    def whole_weights(self, stakes: np.ndarray) -> np.ndarray:
        """Python's integers, in proportion to the weights, so that a tie with a quota stays one."""
        rule = self._rule()
        game, groups = rule.game(stakes, rule.shares_and_weights(stakes[None])[1][0])
        return np.array([*game.whole_weights, 0], object)[groups]

    def with_first_merged(self, stakes: np.ndarray, wallets: int) -> np.ndarray:
        """The weights, if the first so many stakes are weighed one by one and vote as one."""
        weights = self.whole_weights(stakes)
        return as_stakes([weights[:wallets].sum(), *weights[wallets:]])


class Solved(NamedTuple):
    """Each voter's share of power and its error, and how many ballots decide the mean vote."""

    power: np.ndarray
    error: np.ndarray
    decisive_ballots: float


def is_trusted(share: Any, power: Any, error: Any) -> Any:
    """Whether a share of power has a small enough error. Each may be a number or an array."""
    return ERROR_MARGIN * error <= TRUSTED_ERROR * np.maximum(power, LEAST_RATIO * share)


@dataclass(frozen=True)
class GroupPower:
    """The shares of stake and of power that one holder or one group has."""

    share: float
    power: float
    error: float  # of `power`

    @property
    def ratio(self) -> float:
        return self.power / self.share

    @property
    def trusted(self) -> bool:
        return bool(is_trusted(self.share, self.power, self.error))

    @property
    def powers(self) -> tuple[float, float]:
        """The least and the most that the share of power may be."""
        if self.trusted:
            return self.power, self.power
        if not np.isfinite([self.power, self.error]).all():
            return 0.0, 1.0
        margin = ERROR_MARGIN * self.error
        return max(self.power - margin, 0.0), min(self.power + margin, 1.0)

    @property
    def ratios(self) -> tuple[float, float]:
        low, high = self.powers
        return low / self.share, high / self.share

    @property
    def ratio_text(self) -> str:
        return self._marked(f"{multiple(self.ratio, 3)}{TIMES}")

    @property
    def power_text(self) -> str:
        return self._marked(percent(self.power))

    @property
    def cell(self) -> str:
        return f"{self.power_text} ({self.ratio_text})"

    def _marked(self, text: str) -> str:
        if not np.isfinite(self.error):
            return "unknown"
        return text if self.trusted else text + DAGGER


@dataclass(frozen=True)
class Game:
    """One vote: each holder's shares of real stake and of power, the largest holder first."""

    share: np.ndarray
    power: np.ndarray
    error: np.ndarray
    decisive_ballots: float

    @property
    def largest(self) -> GroupPower:
        return self.group(0)

    @property
    def median(self) -> GroupPower:
        return self.group(len(self.share) // 2)

    def group(self, holders: slice | int) -> GroupPower:
        return GroupPower(
            *(float(each[holders].sum()) for each in (self.share, self.power, self.error))
        )

    @property
    def fewest_with_half(self) -> tuple[int, int]:
        """The least and the most that the fewest holders with half of the power may number."""
        order = np.argsort(-self.power, kind="stable")
        held, error = self.power[order].cumsum(), self.error[order].cumsum()

        def needed(totals: np.ndarray) -> int:
            return min(int((totals < 0.5 - _ROUNDING).sum()) + 1, len(held))

        return needed(held + ERROR_MARGIN * error), needed(held - ERROR_MARGIN * error)
