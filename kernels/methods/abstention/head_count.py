"""Exact power among equal voters who may abstain, as in a parliament.

Given how many vote, the Yeses are binomial, and just one count of them lets a further voter swing.
So every chance is one sum over the number who vote. The cost is O(n), whatever the quota.
"""

import math

import numpy as np

from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.log_beta import log_between
from whalepower.kernels.methods.base import Method

_CALL_SECONDS = 2e-4
_VOTER_SECONDS = 2e-6


class HeadCount(Method):
    name = "exact"
    takes_abstention = True

    def seconds(self, problem: Problem) -> float:
        game = problem.game
        return _CALL_SECONDS + _VOTER_SECONDS * game.voters if len(game) == 1 else math.inf

    def solve(self, problem: Problem) -> list[Solution]:
        voters, (yes, no, _, abstention) = problem.game.voters, problem.model
        voting = np.arange(voters + 1)
        # The fewest Yeses that win, for each number of voters who do not abstain.
        needed = -(-(problem.threshold + problem.no_factor * voting.astype(object)) // problem.span)
        needed = needed.clip(0, voters + 1).astype(np.int64)
        others = _log_binomial(voting[:-1], voters - 1, 1 - abstention, abstention)
        swings = others + _log_binomial(needed[1:] - 1, voting[:-1], yes, no)
        losses = _log_binomial(voting, voters, 1 - abstention, abstention) + [
            _log_fewer(least, count, yes, no) for count, least in enumerate(needed.tolist())
        ]
        log_power = np.logaddexp.reduce(swings, keepdims=True)
        return [Solution.of(log_power, np.logaddexp.reduce(losses))]


def _log_binomial(hits: Integers, trials: Integers | int, hit: float, miss: float) -> Floats:
    """A count of hits that cannot be has the chance 0, since the factorial is then infinite."""
    from scipy.special import gammaln

    ways = gammaln(trials + 1) - gammaln(hits + 1) - gammaln(trials - hits + 1)
    return ways + hits * math.log(hit) + (trials - hits) * math.log(miss)


def _log_fewer(least: int, trials: int, yes: float, no: float) -> float:
    """The chance of fewer Yeses than `least`, which is a tail of a Beta distribution."""
    if not 0 < least <= trials:
        return 0.0 if least > 0 else -math.inf
    return log_between(float(trials - least + 1), float(least), (0.0, 1.0), (no, yes))
