"""What other rules would change, and what the largest holder would win back by splitting."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from whalepower.core.rule import Rule
from whalepower.core.unlisted import refuse_unknowable
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.pages.report import charts
from whalepower.pages.report.spans import Span, why
from whalepower.pages.report.study import TODAY, UNSPLIT, Split, Study, Trial
from whalepower.pages.template.page import Page
from whalepower.pages.wording import count, listed, percent, rough_percent, sentence

BLOC = Split(100)
WALLETS_APART = (2, 10, 100)
# The default cap is the lowest of these under which the holders can still differ in weight.
_ROUND_CAPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.4, 0.5)
_ROOTS = {"Square-root weights": 1 / 2, "Cube-root weights": 1 / 3}
_LOW_QUOTA = 0.25
_MAJORITIES = 0.45, 0.6  # a quota between these is about a simple majority
_TOO_FEW = "too few vote for all to fit under the cap"
_UNKNOWABLE = "the weight of the unlisted would depend on how many they are"
_VERBS = {"more": "raise", "less": "cut", "same": "barely change"}


@dataclass(frozen=True)
class Trials:
    """The user's `reform`, with its levels of stake in whole coins, and any other quota to try."""

    reform: dict[str, Any] = field(default_factory=dict)
    other_quota: float | None = None


