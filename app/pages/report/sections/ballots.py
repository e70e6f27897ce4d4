"""Whose real ballots were decisive."""

import polars as pl

from whalepower.errors import printable
from whalepower.pages.report.inputs.subject import Holders, RealVotes
from whalepower.pages.template.page import Page
from whalepower.pages.wording import count, percent, quoted_name, sentence, short_name

VOTERS_SHOWN = 5
PROPOSALS_FOLDED = 20


class BallotsSection:
    def __init__(self, real: RealVotes, holders: Holders) -> None:
        self.real, self.holders = real, holders
        self.turned = real.result.proposals.filter(pl.col("decisive_ballots") > 0)

    def finding(self) -> str:
        votes = count(len(self.real.result.proposals), "real vote")
        if self.turned.is_empty():
            return sentence("<b>No single ballot could have turned any of {}.</b>", votes)
        name, _, most = self.real.voters.row(0)
        return sentence(
            "<b>One ballot could have turned {:,} of {}</b>, and nobody cast more such ballots "
            "than {}, with {:,}.",
            len(self.turned),
            votes,
            quoted_name(name),
            most,
        )

    def write(self, page: Page) -> None:
        proposals, voters, holders = self.real.result.proposals, self.real.voters, self.holders
        page.heading("What really happened").text(
            f"{self.real.rule} So {proposals['passed'].sum():,} of "
            f"{len(proposals):,} passed. A ballot was decisive if the opposite vote would have "
            f"changed the result, which is true of {voters['decisive'].sum():,} of "
            f"{proposals['ballots'].sum():,}. The {holders.largest} cast "
            f"{self.real.decisive[0]:,} of those."
        )
        if (fewest := self.real.result.fewest.drop_nulls()).height == 2:
            (full, real) = fewest.select("to_pass", "to_block").rows()
            which = f" under {fewest['rule'][0]}" * ("rule" in proposals.columns)
            page.text(
                f"Against all others, {count(full[0], 'voter')} could pass a proposal{which}, and "
                f"{full[1]:,} could block one. At the real turnout it takes {real[0]:,} and "
                f"{real[1]:,}."
            )
        if self.turned.is_empty():
            return
        shares = dict(zip(holders.names[::-1], holders.share[::-1], strict=True))
        rows = [
            {"Voter": short_name(name), "Stake": percent(shares[name]) if name in shares else None}
            | {"Proposals voted on": ballots, "Decisive ballots": decisive}
            for name, ballots, decisive in voters.filter(pl.col("decisive") > 0)
            .head(VOTERS_SHOWN)
            .rows()
        ]
        page.table(pl.DataFrame(rows), caption="Those who were decisive most often.")

    def write_details(self, page: Page) -> None:
        result, coin = self.real.result, 10.0**self.holders.decimals
        proposals = result.proposals.hstack(result.turning.drop("proposal", "binds"))
        # The margin of a committee's test is in seats.
        unit = pl.when(pl.col("binds").is_in(self.real.of_stake)).then(coin).otherwise(1)
        closest = proposals.sort(pl.col("margin").abs(), maintain_order=True).head(PROPOSALS_FOLDED)
        table = closest.select(
            pl.Series("Proposal", map(printable, closest["proposal"])),
            Passed="passed",
            Test="binds",
            Margin=pl.col("margin") / unit,
            **{
                "New stake to turn it": pl.col("new_stake").cast(pl.Float64) / coin,
                "Fewest voters who could turn it": pl.col("fewest_voters"),
                "Fewest, with the absent": pl.col("fewest_of_all"),
            },
        )
        if self.holders.unlisted:
            table = table.drop("Fewest, with the absent")
        with page.folded("The closest votes"):
            caption = "The margin is the weight that the test had to spare, or else lacked."
            page.table(table, caption=caption)
