"""Profiles of independent stakes from a distribution with one parameter."""

from abc import abstractmethod
from functools import partial
from itertools import product
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from whalepower.core.rule import Rule
from whalepower.core.toml_files import Number
from whalepower.errors import InputError
from whalepower.sweeps.spec.fields import Axis, ProfileCount, Voters
from whalepower.sweeps.spec.sources import streams
from whalepower.sweeps.spec.sources.base import ALIKE, Chances, Profiles, ProfileSource, Sampler
from whalepower.sweeps.spec.sources.fund import FundFit, OrFit

ShapeAxis = Axis[OrFit[Annotated[Number, Field(gt=0)]]]


class _Distribution(ProfileSource):
    """A subclass has a field with the name that its `parameter` gives."""

    parameter: ClassVar[str]
    source: str
    n: Axis[Voters]
    count: ProfileCount

    @staticmethod
    @abstractmethod
    def draw(value: float, n: int, states: np.ndarray) -> np.ndarray:
        """A profile of `n` stakes from each random stream."""

    @staticmethod
    @abstractmethod
    def fit(stakes: np.ndarray) -> float:
        """The parameter's maximum-likelihood value."""

    def load(self, rule: Rule, chances: Chances = ALIKE, *, lowered: bool = False) -> Profiles:
        name, given = self.parameter, getattr(self, self.parameter)
        fits = {
            each.name: each.load(name, self.fit, lowered=lowered)
            for each in given
            if isinstance(each, FundFit)
        }
        values = tuple(
            fits[each.name][name] if isinstance(each, FundFit) else each for each in given
        )
        if len(set(values)) < len(values):
            raise InputError(
                f"`profiles.{name}` comes to {list(values)} once fitted; list each value once"
            )
        samplers = {
            (value, n): Sampler(f"{self.source} {value!r} {n}", n, partial(self.draw, value, n))
            for value, n in product(values, self.n)
        }
        return Profiles({name: values, "n": self.n}, self.count, samplers, fits, coin=None)


class GammaSource(_Distribution):
    parameter = "alpha"
    source: Literal["gamma"]
    alpha: ShapeAxis

    @staticmethod
    def draw(value: float, n: int, states: np.ndarray) -> np.ndarray:
        return streams.gamma_stakes(states, value, n)

    @staticmethod
    def fit(stakes: np.ndarray) -> float:
        from whalepower.kernels.theory.gamma_fit import fit_gamma

        return fit_gamma(stakes).alpha


class LognormalSource(_Distribution):
    """The logarithm of a stake is normal, with standard deviation `sigma`."""

    parameter = "sigma"
    source: Literal["lognormal"]
    sigma: ShapeAxis

    @staticmethod
    def draw(value: float, n: int, states: np.ndarray) -> np.ndarray:
        return streams.lognormal_stakes(states, value, n)

    @staticmethod
    def fit(stakes: np.ndarray) -> float:
        return float(_logs_over_least(stakes).std())


class ParetoSource(_Distribution):
    """A stake is more than x times the least possible one with chance x ** -shape."""

    parameter = "shape"
    source: Literal["pareto"]
    shape: ShapeAxis

    @staticmethod
    def draw(value: float, n: int, states: np.ndarray) -> np.ndarray:
        return streams.pareto_stakes(states, value, n)

    @staticmethod
    def fit(stakes: np.ndarray) -> float:
        return float(1 / _logs_over_least(stakes).mean())


def _logs_over_least(stakes: np.ndarray) -> np.ndarray:
    least = stakes.min()
    if stakes.max() == least:
        raise InputError(
            "a fit needs at least two different stakes; give the parameter as a number"
        )
    return np.log1p((stakes - least) / least)
