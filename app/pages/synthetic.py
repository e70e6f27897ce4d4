"""A made-up electorate shaped like Catalyst's Fund 13, whose real snapshot is not public.

The logarithm of a voter's stake is a smooth, rising function of their normal quantile. The function
passes through the minimum, median and maximum that Zhang et al. print. Its upper half has one free
parameter, the curvature, which is solved for so that the mean matches theirs too.
"""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import brentq
from scipy.stats import norm

from whalepower.catalyst_etl import LOVELACE
from whalepower.errors import InputError

FUND13_VOTERS = 61_092
FUND13_ADA = {"min": 25, "median": 3_604, "mean": 78_628, "max": 182_250_000}
# With many fewer, no rising curve through Fund 13's maximum has so low a mean.
MIN_VOTERS = 5_000


def synthetic_stake(voters: int = FUND13_VOTERS, *, seed: int = 13) -> np.ndarray:
    """Stakes in lovelace, whole ADA each, in an order that the seed shuffles."""
    if voters < MIN_VOTERS:
        raise InputError(f"{voters} voters cannot have Fund 13's shape; the least is {MIN_VOTERS}")
    score = norm.ppf((np.arange(voters) + 0.5) / voters)
    score /= score[-1]
    curvature = brentq(lambda tried: _ada(score, tried).mean() - FUND13_ADA["mean"], -0.99, 0.99)
    ada = np.rint(_ada(score, curvature)).astype(np.int64)
    return np.random.default_rng(seed).permutation(ada) * LOVELACE


def _ada(score: np.ndarray, curvature: float) -> np.ndarray:
    """Stake at each score in [-1, 1]. It rises with the score for any curvature in (-1, 1)."""
    low, middle, high = np.log([FUND13_ADA[name] for name in ("min", "median", "max")])
    # Voters crowd towards the minimum, as they do above any registration threshold.
    below = middle + (low - middle) * (1 - (1 + score) ** 2)
    above = middle + (high - middle) * (score + curvature * score * (1 - score))
    return np.exp(np.where(score < 0, below, above))


def write_synthetic_export(
    path: str | Path, *, voters: int = FUND13_VOTERS, seed: int = 13
) -> Path:
    """Write the electorate as a CSV file. Put "synthetic" in its name, so that pages say so."""
    names = [f"synthetic-{number:06}" for number in range(1, voters + 1)]
    stake = synthetic_stake(voters, seed=seed)
    pl.DataFrame({"address": names, "stake_lovelace": stake}).write_csv(path)
    return Path(path)
