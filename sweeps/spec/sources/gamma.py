"""Profiles of independent Gamma(alpha) stakes."""

from functools import partial
from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from whalepower.errors import InputError
from whalepower.sweeps.spec.fields import Axis, Number, ProfileCount, Voters
from whalepower.sweeps.spec.sources.base import Profiles, Sampler, Source
from whalepower.sweeps.spec.sources.fund import FundFit, OrFit
from whalepower.sweeps.spec.sources.streams import gamma_stakes

Alpha = OrFit[Annotated[Number, Field(gt=0)]]


class GammaSource(Source):
    source: Literal["gamma"]
    alpha: Axis[Alpha]
    n: Axis[Voters]
    count: ProfileCount

    def load(self) -> Profiles:
        fits = {each.name: each.load() for each in self.alpha if isinstance(each, FundFit)}
        alphas = tuple(
            fits[each.name]["alpha"] if isinstance(each, FundFit) else each for each in self.alpha
        )
        if len(set(alphas)) < len(alphas):
            raise InputError(
                f"`profiles.alpha` comes to {list(alphas)} once fitted; list each value once"
            )
        samplers = {
            (alpha, n): Sampler(f"gamma {alpha!r} {n}", n, partial(_draw, alpha, n))
            for alpha, n in product(alphas, self.n)
        }
        return Profiles({"alpha": alphas, "n": self.n}, self.count, samplers, fits)


def _draw(alpha: float, n: int, streams: np.ndarray) -> np.ndarray:
    return gamma_stakes(streams, alpha, n)
