"""A rule file applied to its voters: the thresholds that it then has, and each in words."""

from fractions import Fraction
from typing import Any

from whalepower.analysis.electorate import Electorate
from whalepower.analysis.rule_files.schema import COUNT, STAKE, Part, RuleFile
from whalepower.analysis.rule_files.voters import Voters
from whalepower.analysis.rules import Rule, Threshold
from whalepower.catalyst_etl import Member
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes
from whalepower.kernels.games.ties import quota_fraction

_COUNTED_AS = {"yes": "is a fixed Yes", "no": "is a fixed No", "abstain": "is left out"}


class AppliedRule:
    """`members` are the voters of the `rule`: the tables' rows, and then the seats that it adds.

    `thresholds` lists each threshold with its body. `assumptions` says what became of the defaults.
    """

    def __init__(self, file: RuleFile, voters: Voters) -> None:
        self.file, self.readings, self._absent = file, voters.readings, voters.absent
        listed = {member.body for member in voters.members}
        self._seats = {body: size for body, size in file.seats.items() if body not in listed}
        self.members = voters.members + [
            Member(f"{body} {seat + 1}", {}, body)
            for body, size in self._seats.items()
            for seat in range(size)
        ]
        self._names = [member.name for member in self.members]
        self.thresholds: list[tuple[str | None, Threshold]] = []
        self.assumptions = [
            f"{body}: a body of {size:,}, with one vote each" for body, size in self._seats.items()
        ] + [f"{body}: no table lists them, so they are taken to agree" for body in self._absent]
        rule = self._rule(file)
        if rule is None:
            raise InputError(f"the {self._absent[0]} can pass a motion alone: give a table of them")
        if any(member.body for member in self.members):
            rule.bodies = [member.body or "" for member in self.members]
        self.rule, self.assumptions = rule, list(dict.fromkeys(self.assumptions))

    def _rule(self, part: Part) -> Rule | None:
        """None stands for a part that is taken to be met."""
        if not part.parts:
            return None if part.body in self._absent else self._threshold(part)
        rules = [self._rule(each) for each in part.parts]
        known = [rule for rule in rules if rule is not None]
        if not known or (part.any and len(known) < len(rules)):
            return None
        return Rule(known, needs_all=bool(part.all))

    def _threshold(self, part: Part) -> Threshold:
        weights = [self._weight(member, part) for member in self.members]
        everyone, fixed = _total(weights), dict.fromkeys(_COUNTED_AS, Fraction(0))
        for default, vote in part.defaults.items() if everyone else ():
            rows = [at for at, each in enumerate(self.members) if each.default == default]
            own = _total([weights[at] for at in rows])
            fixed[vote] += own
            self.assumptions.append(
                f"{part.body or 'all voters'}: {default}, with {float(own / everyone):.1%} of the "
                f"weight, {_COUNTED_AS[vote]}"
            )
            for at in rows:
                weights[at] = 0
        if not any(weights):
            raise InputError(
                f"nobody is left to vote in the threshold of {describe(part)}: none of its rows "
                "has any weight, or all have a default. Check the table"
            )
        quota, of = _quota(part, everyone - fixed["abstain"])
        threshold = Threshold(
            Electorate(as_stakes(weights), self._names),
            quota,
            strict=part.strict,
            of=of,
            fixed_yes=_number(fixed["yes"]),
            fixed_no=_number(fixed["no"]),
            needs_a_vote=part.needs_a_vote,
        )
        self.thresholds.append((part.body, threshold))
        return threshold

    def _weight(self, member: Member, part: Part) -> Any:
        if member.body in self._seats:
            return int(member.body == part.body)
        if part.body not in (None, member.body):
            return 0
        if member.is_option and (part.weight == COUNT or member.default not in part.defaults):
            return 0
        return 1 if part.weight == COUNT else member.weights[part.weight]


def describe(part: Part) -> str:
    """A rule in words, such as "0.55 of the head count and 0.65 of the stake"."""
    if part.parts:
        texts = (f"({describe(each)})" if each.parts else describe(each) for each in part.parts)
        return (" and " if part.all else " or ").join(texts)
    what = {COUNT: "head count", STAKE: "stake"}.get(part.weight, f"column {part.weight}")
    if part.quota is not None:
        fraction = quota_fraction(part.quota)
        amount = f"{part.quota:.12g}" if 10**12 % fraction.denominator == 0 else str(fraction)
        amount = "all" if fraction == 1 else amount
        what = f"{'whole ' * (part.of == 'total')}{what}"
    else:
        amount = f"{part.at_least:,}" if part.all_but is None else f"all but {part.all_but:,}"
    body = f" of the {part.body}" if part.body else ""
    return f"{'more than ' * part.strict}{amount} of the {what}{body}"


def _quota(part: Part, total: Fraction) -> tuple[float | Fraction, str]:
    """An amount of weight is a quota of the total."""
    if part.quota is not None:
        return part.quota, part.of
    if part.at_least is None:
        return max(Fraction(0), 1 - Fraction(str(part.all_but)) / total), "total"
    if (quota := Fraction(str(part.at_least)) / total) > 1:
        raise InputError(
            f"no vote can reach {describe(part)}, since all of it is {_number(total):,}: correct "
            "`at_least`, which is in the unit of the table"
        )
    return quota, "total"


def _total(weights: list[Any]) -> Fraction:
    """Floats add up as the decimals that were typed."""
    exact = (each if isinstance(each, int) else Fraction(str(each)) for each in weights)
    return Fraction(sum(exact))


def _number(amount: Fraction) -> float:
    return amount.numerator if amount.denominator == 1 else float(amount)
