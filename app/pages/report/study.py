"""Every game that the report shows for one electorate, each played once."""

from dataclasses import dataclass
from itertools import product

from whalepower.pages.report.fund import Electorate
from whalepower.pages.report.games import (
    CUBE_ROOT,
    LINEAR,
    SQUARE_ROOT,
    Game,
    Rule,
    Standing,
    can_cap,
    play,
    play_as_one,
    split_largest,
)
from whalepower.pages.report.wording import percent

HALF = 0.5
WALLETS = (2, 10, 100)


@dataclass(frozen=True)
class Scenario:
    quota: float
    approval: float

    def __str__(self) -> str:
        return f"Quota {percent(self.quota)}, approval {percent(self.approval)}"


class Study:
    """The first scenario is the one nearest to the fund's own vote."""

    def __init__(self, voters: Electorate, cap: float) -> None:
        self.voters = voters
        self.cap = Rule(f"A cap of {percent(cap)}", cap=cap) if can_cap(voters.stake, cap) else None
        self.rules = [LINEAR, SQUARE_ROOT, CUBE_ROOT, *([self.cap] if self.cap else [])]
        self.quotas = list(dict.fromkeys([voters.quota.value, HALF]))
        self.approvals = list(dict.fromkeys([voters.approval.value, HALF]))
        self.scenarios = [Scenario(*pair) for pair in product(self.quotas, self.approvals)]
        self.main = self.scenarios[0]
        self._games: dict[tuple[Rule, Scenario], Game] = {}
        self._splits: dict[tuple[Rule, Scenario, int], Standing] = {}
        self._blocs: dict[tuple[Rule, Scenario], Standing] = {}
        for rule, approval in product(self.rules, self.approvals):
            self._play(rule, approval)

    @property
    def unsure(self) -> bool:
        """Whether any figure drawn from these games carries the dagger."""
        standings = (*self._splits.values(), *self._blocs.values())
        return any(game.mark for game in self._games.values()) or any(s.mark for s in standings)

    def game(self, scenario: Scenario, rule: Rule = LINEAR) -> Game:
        return self._games[rule, scenario]

    def split(self, scenario: Scenario, rule: Rule, wallets: int) -> Standing:
        """The sum over the largest holder's wallets, if each votes independently."""
        return self._splits[rule, scenario, wallets]

    def bloc(self, scenario: Scenario, rule: Rule) -> Standing:
        """The largest holder, if it has the most wallets and they vote as one."""
        return self._blocs[rule, scenario]

    def _play(self, rule: Rule, approval: float) -> None:
        stake = self.voters.stake
        categories = [quota for _, quota in self.voters.category_quotas] if rule == LINEAR else []
        for quota, game in play(stake, self.quotas + categories, approval, rule).items():
            self._games[rule, Scenario(quota, approval)] = game
        for wallets in WALLETS:
            held = slice(wallets)
            games = play(split_largest(stake, wallets), self.quotas, approval, rule, shown=held)
            for quota, game in games.items():
                self._splits[rule, Scenario(quota, approval), wallets] = game.standing(held)
        for quota, bloc in play_as_one(stake, WALLETS[-1], self.quotas, approval, rule).items():
            self._blocs[rule, Scenario(quota, approval)] = bloc
