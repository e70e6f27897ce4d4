"""Every game that the report shows for one electorate, each solved once."""

from fractions import Fraction
from itertools import product

from whalepower.pages.report import games
from whalepower.pages.report.fund import Electorate
from whalepower.pages.report.games import CUBE_ROOT, HALF, LINEAR, SQUARE_ROOT, Rule, Scenario
from whalepower.pages.report.wording import percent

WALLETS = (2, 10, 100)


class Study:
    """The games under each scenario and rule. `main` is the scenario nearest the fund's own vote.

    `splits` and `blocs` hold the largest holder's power after it splits its stake. In `splits` the
    wallets vote independently. In `blocs` there are `WALLETS[-1]` of them, and they vote as one.
    """

    def __init__(self, voters: Electorate, cap: float) -> None:
        self.voters, stake = voters, voters.stake
        all_fit = len(stake) * Fraction(str(cap)) >= 1
        self.cap = Rule(f"A cap of {percent(cap)}", cap=cap) if all_fit else None
        self.rules = [LINEAR, SQUARE_ROOT, CUBE_ROOT, *([self.cap] if self.cap else [])]
        quotas = dict.fromkeys([voters.quota.value, HALF])
        self.approvals = list(dict.fromkeys([voters.approval.value, HALF]))
        self.scenarios = [Scenario(*pair) for pair in product(quotas, self.approvals)]
        self.main = self.scenarios[0]

        cases = list(product(self.scenarios, self.rules))
        categories = product(voters.category_quotas, self.approvals)
        more = [(Scenario(quota, approval), LINEAR) for (_, quota), approval in categories]
        self._games = {case: games.solve(stake, *case) for case in dict.fromkeys(cases + more)}
        self.splits = {
            (*case, wallets): games.solve_split(stake, *case, wallets=wallets)
            for case, wallets in product(cases, WALLETS)
        }
        self.blocs = {case: games.solve_bloc(stake, *case, wallets=WALLETS[-1]) for case in cases}

    @property
    def has_dagger(self) -> bool:
        """Whether any figure drawn from these games is not trusted."""
        groups = (*self.splits.values(), *self.blocs.values())
        return any(game.dagger for game in self._games.values()) or any(g.dagger for g in groups)

    def game(self, scenario: Scenario, rule: Rule = LINEAR) -> games.Game:
        return self._games[scenario, rule]
