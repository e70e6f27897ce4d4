"""Every method in the table, asked directly, against big-integer references."""

import math
from fractions import Fraction

import numpy as np
import pytest
from games import correlated_indices
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.methods import TABLE
from whalepower.kernels.methods.base import Method, TrialMethod
from whalepower.kernels.methods.mixed import Mixed, MixedTrial

# test_abstention.py asks the methods for voters who may abstain.
METHODS = [each for each in TABLE if isinstance(each, Method) and not each.takes_abstention]
METHODS += [each for each in TABLE if isinstance(each, TrialMethod)]


def is_mixed(method):
    return isinstance(method, Mixed | MixedTrial)


@np.errstate(divide="ignore")
def solve(method, problem):
    if isinstance(method, TrialMethod):
        found, seconds = method.attempt(problem, 1.0)
        assert 0 < seconds < 1
        return [found[threshold] for threshold in problem.thresholds]
    assert 0 < method.seconds(problem) < 1
    return method.solve(problem)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@settings(max_examples=25)
@given(
    weights=st.lists(st.integers(1, 9), min_size=20, max_size=30),
    approval=st.sampled_from([Fraction(1, 2), Fraction(1, 2), Fraction(3, 10)]),
    data=st.data(),
)
def test_a_method_gives_each_power_and_the_chance_to_lose(method, weights, approval, data):
    weights = sorted([*weights, 1, 9, 9, 9], reverse=True)
    game, groups = Game.of(np.array(weights))
    correlation = Fraction(0)
    if method.takes_correlation:
        correlations = [Fraction(1, 3), Fraction(1, 100)] + [correlation] * (not is_mixed(method))
        correlation = data.draw(st.sampled_from(correlations))
    mean = math.floor(game.total * approval)
    assume(mean > game.largest)
    most = 3 if isinstance(method, TrialMethod) or method.takes_many_thresholds else 1
    thresholds = sorted(
        data.draw(st.sets(st.integers(game.largest + 1, mean), min_size=1, max_size=most))
    )
    model = VoterModel(float(approval), float(1 - approval), float(correlation))
    problem = Problem(game, tuple(thresholds), model)
    assume(method.applies(problem))
    for threshold, solution in zip(thresholds, solve(method, problem), strict=True):
        win, on_yes, on_no = correlated_indices(weights, threshold, approval, correlation)
        power, lose = np.array(on_yes + on_no, float), float(1 - win)
        assert_allclose(np.exp(solution.log_power)[groups], power, rtol=1e-9)
        assert_allclose(np.exp([solution.log_lose, solution.log_win]), [lose, 1 - lose], rtol=1e-9)
