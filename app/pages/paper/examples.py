"""The paper's two worked examples and the construction in its proof, beside the printed values."""

from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.indices import banzhaf
from whalepower.analysis.variances import single_agent_variance, within_vector_variance
from whalepower.analysis.wallets import split_wallet
from whalepower.pages.paper.experiments import SAMPLES, SEED
from whalepower.pages.paper.output import tidy

_WHOLE = [10, 90, 100, 200, 600]
_SPLIT = [10, 90, 100, 200, 300, 300]
_EXAMPLE_1 = (
    ("linear", 1.0, _WHOLE, [0, 0, 0, 0, 1]),
    ("Penrose", 0.5, _WHOLE, [0, 0.25, 0.25, 0.25, 0.75]),
    ("Penrose, split", 0.5, _SPLIT, [0.0625, 0.3125, 0.3125, 0.3125, 0.4375, 0.4375]),
)
_SHARES = np.array(
    [
        [0.32, 0.32, 0.31, 0.04, 0.01],
        [0.20, 0.20, 0.44, 0.01, 0.15],
        [0.02, 0.24, 0.38, 0.09, 0.27],
        [0.08, 0.05, 0.17, 0.48, 0.22],
        [0.24, 0.04, 0.35, 0.24, 0.13],
    ]
)
_PRINTED_RATIOS = np.array(
    [
        [1.55, 1.55, 1.60, 0, 0],
        [1.22, 1.26, 1.71, 0, 1.70],
        [0, 2.07, 1.30, 0, 1.83],
        [1.52, 2.56, 0.74, 1.82, 0.57],
        [1.56, 2.90, 1.76, 1.59, 0.99],
    ]
)
_SAMPLING: dict[str, Any] = {"method": "montecarlo", "samples": SAMPLES, "seed": SEED}


def example_1() -> pl.DataFrame:
    """Each voter's Banzhaf index at quota 0.5 under the example's three rules."""
    return pl.concat(
        pl.DataFrame(
            {
                "rule": rule,
                "voter": np.arange(len(stakes)) + 1,
                "stake": stakes,
                "printed": np.array(printed, dtype=float),
                "sampled": banzhaf(stakes, 0.5, exponent=exponent, **_SAMPLING).banzhaf.values[0],
                "exact": banzhaf(stakes, 0.5, exponent=exponent, method="exact").banzhaf.values[0],
            }
        )
        for rule, exponent, stakes, printed in _EXAMPLE_1
    )


def example_1_split() -> pl.DataFrame:
    """The whale's power in one wallet and in several, under Penrose weights."""
    split = split_wallet(_WHOLE, 0.5, wallets=[1, 2, 3, 5, 10], exponent=0.5, method="exact")
    columns = {"banzhaf_after": "raw_power", "normalized_after": "normalized_power"}
    return tidy(split[list(columns)].rename(columns).isel(quota=0), "wallets")


def example_2_ratios() -> pl.DataFrame:
    """Each raw ratio, and the unrounded share that would explain the printed one."""
    index = banzhaf(_SHARES, 0.5, method="exact").banzhaf.values[:, 0]
    profile, voter = np.indices(_SHARES.shape) + 1
    columns = {
        "profile": profile,
        "voter": voter,
        "printed_share": _SHARES,
        "banzhaf": index,
        "printed_ratio": _PRINTED_RATIOS,
        "exact_ratio": index / _SHARES,
        "implied_share": index / np.where(_PRINTED_RATIOS > 0, _PRINTED_RATIOS, np.nan),
    }
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


def example_2() -> pl.DataFrame:
    """The two variances of raw power: as printed, from the printed ratios, and from the shares."""

    def variances(**options: Any) -> list[float]:
        games = banzhaf(_SHARES, 0.5, **options)
        within = within_vector_variance(games, power="raw")
        single = single_agent_variance(games, power="raw", voter=0)
        return [within.variance_mean.item(), single.variance_mean.item()]

    return pl.DataFrame(
        {
            "variance": ["within-vector", "single-agent"],
            "printed": [0.54, 0.36],
            "from_printed_ratios": [_PRINTED_RATIOS.var(1).mean(), _PRINTED_RATIOS[:, 0].var()],
            "sampled": variances(**_SAMPLING),
            "exact": variances(method="exact"),
        }
    )


def proof() -> pl.DataFrame:
    """The proof's game: equal stakes, of which one is raised past 2^(n-1) times the others."""
    n, quota = 5, 0.6
    stakes = [2 ** (n - 1) + 1] + [1] * (n - 1)
    rows = []
    for rule, exponent in (("linear", 1.0), ("Penrose", 0.5), ("one voter, one vote", 0.0)):
        whale, other = banzhaf(stakes, quota, exponent=exponent).banzhaf.values[0, :2]
        rows.append(
            {
                "rule": rule,
                "case": "1: a dictator" if other == 0 else "2: no dictator",
                "whale_banzhaf": whale,
                "other_banzhaf": other,
                "other_over_whale_power": other / whale,
                "bound": 2.0 ** (1 - n),
                "other_over_whale_stake": stakes[1] / stakes[0],
            }
        )
    return pl.DataFrame(rows)
