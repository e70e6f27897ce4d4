"""Power where some voters form unions, under any rule: Owen's index and the Banzhaf-Owen index.

A member's power is that in a game whose voters are the other unions and their fellow members. For
Banzhaf-Owen, all of those toss coins. For Owen's index, the unions share one uniform approval and
the members another. Under one quota, the other unions leave the members a few thresholds, and
Owen's index is then the mean of the members' Shapley-Shubik indices at those.
"""

from collections import defaultdict
from dataclasses import replace
from operator import attrgetter

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.appeal import Appeal
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.layers import condensed
from whalepower.kernels.games.model import COIN_TOSS, SHAPLEY_SHUBIK
from whalepower.kernels.games.options import EXACT, FEW_VOTERS, Options
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.jit import Integers
from whalepower.kernels.solver.compound import simplified, solve_rule
from whalepower.kernels.solver.compound.game import (
    LARGEST_FLOAT_WEIGHT,
    NO,
    YES,
    CompoundGame,
    Power,
)
from whalepower.kernels.solver.correlated import solver_for

# The other unions' sums are listed while there are no more than this, and leave so many thresholds.
_MOST_SUMS = 2**16
_MOST_THRESHOLDS = 2**12
# That list holds a chance for each size of coalition, so it is made for up to so many unions.
_MOST_UNIONS = 200
# What the exact counts of all unions together may cost, where an estimate would be quicker.
_EXACT_SECONDS = 1.5


def solve_unions(
    game: CompoundGame, union_of: Integers, options: Options, seed: int, *, by_member: bool
) -> Power:
    """`union_of` numbers the unions from 0. The options' model is Shapley-Shubik or a coin toss.

    Unless it is `by_member`, each union's power is spread evenly over its members.
    """
    sizes = np.bincount(union_of)
    seconds = _EXACT_SECONDS / (1 + np.count_nonzero(sizes > 1))
    whole = _solve(_merged(game, union_of), options, seed, seconds)
    log_power, log_error = (each[union_of] - np.log(sizes[union_of]) for each in whole[:2])
    method, is_owen = whole.method, options.model == SHAPLEY_SHUBIK
    for union in np.flatnonzero(sizes > 1) if by_member else ():
        if is_owen and whole.log_power[union] == whole.log_error[union] == -np.inf:
            continue
        members = np.flatnonzero(union_of == union)
        # The members come first, and after them the other unions.
        voter_of = len(members) + union_of - (union_of > union)
        voter_of[members] = np.arange(len(members))
        own = _merged(game, voter_of)
        if is_owen:
            found = _owen(own, options, seed, seconds, len(members))
        else:
            found = _solve(own, options, seed, seconds)
        logs, errors = (each[: len(members)] for each in found[:2])
        if is_owen and found.method != EXACT and (total := np.logaddexp.reduce(logs)) > -np.inf:
            # The members share their union's index, which is the surer of the two.
            logs, errors = logs - total, errors - total
            errors = np.logaddexp(errors + whole.log_power[union], logs + whole.log_error[union])
            logs = logs + whole.log_power[union]
        log_power[members], log_error[members], method = logs, errors, max(method, found.method)
    return Power.estimated(log_power, log_error, method)


def _merged(game: CompoundGame, voter_of: Integers) -> CompoundGame:
    """The game in which these voters have the weights of their parts, heads included."""
    size = voter_of.max() + 1
    conditions = {key: each.merged(voter_of) for key, each in game.conditions.items()}
    return simplified(CompoundGame(game.formula, conditions, np.ones(size), np.zeros(size)))


def _solve(game: CompoundGame, options: Options, seed: int, seconds: float) -> Power:
    if (least := _threshold_of(game, options)) is not None:
        (only,) = game.conditions.values()
        if found := _over_thresholds(only.game, only.groups, {least: 1.0}, options, seconds):
            return found
    return _as_a_rule(game, options, seed)


def _as_a_rule(game: CompoundGame, options: Options, seed: int) -> Power:
    return solve_rule(game, options, seed=seed, error_of=attrgetter("error"))


