"""The greedy rule and the margins, against a plain count that is run again for every Yes."""

from hypothesis import given, settings
from hypothesis import strategies as st

from whalepower.catalyst_etl.funds.rules.rulebook import Rulebook
from whalepower.catalyst_etl.funds.winners.greedy_approval import (
    Category,
    Election,
    Leftovers,
    Proposal,
)

REGISTERED = 500
MOST_YES = 45


def passes(fund, yes, no):
    if fund == 13:
        return 100 * yes > REGISTERED
    if fund == 10:
        return no == 0 or (100 * (yes - no) > 15 * (yes + no) and 100 * (yes + no) > REGISTERED)
    return no == 0 or (100 * yes >= 115 * no and 100 * (yes + no) >= REGISTERED)


def plain_count(fund, rows, budgets, pooled):
    """Rows are (category, yes, no, request). Gives each round's winners, entrants and pot."""
    order = sorted(range(len(rows)), key=lambda at: rows[at][2] * (fund != 13) - rows[at][1])
    left, first, entrants, second = dict(budgets), set(), [], set()
    for at in order:
        category, yes, no, request = rows[at]
        if passes(fund, yes, no) and request <= left[category]:
            left[category] -= request
            first.add(at)
        elif passes(fund, yes, no) and category in pooled:
            entrants.append(at)
    pot = rest = sum(left[category] for category in pooled)
    for at in entrants:
        if rows[at][3] <= rest:
            rest -= rows[at][3]
            second.add(at)
    return first, second, entrants, pot


proposal_rows = st.tuples(
    st.sampled_from("ab"), st.integers(0, 20), st.integers(0, 8), st.integers(1, 9)
)


@settings(max_examples=200)
@given(
    st.sampled_from([7, 10, 13]),
    st.lists(proposal_rows, min_size=1, max_size=9),
    st.fixed_dictionaries({"a": st.integers(0, 15), "b": st.integers(0, 15)}),
    st.sampled_from(["", "a", "ab", "ab"]),
)
def test_winners_and_margins_agree_with_brute_force(fund, rows, budgets, invited):
    # A workbook shows that a category takes part in the leftovers round only by its entrants.
    pooled = {rows[at][0] for at in plain_count(fund, rows, budgets, invited)[2]}
    first, second, entrants, pot = plain_count(fund, rows, budgets, pooled)
    everyone = [
        Proposal(at, category, yes, no, no * (fund != 13), request)
        for at, (category, yes, no, request) in enumerate(rows)
    ]
    categories = {
        name: Category(budget, False, [each for each in everyone if each.category == name])
        for name, budget in budgets.items()
    }
    leftovers = Leftovers(pot, {everyone[at]: everyone[at] for at in entrants})
    election = Election(categories, leftovers, Rulebook.load().of(fund), REGISTERED)
    assert {each.position for each in election.funded} == first
    assert {each.position for each in election.funded_by_leftovers} == second

    for at, (category, yes, no, request) in enumerate(rows):
        flips = []
        for other in range(MOST_YES):
            changed = [*rows[:at], (category, other, no, request), *rows[at + 1 :]]
            one, two, *_ = plain_count(fund, changed, budgets, pooled)
            if (at in one | two) != (at in first | second):
                flips.append(abs(other - yes))
        assert election.margin(everyone[at]) == min(flips, default=None)
