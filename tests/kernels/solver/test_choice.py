"""The solver and the planner's costs both go by the table of methods, and by nothing else."""

import math

import numpy as np
import pytest

import whalepower as wp
from whalepower.kernels import Options, check_size, estimate_seconds
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.problem import Solution
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.methods import TABLE
from whalepower.kernels.methods.base import Method
from whalepower.kernels.solver import offers, policy
from whalepower.kernels.solver.solver import Solver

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


@pytest.fixture
def add_to_table(monkeypatch):
    def add(method):
        monkeypatch.setattr(offers, "TABLE", [*TABLE, method])
        offers._allowed.cache_clear()

    yield add
    offers._allowed.cache_clear()


@pytest.mark.parametrize(
    ("method", "is_taken"),
    [
        (AllEqual(policy.CHEAP_SECONDS), True),
        (AllEqual(policy.CHEAP_SECONDS, applies=False), False),
        (AllEqual(policy.MAX_EXACT_SECONDS), False),
    ],
)
def test_one_more_line_in_the_table_is_a_new_method(add_to_table, method, is_taken):
    add_to_table(method)
    result = wp.banzhaf(STAKES, 0.4)
    assert result.method.item() == ("exact" if is_taken else "fourier")
    assert np.allclose(result.banzhaf, 0.25) == is_taken


@pytest.mark.parametrize("takes_abstention", [False, True])
@pytest.mark.parametrize("abstention", [0, 0.3])
def test_a_method_is_asked_only_about_the_voters_it_is_for(
    add_to_table, takes_abstention, abstention
):
    method = AllEqual(policy.CHEAP_SECONDS)
    method.takes_abstention = takes_abstention
    add_to_table(method)
    result = wp.banzhaf(STAKES, 0.4, abstention=abstention)
    assert np.allclose(result.banzhaf, 0.25) == (takes_abstention == bool(abstention))


def test_the_planner_prices_a_new_method_too(add_to_table):
    with pytest.raises(wp.InputError, match="would take hours"):
        check_size(300, QUOTAS, Options("exact"), stakes=STAKES)
    add_to_table(AllEqual(7.0))
    check_size(300, QUOTAS, Options("exact"), stakes=STAKES)
    seconds = estimate_seconds(300, np.array([0.3, 0.4, 0.6]), Options("exact"))
    assert seconds == pytest.approx(2 * 7.0, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "lattice", "fourier"])
@pytest.mark.parametrize("model", [{}, {"approval": 0.3}, {"abstention": 0.3}], ids=str)
def test_the_price_is_near_that_of_the_offers_which_a_real_call_accepts(monkeypatch, method, model):
    spent, quotas = [], np.array([0.2, 0.4, 0.45])
    yes = model.get("approval", 0.5)
    options = Options(method, model=VoterModel(yes, 1 - yes, 0, model.get("abstention", 0)))
    price = estimate_seconds(len(STAKES), quotas, options)
    monkeypatch.setattr(Solver, "spend", lambda _, seconds: spent.append(seconds))
    wp.banzhaf(STAKES, quotas, method=method, **model)
    # The price is for typical stakes, and is promised to within a factor of three.
    assert price / 3 < sum(spent) < 3 * price


@pytest.mark.parametrize("method", ["auto", "exact", "lattice", "fourier", "montecarlo"])
@pytest.mark.parametrize(("exponent", "correlation"), [(0, 0), (0.5, 0), (1, 0), (60, 0), (1, 0.2)])
def test_more_quotas_and_more_voters_have_a_higher_price(method, exponent, correlation):
    model, reform = VoterModel(0.1, 0.9, correlation), Reform(exponent=exponent)
    options = Options(method, model=model, reform=reform)
    requests = np.array([0.0]), np.array([1e-200, 1.0]), QUOTAS
    prices = np.array(
        [
            [estimate_seconds(voters, quotas, options) for quotas in requests]
            for voters in (1, 21, 33, 201, 5000, 10**7)
        ]
    )
    assert np.isfinite(prices).all()
    assert (prices[:, 0] < prices[:, 2]).all()
    assert (prices[-1] > prices[0]).all()
    assert prices[-1, 2] > 10 * prices[0, 2]
    assert 0 < prices[0, 0] < 0.01
