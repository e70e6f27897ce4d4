"""The page's sections. The words say what the paper claims; every result stands in a table."""

import polars as pl

from whalepower.analysis.labels import describe, show
from whalepower.pages.paper import claims, errata, examples, figures, funds, summaries
from whalepower.pages.paper.experiments import (
    ALPHA_SWEEP_N,
    ALPHAS,
    CATALYST_QUOTA,
    EXACT_UP_TO,
    FITTED_ALPHA,
    LONG_RUN_N,
    SAMPLES,
    TOLERANCE,
    Experiments,
)
from whalepower.pages.paper.funds import FundVoters
from whalepower.pages.paper.output import Output, tidy

_CURVE = ("computed_by", "alpha", "n", "quota")
_TERMS = [
    "The quota is the share of all weight that must say Yes for a proposal to pass.",
    "A voter swings, or is a pivot, when their vote decides the result. Their raw power, or "
    "Banzhaf index, is the chance of that when all others toss coins. Normalized power is their "
    "share of everyone's raw power.",
    "A voter's ratio is their power over their share of stake. With normalized power, a ratio of 1 "
    "is perfect balance.",
    "A profile is one random electorate of n voters, and a game is a profile at one quota. Stakes "
    "are drawn from a Gamma distribution: the smaller its alpha, the more unequal they are.",
    "The single-agent variance says how much one voter's ratio varies from profile to profile.",
    "The within-vector variance says how much the ratios of one profile's voters differ. The lower "
    "it is, the better the balance.",
]


def introduction(output: Output) -> None:
    output.page.text(
        "This page rebuilds Zhang, Schneider, Wang and Grossi, “Swimming with Whales: Analysis of "
        "Power Imbalances in Stake-Weighted Governance” (arXiv 2605.19264). The paper asks how far "
        "voting power strays from stake, and which quota keeps the two closest."
    ).text(
        "Each experiment is computed twice, on the same random electorates. “Sampled” is the "
        f"paper's method, which estimates power from {SAMPLES:,} random votes. “Kernels” is "
        f"whalepower's own, which is exact up to {EXACT_UP_TO} voters. Beyond that it aims at an "
        f"error of at most {TOLERANCE:g}, and the CSV files count the games that miss it as rough. "
        "The electorates are our own draws, so the curves resemble the paper's without repeating "
        "them."
    ).bullets(_TERMS)


def worked_examples(output: Output) -> None:
    output.page.heading("Example 1: a whale, Penrose weights and a split wallet", level=3).text(
        "Under the linear rule a vote weighs its stake, and under Penrose's rule the square root "
        "of it. The largest holder, the whale, then splits their stake over two wallets."
    )
    output.table("example_1", examples.example_1(), "Banzhaf indices at quota 0.5")
    output.page.text(
        "The paper adds up the raw power of the whale's wallets. But more wallets also change how "
        "much raw power there is in all, so the table gives the whale's share of it too."
    )
    output.table("example_1_split", examples.example_1_split(), "The whale, under Penrose weights")
    output.page.heading("Example 2: the two variances", level=3).text(
        "The paper prints its shares to two decimals, and its ratios fit shares with more digits. "
        "So the variances that follow from the printed shares differ a little from its own. An "
        "implied share is the one that would give the printed ratio."
    )
    output.table("example_2", examples.example_2(), "Variances of raw power / stake share")
    output.table("example_2_ratios", examples.example_2_ratios(), "Every ratio", folded=True)
    output.page.heading("No rule is perfectly balanced", level=3).text(
        "Equal stakes are perfectly balanced. The proof raises one of them past 2^(n-1) times the "
        "others. Then either that voter is a dictator, or another voter swings at least once and "
        "so has more than 2^(1-n) of the whale's power, with less than that part of its stake."
    )
    output.table("proof", examples.proof(), "Stakes 17, 1, 1, 1, 1 at quota 0.6")


