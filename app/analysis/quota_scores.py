"""Scores each quota of one setting over its profiles, reading a few quotas at a time.

The variances of a billion jobs take 8 GB, and a median needs copies of them.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from whalepower.analysis import bias, slices
from whalepower.analysis.bootstrap import Bootstrap

JOBS_AT_ONCE = 2**27


class Scores(NamedTuple):
    """Each quota's median or mean variance.

    A resample of the profiles may give any score from `lowest` to `highest`. Without the bias of
    rough jobs, the score would lie between `low` and `high`.
    """

    score: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    low: np.ndarray
    high: np.ndarray


class SettingJobs:
    """One setting's jobs. `done` marks the profiles that are finished at every quota."""

    def __init__(self, part: xr.Dataset) -> None:
        profiles, quotas = part.sizes.get("profile", 1), part.sizes.get("quota", 1)
        step = max(1, JOBS_AT_ONCE // profiles)
        self._batches = np.split(np.arange(quotas), range(step, quotas, step))
        if len(self._batches) == 1:
            part = part.assign(slices.read(part, ("ratio_variance", "error", "method")))
        self._part, self.done = part, np.ones(profiles, bool)
        for batch in self._batches:
            loaded = slices.read(self._at(batch), ["method"])
            self.done &= slices.finished(loaded, (profiles, len(batch))).all(axis=1)

    def read(self, name: str, quotas: np.ndarray) -> np.ndarray:
        """A figure of the finished profiles, over (quota, profile), at these positions."""
        part = self._at(quotas).drop_vars("method", errors="ignore")
        values = slices.read_summary(part, name).values
        return (values if self.done.all() else values[self.done]).T.copy()

    def variances(self, quotas: np.ndarray) -> np.ndarray:
        """As `read`. A profile in which nobody swings is infinitely unbalanced."""
        variances = self.read("ratio_variance", quotas)
        variances[np.isnan(variances)] = np.inf
        return variances

    def scores(self, bootstrap: Bootstrap) -> Scores:
        return Scores(*np.hstack([self._score(batch, bootstrap) for batch in self._batches]))

    def _score(self, quotas: np.ndarray, bootstrap: Bootstrap) -> np.ndarray:
        variances = self.variances(quotas)
        score = bootstrap.score(variances)
        low, high = score.copy(), score.copy()
        if slices.has_summary(self._part, "error"):
            for at, error in enumerate(self.read("error", quotas)):
                moves = np.where(np.isinf(variances[at]), 0.0, bias.possible_bias(error))
                if moves.any():
                    low[at], high[at] = bootstrap.score(variances[at] + [-moves, moves])
        return np.array([score, *bootstrap.score_range(variances), low, high])

    def _at(self, quotas: np.ndarray) -> xr.Dataset:
        return self._part.isel(quota=quotas, missing_dims="ignore")
