"""A percentile bootstrap, over profiles, of the quota with the lowest variance.

A resample is drawn as a multinomial vector that counts the copies of each distinct profile.

The median has a shortcut. The median of a resample always lies close to the median of the data, so
values far from it can be clipped, and quotas whose median cannot be the lowest can be dropped.
About sqrt(profiles) distinct profiles are then left, so a million profiles take seconds.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from whalepower.errors import InputError

# The chance that a resample's median lies more standard errors than this from the middle rank is
# two in a billion.
MAX_STANDARD_ERRORS = 6
# Resamples are drawn in batches of about this many counts (16 MB).
COUNTS_AT_ONCE = 2**21
# Scores this close differ only by rounding, and count as a tie.
RELATIVE_TIE = 1e-6
ABSOLUTE_TIE = 1e-24


def lowest(scores: np.ndarray) -> np.ndarray:
    """Mark the finite scores that tie for the lowest along the last axis."""
    return np.isfinite(scores) & (scores <= _tie_limit(scores.min(axis=-1, keepdims=True)))


def can_win(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Mark the quotas that may be the lowest, given the range of each one's score."""
    return low <= _tie_limit(high.min())


def _tie_limit(score: np.ndarray) -> np.ndarray:
    return score * (1 + RELATIVE_TIE) + ABSOLUTE_TIE


@dataclass(frozen=True)
class Bootstrap:
    """The methods take variances over (quota, profile), which are infinite where nobody swings."""

    statistic: str
    _: KW_ONLY
    confidence: float
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        if self.statistic not in ("median", "mean"):
            raise InputError(f'statistic is {self.statistic!r}. Choose "median" or "mean".')
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence is {self.confidence}. Give a fraction, such as 0.95.")
        for name, least in (("resamples", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")

    def score(self, variances: np.ndarray) -> np.ndarray:
        """The median or the mean over profiles, for each quota."""
        return getattr(np, self.statistic)(variances, axis=1)

    def score_range(self, variances: np.ndarray) -> np.ndarray:
        """The lowest and the highest score that a resample can give each quota."""
        profiles = variances.shape[1]
        if self.statistic == "mean":
            return np.array([variances.min(axis=1), variances.max(axis=1)])
        width = int(MAX_STANDARD_ERRORS * np.sqrt(profiles) / 2) + 1
        ends = np.clip([(profiles - 1) // 2 - width, profiles // 2 + width], 0, profiles - 1)
        return np.array([np.partition(values, ends)[ends] for values in variances]).T

    def interval(self, quotas: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
        """The interval of the quota with the lowest score. It covers every quota of a tie.

        It is quickest when given only the quotas that `can_win`.
        """
        if self.statistic == "median":
            low, high = self.score_range(variances)
            variances = variances.clip(low[:, None], high[:, None])
        winners = lowest(self._resample(variances))
        winners = winners[winners.any(axis=1)]
        if len(winners) == 0:
            return float(quotas.min()), float(quotas.max())
        firsts = np.where(winners, quotas, np.inf).min(axis=1)
        lasts = np.where(winners, quotas, -np.inf).max(axis=1)
        tail = (1 - self.confidence) / 2
        low = np.quantile(firsts, tail, method="lower")
        high = np.quantile(lasts, 1 - tail, method="higher")
        return float(low), float(high)

    def _resample(self, variances: np.ndarray) -> np.ndarray:
        """The scores of each resample, over (resample, quota)."""
        profiles = variances.shape[1]
        distinct, copies = _distinct(variances)
        # Each setting draws afresh, so that its interval is the same in any selection.
        generator = np.random.default_rng(self.seed)
        weighted = _weighted_median if self.statistic == "median" else _weighted_mean
        step = max(1, COUNTS_AT_ONCE // len(copies))
        scores = []
        for start in range(0, self.resamples, step):
            size = min(step, self.resamples - start)
            counts = generator.multinomial(profiles, copies / profiles, size)
            scores.append(weighted(distinct, counts, profiles))
        return np.concatenate(scores)


def _distinct(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct columns and their counts. np.unique(axis=1) does this many times more slowly."""
    ordered = variances[:, np.lexsort(variances)]
    starts = np.flatnonzero(np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)))
    return ordered[:, starts], np.diff(starts, append=ordered.shape[1])


def _weighted_median(values: np.ndarray, counts: np.ndarray, total: int) -> np.ndarray:
    medians = np.empty((len(counts), len(values)))
    for quota, row in enumerate(values):
        order = np.argsort(row)
        reached = counts[:, order].cumsum(axis=1)
        below, above = ((reached > rank).argmax(axis=1) for rank in ((total - 1) // 2, total // 2))
        medians[:, quota] = (row[order[below]] + row[order[above]]) / 2
    return medians


def _weighted_mean(values: np.ndarray, counts: np.ndarray, total: int) -> np.ndarray:
    infinite, weights = np.isinf(values), counts / total
    return np.where(weights @ infinite.T > 0, np.inf, weights @ np.where(infinite, 0, values).T)