def theorem(output: Output, experiments: Experiments) -> None:
    moments, scale = experiments.theorem, experiments.scale
    output.page.text(
        "The paper's theorem gives the mean of one voter's ratio over all profiles, and its "
        "variance, which is the single-agent variance. The paper finds that both peak at quota "
        "0.5, that the variance dips near 0.4 and 0.6, and that the dips move towards 0.5 as n "
        "grows."
    )
    output.csv("theorem", tidy(moments, "alpha", "n", "quota"))
    for name, quantity in (("mean", "Mean"), ("conditional_variance", "Conditional variance")):
        caption = "The logarithmic panels stop at 1e-10; tables/theorem.csv has every value."
        output.figure(f"theorem_{name}", figures.theorem(moments, name, quantity), caption)
    extrema = claims.theorem_extrema(moments)
    output.table("theorem_landmarks", extrema, "Peaks and dips, up to quota 0.5")
    output.page.heading("Against simulation", level=3).text(
        "The theorem squares the power that a voter expects given their own share, so it leaves "
        "out what the other stakes add. It is a lower bound on the variance that the paper defines "
        "and simulates, and we call it the conditional variance. In the simulations, the one voter "
        "is drawn at random from each profile. “Pooled” uses every voter in turn."
    )
    games = f"{scale.long_profiles:,} exact games of {LONG_RUN_N} voters, all voters pooled"
    output.table("theorem_against_games", claims.theorem_against_games(experiments), games)
    check = summaries.theorem_check(experiments)
    by_size = claims.variance_by_size(moments, check.sel(computed_by=summaries.POOLED))
    caption = f"The variance at quota 0.5 as n grows, from {scale.profiles} games each"
    output.table("variance_by_size", by_size, caption)
    output.csv("single_agent", tidy(check, *_CURVE))
    normalized = summaries.theorem_check(experiments, power="normalized")
    output.csv("single_agent_normalized", tidy(normalized, *_CURVE))
    for alpha in ALPHAS:
        output.figure(
            f"single_agent_alpha_{show(alpha)}",
            figures.theorem_check(check.sel(alpha=alpha), moments.sel(alpha=alpha), scale),
            "Raw power, as in the theorem. Profiles that drew no pivot are left out. "
            "tables/single_agent.csv counts them and has the values that run off the axes, and "
            "tables/single_agent_normalized.csv has normalized power.",
        )
    output.page.heading("Slips in print", level=3).text(
        "Four formulas are misprinted, though the reasoning around them is right. The second "
        "algorithm also draws from Gamma(alpha, theta) where it means Gamma(alpha, beta), which "
        "is harmless: the scale cancels."
    )
    output.table("slips", errata.misprints(), f"With {errata.N} voters and alpha = 1")


def within_vector(output: Output, experiments: Experiments) -> None:
    jobs = experiments.within_vector_grid
    curves = summaries.balance(jobs)
    output.page.text(
        "The paper finds that the within-vector variance falls steadily towards quota 0.5, and is "
        "highest for the smallest alpha. A profile in which nobody swings has no ratio: it is "
        "counted in the bottom panels and left out above them. The paper seems to count it as 0, "
        "and so do the CSV columns ending in “with_zeros”."
    ).text(
        "In each figure, the row of errors says how far the curves can be trusted. Sampling makes "
        f"the variance too high, by about the square of the error. Above {EXACT_UP_TO} voters, the "
        "kernels give the smallest holders their average power. That can make the variance too "
        "low, by at most the square of the error."
    )
    output.csv("within_vector", tidy(curves, *_CURVE))
    # At quota 1 everyone has the same power, and the variance is up to 1e20 times any other.
    shown = curves.drop_sel(quota=[0, 1])
    for alpha in ALPHAS:
        setting = describe({"alpha": alpha})
        output.figure(
            f"within_vector_alpha_{show(alpha)}",
            figures.balance(shown.sel(alpha=alpha), setting, along="quota", by="n"),
            f"{experiments.scale.profiles} profiles for each n. tables/within_vector.csv also has "
            "quota 0, where nobody swings, and quota 1, where everyone has the same power.",
        )
    output.table("majority", claims.sampling_noise(curves, 0.5), "The variance at quota 0.5")
    _most_balanced(output, experiments)
    output.page.heading("At Catalyst's quota", level=3).text(
        "The paper concludes that unequal stakes and the low quota both worsen the imbalance."
    )
    low = jobs[["ratio_mean", "ratio_variance", "error"]].sel(quota=CATALYST_QUOTA)
    output.csv("boxes", tidy(low, "computed_by", "alpha", "n", "profile"))
    caption = (
        "Boxes span the quartiles of the profiles with a swing, and whiskers 5% to 95%. Any "
        "black bars beside a box give the numerical error of those levels, the lowest first. "
        "tables/boxes.csv has all three alphas."
    )
    output.figure("boxes", figures.boxes(low.sel(alpha=FITTED_ALPHA)), caption)
    noise = claims.sampling_noise(curves, CATALYST_QUOTA)
    output.table("low_quota", noise, f"The variance at quota {CATALYST_QUOTA}")
    holders = claims.holders_in_profiles(jobs, CATALYST_QUOTA)
    output.table("low_quota_holders", holders, "Who gains: median ratio by size of holder")
    _alpha_sweep(output, experiments)


