"""What a method offers: whether it applies, what it would cost, and a result with its error.

Costs are seconds on one core, by formulas that were fitted to timings. The formulas, and never a
clock, choose the method, so that results repeat.
"""

from abc import ABC, abstractmethod

from whalepower.kernels.games.options import Options
from whalepower.kernels.games.problem import Batch, Problem, Solution
from whalepower.kernels.jit import Integers


class Method(ABC):
    """Solves one game in exact integers."""

    # The value of the option `method` that asks for it. All exact methods have the name "exact".
    name: str
    # Whether it takes several thresholds at once. Only exact methods that do are given thresholds
    # above the mean yes weight. A single threshold to estimate is above every voter's weight.
    takes_many_thresholds = False
    # Whether it is an estimate that suits many voters better than few.
    suits_crowds = False
    # Whether it is an estimate for games of one kind, where it goes before all others, and alone.
    is_special = False
    # Whether it takes correlated votes. The others are asked about one approval at a time.
    takes_correlation = False
    # Whether it is for voters who may abstain. A method is for those or for the others, never both.
    takes_abstention = False

    def applies(self, problem: Problem) -> bool:
        return True

    @abstractmethod
    def seconds(self, problem: Problem) -> float:
        """Infinite where the method is out of its reach, or would run out of memory."""

    @abstractmethod
    def solve(self, problem: Problem) -> list[Solution]:
        """One solution for each threshold."""

    def solve_all(self, problems: list[Problem], groups: Integers | None) -> list[Solution]:
        """For problems of one game and effort. Given ascending `groups`, only those are kept."""
        return [each.regrouped(groups) for problem in problems for each in self.solve(problem)]


class TrialMethod(ABC):
    """An exact count without abstention, whose cost is known only by trying it for a tolerance."""

    takes_correlation = False

    @abstractmethod
    def applies(self, problem: Problem) -> bool: ...

    @abstractmethod
    def attempt(self, problem: Problem, seconds: float) -> tuple[dict[int, Solution], float]:
        """The solutions that it finds in about this time, by threshold, and what they cost."""


class BatchMethod(ABC):
    """Answers the jobs of many profiles in one go, before any `Method` is asked."""

    @abstractmethod
    def applies(self, voters: int, options: Options) -> bool: ...

    @abstractmethod
    def seconds(self, voters: int, levels: int, options: Options) -> float:
        """For one profile, at this number of distinct thresholds."""

    @abstractmethod
    def solve(self, batch: Batch) -> None:
        """Write to the batch's tables. The solver takes up the jobs that stay `NOT_COMPUTED`."""
