"""A fund's real stakes: the whole electorate, subsamples of it, or the values that fit it."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Tag, model_validator

from whalepower.errors import InputError
from whalepower.sweeps.spec.fields import Axis, Location, ProfileCount, T, Table, Voters, Whole
from whalepower.sweeps.spec.sources.base import Profiles, Sampler, Source, describe_input
from whalepower.sweeps.spec.sources.streams import choose_voters

VoterGroup = Literal["all", "active"]


class FundSource(Source):
    source: Literal["fund"]
    data: Location
    fund: Axis[Whole]
    voters: VoterGroup = "all"
    n: Axis[Voters] | None = None
    count: ProfileCount | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.n is None) != (self.count is None):
            raise ValueError("give both `n` and `count` to subsample, or neither for every voter")
        return self

    def load(self) -> Profiles:
        from whalepower.catalyst_etl import LOVELACE

        stakes = {fund: _load_stakes(self.data, fund, self.voters) for fund in self.fund}
        axes = {"fund": self.fund} | ({"n": self.n} if self.n else {})
        samplers = {key: self._sampler(stakes[key[0]], *key) for key in product(*axes.values())}
        inputs = {f"fund {fund}": describe_input(each) for fund, each in stakes.items()}
        return Profiles(axes, self.count, samplers, inputs, coin=LOVELACE)

    def _sampler(self, stakes: np.ndarray, fund: int, n: int | None = None) -> Sampler:
        label = f"fund {fund} {self.voters}"
        if n is None:
            return Sampler.of_electorate(label, stakes)
        if n > len(stakes):
            raise InputError(
                f"`profiles.n` is {n:,}, but fund {fund} has {len(stakes):,} voters "
                f'(voters = "{self.voters}") and none is drawn twice; lower n'
            )
        return Sampler(f"{label} {n}", n, partial(_subsample, stakes, n))


class FundFit(Table):
    """Stands for the value that fits a fund: a distribution its stakes, or a model its results."""

    data: Location
    fund: Whole
    voters: VoterGroup = "all"

    @property
    def name(self) -> str:
        return f"fund {self.fund}" + (" (active voters)" if self.voters == "active" else "")

    def load(self, parameter: str, fit: Callable[[np.ndarray], float]) -> dict[str, Any]:
        stakes = _load_stakes(self.data, self.fund, self.voters)
        return {**describe_input(stakes), parameter: _typable(fit(stakes))}

    def load_results(self) -> dict[str, Any]:
        from whalepower.catalyst_etl import load_yes_shares
        from whalepower.kernels.theory.approval_fit import fit_approval

        shares, stakes = load_yes_shares(self.data, self.fund, voters=self.voters)
        fit = fit_approval(shares, stakes, of=self.name)
        return describe_input(np.append(stakes, shares)) | {
            "voters": len(stakes),
            "proposals": fit.proposals,
            "approval": _typable(fit.approval),
            "correlation": _typable(fit.correlation),
        }


# A value of an axis: a number of this kind, or the table of a fund to fit it to.
OrFit = Annotated[
    Annotated[T, Tag("number")] | Annotated[FundFit, Tag("fit")],
    Discriminator(lambda value: "fit" if isinstance(value, dict | FundFit) else "number"),
]


def _typable(fitted: float) -> float:
    """Rounded, so that it can be typed into `sel` and is the same on every machine."""
    return float(f"{fitted:.6g}")


def _load_stakes(data: str, fund: int, voters: VoterGroup) -> np.ndarray:
    """Lovelace, largest first."""
    # Imported here so that workers, which read no files, do not load Polars.
    from whalepower.catalyst_etl import load_stake

    return load_stake(data, fund, voters=voters)["lovelace"].to_numpy()


def _subsample(stakes: np.ndarray, n: int, streams: np.ndarray) -> np.ndarray:
    return stakes[choose_voters(streams, len(stakes), n)]
