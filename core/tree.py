"""A rule's tree of thresholds. Each compares one sum of the choices with another, or an amount."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from operator import sub
from typing import Any

from whalepower.core.electorate import Electorate
from whalepower.errors import InputError
from whalepower.kernels.games.ties import quota_fraction
from whalepower.typed_numbers import as_number

# The two weights that need no column of their own.
STAKE, COUNT = "stake", "count"
# What a voter may have done. A veto is a No too, unless a threshold names it alone.
CHOICES = "yes", "no", "abstain", "veto", "absent"
YES, NO, ABSTAIN, VETO, ABSENT = range(len(CHOICES))
# The sums that have a name. In "voting" the rule does not say what becomes of the absent.
SUMS = {"voting": ("yes", "no"), "cast": ("yes", "no", "abstain"), "total": CHOICES}
SUM_KEYS = "counts", "minus", "of"
Sum = str | tuple[str, ...]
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
    counts: Sum = ("yes",)
    minus: Sum = ()
    of: Sum = "voting"
    blocks: bool = False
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

    def factors(self, *, absent_says_no: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """How often a threshold takes each of the `CHOICES`, in its own sum and in that `of`.

        `absent_says_no` holds only where the rule leaves that open.
        """
        of = _factors(self.of if self.quota is not None else "total")
        if self.of == "voting" and absent_says_no:
            of = (*of[:ABSENT], 1)
        return tuple(map(sub, _factors(self.counts), _factors(self.minus))), of

    @property
    def on_weights(self) -> "Part":
        """The same for all thresholds that give each voter the same weight."""
        return Part(weight=self.weight, body=self.body, defaults=self.defaults, fixed=self.fixed)

    @property
    def is_size(self) -> bool:
        """Whether a threshold counts everyone, so that no vote can change it."""
        return all(_factors(self.counts)) and not self.minus

    @property
    def needs_everyone(self) -> bool:
        """Whether real ballots alone cannot settle a threshold, since the absent count in it."""
        counts, of = self.factors(absent_says_no=False)
        return bool(counts[ABSENT] or (of[ABSENT] and (self.quota or self.all_but is not None)))

    @property
    def never_passes(self) -> bool:
        return all(
            each.quota == 1 and each.strict and not each.blocks for each in self.thresholds()
        )

    @property
    def required(self) -> tuple["Part", ...]:
        """The parts that must each be met."""
        return Part.joining(self, needs_all=True).parts

    @cached_property
    def quorums(self) -> list["Part"]:
        """The least weights that the main threshold's body must bring, beside that threshold.

        In a rule that has only a veto, that veto's weight is the quorum, as Snapshot calls it.
        """
        main = self.main
        if main.blocks and not self.parts:
            return [main]
        body = main.body if main.weight == STAKE else None
        floors = (each for each in self.required if each.of == "total" or each.at_least is not None)
        return [
            each
            for each in floors
            if each is not main
            and (each.weight, each.body) == (STAKE, body)
            and not (each.blocks or each.minus)
        ]

    @property
    def lacks_quorum(self) -> bool:
        """Whether it says what a quorum counts, and leaves its size to be given."""
        own = self.quorums
        return len(own) == 1 and own[0].at_least == 0 and own[0].strict == own[0].blocks

    def with_quota(self, quota: float | Fraction) -> "Part":
        """In place of the main threshold's level. An amount becomes a share of the total."""
        of = "total" if self.main.quota is None else self.main.of
        return self.with_main(quota=quota, of=of, at_least=None, all_but=None)

    def quorum_of(self, total: Any) -> Any:
        """The quorum as an amount, where all stake is `total`. It is 0 if there is none."""
        own = (
            each.at_least if each.quota is None else Fraction(str(each.quota)) * total
            for each in self.quorums
        )
        return max(filter(None, own), default=0)

    def with_quorum(self, quorum: float | Fraction | str) -> "Part":
        """A quorum takes the place of the rule's own, and counts the same choices; or else Yes."""
        main, new = self.main, Part()
        if main.weight == STAKE:
            new = Part(body=main.body, defaults=main.defaults)
        for own in self.quorums[:1]:
            new = replace(new, counts=own.counts, blocks=own.blocks, strict=own.blocks & own.strict)
        if isinstance(quorum, str):
            new = replace(new, of="total", quota=as_number("quorum", quorum))
        else:
            new = replace(new, of="total", at_least=quorum)
        kept = [part for part in self.required if part not in self.quorums]
        if new.quota or new.at_least or new.blocks:
            kept.append(new)
        return kept[0] if len(kept) == 1 else Part(tuple(kept))

    def as_keys(self) -> dict[str, Any]:
        """What differs from a threshold's defaults, in the types of JSON."""
        keys = {each.name: getattr(self, each.name) for each in fields(self)}
        keys = {name: value for name, value in keys.items() if value != getattr(Part, name)}
        keys |= {name: list(keys[name]) for name in SUM_KEYS if isinstance(keys.get(name), tuple)}
        if self.parts:
            return keys | {"parts": [part.as_keys() for part in self.parts]}
        return keys | ({"defaults": dict(self.defaults)} if self.defaults else {})


@lru_cache(maxsize=2**10)
def points_of(
    part: Part, absent_says_no: bool
) -> tuple[tuple[int, ...], int | Fraction, tuple[int, ...]]:
    """Each choice's points, the bound that they must reach, and the choices of the sum `of`."""
    counts, of = part.factors(absent_says_no=absent_says_no)
    sign, share, bound = -1 if part.blocks else 1, Fraction(part.all_but is not None), Fraction(0)
    if part.quota is None:
        bound = Fraction(str(part.at_least or 0)) - Fraction(str(part.all_but or 0))
    else:
        share = exact_quota(part.quota)
    above, below = share.as_integer_ratio()
    points = (sign * (below * one - above * whole) for one, whole in zip(counts, of, strict=True))
    return tuple(points), sign * bound or 0, of


def exact_quota(quota: float | Fraction) -> Fraction:
    return quota if isinstance(quota, Fraction) else quota_fraction(float(quota))


def choices_in(choices: Sum) -> tuple[str, ...]:
    return SUMS[choices] if isinstance(choices, str) else choices


@cache
def _factors(choices: Sum) -> tuple[int, ...]:
    named = choices_in(choices)
    return tuple(int(each in named or (each == "veto" and "no" in named)) for each in CHOICES)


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

    @property
    def leaves_absent_open(self) -> bool:
        """Whether a quota is of those "voting", which does not say what becomes of the absent."""
        return any(
            each.quota is not None and each.of == "voting" for each in self.root.thresholds()
        )

    @property
    def absent_says_no(self) -> bool:
        """Whether every threshold takes a model's absent voter as it takes a No."""
        sums = (each.factors(absent_says_no=True) for each in self.root.thresholds())
        return all(factors[ABSENT] == factors[NO] for pair in sums for factors in pair)
