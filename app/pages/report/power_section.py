"""Who holds the power under the fund's own rule, by quota and by approval."""

import polars as pl

from whalepower.pages.report import charts
from whalepower.pages.report.games import HALF, LOG10_RARE, Scenario
from whalepower.pages.report.study import Study
from whalepower.pages.report.wording import CELL_LEGEND, finding, one_in, percent
from whalepower.pages.template.page import Page


class PowerSection:
    def __init__(self, study: Study) -> None:
        self.study, self.voters = study, study.voters

    def findings(self) -> list[str]:
        # A simple majority is judged first by the classic index, under which its votes are close.
        scenarios = dict.fromkeys([self.study.main, Scenario(HALF, HALF)])
        return [self._finding(scenario) for scenario in scenarios]

    def _finding(self, scenario: Scenario) -> str:
        voters, game = self.voters, self.study.game(scenario)
        whale, is_main = game.largest, scenario == self.study.main
        name = voters.quota_name if is_main else "a simple majority"
        others = [p for p in self.study.approvals if p != scenario.approval]
        return finding(
            f"At {name} ({percent(scenario.quota)} of {voters.whole}), the {voters.largest} has "
            f"{whale.verdict()} its share of stake.",
            f"That is if voters say Yes {self._how_often(scenario)}.",
            f"It then has {whale.power_text} of the power on {percent(whale.share)} of the "
            f"stake, or {whale.ratio_text}, and the median voter has {game.median.ratio_text}.",
            self._range_over_categories() if is_main else "",
            *(self._at_other_approval(Scenario(scenario.quota, p)) for p in others),
        )

    def _range_over_categories(self) -> str:
        """Say how far the largest holder's ratio depends on which category's quota is used."""
        voters, approval = self.voters, self.study.main.approval
        games = [self.study.game(Scenario(q, approval)) for _, q in voters.category_quotas]
        found = sorted((game.largest for game in games), key=lambda one: one.ratio)
        if len(found) < 2:
            return ""
        return (
            f"Over the {len(found)} categories' quotas, the {voters.largest} runs from "
            f"{found[0].ratio_text} to {found[-1].ratio_text}."
        )

    def _at_other_approval(self, scenario: Scenario) -> str:
        game = self.study.game(scenario)
        return (
            f"If they say Yes {self._how_often(scenario)}, the two have "
            f"{game.largest.ratio_text} and {game.median.ratio_text}."
        )

    def _how_often(self, scenario: Scenario) -> str:
        text, given = f"{percent(scenario.approval)} of the time", self.voters.approval
        if scenario.approval == given.value and given.origin == "results":
            text += ", as in this fund"
        if self.study.game(scenario).log10_chance < LOG10_RARE:
            text += " (when hardly any vote is close)"
        return text

    def write(self, page: Page) -> None:
        voters = self.voters
        page.heading("Who holds the power").text(
            "A voter has power when their ballot decides: the proposal wins with their Yes and "
            "loses without it. A voter's share of power is their part of all such chances. We "
            "divide it by their share of stake, so 1\N{MULTIPLICATION SIGN} is perfect balance, "
            "and 2\N{MULTIPLICATION SIGN} is twice the power that their stake would suggest. "
            "Two things shape it:"
        )
        quota = finding(
            f"The quota, here {percent(voters.quota.value)},",
            f"is the share of {voters.whole} that must say Yes.",
            voters.quota.source,
            "A quota of 50% would be a simple majority.",
        )
        approval = finding(
            f"The approval, here {percent(voters.approval.value)},",
            "is how often a voter says Yes to a proposal.",
            voters.approval.source,
            "The classic measure, the Banzhaf index, takes 50%: every voter tosses a coin.",
        )
        page.bullets([quota, approval])
        page.table(self._holders(), caption=CELL_LEGEND.capitalize() + ".")
        page.plot(
            self._chart(),
            caption="Above the grey line a voter has more power than their share of stake, and "
            "below it less. Choose another quota in the menu.",
        )
        self._write_chances(page)
        if voters.category_quotas:
            caption = "The power at each category's effective quota"
            page.table(self._categories(), caption=caption, folded=True)

    def _groups(self) -> dict[str, slice]:
        n, median = len(self.voters.stake), self.voters.median
        names = [self.voters.largest.capitalize(), "Second largest", "Third largest"]
        groups = {name: slice(at, at + 1) for at, name in enumerate(names[:n])}
        groups |= {f"Largest {size} together": slice(size) for size in (10, 100) if size < n}
        groups["Median voter"] = slice(median, median + 1)
        return groups | ({"Smaller half together": slice(n - n // 2, n)} if n > 3 else {})

    def _holders(self) -> pl.DataFrame:
        rows = []
        for name, group in self._groups().items():
            found = {str(s): self.study.game(s).group(group) for s in self.study.scenarios}
            share = percent(found[str(self.study.main)].share)
            cells = {key: one.cell for key, one in found.items()}
            rows.append({"Voter": name, f"Share of {self.voters.whole}": share, **cells})
        return pl.DataFrame(rows)

    def _chart(self) -> object:
        voters = self.voters
        names = {HALF: "a simple majority"}
        if categories := voters.category_quotas:
            names |= {categories[0][1]: "the lowest category's"}
            names |= {categories[-1][1]: "the highest category's"}
        names[voters.quota.value] = voters.quota_name
        plots = {}
        for quota in dict.fromkeys([voters.quota.value, *sorted(names)]):
            games = {
                f"Approval {percent(approval)}": self.study.game(Scenario(quota, approval))
                for approval in self.study.approvals
            }
            plots[f"{percent(quota)}, {names[quota]}"] = charts.ratio_by_stake(voters, games)
        return charts.menu("Quota", plots)

    def _write_chances(self, page: Page) -> None:
        page.heading("How often a ballot decides", level=3).text(
            "Shares of power compare voters in those votes that are close. Where the quota is far "
            "from the approval, hardly any vote is, and the shares describe a very rare event."
        )
        games = map(self.study.game, self.study.scenarios)
        chances = [one_in(game.log10_chance) + game.largest.dagger for game in games]
        header = f"Chance that the {self.voters.largest} decides a vote"
        page.table(pl.DataFrame({"Setting": list(map(str, self.study.scenarios)), header: chances}))

    def _categories(self) -> pl.DataFrame:
        voters, rows = self.voters, []
        for category, quota in voters.category_quotas:
            row = {"Category": category, f"Quota, of {voters.whole}": percent(quota)}
            for approval in self.study.approvals:
                game, at = self.study.game(Scenario(quota, approval)), percent(approval)
                row[f"Largest, approval {at}"] = game.largest.ratio_text
                row[f"Median, approval {at}"] = game.median.ratio_text
            rows.append(row)
        return pl.DataFrame(rows)
