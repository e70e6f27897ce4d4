"""A fund's real stakes: the whole electorate, subsamples of it, or the values that fit it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Tag, model_validator

from whalepower import catalyst_etl
from whalepower.catalyst_etl.electorates import with_owners
from whalepower.core.electorate import Electorate
from whalepower.core.rule import Rule
from whalepower.core.toml_files import TomlTable, Whole
from whalepower.errors import InputError
from whalepower.sweeps.spec.fields import Axis, Location, ProfileCount, T, Voters
from whalepower.sweeps.spec.sources.base import (
    ALIKE,
    Chances,
    Profiles,
    ProfileSource,
    Sampler,
    describe_input,
    describe_reform,
)
from whalepower.sweeps.spec.sources.streams import choose_voters

VoterGroup = Literal["all", "active"]


class FundSource(ProfileSource):
    source: Literal["fund"]
    data: Location
    fund: Axis[Whole]
    voters: VoterGroup = "all"
    n: Axis[Voters] | None = None
    count: ProfileCount | None = None
    owners: Location | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.n is None) != (self.count is None):
            raise ValueError("give both `n` and `count` to subsample, or neither for every voter")
        return self

    def load(self, rule: Rule, chances: Chances = ALIKE, *, lowered: bool = False) -> Profiles:
        wholes, inputs = {}, {}
        for fund in self.fund:
            voters = with_owners(_load_voters(self.data, fund, self.voters, lowered), self.owners)
            # A subsample is drawn from the holders alone, and the rule is applied to each draw.
            own_rule = Rule(0.5) if self.n else rule
            wholes[fund] = Sampler.of_electorate(f"fund {fund} {self.voters}", voters, own_rule)
            inputs[f"fund {fund}"] = wholes[fund].describe(own_rule)
        axes = {"fund": self.fund} | ({"n": self.n} if self.n else {})
        samplers = {key: self._sampler(wholes[key[0]], *key) for key in product(*axes.values())}
        return Profiles(axes, self.count, samplers, inputs, coin=voters.coin)

    def _sampler(self, whole: Sampler, fund: int, n: int | None = None) -> Sampler:
        if n is None:
            return whole
        if n > whole.voters:
            raise InputError(
                f"`profiles.n` is {n:,}, but fund {fund} has {whole.voters:,} voters "
                f'(voters = "{self.voters}") and none is drawn twice; lower n'
            )
        assert whole.electorate is not None
        return Sampler(f"{whole.label} {n}", n, partial(_subsample, whole.electorate.stakes, n))


class FundFit(TomlTable):
    """Stands for the value that fits a fund: a distribution its stakes, or a model its results."""

    data: Location
    fund: Whole
    voters: VoterGroup = "all"

    @property
    def name(self) -> str:
        return f"fund {self.fund}" + (" (active voters)" if self.voters == "active" else "")

    def load(
        self, parameter: str, fit: Callable[[np.ndarray], float], *, lowered: bool
    ) -> dict[str, Any]:
        voters = _load_voters(self.data, self.fund, self.voters, lowered)
        about = describe_input(voters.stakes) | describe_reform(voters.reform)
        return about | {parameter: _typable(fit(voters.stakes))}

    def load_results(self) -> dict[str, Any]:
        from whalepower.kernels.theory.approval_fit import fit_approval

        shares, stakes = catalyst_etl.load_yes_shares(self.data, self.fund, voters=self.voters)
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


def _load_voters(data: str, fund: int, voters: VoterGroup, lowered: bool) -> Electorate:
    """In lovelace, the largest first."""
    stakes: Any
    if lowered:
        stakes, reform = catalyst_etl.lowered_stakes(data, fund=fund, voters=voters), {}
    else:
        stakes = catalyst_etl.load_stake(data, fund, voters=voters)
        reform = catalyst_etl.fund_info(data, fund).reform
    return replace(Electorate.of(stakes), decimals=catalyst_etl.ADA_DECIMALS, reform=reform)


def _subsample(stakes: np.ndarray, n: int, streams: np.ndarray) -> np.ndarray:
    return stakes[choose_voters(streams, len(stakes), n)]
