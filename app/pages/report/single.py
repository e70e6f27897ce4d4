"""The report on one electorate: three findings and a picture, a few short parts, and the folds."""

from typing import Any

from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.report.sections import method
from whalepower.pages.report.sections.balance import write_balance
from whalepower.pages.report.sections.ballots import BallotsSection
from whalepower.pages.report.sections.my_power import write_my_power
from whalepower.pages.report.sections.periods import write_periods
from whalepower.pages.report.sections.power import PowerSection
from whalepower.pages.report.sections.reforms import ReformsSection, Trials
from whalepower.pages.report.sections.results import ResultsSection
from whalepower.pages.report.sections.stake import write_stake
from whalepower.pages.report.study import Study
from whalepower.pages.template.page import Page

FINDINGS = 3


def report(
    subject: Subject, trials: Trials, chosen: dict[str, Any], title: str | None = None
) -> Page:
    """`chosen` is as `Study` takes it."""
    results = ResultsSection(subject.results, subject) if subject.results else None
    lacks_holders = subject.lacks_voters or not subject.holders
    question = "How close the results were" if lacks_holders else "Who holds the power"
    page = Page(title or f"{question} in {subject.name}", subtitle=method.subtitle(subject))
    for caution in subject.cautions:
        page.note(caution)
    if results and lacks_holders:
        _write_results_alone(page, subject, results, trials, chosen)
    else:
        _write_power(page, subject, results, trials, chosen)
    method.write_sources(page, [subject])
    return page


def _write_power(
    page: Page,
    subject: Subject,
    results: ResultsSection | None,
    trials: Trials,
    chosen: dict[str, Any],
) -> None:
    study = Study(subject, chosen)
    power, reforms = PowerSection(study, subject.count), ReformsSection(study, trials)
    ballots = BallotsSection(subject.count, study.holders) if subject.count else None
    first = (
        ballots.finding() if ballots else results.findings()[0] if results else power.who_holds_it()
    )
    page.findings([first, power.against_stake(), reforms.finding()])
    power.draw(page)
    sections = [each for each in (results, ballots, power, reforms) if each]
    for section in sections:
        section.write(page)
    write_periods(page, study)
    write_my_power(page, study, results.margins if results else None, study.holders.coin)
    method.write_method(page, subject, study)
    page.heading("The details")
    for section in sections:
        section.write_details(page)
    # The balance is a variance over all holders, so it needs a whole list.
    if study.vote.is_one_quota and not study.holders.unlisted:
        write_balance(page, study)
    write_stake(page, study.holders, study.main.quota)


def _write_results_alone(
    page: Page, subject: Subject, results: ResultsSection, trials: Trials, chosen: dict[str, Any]
) -> None:
    """Without all the holders no share of power is sure, so none is among the findings."""
    page.findings(results.findings()[:FINDINGS])
    results.draw(page)
    results.write(page)
    write_my_power(page, None, results.margins, "ADA")
    page.heading("The details")
    results.write_details(page)
    if not subject.holders:
        return
    study = Study(subject, chosen)
    with page.folded("Power, as if the listed voters were the only ones"):
        page.note("The tallies count the missing voters too, so the quotas here are too high.")
        PowerSection(study).write(page)
        ReformsSection(study, trials).write(page)
        method.write_method(page, subject, study)
    write_stake(page, study.holders, study.main.quota)
