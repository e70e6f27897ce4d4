"""The leftovers round of a fund whose results do not list it, as Catalyst's own script runs it."""

from whalepower.catalyst_etl.funds.rules.rulebook import FundRules
from whalepower.catalyst_etl.funds.winners.greedy_approval import Election, Leftovers
from whalepower.catalyst_etl.tables.files import header_name


def leftovers_by_rule(first_round: Election, rules: FundRules) -> tuple[Leftovers, str]:
    """The pot is what the categories leave, and all may enter unless the rules exclude them.

    Also returns a sentence on what was assumed.
    """
    categories = first_round.categories
    separate = [name for name in categories if _is_among(name, rules.separate_budgets)]
    barred = [n for n in categories if n in separate or _is_among(n, rules.leftovers_excluded)]
    pot = sum(
        category.budget - sum(winner.requested for winner in first_round.winners[name])
        for name, category in categories.items()
        if name not in separate
    )
    entering = (category for name, category in categories.items() if name not in barred)
    entrants = [proposal for category in entering for proposal in category.proposals]
    excluded = f" but those of {', '.join(map(repr, barred))}" if barred else ""
    caveat = (
        "no export lists the entrants of the leftovers round, so it was open to all unfunded "
        f"proposals{excluded}. The rule leftovers_excluded changes that. Any bar on single "
        "proposals, as Funds 13 and 14 had, is not known"
    )
    return Leftovers(pot, {proposal: proposal for proposal in entrants}), caveat


def _is_among(category: str, titles: list[str]) -> bool:
    return any(f" {header_name(title)} " in f" {header_name(category)} " for title in titles)
