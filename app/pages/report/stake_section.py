"""Who holds the stake, and how well the paper's Gamma distribution describes it."""

import numpy as np
import polars as pl

from whalepower.analysis.concentration import gini, nakamoto
from whalepower.catalyst_etl.files.amounts import LOVELACE
from whalepower.errors import InputError
from whalepower.pages.report import charts
from whalepower.pages.report.fund import Electorate
from whalepower.pages.report.wording import count, digits, finding, percent
from whalepower.pages.template.page import Page
from whalepower.plot.gamma_fit import fit_gamma

# The shares of stake whose Nakamoto count is listed beside the quota's.
THRESHOLDS = (1 / 3, 0.5, 0.9)
SIGNIFICANCE = 0.05


class StakeSection:
    def __init__(self, voters: Electorate) -> None:
        self.voters = voters
        self.total = int(voters.stake.sum())
        self.gini = gini(voters.stake)
        self.half = nakamoto(voters.stake, 0.5)

    def figures(self) -> dict[str, str]:
        voters = self.voters
        return {
            "Registered voters" if voters.complete else "Listed voters": f"{len(voters.stake):,}",
            f"Their stake, in {voters.coin}": voters.short_amount(self.total).rpartition(" ")[0],
            "Gini (0 is equal, 1 is one holder)": f"{self.gini:.3f}",
            "Fewest who hold half of their stake": f"{self.half:,}",
        }

    def findings(self) -> list[str]:
        voters, stake = self.voters, self.voters.stake
        needed = nakamoto(stake, voters.quota.value)
        enough = "largest alone" if needed == 1 else f"{needed:,} largest together"
        return [
            finding(
                f"{self.half:,} of {count(len(stake), 'voter')} "
                f"{'holds' if self.half == 1 else 'hold'} at least half of {voters.whole}.",
                f"The {voters.largest} has {voters.short_amount(stake[0])}, or "
                f"{percent(stake[0] / self.total)} of it; the median voter has "
                f"{voters.amount(stake[voters.median])}.",
                f"The {enough} could meet {voters.quota_name} of {percent(voters.quota.value)}.",
            )
        ]

    def write(self, page: Page) -> None:
        voters, stake = self.voters, self.voters.stake
        amount = voters.amount
        page.heading("Who holds the stake").text(
            f"The stake of {count(len(stake), 'voter')} comes to {amount(self.total)}. The "
            f"smallest is {amount(stake[-1])}, the median {amount(np.median(stake))}, the mean "
            f"{amount(self.total / len(stake))} and the largest {amount(stake[0])}. The Gini "
            f"coefficient is {self.gini:.3f}, on a scale from 0, where all hold the same, to 1, "
            "where one voter holds everything."
        )
        at = charts.sample_positions(stake)
        held = {"Stake": (at + 1, 100 * np.cumsum(stake)[at] / self.total)}
        x, y = "Number of voters, counted from the largest", f"Percent of {voters.whole}"
        page.plot(
            charts.lines(held, x, y, level=50, logx=True, ylim=(0, 102), height=320),
            caption="What the largest voters hold together. The grey line marks one half.",
        )
        self._write_nakamoto(page)
        self._write_fit(page)

    def _write_nakamoto(self, page: Page) -> None:
        voters = self.voters
        rows = []
        for threshold in sorted({voters.quota.value, *THRESHOLDS}):
            name = f" ({voters.quota_name})" if threshold == voters.quota.value else ""
            needed = nakamoto(voters.stake, threshold)
            rows.append((percent(threshold) + name, needed, needed / len(voters.stake)))
        share = "Share of all these voters"
        headers = [f"To hold at least this much of {voters.whole}", "Voters needed", share]
        page.table(
            pl.DataFrame(rows, headers, orient="row"),
            caption="The Nakamoto count: the fewest voters who reach a threshold together.",
            formats={share: percent},
        )

    def _write_fit(self, page: Page) -> None:
        page.heading("The Gamma fit", level=3)
        try:
            fit = fit_gamma(self.voters.stake / LOVELACE)
        except InputError:
            page.text("These stakes are too alike for a Gamma distribution to be fitted.")
            return
        verdict = (
            "That is too large to be chance, so these stakes do not follow a Gamma distribution"
            if fit.p_value < SIGNIFICANCE
            else "Chance alone could give such a gap"
        )
        page.text(
            "Research on voting power often describes stakes by a Gamma distribution. Its shape, "
            f"alpha, is smaller the more unequal they are. Here alpha is {digits(fit.alpha, 4)}, "
            f"and the scale is {self.voters.amount(fit.scale * LOVELACE)}. The fit would give the "
            f"largest 1% of voters {percent(fit.fitted_top_share)} of {self.voters.whole}; they "
            f"hold {percent(fit.top_share)}. At its worst, it misjudges the share of voters below "
            f"a given stake by {digits(100 * fit.ks_distance, 2)} percentage points. {verdict}. "
            "No other figure on this page relies on the fit."
        )
        page.plot(
            fit.qq_plot(unit=self.voters.coin).opts(title="", toolbar=None, height=340),
            caption="Each voter's stake against the stake that the fit gives to a voter of the "
            "same rank. With a perfect fit, every point would lie on the dashed line.",
        )
