"""What a reader must know before quoting the report: its data's limits and the model's."""

from collections.abc import Iterator

import polars as pl
from markupsafe import Markup

from whalepower import __version__
from whalepower.catalyst_etl.folder.account import FileAccount, describe_reasons
from whalepower.pages.report.fund import Electorate, Fund
from whalepower.pages.report.games import DAGGER
from whalepower.pages.report.wording import finding, percent, short_coins
from whalepower.pages.template.page import Page

# If the listed and the registered stake differ by less than this part, the page has no note on it.
MAX_STAKE_MISMATCH = 0.01
ASSUMPTIONS = {
    "Voters act independently.": "Each says Yes with the same chance, whatever the proposal and "
    "whatever the others do. Real voters share opinions, and large holders may vote more often.",
    "One proposal, one fixed quota.": "A proposal wins when its Yes votes reach the quota. Real "
    "proposals compete for a budget, and up to Fund 10 No votes counted against them. The "
    "effective quota stands in for all that. Under other rules the real bar would move too.",
    "One coin is one vote,": "except where the page names another rule.",
    "Only Yes counts.": "No, Abstain and not voting are treated alike.",
    "One voting key is one voter.": "A person with several wallets is counted several times, and "
    "an exchange or a representative once.",
    "Power is the chance to decide, and no evidence of its use.": "Nothing here says how anyone "
    "voted.",
}
DAGGER_NOTE = finding(
    f"Do not rely on a figure marked {DAGGER}.",
    "Power is computed by a method that estimates its own error, and there the error is too large "
    "beside the figure.",
)


def about_the_data(fund: Fund) -> Iterator[str]:
    """The notes that stand above the findings."""
    if fund.info.synthetic:
        lead = "This page is made from synthetic data."
        yield finding(lead, f"It does not describe the real Fund {fund.number}.")
    if fund.voters is None:
        lead = "There are results for this fund, but no list of its voters' stake."
        yield finding(lead, "So the page shows margins and quotas, and not who has power.")
    else:
        yield from _about_the_stake(fund, fund.voters)
    if fund.results is None:
        lead = "There are no results for this fund."
        yield finding(lead, "So the page cannot show margins or effective quotas.")
    elif mismatches := fund.results.summary()["mismatches"]:
        lead = f"The rules give another status than the official one to {mismatches:,} proposals."
        yield finding(lead, "Margins and quotas follow the rules, and may be wrong.")


def _about_the_stake(fund: Fund, voters: Electorate) -> Iterator[str]:
    total, registered = int(voters.stake.sum()), fund.info.registered_lovelace
    if not voters.complete:
        part = f", {percent(total / registered)} of registered stake" if registered else ""
        yield finding(
            "The stake comes from a list of people who voted, and the list may be incomplete.",
            f"They hold {voters.short_amount(total)}{part}. Shares, quotas and power are worked "
            "out as if they were the only voters. A larger holder may be missing, so the largest "
            "listed voter need not be the fund's largest.",
            "The tallies count missing voters too, which would make the quota and the approval "
            "too high."
            if fund.results
            else "",
        )
    elif registered and abs(total / registered - 1) > MAX_STAKE_MISMATCH:
        yield finding(
            "The list of stake and the results disagree.",
            f"The list adds up to {short_coins(total)}, and the results give "
            f"{short_coins(registered)} as registered. Power is worked out from the list.",
        )


def terms(voters: Electorate) -> str:
    """Define the terms that the findings use."""
    assumed = [
        f"{name} of {percent(parameter.value)}"
        for name, parameter in (("quota", voters.quota), ("approval", voters.approval))
        if parameter.origin == "assumed"
    ]
    effective = "; the effective quota is what the last proposal funded in a category won"
    return Markup(
        "A voter's <b>power</b> is their share of all chances to decide a vote: "
        "<b>1\N{MULTIPLICATION SIGN}</b> means that it equals their share of stake, and "
        "2\N{MULTIPLICATION SIGN} that it is double. The <b>quota</b> is the share of {} that must "
        "say Yes{}. The <b>approval</b> is how often a voter says Yes. Power comes from a model in "
        "which voters act independently.{}"
    ).format(
        voters.whole,
        effective if voters.quota.origin == "results" else "",
        f" It assumes the {' and the '.join(assumed)}." if assumed else "",
    )


def _reading(file: FileAccount) -> str:
    reasons = describe_reasons(file.set_aside, file.coin)
    aside = f" Set aside: {reasons}." if reasons else ""
    return f"{file.name}: {file.format}. {file.kept:,} of {file.rows:,} rows were kept.{aside}"


def write_assumptions(page: Page, fund: Fund) -> None:
    page.heading("Assumptions and sources")
    if fund.voters:
        page.text(
            "Power is the Banzhaf index, used as in Zhang, Schneider, Wang and Grossi, "
            "\u201cSwimming with Whales\u201d (arXiv 2605.19264). It rests on a simple model:"
        )
        page.bullets(finding(*pair) for pair in ASSUMPTIONS.items())
    if fund.results:
        page.text(f"How winners were chosen. {fund.results.rule}")
    page.text("What was read:").bullets(map(_reading, fund.info.files))
    if fund.notes:
        page.text("Notes on the data:").bullets(fund.notes)
    inputs = fund.info.inputs
    page.table(
        pl.DataFrame({"File": list(inputs), "SHA-256": list(inputs.values())}),
        caption=f"Made by whalepower {__version__} from these files",
        folded=True,
    )
