"""The user's own profiles, from memory or from a file."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from whalepower.core.rule import Rule
from whalepower.sweeps.spec.fields import Location
from whalepower.sweeps.spec.sources.array_files import as_profiles, read_profiles
from whalepower.sweeps.spec.sources.base import (
    ALIKE,
    Chances,
    Profiles,
    ProfileSource,
    Sampler,
    describe_input,
    largest_first,
)


def _copied(stakes: Any) -> np.ndarray | None:
    """A later change to the caller's array must not change the spec."""
    return None if stakes is None else as_profiles(stakes).copy()


class ArraySource(ProfileSource):
    source: Literal["array"]
    path: Location | None = None
    stakes: Annotated[Any, BeforeValidator(_copied)] = None

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if (self.path is None) == (self.stakes is None):
            raise ValueError("give either `path`, a NumPy or Parquet file, or `stakes`, an array")
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ArraySource):
            return False
        return self.path == other.path and np.array_equal(self.stakes, other.stakes)

    def load(self, rule: Rule, chances: Chances = ALIKE, *, lowered: bool = False) -> Profiles:
        stakes = self.stakes if self.path is None else read_profiles(self.path)
        count, voters = stakes.shape
        inputs = {"the array": describe_input(stakes) | {"profiles": count}}
        return Profiles({}, count, {(): _Rows("array", voters, stakes.__getitem__)}, inputs)


@dataclass(frozen=True)
class _Rows(Sampler):
    """Its `draw` takes the numbers of profiles, and no random streams."""

    def stakes(self, seed: int, profiles: range) -> np.ndarray:
        return largest_first(self.draw(np.arange(profiles.start, profiles.stop)))
