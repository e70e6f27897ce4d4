"""Who holds the power under today's rule, and how that compares with their stake."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import polars as pl

from whalepower.errors import printable
from whalepower.pages.report import charts
from whalepower.pages.report.games import SolvedGame
from whalepower.pages.report.inputs.subject import RealVotes
from whalepower.pages.report.spans import Interval, Span, direction, why
from whalepower.pages.report.study import CHOSEN, COIN_TOSS, HABITS, Study
from whalepower.pages.template.page import Page
from whalepower.pages.wording import (
    TIMES,
    count,
    multiple,
    percent,
    rough_percent,
    sentence,
)

EXPECTED = "Expected next"
_EXPECTED_MEANS = (
    f"\u201c{EXPECTED}\u201d shares out the decisive ballots to come, by who still turns out."
)
HOLDERS_SHOWN = 5
HOLDERS_FOLDED = 100
_VERDICTS = {"more": "more power than", "less": "less power than", "same": "about as much power as"}
_RATIO_LEGEND = f"1{TIMES} is a share of power that equals the share of stake"


class PowerSection:
    def __init__(self, study: Study, real: RealVotes | None = None) -> None:
        self.study, self.holders, self.real = study, study.holders, real
        self._within = " in its own body" * bool(study.vote.body_of.any())
        self._of_holders = "the holders' power" if study.has_other_voters else "the power"

    def _span(
        self, figure: Callable[[SolvedGame], Interval], write: Callable[[float], str]
    ) -> Span:
        return Span({case: figure(self.study.game(case)) for case in self.study.plausible}, write)

    @cached_property
    def fewest_with_half(self) -> Span:
        return self._span(lambda game: game.fewest_with_half, self.holders.number)

    @cached_property
    def largest_ratio(self) -> Span:
        return self._span(lambda game: game.largest.ratios, multiple)

    @cached_property
    def largest_power(self) -> Span:
        return self._span(lambda game: game.largest.powers, rough_percent)

    def who_holds_it(self) -> str:
        fewest, alone, holders = self.fewest_with_half, self.largest_power, self.holders
        everyone = count(len(holders), holders.noun)
        if alone.low > 0.5:
            pattern = "Of {}, <b>the largest alone has {} of the power</b>{}."
            return sentence(pattern, everyone, alone, why(alone))
        have, hold = "has at least" if fewest.high == 1 else "have", holders.fewest_holding(0.5)
        if max(fewest.high, hold) > len(holders):
            power = self._span(lambda game: game.group(slice(None)).powers, rough_percent)
            pattern = "<b>{} of the power is with the {}</b>{}; the list has {} of the stake."
            return sentence(pattern, power, everyone, why(power), percent(holders.share.sum()))
        pattern = "<b>{} of {} {} half of {}</b>{}; {:,} {} half of the stake."
        return sentence(
            pattern,
            fewest,
            everyone,
            have,
            self._of_holders,
            why(fewest),
            hold,
            "holds at least" if hold == 1 else "hold",
        )

    def against_stake(self) -> str:
        ratio, holders = self.largest_ratio, self.holders
        name, share = (
            holders.largest_by_name,
            rough_percent(self.study.vote.shares[0, holders.places[0]]),
        )
        if verdict := direction((ends, (1, 1)) for ends in ratio.intervals.values()):
            pattern = "The {} has <b>{} stake</b>: {} times its {} share{}{}."
            return sentence(
                pattern, name, _VERDICTS[verdict], ratio, share, self._within, why(ratio)
            )
        pattern = "The {} has {} of the stake and <b>{} times that share of the power</b>{}{}."
        return sentence(pattern, name, share, ratio, self._within, why(ratio))

    def draw(self, page: Page) -> None:
        """The first screen's picture: who has the stake, and who the power under each model."""
        study, groups = self.study, self._bands()
        rows = {"Stake": self.holders.share}
        if self.real and (total := self.real.voters["decisive"].sum()):
            rows["Decisive ballots"] = self.real.decisive / total
        if HABITS in study.models:
            rows[EXPECTED] = study.drawn(study.typical(HABITS)).exercised
        powers, on_error = charts.rows_of_power(study.by_model(), list(groups.values()))
        rows |= powers
        bars = {
            name: [float(row[at].sum()) for at in groups.values()] for name, row in rows.items()
        }
        parts = list(groups)
        if self._others:
            parts.append(self._others)
            bars = {name: [*shares, max(0.0, 1 - sum(shares))] for name, shares in bars.items()}
        caption = f"Power is the chance to decide a vote, here by each model of voters{self._at()}."
        caption += f" {_EXPECTED_MEANS}" * (HABITS in study.models)
        caption += f" {study.on_models([CHOSEN])}" if CHOSEN in study.models else ""
        if study.typical(COIN_TOSS) not in study.plausible:
            caption += " Coin tosses give hardly any close vote, so the findings leave them out."
        page.bars(bars, parts, caption=caption + study.on_drawn + on_error)

    @cached_property
    def _others(self) -> str:
        """The name of the picture's part for those who are not among the holders, if it has one."""
        real, kinds = self.real, ["Unlisted"] * bool(self.holders.unlisted)
        kinds += ["Voters with no stake"] * self.study.has_other_voters
        if len(kinds) > 1 or (real and real.decisive.sum() < real.voters["decisive"].sum()):
            return "Anyone else"
        return "".join(kinds)

    def _at(self) -> str:
        quota = self.study.main.quota
        return "" if quota is None else f", at a quota of {percent(quota)}"

    def _bands(self) -> dict[str, slice]:
        """The holders in at most five groups, which grow from the largest holder on."""
        size = len(self.holders)
        cuts = range(1, size) if size <= 5 else (1, 2, 3, 10) if size <= 100 else (1, 10, 100, 1000)
        # The last of the picture's five colours may have to go to the others.
        kept, bands = cuts[: 4 - bool(self._others)], {}
        for start, stop in pairwise([0, *(cut for cut in kept if cut < size), size]):
            name = f"{'Other' if stop == size else 'Next'} {stop - start:,}"
            if stop - start == 1:
                name = self._ranked(start) if start or self.holders.are_named else "Largest"
            bands[name] = slice(start, stop)
        return bands

    def _ranked(self, at: int) -> str:
        """A holder's name. Its rank tells apart two holders of one name."""
        label = self.holders.label(at)
        return f"{at + 1}. {label}" if self.holders.are_named else label

    def figures(self) -> dict[str, str]:
        holders = self.holders
        figures = {
            f"Fewest who have half of {self._of_holders}": str(self.fewest_with_half),
            "Fewest who hold half of the stake": holders.number(holders.fewest_holding(0.5)),
            f"The {holders.largest}'s power": str(self.largest_power),
        }
        if not holders.unlisted:
            median = self._span(lambda game: game.median.ratios, multiple)
            figures[f"The median {holders.noun}'s power over stake"] = f"{median}{TIMES}"
        return figures

    def write(self, page: Page) -> None:
        page.heading("Who holds the power").figures(self.figures())
        caption = (
            f"Shares of stake and of power{self._at()}. In brackets, {_RATIO_LEGEND}{self._within}."
        )
        page.table(self._table(self._groups()), caption=caption)

    def write_details(self, page: Page) -> None:
        study, holders = self.study, self.holders
        with page.folded("Power by stake and by quota"):
            caption = f"Above the grey line a holder has more power than stake{self._at()}."
            caption += f" {study.on_models(study.models)}"
            page.plot(
                charts.ratio_by_stake(holders, study.by_model()), caption=caption + study.on_drawn
            )
            if len(study.subject.quotas) > 1:
                median = {} if holders.unlisted else {"median": holders.median}
                for who, at in ({"largest": 0} | median).items():
                    caption = f"The {who} {holders.noun} at each quota. {_RATIO_LEGEND}."
                    page.table(self._by_quota(at), caption=caption)
        shown = range(min(len(holders), HOLDERS_FOLDED))
        with page.folded(f"The {len(shown)} largest, with their full names"):
            names = {f"{at + 1}. {printable(holders.names[at])}": at for at in shown}
            page.table(self._table(names), caption=f"Shares of stake and of power{self._at()}.")

    def _groups(self) -> dict[str, slice | int]:
        size, holders = len(self.holders), self.holders
        groups: dict[str, slice | int] = {
            self._ranked(at): at for at in range(min(size, HOLDERS_SHOWN))
        }
        groups |= {f"Largest {top} together": slice(top) for top in (10, 100) if top < size}
        if holders.unlisted:
            groups["All the listed together"] = slice(None)
        elif size > HOLDERS_SHOWN:
            groups[f"Median {holders.noun}"] = holders.median
            groups["Smaller half together"] = slice(size - size // 2, size)
        return groups

    def _table(self, groups: dict[str, slice | int] | dict[str, int]) -> pl.DataFrame:
        study, shares = self.study, {"Stake": self.holders.share}
        if HABITS in study.models:
            shares[EXPECTED] = study.drawn(study.typical(HABITS)).exercised
        return pl.DataFrame(
            {"Holder": name}
            | {key: percent(float(each[group].sum())) for key, each in shares.items()}
            | {model: study.power_of(group, study.typical(model)).cell for model in study.models}
            for name, group in groups.items()
        )

    def _by_quota(self, at: int) -> pl.DataFrame:
        study = self.study

        def cell(model: str, quota: float) -> str:
            case = study.main._replace(model=model, quota=quota)
            text = study.power_of(at, case).ratio_text
            return text if case in study.plausible else f"{text} (left out)"

        return pl.DataFrame(
            {"Quota": percent(quota)} | {model: cell(model, quota) for model in study.models}
            for quota in sorted(filter(None, study.subject.quotas))
        )
