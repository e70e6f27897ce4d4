"""What it took to be funded, and how many winners one holder could have defeated."""

import base64
import io

import numpy as np
import polars as pl
from markupsafe import Markup

from whalepower.analysis.frames import write_csv
from whalepower.catalyst_etl import Replay
from whalepower.catalyst_etl.files.amounts import LOVELACE
from whalepower.pages.report import charts
from whalepower.pages.report.fund import Electorate
from whalepower.pages.report.wording import coins, count, finding, percent, short_coins
from whalepower.pages.template.page import Page

# Stand-ins for real holders, in a fund whose stake is unknown.
WHALE_ADA, LARGE_ADA = 50_000_000, 1_000_000
HOLDINGS_ADA = (100_000_000, WHALE_ADA, 10_000_000, LARGE_ADA, 100_000)
WHALE_SOURCE = "The largest holder had more than that in each of Funds 2 to 7, and in Fund 13."
CLOSEST_SHOWN = 10
DENOMINATORS = {
    "quota_of_registered": "Of registered stake",
    "quota_of_active": "Of the stake that voted in the fund",
    "quota_of_cast": "Of the stake cast on that proposal",
}


class ResultsSection:
    def __init__(self, results: Replay, voters: Electorate | None) -> None:
        self.results, self.voters = results, voters
        self.funded = results.proposals.filter("funded").sort("margin", nulls_last=True)
        self.unfunded = results.proposals.filter(~pl.col("funded"))

    def figures(self) -> dict[str, str]:
        stake, name = self._reference_stakes()[0]
        return {
            "Proposals funded": f"{len(self.funded):,} of {len(self.results.proposals):,}",
            f"Of those, won by less than {name}": f"{within(self.funded, stake):,}",
        }

    def findings(self) -> list[str]:
        if self.funded.is_empty():
            return [finding(f"None of {count(len(self.unfunded), 'proposal')} was funded.")]
        return [self._margin_finding()] + ([] if self.voters else self._quota_findings())

    def _reference_stakes(self) -> list[tuple[int, str]]:
        """A large stake and a small one, each with its name."""
        if (voters := self.voters) is None:
            stakes = [amount * LOVELACE for amount in (WHALE_ADA, LARGE_ADA)]
            return [(stake, f"a stake of {short_coins(stake)}") for stake in stakes]
        large, small = int(voters.stake[0]), int(voters.stake[voters.median])
        return [
            (large, f"the {voters.largest}'s {short_coins(large)}"),
            (small, f"the median voter's {coins(small)}"),
        ]

    def _margin_finding(self) -> str:
        (large, first), (small, second) = self._reference_stakes()
        close = within(self.funded, large)
        return finding(
            f"{close:,} of {count(len(self.funded), 'funded proposal')} "
            f"({percent(close / len(self.funded))}) won by a margin smaller than {first}.",
            "" if self.voters else WHALE_SOURCE,
            "Losing one Yes vote of that size would have cost such a proposal its funding.",
            "This does not say that anyone of that size did vote for it.",
            f"For {second}, the count is {within(self.funded, small):,}.",
        )

    def _quota_findings(self) -> list[str]:
        winning_yes = self.results.categories["last_funded_yes"].drop_nulls().sort()
        if winning_yes.is_empty():
            return []
        span = dict.fromkeys([winning_yes[0], winning_yes[-1]])
        lead = f"It took {' to '.join(map(short_coins, span))} of Yes votes to be funded"
        registered = self.results.registered_lovelace
        if registered:
            lead += f", or {' to '.join(percent(yes / registered) for yes in span)}"
            lead += " of registered stake"
        whole = f"Registered stake was {coins(registered)}." if registered else ""
        basis = "That is the Yes stake of the last proposal funded, category by category."
        return [finding(f"{lead}.", basis, whole)]

    def write(self, page: Page) -> None:
        page.heading("How close the results were").text(
            "The winners were worked out again from the votes and budgets. "
            f"{self._agreement()} A proposal's margin is the least Yes stake that, taken away from "
            "a winner or added to a loser, would have changed its fate, with all other votes "
            "unchanged. These figures come from the tallies, and not from the model of power."
        )
        caption = "Proposals whose margin was smaller than one stake."
        page.table(self._margin_counts(), caption=caption, formats={"Share of all funded": percent})
        if (margins := self.funded["margin"].drop_nulls().to_numpy()).size:
            curve = {"Funded": (margins / LOVELACE, np.arange(1, margins.size + 1))}
            x, y = "Stake (ADA)", "Funded proposals with a smaller margin"
            page.plot(
                charts.lines(curve, x, y, logx=True, interpolation="steps-post", height=340),
                caption="For any stake, how many proposals won by less than that.",
            )
            page.table(self._closest(), caption="The narrowest winners.")
        page.text(self._download())
        page.heading("What it took to be funded", level=3).text(
            "Catalyst sets no single quota: proposals are ranked within a category, and funded "
            "while its budget lasts. The effective quota is the Yes stake of the last proposal "
            "funded in the category's own round, and depends on what it is divided by."
        )
        page.table(self._categories(), formats=dict.fromkeys(DENOMINATORS.values(), percent))

    def _agreement(self) -> str:
        counts = self.results.summary()
        if not counts["compared"]:
            return "The exports hold no official result to compare them with."
        if counts["mismatches"]:
            return f"Of {counts['compared']:,} official statuses, {counts['mismatches']:,} differ."
        return f"All {counts['compared']:,} statuses agree with the official results."

    def _holders(self) -> dict[str, int]:
        if (voters := self.voters) is None:
            return {f"A holder of {short_coins(a * LOVELACE)}": a * LOVELACE for a in HOLDINGS_ADA}
        places = {voters.largest.capitalize(): 0}
        places |= {f"{rank:,}th largest": rank - 1 for rank in (10, 100, 1000)}
        places = {name: at for name, at in places.items() if at == 0 or at < voters.median}
        places["Median voter"] = voters.median
        return {
            f"{name}: {coins(voters.stake[at])}": voters.stake[at] for name, at in places.items()
        }

    def _margin_counts(self) -> pl.DataFrame:
        funded, unfunded = len(self.funded), len(self.unfunded)
        return pl.DataFrame(
            {
                "Stake": name,
                f"Of the {funded:,} funded": within(self.funded, stake),
                "Share of all funded": within(self.funded, stake) / funded if funded else None,
                f"Of the {unfunded:,} not funded": within(self.unfunded, stake),
            }
            for name, stake in self._holders().items()
        )

    def _closest(self) -> pl.DataFrame:
        return self.funded.head(CLOSEST_SHOWN).select(
            pl.col("title").alias("Proposal"),
            pl.col("category").alias("Category"),
            _whole_ada("yes").alias("Yes (ADA)"),
            _whole_ada("margin").alias("Margin (ADA)"),
        )

    def _categories(self) -> pl.DataFrame:
        table = self.results.categories
        return table.select(
            pl.col("category").alias("Category"),
            pl.format("{} of {}", "funded", "proposals").alias("Funded in its own round"),
            _whole_ada("last_funded_yes").alias("Last winner's Yes (ADA)"),
            **{name: column for column, name in DENOMINATORS.items() if table[column].count()},
        )

    def _download(self) -> Markup:
        table = self.results.proposals.select(
            "category",
            "rank",
            "title",
            "status",
            pl.col("requested").alias(f"requested_{self.results.currency.lower()}"),
            pl.col("yes", "no", "abstain", "margin").name.suffix("_lovelace"),
        )
        # Excel needs the byte-order mark to read titles as UTF-8.
        file = io.BytesIO()
        file.write("\ufeff".encode())
        write_csv([table], file)
        return Markup(
            '<a download="fund{}_margins.csv" href="data:text/csv;base64,{}">'
            "Save every proposal's votes and margin as CSV</a>. One ADA is 1,000,000 lovelace."
        ).format(self.results.fund, base64.b64encode(file.getvalue()).decode())


def within(proposals: pl.DataFrame, stake: int) -> int:
    """Count the margins below a stake. A proposal that no vote could change has no margin."""
    return int((proposals["margin"] < stake).sum())


def _whole_ada(column: str) -> pl.Expr:
    return (pl.col(column) + LOVELACE // 2) // LOVELACE
