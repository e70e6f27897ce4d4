"""One page on who holds the power in a fund, and what would change it.

Each section has `findings`, which stand at the top of the page, and `write`, which adds the rest.
"""

import warnings
from pathlib import Path

from whalepower.errors import WhalepowerWarning
from whalepower.pages.report import caveats
from whalepower.pages.report.balance_section import BalanceSection
from whalepower.pages.report.fund import load_fund
from whalepower.pages.report.games import DAGGER
from whalepower.pages.report.power_section import PowerSection
from whalepower.pages.report.results_section import ResultsSection
from whalepower.pages.report.rules_section import RulesSection
from whalepower.pages.report.stake_section import StakeSection
from whalepower.pages.report.study import Study
from whalepower.pages.template.page import Page

Section = StakeSection | PowerSection | RulesSection | BalanceSection | ResultsSection


def fund_report(
    data: Path,
    number: int,
    *,
    quota: float | None = None,
    approval: float | None = None,
    cap: float = 0.01,
) -> Page:
    """Build the report on a fund. A given quota or approval overrides the one from its results."""
    fund = load_fund(data, number, quota=quota, approval=approval)
    voters = fund.voters
    sections: list[Section] = []
    figures: dict[str, str] = {}
    has_dagger = False
    if voters:
        stake, study = StakeSection(voters), Study(voters, cap)
        balance = BalanceSection(study)
        sections += [stake, PowerSection(study), RulesSection(study), balance]
        figures |= stake.figures()
        has_dagger = study.has_dagger or any(DAGGER in text for text in balance.findings())
    elif quota or approval:
        message = f"Fund {number} has no stake, so --quota and --approval change nothing."
        warnings.warn(message, WhalepowerWarning, stacklevel=2)
    if fund.results:
        results = ResultsSection(fund.results, voters)
        sections.append(results)
        figures |= results.figures()

    name = f"{'a synthetic' if fund.info.synthetic else 'Catalyst'} Fund {number}"
    subtitle = "How far voting power strays from stake, and what would change it"
    page = Page(f"Who holds the power in {name}", subtitle=subtitle, contents=True)
    for note in caveats.about_the_data(fund):
        page.note(note)
    page.heading("Findings").figures(figures)
    if voters:
        page.text(caveats.terms(voters))
    page.bullets((text for section in sections for text in section.findings()), numbered=True)
    if has_dagger:
        page.note(caveats.DAGGER_NOTE)
    for section in sections:
        section.write(page)
    caveats.write_assumptions(page, fund)
    return page
