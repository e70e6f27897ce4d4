"""Picks methods from the table: which apply to a problem, at what cost, and in what order."""

import math
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from whalepower.errors import InputError
from whalepower.kernels.games.gauss_jacobi import exact_nodes
from whalepower.kernels.games.options import FEW_VOTERS, Options
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.methods import TABLE
from whalepower.kernels.methods.base import BatchMethod, Method, TrialMethod
from whalepower.kernels.methods.batch import MAX_VOTERS
from whalepower.kernels.solver import policy


class Offer(NamedTuple):
    """What a method would take to solve a problem."""

    seconds: float
    method: Method | None
    problem: Problem


def batch_methods(voters: int, options: Options) -> list[BatchMethod]:
    return [
        each for each in TABLE if isinstance(each, BatchMethod) and each.applies(voters, options)
    ]


def trial_methods(problem: Problem, asked: str) -> list[TrialMethod]:
    trials = [each for each in TABLE if isinstance(each, TrialMethod) and asked == "auto"]
    suitable = [each for each in trials if each.takes_correlation or not problem.model.correlation]
    return [each for each in suitable if each.applies(problem)]


def exact_offers(problem: Problem, asked: str, *, many_thresholds: bool = False) -> list[Offer]:
    """The cheapest comes first. If no method is in reach, it has none, and an infinite cost."""
    model, offers = problem.model, []
    for method in _allowed(asked, model.abstention > 0, model.correlation > 0)[0]:
        is_wanted = method.takes_many_thresholds or not many_thresholds
        if is_wanted and method.applies(problem) and (cost := method.seconds(problem)) < math.inf:
            offers.append(Offer(cost, method, problem))
            # The earliest needs no compiling, which matters more for very few voters.
            if problem.game.voters <= FEW_VOTERS:
                break
    return sorted(offers, key=attrgetter("seconds")) if offers else [Offer(math.inf, None, problem)]


def estimates(problem: Problem, asked: str, *, special: bool = False) -> list[Method]:
    """First come those that suit an electorate of this size."""
    model, is_single = problem.model, len(problem.thresholds) == 1
    is_crowd = problem.game.voters >= policy.CROWD_VOTERS
    methods = _allowed(asked, model.abstention > 0, model.correlation > 0, is_crowd)[1]
    wanted = methods if is_single else [each for each in methods if each.takes_many_thresholds]
    return [each for each in wanted if each.is_special == special and each.applies(problem)]


def offer_of(method: Method, problem: Problem) -> Offer:
    return Offer(method.seconds(problem), method, problem)


def first_offer(exact: Offer, asked: str, approvals: int = 1) -> Offer:
    """The cheapest exact offer if it is affordable at this many approvals, else an estimate."""
    problem = exact.problem
    if exact.seconds <= policy.exact_budget(problem, asked, approvals):
        return exact
    if asked == "exact":
        raise too_large("exact", problem.game.voters)
    return offer_of(estimates(problem, asked)[0], problem)


def first_offer_at_nodes(problem: Problem, asked: str, approvals: int) -> Offer:
    """For a problem that is to be solved at this many approvals, with independent votes at each."""
    independent = problem._replace(model=problem.model._replace(correlation=0.0))
    return first_offer(exact_offers(independent, asked)[0], asked, approvals)


def margin_seconds(problem: Problem, asked: str) -> float:
    """What a quota usually costs where voters may abstain, with any further method it needs."""
    model, voters = problem.model, problem.game.voters
    if not (problem.yes_factor and problem.no_factor):
        return 0.0
    nodes = min(exact_nodes(voters), policy.MARGIN_NODES) if model.correlation else 1
    seconds, method, at_node = first_offer_at_nodes(problem, asked, nodes)
    is_rough = voters * (1 - model.abstention) < policy.SMOOTH_VOTERS and problem.effort == 1
    if is_rough and asked == "auto" and method and method.name == "fourier":
        further = estimates(at_node, asked)[-1].seconds(at_node)
        return seconds * nodes + further * min(nodes, policy.CAREFUL_NODES)
    return seconds * nodes


def further_offers(problem: Problem, asked: str, *, repeats_first: bool) -> list[Offer]:
    """What may improve on the first estimate, in the order in which to try it."""
    methods = estimates(problem, asked)
    offers = exact_offers(problem, asked)
    offers += [offer_of(each, problem) for each in (methods if repeats_first else methods[1:])]
    if problem.model.abstention and methods:
        efforts = [problem.effort * factor for factor in policy.MARGIN_EFFORTS]
        offers += [offer_of(methods[-1], problem._replace(effort=each)) for each in efforts]
    return offers


def too_large(method: str, voters: int) -> InputError:
    better = "lattice" if voters <= MAX_VOTERS else "fourier"
    return InputError(
        f'method "{method}" on these {voters:,} voters would take hours or exhaust memory: '
        f'use method "auto", which reports its error and takes a tolerance, or "{better}"'
    )


@cache
def _allowed(
    asked: str, abstains: bool, is_correlated: bool, is_crowd: bool = False
) -> tuple[list[Method], list[Method]]:
    """The exact methods and the estimates that the option `method` allows for such voters."""
    methods = [
        each
        for each in TABLE
        if isinstance(each, Method) and asked in ("auto", each.name)
        if each.takes_abstention == abstains and (each.takes_correlation or not is_correlated)
    ]
    inexact = [each for each in methods if each.name != "exact"]
    inexact.sort(key=lambda method: method.suits_crowds != is_crowd)
    return [each for each in methods if each.name == "exact"], inexact
