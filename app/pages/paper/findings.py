"""The top of the page: three conclusions and one picture. Each verdict follows from the results."""

from collections.abc import Sequence

import xarray as xr

from whalepower.pages.opening import shares_by_quota
from whalepower.pages.paper import claims
from whalepower.pages.paper.experiments import (
    BANZHAF,
    CATALYST_QUOTA,
    FITTED,
    FITTED_ALPHA,
    FULL,
    LONG_RUN_N,
    MODEL_WORDS,
    SHAPLEY_SHUBIK,
    Experiments,
)
from whalepower.pages.paper.models import FundGames
from whalepower.pages.paper.output import Output
from whalepower.pages.wording import listed, percent_range, rough_percent

_MAJORITY = 0.5
_VOTERS = f"{LONG_RUN_N} very unequal voters"  # those of the paper's fitted alpha
_IN_WORDS = {
    SHAPLEY_SHUBIK: "any level of support is equally likely",
    FITTED: "votes are fitted to real results",
}


def add_findings(
    output: Output, experiments: Experiments, grid: xr.Dataset, funds: Sequence[FundGames]
) -> None:
    """`grid` is from `models.grid_curves`."""
    scale = experiments.scale
    if scale != FULL:
        output.page.note(
            f"This is the quick form: a check, with {scale.profiles} electorates where the paper "
            f"has {FULL.profiles}. Run it without --quick before quoting a number."
        )
    misplaced = grid.misplaced.sel(alpha=FITTED_ALPHA, n=LONG_RUN_N)
    best = claims.best_quotas(experiments.long_run, "alpha", "n").filter(alpha=FITTED_ALPHA)
    output.page.findings(
        [
            on_low_quota(misplaced.sel(model=BANZHAF)),
            on_best_quota(best["best_quota"].item()),
            on_funds(funds) or on_models(misplaced),
        ]
    )
    curves = {words: misplaced.sel(model=model) for model, words in MODEL_WORDS.items()}
    ends = grid.misplaced_ends.sel(alpha=FITTED_ALPHA, n=LONG_RUN_N, model=list(MODEL_WORDS))
    output.figure(
        "misplaced_power",
        shares_by_quota(
            "Misplaced power, under three models", curves, list(ends.transpose("model", ...))
        ),
        "Power is the chance that a vote decides the result. It is misplaced where it would have "
        f"to change hands to match stake. Medians of {scale.profiles} random electorates of "
        f"{LONG_RUN_N} voters, with the paper's fit to Catalyst's stakes. The third model is "
        "fitted to Fund 7's results.",
    )


def on_low_quota(misplaced: xr.DataArray) -> str:
    low, half = (misplaced.sel(quota=quota).item() for quota in (CATALYST_QUOTA, _MAJORITY))
    verdict = (
        "As the paper says, a low quota worsens" if low > half else "A low quota does not harm"
    )
    return (
        f"{verdict} the balance: among {_VOTERS} who toss coins, {rough_percent(low)} of the "
        f"power would have to change hands to match stake at a quota of {CATALYST_QUOTA:.0%}, and "
        f"{rough_percent(half)} at {_MAJORITY:.0%}."
    )


def on_best_quota(best: float) -> str:
    claim = f"The paper's sampling finds the best balance at a quota of {_MAJORITY:.0%}"
    exact = f"exact counts for {_VOTERS}"
    if best == _MAJORITY:
        return f"{claim}, and so do {exact}."
    low, high = sorted((best, 1 - best))
    return f"{claim}, but {exact} find it at {low:.0%} and {high:.0%}."


def on_models(misplaced: xr.DataArray) -> str:
    shares = misplaced.sel(quota=CATALYST_QUOTA)
    others = ", and ".join(
        f"{rough_percent(shares.sel(model=model).item())} if {_IN_WORDS[model]}"
        for model in (SHAPLEY_SHUBIK, FITTED)
    )
    return f"Without coin tosses, the power misplaced at {CATALYST_QUOTA:.0%} is {others}."


def on_funds(games: Sequence[FundGames]) -> str | None:
    """Coin tosses against the fitted model, or where no fund has one, against Shapley-Shubik."""
    whole = [each for each in games if each.fund.voters == "all"]
    fitted = [each for each in whole if each.fund.results]
    if not (chosen := fitted or whole):
        return None
    model = FITTED if fitted else SHAPLEY_SHUBIK
    shares = [each.curves.misplaced.sel(quota=CATALYST_QUOTA) for each in chosen]
    coins, other = ([each.sel(model=name).item() for each in shares] for name in (BANZHAF, model))
    is_mostly_coins = all(rest < part / 2 for part, rest in zip(coins, other, strict=True))
    verdict = "the imbalance comes mostly from the coin tosses: " * is_mostly_coins
    names = listed([each.fund.fund_name for each in chosen])
    return (
        f"In {names}, {verdict}a quota of {CATALYST_QUOTA:.0%} misplaces {percent_range(coins)} of "
        f"the power if voters toss coins, and {percent_range(other)} if {_IN_WORDS[model]}."
    )
