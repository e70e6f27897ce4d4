"""Reads the table of methods: which of them apply to a problem, and at what cost."""

import math
from typing import NamedTuple

from whalepower.kernels.games.options import FEW_VOTERS, Options
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.methods import TABLE
from whalepower.kernels.methods.base import BatchMethod, Method, TrialMethod


class Offer(NamedTuple):
    """What a method would take to solve a problem."""

    seconds: float
    method: Method | None
    problem: Problem


def batch_methods(voters: int, options: Options) -> list[BatchMethod]:
    return [
        each for each in TABLE if isinstance(each, BatchMethod) and each.applies(voters, options)
    ]


def game_methods(asked: str) -> list[Method]:
    """Those that the option `method` allows."""
    return [each for each in TABLE if isinstance(each, Method) and asked in ("auto", each.name)]


def trial_methods(problem: Problem, asked: str) -> list[TrialMethod]:
    allowed = [each for each in TABLE if isinstance(each, TrialMethod) and asked == "auto"]
    return [each for each in allowed if _applies(each, problem)]


def cheapest_exact(problem: Problem, asked: str, *, many_thresholds: bool = False) -> Offer:
    """Its cost is infinite if no exact method is allowed and applies."""
    best = Offer(math.inf, None, problem)
    for method in game_methods(asked):
        is_wanted = method.name == "exact" and (method.takes_many_thresholds or not many_thresholds)
        if is_wanted and _applies(method, problem):
            seconds = method.seconds(problem)
            best = Offer(seconds, method, problem) if seconds < best.seconds else best
            if problem.game.voters <= FEW_VOTERS:
                break
    return best


def estimates(problem: Problem, asked: str, *, is_crowd: bool) -> list[Offer]:
    """First come those that suit an electorate of this size."""
    methods = [
        each for each in game_methods(asked) if each.name != "exact" and _applies(each, problem)
    ]
    methods = [
        each for each in methods if each.takes_many_thresholds or len(problem.thresholds) == 1
    ]
    methods.sort(key=lambda method: method.suits_crowds != is_crowd)
    return [Offer(method.seconds(problem), method, problem) for method in methods]


def _applies(method: Method | TrialMethod, problem: Problem) -> bool:
    return (method.takes_correlation or not problem.model.correlation) and method.applies(problem)
