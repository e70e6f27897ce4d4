"""The funds of a comparison, each in the figures that its data allows."""

import math
from collections.abc import Iterable
from typing import Any

from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.report.sections.power import PowerSection
from whalepower.pages.report.sections.reforms import ReformsSection, Trials
from whalepower.pages.report.sections.results import ResultsSection
from whalepower.pages.report.study import Study
from whalepower.pages.wording import listed, short_amount


class Funds:
    """Each attribute is by a fund's number. A partial list of holders gives no power."""

    def __init__(
        self, subjects: dict[int, Subject], trials: Trials, chosen: dict[str, Any]
    ) -> None:
        self.subjects = subjects
        self.results: dict[int, ResultsSection] = {}
        self.power: dict[int, PowerSection] = {}
        self.reforms: dict[int, ReformsSection] = {}
        for number, subject in subjects.items():
            if subject.results and subject.results.proposals["funded"].any():
                self.results[number] = ResultsSection(subject.results, subject)
            if subject.holders and not subject.lacks_voters:
                study = Study(subject, chosen)
                self.power[number] = PowerSection(study)
                self.reforms[number] = ReformsSection(study, trials)


def named(funds: Iterable[int]) -> str:
    numbers = list(map(str, funds))
    return f"Fund{'s' * (len(numbers) > 1)} {listed(numbers)}"


def margin_text(ada: float) -> str:
    return short_amount(ada, "ADA") if ada < math.inf else "more than any vote"
