"""A percentile bootstrap, over profiles, of the quota with the lowest variance.

A resample is a vector of counts, one for each distinct profile. For the median, a value matters
only if it lies near its quota's middle, and a quota only if its middle can be the lowest. Dropping
the rest leaves some sqrt(profiles) distinct profiles, so a million of them take seconds.
"""

from dataclasses import dataclass

import numpy as np

from whalepower.errors import InputError

STATISTICS = {"median": np.median, "mean": np.mean}
# A resample's median strays this many standard errors in rank twice in a billion times.
REACH = 6
COUNTS_AT_ONCE = 2**21


def lowest(scores: np.ndarray) -> np.ndarray:
    """Which finite scores are the lowest along the last axis, rounding aside."""
    return np.isfinite(scores) & (scores <= _slack(scores.min(axis=-1, keepdims=True)))


def _slack(score: np.ndarray) -> np.ndarray:
    return score * (1 + 1e-6) + 1e-24


@dataclass(frozen=True)
class Bootstrap:
    """Variances are over (quota, profile), and infinite where nobody swings."""

    statistic: str
    confidence: float
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        if self.statistic not in STATISTICS:
            raise InputError(f'statistic is {self.statistic!r}. Choose "median" or "mean".')
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence is {self.confidence}. Give a fraction, such as 0.95.")
        for name, least in (("resamples", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")

    def score(self, variances: np.ndarray) -> np.ndarray:
        """Each quota's statistic."""
        return STATISTICS[self.statistic](variances, axis=1)  # type: ignore[operator]

    def interval(self, quotas: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
        """The interval of the quota with the lowest score. It covers every quota of a tie."""
        if self.statistic == "median":
            contending, variances = _near_the_middle(variances)
            quotas = quotas[contending]
        winners = lowest(self._resample(variances))
        winners = winners[winners.any(axis=1)]
        if len(winners) == 0:
            return float(quotas.min()), float(quotas.max())
        tail = (1 - self.confidence) / 2
        low = np.quantile(np.where(winners, quotas, np.inf).min(axis=1), tail, method="lower")
        high = np.quantile(
            np.where(winners, quotas, -np.inf).max(axis=1), 1 - tail, method="higher"
        )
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


def _near_the_middle(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quotas that can win, and their values clipped to where a median can fall."""
    profiles = variances.shape[1]
    reach = int(REACH * np.sqrt(profiles) / 2) + 1
    ends = np.clip([(profiles - 1) // 2 - reach, profiles // 2 + reach], 0, profiles - 1)
    low, high = np.array([np.sort(values)[ends] for values in variances]).T
    contending = low <= _slack(high.min())
    return contending, np.clip(variances[contending], low[contending, None], high[contending, None])


def _distinct(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique along profiles, whose own sort of whole columns is many times slower."""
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
