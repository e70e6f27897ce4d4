"""Who holds the power under the fund's own rule, by quota and by approval."""

import polars as pl

from whalepower.pages.report import charts
from whalepower.pages.report.games import LARGEST, Game
from whalepower.pages.report.study import HALF, Scenario, Study
from whalepower.pages.report.wording import CELLS, finding, one_in, percent
from whalepower.pages.template.page import Page


def _rarity(game: Game) -> str:
    return " (when hardly any vote is close)" if game.rare else ""


class PowerSection:
    def __init__(self, study: Study) -> None:
        self.study, self.voters = study, study.voters

    def findings(self) -> list[str]:
        # A simple majority is judged first by the classic index, under which its votes are close.
        scenarios = dict.fromkeys([self.study.main, Scenario(HALF, HALF)])
        return [self._finding(scenario) for scenario in scenarios]

    def _finding(self, scenario: Scenario) -> str:
        voters, game = self.voters, self.study.game(scenario)
        whale, median = game.standing(LARGEST), game.standing(voters.median)
        is_main = scenario == self.study.main
        name = voters.quota_name if is_main else "a simple majority"
        others = [p for p in self.study.approvals if p != scenario.approval]
        return finding(
            f"At {name} ({percent(scenario.quota)} of {voters.whole}), the {voters.largest} has "
            f"{whale.verdict()} its share of stake.",
            f"That is if voters say Yes {self._how_often(scenario.approval)}{_rarity(game)}.",
            f"It then has {whale.of_power} of the power on {percent(whale.share)} of the stake, or "
            f"{whale.times}, and the median voter has {median.times}.",
            self._spread() if is_main else "",
            *(self._otherwise(Scenario(scenario.quota, p)) for p in others),
        )

    def _spread(self) -> str:
        """How much the largest holder's figure hangs on which category's quota is taken."""
        voters, approval = self.voters, self.study.main.approval
        games = [self.study.game(Scenario(q, approval)) for _, q in voters.category_quotas]
        found = sorted((game.standing(LARGEST) for game in games), key=lambda one: one.ratio)
        if len(found) < 2:
            return ""
        return (
            f"Over the {len(found)} categories' quotas, the {voters.largest} runs from "
            f"{found[0].times} to {found[-1].times}."
        )

    def _otherwise(self, scenario: Scenario) -> str:
        game = self.study.game(scenario)
        return (
            f"If they say Yes {self._how_often(scenario.approval)}{_rarity(game)}, the two have "
            f"{game.standing(LARGEST).times} and {game.standing(self.voters.median).times}."
        )

    def _how_often(self, approval: float) -> str:
        given = self.voters.approval
        real = approval == given.value and given.origin == "results"
        return f"{percent(approval)} of the time{', as in this fund' if real else ''}"

    def write(self, page: Page) -> None:
        voters = self.voters
        page.heading("Who holds the power").text(
            "A voter has power when their ballot decides: the proposal wins with their Yes and "
            "loses without it. A voter's share of power is their part of all such chances. We "
            "divide it by their share of stake, so 1\N{MULTIPLICATION SIGN} is perfect balance, "
            "and 2\N{MULTIPLICATION SIGN} is twice the power that their stake would suggest. "
            "Two things shape it:"
        )
        page.bullets(
            [
                finding(
                    f"The quota, here {percent(voters.quota.value)},",
                    f"is the share of {voters.whole} that must say Yes.",
                    voters.quota.source,
                    "A quota of 50% would be a simple majority.",
                ),
                finding(
                    f"The approval, here {percent(voters.approval.value)},",
                    "is how often a voter says Yes to a proposal.",
                    voters.approval.source,
                    "The classic measure, the Banzhaf index, takes 50%: every voter tosses a coin.",
                ),
            ]
        )
        page.table(self._holders(), caption=CELLS.capitalize() + ".")
        page.plot(
            self._chart(),
            caption="Above the grey line a voter has more power than their share of stake, and "
            "below it less. Choose another quota in the menu.",
        )
        self._write_closeness(page)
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
            found = {str(s): self.study.game(s).standing(group) for s in self.study.scenarios}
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
            plots[f"{percent(quota)}, {names[quota]}"] = charts.ratio_by_stake(voters.stake, games)
        return charts.menu("Quota", plots)

    def _write_closeness(self, page: Page) -> None:
        page.heading("How often a ballot decides", level=3).text(
            "Shares of power compare voters in those votes that are close. Where the quota is far "
            "from the approval, hardly any vote is, and the shares describe a very rare event."
        )
        scenarios = self.study.scenarios
        games = [self.study.game(scenario) for scenario in scenarios]
        table = {
            "Setting": [str(scenario) for scenario in scenarios],
            f"Chance that the {self.voters.largest} decides a vote": [
                one_in(game.log10_chance) + game.standing(LARGEST).mark for game in games
            ],
        }
        page.table(pl.DataFrame(table))

    def _categories(self) -> pl.DataFrame:
        voters, rows = self.voters, []
        for category, quota in voters.category_quotas:
            row = {"Category": category, f"Quota, of {voters.whole}": percent(quota)}
            for approval in self.study.approvals:
                game, at = self.study.game(Scenario(quota, approval)), percent(approval)
                row[f"Largest, approval {at}"] = game.standing(LARGEST).times
                row[f"Median, approval {at}"] = game.standing(voters.median).times
            rows.append(row)
        return pl.DataFrame(rows)
