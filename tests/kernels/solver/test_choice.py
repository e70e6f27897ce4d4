"""The solver and the planner's costs both go by the table of methods, and by nothing else."""

import math

import numpy as np
import pytest

import whalepower as wp
from whalepower.kernels import Options, check_size, estimate_seconds
from whalepower.kernels.games.problem import Solution
from whalepower.kernels.methods import TABLE
from whalepower.kernels.methods.base import Method
from whalepower.kernels.solver import offers, policy

STAKES = np.random.default_rng(0).gamma(1, size=300)
QUOTAS = np.arange(101) / 100


class AllEqual(Method):
    """Wrong on purpose, so that its answers can be told from the others'."""

    name = "exact"

    def __init__(self, seconds, applies=True):
        self._seconds, self._applies = seconds, applies

    def applies(self, problem):
        return self._applies

    def seconds(self, problem):
        return self._seconds

    def solve(self, problem):
        return [Solution.of(np.full(len(problem.game), math.log(0.25)), -1.0)]


@pytest.mark.parametrize(
    ("method", "is_taken"),
    [
        (AllEqual(policy.CHEAP_SECONDS), True),
        (AllEqual(policy.CHEAP_SECONDS, applies=False), False),
        (AllEqual(policy.MAX_EXACT_SECONDS), False),
    ],
)
def test_one_more_line_in_the_table_is_a_new_method(monkeypatch, method, is_taken):
    monkeypatch.setattr(offers, "TABLE", [*TABLE, method])
    result = wp.banzhaf(STAKES, 0.4)
    assert result.method.item() == ("exact" if is_taken else "fourier")
    assert np.allclose(result.banzhaf, 0.25) == is_taken


def test_the_planner_prices_a_new_method_too(monkeypatch):
    with pytest.raises(wp.InputError, match="would take hours"):
        check_size(300, QUOTAS, Options("exact"), stakes=STAKES)
    monkeypatch.setattr(offers, "TABLE", [*TABLE, AllEqual(7.0)])
    check_size(300, QUOTAS, Options("exact"), stakes=STAKES)
    seconds = estimate_seconds(300, np.array([0.3, 0.4, 0.6]), Options("exact"))
    assert seconds == pytest.approx(2 * 7.0, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "exact", "lattice", "fourier", "montecarlo"])
@pytest.mark.parametrize(("exponent", "correlation"), [(0, 0), (0.5, 0), (1, 0), (60, 0), (1, 0.2)])
def test_every_request_has_a_price(method, exponent, correlation):
    for voters in 1, 21, 33, 201, 5000, 10**7:
        for quotas in QUOTAS, np.array([0.0]), np.array([1e-200, 1.0]):
            options = Options(method, exponent=exponent, approval=0.1, correlation=correlation)
            assert 0 < estimate_seconds(voters, quotas, options) < math.inf
