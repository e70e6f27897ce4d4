"""How power has moved over a history's periods, or how it differs among a table's tokens."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
import xarray as xr

from whalepower.analysis.over_periods import over_periods
from whalepower.analysis.result import find_result
from whalepower.catalyst_etl import are_in_time
from whalepower.core.bodies import seated
from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.parameters import OF_REFORM
from whalepower.core.periods import Label, Periods
from whalepower.core.rule import Rule
from whalepower.core.rule_words import in_words
from whalepower.core.tree import Tree
from whalepower.core.vote import Vote
from whalepower.errors import printable
from whalepower.kernels.games.options import Options
from whalepower.pages.report.games import GroupPower, SolvedGame
from whalepower.pages.report.inputs.subject import Holders
from whalepower.pages.report.study import SHAPLEY_SHUBIK, Study
from whalepower.pages.template.page import Page
from whalepower.pages.wording import between, listed, percent, quoted_name, sentence
from whalepower.plot import over_time
from whalepower.plot.layers import ERROR_GROUP
from whalepower.plot.notes import BARS

HOLDERS_DRAWN = 5
_PLOT_HEIGHT = 300


class Period(NamedTuple):
    """One period's holders, and their power."""

    holders: Holders
    game: SolvedGame

    @property
    def fewest_with_half(self) -> str:
        return between(*map(self.holders.number, self.game.fewest_with_half))


def write_periods(page: Page, study: Study) -> None:
    """One model and one threshold keep a hundred periods quick."""
    periods, today = study.subject.periods, study.vote.rule
    if periods is None or periods.by is None or len(periods.each) < 2:
        return
    root = today.root(study.main.quota)
    reform = {name: each for name, each in today.given.items() if name in OF_REFORM}
    rule = Rule(Tree(root.main), **reform)

    def main_body(voters: Electorate) -> Electorate:
        voters, body = seated(voters, today.tree), root.main.body
        own = voters.take(np.flatnonzero(voters.marks("bodies") == body)) if body else voters
        return replace(own, seats={}, absent=())

    solved: list[Period] = []

    def solve(vote: Vote, model: Model, options: Options) -> xr.Dataset:
        result = find_result(vote, model, options, 0).drop_vars("body", errors="ignore")
        holders = Holders.of(vote, coin="", are_named=study.holders.are_named)
        values = [result[name].values for name in ("share", "normalized", "normalized_error")]
        crowd = GroupPower(*(float(each[holders.crowd].sum()) for each in values))
        share, power, error = (each[holders.places] for each in values)
        solved.append(Period(holders, SolvedGame(share, power, error, np.nan, crowd)))
        return result

    model = study.models[SHAPLEY_SHUBIK]
    result = over_periods(periods.changed(main_body), rule, model, Options(), solve)
    found = dict(zip(periods.each, solved, strict=True))
    quota = percent(study.main.quota or study.vote.quotas.item(0))
    basis = f"That is by {SHAPLEY_SHUBIK}, at a quota of {quota}."
    if not study.vote.is_one_quota:
        alone = in_words(root.main, study.holders.units)
        basis = f"That is by {SHAPLEY_SHUBIK}, and by the rule's main test alone: {alone}."
    if any(each.holders.unlisted for each in solved):
        basis += " The unlisted count as a crowd."
    if are_in_time(list(found)):
        finding = _trend(periods, found, study.subject.small_periods, root.main.body)
        page.heading("Over time").text(sentence("{} {}", finding, basis))
        _draw(page, result)
    else:
        rows = [{periods.by: printable(str(label))} | _row(each) for label, each in found.items()]
        page.heading(f"Each {periods.by}").table(pl.DataFrame(rows)).text(basis)


def _trend(
    periods: Periods, found: dict[Label, Period], small: list[Label], body: str | None
) -> str:
    """A period that may be cut short is an end only if too few others are left."""
    labels = list(found)
    sound = [label for label in labels if label not in small]
    ends = [(sound if len(sound) > 1 else labels)[at] for at in (0, -1)]

    def largest(label: Label) -> str:
        holders, game = found[label]
        when = f"in {periods.title(label)}" if isinstance(label, int) else f"as of {label}"
        name = sentence("{}, with ", quoted_name(holders.names[0])) if holders.are_named else ""
        power, share = game.largest.power_text, percent(holders.share[0])
        return sentence("<b>{} {}</b> ({}{} of the stake)", power, when, name, share)

    doubt = ""
    if doubted := [periods.title(each) for each in (labels[0], labels[-1]) if each in small]:
        doubt = f" The table may be cut short for {listed(doubted)}"
        doubt += ", which this comparison leaves out." if len(sound) > 1 else "."
    return sentence(
        "<b>The largest holder's share of {} was</b> {} and {}. "
        "The fewest with half of the power were {}, and then {}.{}",
        f"the power among the {body}" if body else "the power",
        *map(largest, ends),
        *(found[label].fewest_with_half for label in ends),
        doubt,
    )


def _draw(page: Page, result: xr.Dataset) -> None:
    def draw(what: str, caption: str, **labels: str) -> None:
        plot = over_time(result, what, holders=HOLDERS_DRAWN)
        has_bars = any(each.group == ERROR_GROUP for each in plot)
        # The whole title would not fit on a phone.
        title = "\n".join([SHAPLEY_SHUBIK, *[BARS] * has_bars])
        page.plot(
            plot.opts(title=title, toolbar=None, height=_PLOT_HEIGHT, **labels), caption=caption
        )

    draw(
        "power",
        "The largest holders by their mean share of stake, wherever they are listed.",
        ylabel="Share of the power",
    )
    with page.folded("Power over stake, and concentration, over time"):
        above = "Above the grey line a holder has more power than stake."
        draw("ratio", f"{above} A ratio of 0 is drawn at the foot of the axis.")
        draw("concentration", "The fewer it takes, the more concentrated it is.")


def _row(period: Period) -> dict[str, str]:
    holders, largest = period.holders, period.game.largest
    return {
        "Holders": holders.number(len(holders) + bool(holders.unlisted)),
        "Largest": holders.label(0),
        "Its stake": percent(holders.share[0]),
        "Its power": f"{largest.power_text} ({largest.ratio_text})",
        "Fewest with half of the stake": holders.number(holders.fewest_holding(0.5)),
        "Fewest with half of the power": period.fewest_with_half,
    }
