"""What other weights or a cap would change, and what splitting a wallet would win back."""

import polars as pl

from whalepower.pages.report import charts
from whalepower.pages.report.games import CUBE_ROOT, LINEAR, SQUARE_ROOT, GroupPower, Rule, Scenario
from whalepower.pages.report.study import WALLETS, Study
from whalepower.pages.report.wording import CELL_LEGEND, count, digits, direction, finding
from whalepower.pages.template.page import Page


def change(before: GroupPower, after: GroupPower) -> str:
    """Completes "would ... the holder's power"."""
    if not (before.trusted and after.trusted and before.power):
        return "have an uncertain effect on"
    return direction(after.power / before.power, "lower", "barely change", "raise")


class RulesSection:
    def __init__(self, study: Study) -> None:
        self.study, self.voters = study, study.voters

    def findings(self) -> list[str]:
        return [self._weights_finding(), self._split_finding()]

    def _largest(self, rule: Rule) -> GroupPower:
        return self.study.game(self.study.main, rule).largest

    def _weights_finding(self) -> str:
        study = self.study
        linear, root = study.game(study.main, LINEAR), study.game(study.main, SQUARE_ROOT)
        return finding(
            f"Square-root weights would {change(linear.largest, root.largest)} the "
            f"{self.voters.largest}'s power.",
            f"At {str(study.main).lower()}, its share would go from {linear.largest.power_text} "
            f"to {root.largest.power_text}, and the median voter from "
            f"{linear.median.ratio_text} to {root.median.ratio_text}.",
            f"Cube-root weights would give the {self.voters.largest} "
            f"{self._largest(CUBE_ROOT).power_text}.",
            self._cap_sentence(),
        )

    def _cap_sentence(self) -> str:
        if (cap := self.study.cap) is None:
            return ""
        if not (capped := self._capped_voters(cap)):
            return f"{cap.name} on any one vote would touch nobody."
        return (
            f"{cap.name} on any one vote would touch {count(capped, 'voter')}, and leave the "
            f"largest with {self._largest(cap).power_text}."
        )

    def _capped_voters(self, cap: Rule) -> int:
        return int((cap.counted(self.voters.stake) < self.voters.stake).sum())

    def _split_finding(self) -> str:
        study, few, many = self.study, WALLETS[0], WALLETS[-1]
        moves = {rule: (self._largest(rule), study.blocs[study.main, rule]) for rule in study.rules}
        path = {rule: f"from {a.power_text} to {b.power_text}" for rule, (a, b) in moves.items()}
        apart = [study.splits[study.main, LINEAR, wallets].power_text for wallets in (few, many)]
        return finding(
            f"Under square-root weights, splitting into {many} wallets would "
            f"{change(*moves[SQUARE_ROOT])} the {self.voters.largest}'s power.",
            f"Together they would weigh {digits(many**0.5)} times as much as the one.",
            f"If they vote alike, its share of power goes {path[SQUARE_ROOT]} with square roots"
            + (f", {path[study.cap]} with the cap," if study.cap else "")
            + f" and {path[CUBE_ROOT]} with cube roots.",
            f"Without such rules, a split matters only if the wallets vote independently: its "
            f"{self._largest(LINEAR).power_text} then becomes {apart[0]} with {few} wallets, and "
            f"{apart[1]} with {many}.",
        )

    def write(self, page: Page) -> None:
        study, voters = self.study, self.voters
        page.heading("What other rules would change").text(
            "Under square-root weights, a voter with 100 times the stake has 10 times the vote; "
            "under cube-root weights, 4.6 times. " + self._cap_definition() + " In each case the "
            "quota stays the same share of all that is counted, and power is still compared with "
            f"the voter's share of {voters.whole}."
        )
        plots = {
            str(scenario): charts.ratio_by_stake(
                voters, {rule.name: study.game(scenario, rule) for rule in study.rules}
            )
            for scenario in study.scenarios
        }
        page.plot(charts.menu("Setting", plots), caption="The grey line is perfect balance.")
        for scenario in study.scenarios:
            caption = f"{scenario}: {CELL_LEGEND}" if scenario == study.main else str(scenario)
            page.table(self._rules(scenario), caption=caption, folded=scenario != study.main)

        page.heading(f"If the {voters.largest} splits its wallet", level=3).text(
            "The stake is divided equally, and the rule weighs each wallet by itself. In the "
            "research that this page follows, the wallets vote independently, and the holder's "
            "power is the sum of theirs. The last column has them always vote alike, as one owner "
            "would have them do."
        )
        for scenario in study.scenarios:
            caption = f"{scenario}: the holder's share of power"
            page.table(self._splits(scenario), caption=caption, folded=scenario != study.main)

    def _cap_definition(self) -> str:
        if (cap := self.study.cap) is None:
            return "There are too few voters for all to fit under the cap, so it is left out."
        level = cap.counted(self.voters.stake)[0]
        effect = (
            f"counts at most {self.voters.amount(level)} each"
            if self._capped_voters(cap)
            else "touches nobody"
        )
        return (
            f"{cap.name} lowers the largest stakes until none is more than that share of all "
            f"that is counted; here it {effect}."
        )

    def _rules(self, scenario: Scenario) -> pl.DataFrame:
        voters = self.voters
        groups: dict[str, slice | int] = {voters.largest.capitalize(): slice(1)}
        if len(voters.stake) > 100:
            groups["Largest 100 together"] = slice(100)
        groups["Median voter"] = voters.median
        rows = []
        for rule in self.study.rules:
            game = self.study.game(scenario, rule)
            cells = {name: game.group(group).cell for name, group in groups.items()}
            rows.append({"Rule": rule.name, **cells})
        return pl.DataFrame(rows)

    def _splits(self, scenario: Scenario) -> pl.DataFrame:
        study = self.study
        return pl.DataFrame(
            {"Rule": rule.name, "1 wallet": study.game(scenario, rule).largest.power_text}
            | {f"{k} wallets": study.splits[scenario, rule, k].power_text for k in WALLETS}
            | {f"{WALLETS[-1]} voting as one": study.blocs[scenario, rule].power_text}
            for rule in study.rules
        )