class ReformsSection:
    """The user's own reform comes first. The report chooses any cap and minimum that it lacks."""

    def __init__(self, study: Study, trials: Trials) -> None:
        self.study, self.holders, self._trials = study, study.holders, trials
        usual = [self._trial(name, exponent=power) for name, power in _ROOTS.items()]
        usual += [self._cap(), self._minimum()]
        own = self._trial("", **trials.reform)
        own = next((each for each in usual if each.changes == own.changes), own)
        today = study.vote.rule.reform
        every = [each for each in dict.fromkeys([own, *usual]) if self._rule(each).reform != today]
        self._left_out = {each: why for each in every if (why := self._obstacle(each))}
        if self._left_out.get(own) == _UNKNOWABLE:
            warnings.warn(self._why_not([own], _UNKNOWABLE), WhalepowerWarning, stacklevel=1)
        else:
            study.under(own).check()
        tried = [each for each in every if each not in self._left_out]
        self.reforms = [TODAY, *tried, self._other_quota()]

    def _rule(self, trial: Trial) -> Rule:
        return Rule(self.study.vote.rule, **dict(trial.changes))

    def _obstacle(self, trial: Trial) -> str:
        """Why a reform cannot be tried, if it cannot."""
        study, rule = self.study, self._rule(trial)
        try:
            refuse_unknowable(study.vote.rows, rule.tree.root, rule.reform)
        except InputError:
            return _UNKNOWABLE
        if not study.under(trial).fits.all():
            return _TOO_FEW
        # A cap may fit a crowd, and not the fewest that the unlisted can be.
        fits = not self.holders.unlisted or study.under(trial, are_few=True).fits.all()
        return "" if fits else _UNKNOWABLE

    @staticmethod
    def _why_not(reforms: list[Trial], reason: str) -> str:
        return f"Left out, since {reason}: {'; '.join(each.name for each in reforms)}."

    def _trial(self, name: str, **reform: Any) -> Trial:
        """Without a name, it is called by its parameters."""
        in_coins = Rule(self.study.vote.rule.tree, **reform)
        words = listed(in_coins.reform_in_words(self.holders.short_amount) or ["no reform"])
        changes = in_coins.from_coins(10**self.holders.decimals).given
        return Trial(name or words[0].upper() + words[1:], tuple(changes.items()))

    def _cap(self) -> Trial:
        at_least = len(self.holders) + self.holders.unlisted / self.holders.coins[-1]
        roomy = (cap for cap in _ROUND_CAPS if cap * at_least >= 2)
        cap = self._trials.reform.get("cap") or next(roomy, _ROUND_CAPS[-1])
        return self._trial(f"A cap of {percent(cap)}", cap=cap)

    def _minimum(self) -> Trial:
        """By default it is the median stake, cut down to its first digit."""
        holders = self.holders
        first, _, exponent = f"{holders.coins[holders.median]:.15e}".partition("e")
        coins = self._trials.reform.get("minimum") or float(f"{first[0]}e{exponent}")
        below = count(int((holders.coins < coins).sum()), holders.noun)
        name = f"A minimum of {holders.short_amount(coins)}"
        if not holders.unlisted or coins >= holders.coins[-1]:
            name += f", which shuts out {below}" + " and the unlisted" * bool(holders.unlisted)
        return self._trial(name, minimum=coins)

    def _other_quota(self) -> Trial:
        """By default a low quota is doubled, a majority becomes 2/3, and any other a majority."""
        now, usual = self.study.main.quota or self.study.vote.quotas.item(0), 0.5
        if 0 < now < _LOW_QUOTA:
            usual = 2 * now
        elif _MAJORITIES[0] < now < _MAJORITIES[1]:
            usual = 2 / 3
        quota = self._trials.other_quota or usual
        instead = f" in place of {percent(now)}" * (not self.study.vote.is_one_quota)
        return Trial(f"A quota of {percent(quota)}{instead}", quota=quota)

    def _largest(self, reform: Trial, split: Split = UNSPLIT) -> Span:
        cases = self.study.plausible
        powers = (game.largest.powers for game in self.study.games(cases, reform, split))
        return Span(dict(zip(cases, powers, strict=True)), rough_percent)

    @cached_property
    def headline(self) -> tuple[Trial, Span, Span]:
        """The first reform, and the largest holder's power under it: whole, and then split."""
        reform = self.reforms[1]
        return reform, self._largest(reform), self._largest(reform, BLOC)

    def finding(self) -> str:
        (reform, after, split), whose = self.headline, f"the {self.holders.largest}'s"
        effect = f"leave {whose} power at {after}"
        if change := after.against(self._largest(TODAY)):
            effect = f"{_VERBS[change]} {whose} power" + f" to {after}" * (change != "same")
        then = f"splitting into {BLOC.wallets} wallets would"
        then = (
            f"but {then} lift it to" if split.against(after) == "more" else f"and {then} make that"
        )
        pattern = "<b>{} would {}</b>, {} {}{}."
        return sentence(pattern, reform.name, effect, then, split, why(after, split))

    def write(self, page: Page) -> None:
        page.heading("What would change it").text(
            "A rule that weighs large stakes less invites a holder to split them. The last column "
            f"has the {self.holders.largest} split into {BLOC.wallets} wallets that vote as one."
        )
        self._write_table(page, self.study.main.model)
        for reason in dict.fromkeys(self._left_out.values()):
            reforms = [each for each, own in self._left_out.items() if own == reason]
            page.text(self._why_not(reforms, reason))

    def _write_table(self, page: Page, model: str) -> None:
        case, holders = self.study.typical(model), self.holders

        def row(reform: Trial) -> dict[str, str]:
            whole, split = (self.study.power_of(0, case, reform, each) for each in (UNSPLIT, BLOC))
            median = self.study.game(case, reform).median.ratio_text
            return {
                "Rule": reform.name,
                **({} if holders.unlisted else {f"Median {holders.noun}, over stake": median}),
                f"{holders.largest.capitalize()}'s power": whole.power_text,
                "After splitting": split.power_text,
            }

        at = "" if case.quota is None else f", where today's quota is {percent(case.quota)}"
        page.table(pl.DataFrame(map(row, self.reforms)), caption=f"{model}{at}.")

    def write_details(self, page: Page) -> None:
        study = self.study
        with page.folded("More on the reforms"):
            page.text(
                "Under square roots, 100 times the stake gives 10 times the vote; under cube "
                "roots, 4.6 times. A cap lowers the largest weights until none is more than that "
                "share of all that is counted. A stake under a minimum has no vote, and no wallet "
                "is made smaller than that. The quota stays the same share of what is counted, and "
                "power is still compared with real stake. People are taken to vote as before."
            )
            kinds = {_kind(reform): reform for reform in self.reforms}
            games = {kind: study.drawn(study.main, reform) for kind, reform in kinds.items()}
            lead = study.on_models([study.main.model])
            page.plot(charts.ratio_by_stake(self.holders, games), caption=lead + study.on_drawn)
            for model in list(study.models)[1:]:
                self._write_table(page, model)
            caption = (
                f"The {self.holders.largest}'s power if its wallets do not vote as one, but like "
                f"any other voters, as Zhang et al. assume. {lead}"
            )
            page.table(pl.DataFrame(map(self._voting_apart, self.reforms)), caption=caption)

    def _voting_apart(self, reform: Trial) -> dict[str, str]:
        row = {"Rule": reform.name}
        for wallets in WALLETS_APART:
            power = self.study.power_of(0, self.study.main, reform, Split(wallets, as_one=False))
            row[f"{wallets} wallets"] = power.power_text
        return row


def _kind(trial: Trial) -> str:
    """A name that is short enough for a legend."""
    return "Your reform" if len(trial.changes) > 1 else trial.name.partition(" of ")[0]
