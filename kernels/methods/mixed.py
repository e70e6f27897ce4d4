"""Exact power under correlated votes, from an exact method for independent ones.

The method is run at each node of the exact Gauss-Jacobi rule, so it costs about n / 2 times as
much. All terms are positive, so small powers keep their digits.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from whalepower.kernels.games.gauss_jacobi import exact_nodes, mixture
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.methods.base import Method, TrialMethod

# Finding the nodes takes cubic time, which for this many voters is about a second.
_MAX_VOTERS = 2048


class Mixed(Method):
    name = "exact"
    takes_correlation = True

    def __init__(self, method: Method) -> None:
        self._method, self.takes_many_thresholds = method, method.takes_many_thresholds

    def applies(self, problem: Problem) -> bool:
        return _is_mixable(problem) and self._method.applies(problem)

    def seconds(self, problem: Problem) -> float:
        return exact_nodes(problem.game.voters) * self._method.seconds(problem)

    def solve(self, problem: Problem) -> list[Solution]:
        return _mixed(problem, [self._method.solve(each) for each in _at_nodes(problem)])


class MixedTrial(TrialMethod):
    takes_correlation = True

    def __init__(self, method: TrialMethod) -> None:
        self._method = method

    def applies(self, problem: Problem) -> bool:
        return _is_mixable(problem) and self._method.applies(problem)

    def attempt(self, problem: Problem, seconds: float) -> tuple[dict[int, Solution], float]:
        """A count costs the same at every node, so the first shows which thresholds it reaches."""
        first, *others = _at_nodes(problem)
        found, spent = self._method.attempt(first, seconds / (1 + len(others)))
        by_node = [found]
        for each in others:
            if not found:
                break
            found, more = self._method.attempt(each._replace(thresholds=(*found,)), np.inf)
            by_node.append(found)
            spent += more
        reached = [[solutions[threshold] for threshold in found] for solutions in by_node]
        return dict(zip(found, _mixed(problem, reached) if found else [], strict=True)), spent


def _is_mixable(problem: Problem) -> bool:
    return bool(problem.model.correlation) and problem.game.voters <= _MAX_VOTERS


def _at_nodes(problem: Problem) -> Iterator[Problem]:
    nodes = mixture(problem.model, problem.game.voters)
    for yes, no in zip(nodes.yes.tolist(), nodes.no.tolist(), strict=True):
        yield problem._replace(model=VoterModel(yes, no))


def _mixed(problem: Problem, by_node: Sequence[list[Solution]]) -> list[Solution]:
    """From each node's solutions, one for each threshold."""
    from scipy.special import logsumexp

    logs = np.array([[(each.log_lose, each.log_win) for each in found] for found in by_node])
    logs = np.dstack([logs, [[each.log_power for each in found] for found in by_node]])
    logs += mixture(problem.model, problem.game.voters).log_weights[:, None, None]
    no_error = np.zeros(len(problem.game))
    return [Solution(row[2:], no_error, EXACT, *row[:2].tolist()) for row in logsumexp(logs, 0)]