def _most_balanced(output: Output, experiments: Experiments) -> None:
    output.page.heading("Means that do not settle", level=3).text(
        "A voter who swings at all has power 2^(1-n) or more, however small their share, so a tiny "
        "voter can have a huge ratio. For alpha up to 1, that makes the mean of both variances "
        "infinite. The smaller alpha is, the sooner a rare profile lifts the mean, while the "
        "median holds still."
    )
    running = summaries.running_variance(experiments)
    output.csv("settling", tidy(running, "alpha", "profiles"))
    output.figure("settling", figures.convergence(running), "See tables/settling.csv.")
    output.page.heading("The most balanced quota", level=3).text(
        "This is the quota with the lowest median variance, with its 95% bootstrap interval. Its "
        "mirror, 1 minus that quota, is as good. The “sz quota” is the one that Słomczyński and "
        "Życzkowski propose: (1 + the root of the sum of squared shares) / 2. Where the square of "
        "the error nears the variance, as it does with sampling, the choice of quota is mostly "
        "noise."
    )
    best = claims.best_quotas(experiments.long_run, "alpha", "n")
    output.table("best_quota", best, f"{experiments.scale.long_profiles:,} exact games each")
    both = claims.best_quotas(experiments.within_vector_grid, "computed_by", "alpha", "n")
    output.table("best_quota_grid", both, "The paper's grid, by both methods", folded=True)


def _alpha_sweep(output: Output, experiments: Experiments) -> None:
    output.page.heading("The sweep over alpha", level=3).text(
        "The paper names this sweep but lists no values for it, so the alphas are our choice."
    )
    curves = summaries.balance(experiments.alpha_sweep)
    output.csv("alpha_sweep", tidy(curves, *_CURVE))
    shown = curves.sel(n=ALPHA_SWEEP_N, quota=[CATALYST_QUOTA, 0.3, 0.4, 0.5])
    figure = figures.balance(shown, describe({"n": ALPHA_SWEEP_N}), along="alpha", by="quota")
    output.figure("alpha_sweep", figure, "tables/alpha_sweep.csv has every quota.")


def real_funds(output: Output, electorates: list[FundVoters], quotas: list[pl.DataFrame]) -> None:
    output.page.text(
        "The paper describes the stakes of Catalyst's Fund 13. Those are not public, so its column "
        "is quoted, not recomputed. It counts every registered address, and fits alpha to the "
        "7,050 or so that voted."
    )
    output.table("stake_summary", funds.stake_summary(electorates), "Summary of stakes")
    if not electorates:
        output.page.note("To set real stakes beside it, ingest a fund and add --data DIR.")
    if any(each.fit for each in electorates):
        caption = "The Gamma fit. The top share is that of the largest 1%; p cannot go below 0.005"
        output.table("gamma_fits", funds.gamma_fits(electorates), caption)
    for each in electorates:
        if each.fit:
            output.figure(
                f"gamma_fit_{each.fund}_{each.voters}",
                figures.gamma_fit(each.name, each.fit),
                "Points above the line at the right are a heavier tail than the Gamma's.",
            )
    if electorates:
        caption = (
            f"Ratios at quota {CATALYST_QUOTA}; approval is each other voter's chance of a yes"
        )
        output.table("fund_holders", funds.holders_at_catalyst_quota(electorates), caption)
    if quotas:
        output.page.heading("The effective quota", level=3).text(
            "Catalyst funds proposals in order of their votes until the money runs out. So a "
            "category's effective quota is the Yes stake of the last proposal that it funded. The "
            "paper infers about 7% for Fund 13, without naming the denominator. Here that stake is "
            "divided by the registered stake, by the stake that voted in the fund, and by the "
            "stake cast on that proposal. A dash marks a denominator that the data folder lacks."
        )
        table = pl.concat(quotas)
        output.table(
            "effective_quota_ranges",
            funds.quota_ranges(table),
            "The lowest and the highest of each fund",
        )
        output.table("effective_quotas", table, "Each category's quota", folded=True)
