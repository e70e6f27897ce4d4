"""What it took to be funded, and how many winners one holder could have defeated."""

import base64
import io

import numpy as np
import polars as pl
from markupsafe import Markup

from whalepower.analysis.frames import write_csv
from whalepower.catalyst_etl import LOVELACE, Replay
from whalepower.pages.report import charts
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.template.page import Page
from whalepower.pages.wording import amount, between, count, percent, sentence, short_amount

# Round stakes, which give a scale to the margins.
ROUND_ADA = (100_000_000, 10_000_000, 1_000_000, 100_000)
CLOSEST_SHOWN = 10
DENOMINATORS = {
    "quota_of_registered": "Of registered stake",
    "quota_of_active": "Of the stake that voted in the fund",
    "quota_of_cast": "Of the stake cast on that proposal",
}


class ResultsSection:
    """`largest` is the largest known stake, in lovelace. `close` counts the winners within it."""

    def __init__(self, results: Replay, subject: Subject) -> None:
        self.results, self.subject, self.holders = results, subject, subject.tallied
        self.funded = results.proposals.filter("funded").sort("margin", nulls_last=True)
        self.unfunded = results.proposals.filter(~pl.col("funded"))
        self.largest = int(self.holders.stake[0]) if self.holders else subject.published_largest
        self.close = None if self.largest is None else within(self.funded, self.largest)

    @property
    def margins(self) -> np.ndarray:
        """Of the winners, in ADA. It is infinite for one that no vote could have defeated."""
        return self.funded["margin"].cast(pl.Float64).fill_null(np.inf).to_numpy() / LOVELACE

    @property
    def middle_margin(self) -> float:
        return float(self.margins[(len(self.funded) - 1) // 2])

    def findings(self) -> list[str]:
        """Those that the results allow, the weightiest first."""
        if self.funded.is_empty():
            return [
                sentence("<b>None of {} was funded.</b>", count(len(self.unfunded), "proposal"))
            ]
        found = [self._against_largest(), self._typical_margin(), self._quota(), self._narrowest()]
        return list(filter(None, found))

    def _against_largest(self) -> str:
        if self.largest is None:
            return ""
        winners = f"{self.close:,} of {count(len(self.funded), 'funded proposal')}"
        if self.subject.lacks_voters:
            pattern = (
                "<b>At least {} won by less than one voter's stake</b>, since even the "
                "partial list has a voter with {}."
            )
            return sentence(pattern, winners, _short_ada(self.largest))
        if self.holders:
            pattern = "<b>{} won by less than the {}'s {}</b> of {}."
            stake = "capped stake" if self.holders is not self.subject.holders else "stake"
            return sentence(pattern, winners, self.holders.largest, stake, _short_ada(self.largest))
        pattern = (
            "<b>{} won by less than the largest holder's stake</b>, which Zhang et al. give as {}."
        )
        return sentence(pattern, winners, _ada(self.largest))

    def _typical_margin(self) -> str:
        if (middle := self.middle_margin * LOVELACE) == np.inf:
            return ""
        registered = self.results.registered_lovelace
        part = f", or {percent(middle / registered, 2)} of registered stake" if registered else ""
        return sentence(
            "<b>Half of the winners won by no more than {}</b>{}.", _short_ada(middle), part
        )

    def _quota(self) -> str:
        needed = self.results.categories["last_funded_yes"].drop_nulls().sort()
        if needed.is_empty():
            return ""
        ends, registered = (needed[0], needed[-1]), self.results.registered_lovelace
        span = between(*map(_short_ada, ends))
        if registered:
            span = between(*(percent(yes / registered, 2) for yes in ends)) + " of registered stake"
        why = ", depending on the category" * (ends[0] != ends[1])
        return sentence("<b>To be funded took Yes votes of {}</b>{}.", span, why)

    def _narrowest(self) -> str:
        if (least := self.funded["margin"][0]) is None:
            return ""
        return sentence("<b>The narrowest win was by {}.</b>", _short_ada(least))

    def draw(self, page: Page) -> None:
        """The first screen's picture, where power cannot be worked out."""
        if self.funded.is_empty():
            return
        stakes = {
            ada * LOVELACE for ada in ROUND_ADA if not self.largest or ada * LOVELACE < self.largest
        }
        bars = {}
        for stake in sorted(stakes | {self.largest} if self.largest else stakes, reverse=True):
            close = within(self.funded, stake) / len(self.funded)
            bars[_short_ada(stake)] = [close, 1 - close]
        caption = f"The {len(self.funded):,} winners, against one vote of each size."
        page.bars(bars, ["Won by less", "Won by more"], caption=caption)

    def write(self, page: Page) -> None:
        page.heading("What really happened").text(
            "A proposal's margin is the least Yes stake that would have changed its fate, if taken "
            "from a winner or added to a loser. A margin below someone's stake means that one vote "
            f"of that size could have decided, and not that it did. {self._agreement()}"
        )
        caption = "Proposals whose margin was smaller than one stake."
        page.table(self._margin_counts(), caption=caption)

    def write_details(self, page: Page) -> None:
        with page.folded("Every margin, and what it took to be funded"):
            if (margins := self.margins[np.isfinite(self.margins)]).size:
                curve = {"Funded": (margins, np.arange(1, margins.size + 1))}
                x, y = "Stake (ADA)", "Winners with a smaller margin"
                page.plot(
                    charts.lines(curve, x, y, logx=True, interpolation="steps-post", height=340),
                    caption="For any stake, how many proposals won by less than that.",
                )
                page.table(self._closest(), caption="The narrowest winners.")
            page.text(self._download())
            page.text(f"How winners were chosen. {self.results.rule}")
            page.table(
                self._categories(),
                caption="The Yes stake of each category's last winner: its effective quota.",
                formats=dict.fromkeys(DENOMINATORS.values(), percent),
            )

    def _agreement(self) -> str:
        counts = self.results.summary()
        if not counts["compared"]:
            return "The exports hold no official result to compare them with."
        if counts["mismatches"]:
            return f"Of {counts['compared']:,} official statuses, {counts['mismatches']:,} differ."
        return f"All {counts['compared']:,} statuses agree with the official results."

    def _stakes(self) -> dict[str, int]:
        if (holders := self.holders) is None:
            published = (
                {f"Largest holder: {_ada(self.largest)}": self.largest} if self.largest else {}
            )
            return published | {_short_ada(ada * LOVELACE): ada * LOVELACE for ada in ROUND_ADA}
        places = {holders.largest.capitalize(): 0}
        places |= {
            f"{rank:,}th largest": rank - 1 for rank in (10, 100, 1000) if rank <= holders.median
        }
        places[f"Median {holders.noun}"] = holders.median
        return {
            f"{name}: {_ada(holders.stake[at])}": holders.stake[at] for name, at in places.items()
        }

    def _margin_counts(self) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "Stake": name,
                f"Of {len(self.funded):,} funded": within(self.funded, stake),
                f"Of {len(self.unfunded):,} not funded": within(self.unfunded, stake),
            }
            for name, stake in self._stakes().items()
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


def _ada(lovelace: float) -> str:
    return amount(lovelace / LOVELACE, "ADA")


def _short_ada(lovelace: float) -> str:
    return short_amount(lovelace / LOVELACE, "ADA")
