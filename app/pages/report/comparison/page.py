"""The comparison's page: its findings, its picture, and a row for each fund."""

from itertools import islice
from typing import Any

import polars as pl

from whalepower.catalyst_etl import LOVELACE
from whalepower.pages.report.charts import rows_of_power
from whalepower.pages.report.comparison.findings import findings
from whalepower.pages.report.comparison.funds import Funds, margin_text, named
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.report.sections import method
from whalepower.pages.report.sections.power import PowerSection
from whalepower.pages.report.sections.reforms import BLOC, ReformsSection, Trials
from whalepower.pages.report.sections.results import ResultsSection
from whalepower.pages.report.single import FINDINGS
from whalepower.pages.report.study import COIN_TOSS
from whalepower.pages.template.page import Page
from whalepower.pages.wording import TIMES, listed, percent_range, rough_percent, with_lead

_SCALE_ADA = 10_000_000  # a round stake, with which margins are compared where no holders are known
_GROUPS = {
    "Largest": slice(1),
    "Next 9": slice(1, 10),
    "Next 90": slice(10, 100),
    "The others": slice(100, None),
}


def comparison(
    subjects: dict[int, Subject], trials: Trials, chosen: dict[str, Any], title: str | None
) -> Page:
    funds = Funds(subjects, trials, chosen)
    question = "Who holds the power" if funds.power else "How close the results were"
    subtitle = "Power is the chance to decide a vote. A quota is the share of stake that wins."
    page = Page(title or f"{question} in {named(subjects)}", subtitle=subtitle)
    if caution := _caution(funds):
        page.note(caution)
    page.findings(islice(findings(funds), FINDINGS))
    (_draw_power if funds.power else _draw_margins)(page, funds)
    _write_tables(page, funds)
    page.heading("How sure this is").text(
        "Each range covers the fund's quotas and the plausible models of its voters: the one "
        "fitted to its results, Shapley-Shubik, and coin tosses where they give close votes. A "
        "margin below someone's stake means that one vote of that size could have decided, and "
        "not that it did. A fund's own report has the details."
    )
    with page.folded("Notes on each fund"):
        for number, own in subjects.items():
            page.text(with_lead(f"Fund {number}.", *own.cautions, *own.assumptions))
    method.write_sources(page, list(subjects.values()))
    return page


def _caution(funds: Funds) -> str:
    every = funds.subjects.items()
    synthetic = [number for number, own in every if own.is_synthetic]
    without = [number for number, _ in every if number not in funds.power]
    assumed = [
        number for number, own in funds.power.items() if own.study.subject.origin == "assumed"
    ]
    notes = {
        "The data is synthetic for {}.": synthetic,
        "Power is left out for {}, for want of a whole list of holders.": without,
        "The quota is assumed for {}.": assumed,
    }
    return " ".join(text.format(named(numbers)) for text, numbers in notes.items() if numbers)


def _draw_power(page: Page, funds: Funds) -> None:
    games = {
        f"Fund {number}: power": own.study.game(own.study.main)
        for number, own in funds.power.items()
    }
    (powers, on_error), bars = rows_of_power(games, list(_GROUPS.values())), {}
    for (number, own), power in zip(funds.power.items(), powers.items(), strict=True):
        for name, shares in (f"Fund {number}: stake", own.holders.share), power:
            bars[name] = [float(shares[at].sum()) for at in _GROUPS.values()]
    models = listed(list(dict.fromkeys(own.study.main.model for own in funds.power.values())), "or")
    caption = (
        f"The holders' shares, by each fund's leading model ({models}) and at its typical quota."
    )
    page.bars(bars, list(_GROUPS), caption=caption + on_error)


def _draw_margins(page: Page, funds: Funds) -> None:
    bars = {}
    for number, own in funds.results.items():
        close = float((own.margins < _SCALE_ADA).mean())
        bars[f"Fund {number}"] = [close, 1 - close]
    caption = f"The winners, against one vote of {margin_text(_SCALE_ADA)}."
    page.bars(bars, ["Won by less", "Won by more"], caption=caption)


def _write_tables(page: Page, funds: Funds) -> None:
    cited = [number for number, own in funds.subjects.items() if own.published_largest]
    source = f"The largest stake of {named(cited)} is from Zhang et al." if cited else ""
    split = f"The holder splits into {BLOC.wallets} wallets that vote as one."
    tables: list[tuple[str, Any, Any, str]] = [
        ("What really happened", funds.results, _results_row, source),
        ("Who holds the power", funds.power, _power_row, ""),
        ("What would change it", funds.reforms, _reform_row, split),
    ]
    for heading, sections, row, caption in tables:
        if rows := [{"Fund": str(number)} | row(own) for number, own in sections.items()]:
            page.heading(heading).table(pl.DataFrame(rows), caption=caption)


def _results_row(own: ResultsSection) -> dict[str, Any]:
    at_least = "at least " * own.subject.lacks_voters
    largest = own.largest and at_least + margin_text(own.largest / LOVELACE)
    return {
        "Funded": f"{len(own.funded):,} of {len(own.results.proposals):,}",
        "Middle winner's margin": margin_text(own.middle_margin),
        "Largest stake": largest or "not known",
        "Won by less than that": f"{at_least}{own.close:,}" if largest else None,
    }


def _power_row(own: PowerSection) -> dict[str, Any]:
    study = own.study
    quotas = sorted(filter(None, study.subject.quotas)) or study.vote.quotas.tolist()
    return {
        "Holders": len(own.holders),
        "Quotas": percent_range(quotas),
        "Leading model": study.main.model,
        "Fewest with half of the power": str(own.fewest_with_half),
        "Largest holder's stake": rough_percent(own.holders.share[0]),
        "Its power over stake": f"{own.largest_ratio}{TIMES}",
        "The same by coin toss": study.game(study.typical(COIN_TOSS)).largest.ratio_text,
    }


def _reform_row(own: ReformsSection) -> dict[str, Any]:
    reform, whole, split = own.headline
    return {
        "Reform": reform.name,
        "Largest holder's power": str(whole),
        "After splitting": str(split),
    }