def _owen(game: CompoundGame, options: Options, seed: int, seconds: float, members: int) -> Power:
    if (least := _threshold_of(game, options)) is not None:
        (only,) = game.conditions.values()
        inside, outside = only.weights[:members], only.weights[members:]
        if inside.any() and (left := _thresholds_left(outside.tolist(), least, inside.sum())):
            own, groups = Game.of(inside)
            unit, chances = inside.max() // own.largest, defaultdict[int, float](float)
            for threshold, chance in left.items():
                chances[-(-threshold // unit)] += chance
            if found := _over_thresholds(own, groups, chances, options, seconds):
                return found
    is_member = np.arange(len(game.turnout)) < members
    slopes = np.column_stack([is_member, ~is_member]).astype(float)
    appeal = Appeal(np.zeros(len(slopes)), slopes[:, slopes.any(axis=0)])
    game = game._replace(approval=np.full(len(slopes), COIN_TOSS.yes), appeal=appeal)
    return _as_a_rule(game, replace(options, model=COIN_TOSS), seed)


def _threshold_of(game: CompoundGame, options: Options) -> int | None:
    """The least Yes weight that wins, if the game is one for the solver of one threshold."""
    is_large = len(game.turnout) > FEW_VOTERS
    if len(game.conditions) != 1 or options.method == "montecarlo" or not is_large:
        return None
    ((number, only),) = game.conditions.items()
    points, least = game.margins()[number]
    fits = only.game.largest <= LARGEST_FLOAT_WEIGHT and (points[NO], points[YES]) == (0, 1)
    return least if fits else None


def _thresholds_left(others: list[int], least: int, most: int) -> dict[int, float] | None:
    """The chance that the unions before one leave it each threshold, from 1 to its `most`."""
    from scipy.special import betaln

    others = [each for each in others if each]
    if len(others) > _MOST_UNIONS:
        return None
    # The number of coalitions by their sum and their size.
    sums, counts, remaining = np.zeros(1, object), np.ones((1, 1)), sum(others)
    for weight in sorted(others, reverse=True):
        remaining -= weight
        both = np.concatenate([sums, sums + weight])
        rows = np.concatenate([np.pad(counts, [(0, 0), (0, 1)]), np.pad(counts, [(0, 0), (1, 0)])])
        is_open = (both < least) & (both + remaining >= least - most)
        sums, places = np.unique(both[is_open], return_inverse=True)
        if len(sums) > _MOST_SUMS:
            return None
        counts = np.zeros((len(sums), rows.shape[1]))
        np.add.at(counts, places, rows[is_open])
    sizes = np.arange(len(others) + 1)
    chances = counts @ np.exp(betaln(sizes + 1, len(others) - sizes + 1))
    left = {least - total: chance for total, chance in zip(sums, chances, strict=True)}
    return left if len(left) <= _MOST_THRESHOLDS and max(left, default=0) <= most else None


def _over_thresholds(
    game: Game, groups: Integers, chances: dict[int, float], options: Options, seconds: float
) -> Power | None:
    """The voters' mean power over some thresholds: exact if that is cheap, and else an estimate.

    It is None if the estimate misses the tolerance, or an exact count is asked for and refused.
    """
    posed = defaultdict[int, float](float)
    for threshold, chance in chances.items():
        posed[min(threshold, game.blocking_threshold(threshold))] += chance
    small, thresholds = condensed(Problem(game, tuple(sorted(posed)), options.model))[:2]
    problems = defaultdict[Problem, float](float)
    for threshold, before in zip(thresholds, sorted(posed), strict=True):
        problems[Problem(small, (threshold,), options.model)] += posed[before]
    exact = Options("exact", model=options.model)
    trial = replace(solver_for(exact), is_dry_run=True)
    try:
        list(trial.solve_all(problems))
        is_exact = options.method == "exact" or trial.seconds_spent <= seconds
    except InputError:
        is_exact = False
    if options.method == "exact" and not is_exact:
        return None
    logs, method = np.full((2, len(game) + 1), -np.inf), EXACT
    for solved in solver_for(exact if is_exact else Options(model=options.model)).solve_all(
        problems
    ):
        for problem, each in solved.items():
            terms = each.log_power + np.log(problems[problem])
            logs[:, :-1] = np.logaddexp(logs[:, :-1], [terms, terms + np.log(each.variance) / 2])
            method = max(method, each.method)
    power = Power.estimated(logs[0, groups], logs[1, groups], method)
    return power if power.error <= options.target_error else None
