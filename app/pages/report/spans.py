"""What a figure comes to over all plausible models and quotas, and why it is not one number."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal

from whalepower.pages.report.study import Case
from whalepower.pages.wording import between, listed

# A ratio within this factor of 1 is "about the same".
NEAR = 1.05

Interval = tuple[float, float]
Direction = Literal["more", "less", "same"]


@dataclass(frozen=True)
class Span:
    """A figure's interval in each case, and how to write one value."""

    intervals: Mapping[Case, Interval]
    write: Callable[[float], str]

    @property
    def low(self) -> float:
        return min(low for low, _ in self.intervals.values())

    @property
    def high(self) -> float:
        return max(high for _, high in self.intervals.values())

    def __str__(self) -> str:
        return between(self.write(self.low), self.write(self.high))

    @property
    def causes(self) -> list[str]:
        """What moves the figure enough to change how it is written."""
        texts = {case: tuple(map(self.write, ends)) for case, ends in self.intervals.items()}
        causes = {
            "the quota": _varies(texts, by="quota"),
            "how people vote": _varies(texts, by="model"),
            "how the unlisted stake is divided": _varies(texts, by="are_few"),
            "the error of the estimate": any(low != high for low, high in texts.values()),
        }
        return [cause for cause, applies in causes.items() if applies]

    def against(self, other: "Span") -> Direction | None:
        """How this figure compares with the other, case by case."""
        return direction((ends, other.intervals[case]) for case, ends in self.intervals.items())


def _varies(texts: Mapping[Case, object], *, by: str) -> bool:
    """Whether two cases that differ in only this field have different texts."""
    others = attrgetter(*(name for name in Case._fields if name != by))
    pairs = {(others(case), text) for case, text in texts.items()}
    return len(pairs) > len({shared for shared, _ in pairs})


def why(*spans: Span, also: Iterable[str] = ()) -> str:
    """The end of a sentence that gives these spans."""
    causes = [*also, *dict.fromkeys(cause for span in spans for cause in span.causes)]
    return f", depending on {listed(causes)}" if causes else ""


def direction(pairs: Iterable[tuple[Interval, Interval]]) -> Direction | None:
    """How the first of each pair compares with the second, if all pairs agree on that."""

    def compare(one: float, other: float) -> Direction:
        return "more" if one > other * NEAR else "less" if one * NEAR < other else "same"

    found = {
        compare(*ends)
        for (low, high), (other_low, other_high) in pairs
        for ends in ((low, other_high), (high, other_low))
    }
    return found.pop() if len(found) == 1 else None
