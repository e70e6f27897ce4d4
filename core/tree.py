"""A rule's tree of thresholds, and how a sentence says it."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from whalepower.core.electorate import Electorate
from whalepower.errors import InputError
from whalepower.kernels.games.ties import TYPED_QUOTA_DIGITS, quota_fraction
from whalepower.typed_numbers import as_number

# The two weights that need no column of their own.
STAKE, COUNT = "stake", "count"
# A rule is refused beyond this many thresholds, counted each time they occur, or levels of nesting.
MAX_THRESHOLDS = 10_000
MAX_DEPTH = 100


@dataclass(frozen=True)
class Part:
    """Some `parts`, of which all or any must be met; or else one threshold.

    A threshold has the keys of a rule file. `fixed` is further weight that always says Yes and No.
    """

    parts: tuple["Part", ...] = ()
    needs_all: bool = True
    quota: float | Fraction | None = None
    at_least: float | Fraction | None = None
    all_but: float | Fraction | None = None
    weight: Hashable = STAKE
    body: str | None = None
    strict: bool = False
    of: str = "voting"
    needs_a_vote: bool = False
    defaults: tuple[tuple[str, str], ...] = ()
    fixed: tuple[float, float] = (0, 0)

    @classmethod
    def joining(cls, *parts: "Part", needs_all: bool) -> "Part":
        flat: list[Part] = []
        for part in parts:
            flat += part.parts if part.parts and part.needs_all == needs_all else [part]
        return cls(tuple(flat), needs_all)

    def thresholds(self) -> Iterator["Part"]:
        for part in self.parts:
            yield from part.thresholds()
        if not self.parts:
            yield self

    def changed(self, change: Callable[["Part"], "Part"]) -> "Part":
        """With this change made to each threshold."""
        if not self.parts:
            return change(self)
        return replace(self, parts=tuple(part.changed(change) for part in self.parts))

    def without(self, bodies: tuple[str, ...]) -> "Part | None":
        """What is left to meet once these bodies agree, or None if that is nothing."""
        if not self.parts:
            return None if self.body in bodies else self
        parts = [each for part in self.parts if (each := part.without(bodies))]
        is_met = not parts or (len(parts) < len(self.parts) and not self.needs_all)
        return None if is_met else replace(self, parts=tuple(parts))

    @cached_property
    def size(self) -> int:
        return sum(part.size for part in self.parts) or 1

    @cached_property
    def depth(self) -> int:
        return max((part.depth + 1 for part in self.parts), default=0)

    @cached_property
    def main(self) -> "Part":
        """The threshold whose quota labels a result: the first that weighs stake, if any does."""
        return min(self.thresholds(), key=lambda each: (each.weight != STAKE, each.quota is None))

    def with_main(self, **changes: Any) -> "Part":
        main = replace(self.main, **changes)
        return self.changed(lambda each: main if each is self.main else each)

    def with_quorum(self, quorum: float | Fraction | str) -> "Part":
        """Yes must also weigh so much in the main threshold's body. Any former quorum goes."""
        main = self.main
        new = Part(of="total")
        if main.weight == STAKE:
            new = replace(new, body=main.body, defaults=main.defaults)

        def is_quorum(part: Part) -> bool:
            is_floor = part.of == "total" or part.at_least is not None
            return is_floor and part is not main and (part.weight, part.body) == (STAKE, new.body)

        kept = [part for part in Part.joining(self, needs_all=True).parts if not is_quorum(part)]
        if isinstance(quorum, str):
            new = replace(new, quota=as_number("quorum", quorum))
        else:
            new = replace(new, at_least=quorum)
        if new.quota or new.at_least:
            kept.append(new)
        return kept[0] if len(kept) == 1 else Part(tuple(kept))

    def as_keys(self) -> dict[str, Any]:
        """What differs from a threshold's defaults, in the types of JSON."""
        keys = {each.name: getattr(self, each.name) for each in fields(self)}
        keys = {name: value for name, value in keys.items() if value != getattr(Part, name)}
        if self.parts:
            return keys | {"parts": [part.as_keys() for part in self.parts]}
        return keys | ({"defaults": dict(self.defaults)} if self.defaults else {})

    def __str__(self) -> str:
        """Such as "0.55 of the head count and 0.65 of the stake"."""
        if self.parts:
            texts = (f"({each})" if each.parts else str(each) for each in self.parts)
            return (" and " if self.needs_all else " or ").join(texts)
        what = "weight"
        if isinstance(self.weight, str):
            what = {COUNT: "head count", STAKE: STAKE}.get(self.weight, f"column {self.weight}")
        if self.quota is not None:
            amount, what = _as_typed(self.quota), f"{'whole ' * (self.of == 'total')}{what}"
        elif self.at_least is not None:
            amount = f"{float(self.at_least):,.15g}"
        else:
            amount = f"all but {float(self.all_but or 0):,.15g}"
        body = f" of the {self.body}" if self.body else ""
        return f"{'more than ' * self.strict}{amount} of the {what}{body}"


def _as_typed(quota: float | Fraction) -> str:
    fraction = quota_fraction(float(quota))
    if fraction == 1:
        return "all"
    is_decimal = 10**TYPED_QUOTA_DIGITS % fraction.denominator == 0
    return f"{float(quota):.{TYPED_QUOTA_DIGITS}g}" if is_decimal else str(fraction)


@dataclass(frozen=True)
class Tree:
    """All of a rule's thresholds.

    `seats` gives the size of each body that no table lists. Only the rules of `Threshold` and
    `read_rule` come with `voters`, whose columns hold the weights of their thresholds.
    """

    root: Part
    name: str = ""
    description: str = ""
    seats: dict[str, int] = field(default_factory=dict)
    voters: Electorate | None = None

    def __post_init__(self) -> None:
        root = self.root
        if root.size > MAX_THRESHOLDS or root.depth > MAX_DEPTH:
            raise InputError(
                f"this rule is too large: it has {root.size:,} thresholds in {root.depth} levels "
                f"of and and or, and the limits are {MAX_THRESHOLDS:,} and {MAX_DEPTH}. Simplify it"
            )

    @cached_property
    def bodies(self) -> list[str]:
        return list(dict.fromkeys(each.body for each in self.root.thresholds() if each.body))

    @property
    def listed_bodies(self) -> list[str]:
        """Those whose members a table must list."""
        return [body for body in self.bodies if body not in self.seats]

    @cached_property
    def columns(self) -> list[str]:
        """The weights that a table must have, beside the stake."""
        weights = dict.fromkeys(each.weight for each in self.root.thresholds())
        return [each for each in weights if isinstance(each, str) and each not in (STAKE, COUNT)]

    @property
    def counts_defaults(self) -> bool:
        return any(each.defaults for each in self.root.thresholds())
