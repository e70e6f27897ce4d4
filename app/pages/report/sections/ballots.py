"""Whose real ballots were decisive."""

import polars as pl

from whalepower.errors import printable
from whalepower.pages.report.inputs.subject import Count, Holders
from whalepower.pages.template.page import Page
from whalepower.pages.wording import count, percent, quoted_name, sentence, short_name

VOTERS_SHOWN = 5
PROPOSALS_FOLDED = 20


class BallotsSection:
    def __init__(self, real: Count, holders: Holders) -> None:
        self.real, self.holders = real, holders
        self.turned = real.proposals.filter(pl.col("decisive_ballots") > 0)

    def finding(self) -> str:
        votes = count(len(self.real.proposals), "real vote")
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
        proposals, voters, holders = self.real.proposals, self.real.voters, self.holders
        page.heading("What really happened").text(
            f"{self.real.rule} So {proposals['passed'].sum():,} of "
            f"{len(proposals):,} passed. A ballot was decisive if the opposite vote would have "
            f"changed the result, which is true of {voters['decisive'].sum():,} of "
            f"{proposals['ballots'].sum():,}. The {holders.largest} cast "
            f"{self.real.decisive[0]:,} of those."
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
        closest = self.real.proposals.sort(pl.col("margin").abs(), maintain_order=True).head(
            PROPOSALS_FOLDED
        )
        table = closest.select(
            pl.Series("Proposal", map(printable, closest["proposal"])),
            Passed="passed",
            Margin=pl.col("margin") / 10.0**self.holders.decimals,
            **{"Fewest voters who could turn it": "fewest_voters"},
        )
        with page.folded("The closest votes"):
            page.table(
                table, caption="The margin is the Yes weight, less the weight that was needed."
            )
