"""A rule's thresholds in words."""

from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction

from whalepower.core.tree import COUNT, STAKE, Part, Sum, choices_in, exact_quota

PLAIN = "{:,.15g}".format
_CHOICES = {
    "yes": "Yes",
    "no": "No",
    "abstain": "Abstain",
    "veto": "No with veto",
    "absent": "the absent",
}
_TOTALS: dict[Hashable, str] = {STAKE: "all stake", COUNT: "all members"}
# By whether a threshold blocks, and whether it is strict.
_RELATIONS = {
    (False, False): "at least",
    (False, True): "more than",
    (True, True): "at most",
    (True, False): "less than",
}


def in_words(
    part: Part, amount: Callable[[float], str] = PLAIN, levels: Mapping[Part, str] | None = None
) -> str:
    """What must hold for a motion to pass.

    `amount` writes an amount of stake, and `levels` has other words for some thresholds' levels.
    """
    if part.parts:
        texts = ((each, in_words(each, amount, levels)) for each in part.parts)
        joiner = ", and " if part.needs_all else ", or "
        return joiner.join(f"({text})" if each.parts else text for each, text in texts)
    relation, own = _RELATIONS[part.blocks, part.strict], (levels or {}).get(part)
    among = f"among the {part.body} " if part.body else ""
    if part.is_size and part.weight == COUNT and part.at_least is not None:
        return (
            f"{among}there are {relation.replace('less', 'fewer')} {level_in_words(part)} members"
        )
    counted, by = _sum(part.counts, part), ""
    if part.minus:
        counted += f" less {_sum(part.minus, part)}"
    if isinstance(part.weight, str) and part.weight != STAKE:
        by = " by head count" if part.weight == COUNT else f" by {part.weight}"
    level = own or level_in_words(part, amount)
    if part.quota is not None and not (own and part.of == "total"):
        level += f" of {_sum(part.of, part)}"
    elif part.all_but is not None:
        level = f"all but {level}"
    clause = f"{counted} is {relation} {level}"
    if clause == "Yes is more than 50% of Yes and No together":
        clause = "there is more Yes than No"
    return among + clause + by


def name_of(part: Part) -> str:
    """A word or two that tell a threshold from the others of its rule."""
    kind = "quota" if part.quota is not None and part.of != "total" else "quorum"
    if part.is_size or part.blocks or part.minus:
        kind = "size" if part.is_size else "veto" if part.blocks else "lead"
    elif isinstance(part.weight, str) and part.weight != STAKE:
        kind = "head count" if part.weight == COUNT else part.weight
    return f"{part.body} {kind}" if part.body else kind


def level_in_words(part: Part, amount: Callable[[float], str] = PLAIN) -> str:
    """A threshold's quota as it was typed, or else its amount."""
    if part.quota is None:
        return (amount if part.weight == STAKE else PLAIN)(
            float(part.at_least or part.all_but or 0)
        )
    quota = exact_quota(part.quota)
    percent = f"{float(100 * quota):.15g}"
    is_simple = Fraction(percent) != 100 * quota and quota.denominator < 10**6
    return str(quota) if is_simple else f"{percent}%"


def _sum(choices: Sum, part: Part) -> str:
    named = choices_in(choices)
    if {"yes", "no", "abstain", "absent"} <= set(named):
        return _TOTALS.get(part.weight, "the total")
    if set(named) - {"veto"} == {"yes", "no", "abstain"}:
        return "the weight of all ballots"
    *first, last = (_CHOICES[each] for each in named)
    return f"{', '.join(first)} and {last} together" if first else last
