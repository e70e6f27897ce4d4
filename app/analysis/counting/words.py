"""A count's sentences: its rule, what it assumes, and why a result flips."""

from collections.abc import Callable

from whalepower.analysis.counting.count import Count
from whalepower.analysis.counting.rules import distinct
from whalepower.core.poll import Poll, Test
from whalepower.core.rule_words import PLAIN, level_in_words, name_of

FIXED_BALLOTS = "the ballots are held fixed: under another rule, voters might have voted otherwise"
_FIXED_VOTES = "the predefined options are fixed votes, as are pools with a default and no ballot"
_NO_FIXED_VOTES = "Cardano's predefined options have no part in this count"
_NO_TABLE = "the electorate is everyone in the file, each at the weight of their nearest ballot"
# A figure has the fewest of these digits that tell it from the level that it is set against.
_DIGITS = range(4, 16)


def rule_and_assumptions(
    count: Count, amount: Callable[[float], str] = PLAIN
) -> tuple[str, list[str]]:
    """The rule in one sentence, and all else that the count rests on."""
    roll, rules = count.roll, count.rules
    needs, said = rules.in_words(count.roots, amount), [*rules.notes, *roll.notes]
    terms = count.reformed.reform_in_words()
    if count.owner is not None:
        terms.append("each owner as one voter")
    has_quorum = count.terms.quorum is not None or "quorum" in rules.stated
    if not has_quorum and any(each.root.lacks_quorum for each in rules.distinct.values()):
        terms.append("no quorum given")
    with_terms = [f"with {' and '.join(terms)}"] * bool(terms)
    if len(needs) == 1:
        ((name, own),) = needs.items()
        sentence = ", ".join(
            [f"under the rule {name}"] * bool(name) + with_terms + [f"a proposal {own}"]
        )
    else:
        sentence = ", ".join(["each proposal is counted under its own rule", *with_terms]) + ": "
        sentence += ", ".join(f"{name} ({len(rules.proposals[name]):,})" for name in needs)
        said = [f"under {name}, a proposal {own}" for name, own in needs.items()] + said
    if any(part.defaults for root in distinct(count.roots) for part in root.thresholds()):
        said.append(_FIXED_VOTES)
    elif roll.wallets.marks("are_options").any():
        said.append(_NO_FIXED_VOTES)
    return f"{sentence[0].upper()}{sentence[1:]}.", said + [_NO_TABLE] * (not roll.has_table)


def why(before: Count, after: Count, proposal: int) -> str:
    """The test that the proposal fails on one side of the reform, with its figures on both."""
    old, new = (each.poll(each.turnout(proposal)) for each in (before, after))
    name = name_of((old if new.passed else new).binding.part)

    def figures(poll: Poll) -> str:
        own = [each for each in poll.tests.values() if name_of(each.part) == name]
        return _against_its_level(min(own, key=lambda each: each.is_met)) if own else "none"

    return f"{name}: {figures(new)}; before, {figures(old)}"


def _against_its_level(test: Test) -> str:
    level, reached = level_in_words(test.part), float(test.reached)
    if test.part.quota is None:
        texts = [f"{float(f'{reached:.{digits}g}'):,.15g}" for digits in _DIGITS]
    else:
        texts = [f"{100 * reached:.{digits}g}%" for digits in _DIGITS]
    return f"{next((each for each in texts if each != level), level)} against {level}"
