"""What every profile source provides."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from whalepower.sweeps.spec.fields import Table
from whalepower.sweeps.spec.sources.streams import profile_streams


@dataclass(frozen=True)
class Sampler:
    """The profiles at one value of each of a source's axes.

    `draw` maps random streams, one for each profile, to (profile, voter) stakes in any order.
    `label` enters every stream, so changing its spelling would change every profile.
    """

    label: str
    voters: int
    draw: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of_electorate(cls, label: str, stakes: np.ndarray) -> "Sampler":
        """Its one profile has every voter."""
        return cls(label, len(stakes), partial(_repeat, stakes))

    def stakes(self, seed: int, profiles: range) -> np.ndarray:
        """(profile, voter), largest first."""
        streams = profile_streams(seed, self.label, profiles.start, profiles.stop)
        return largest_first(self.draw(streams))


@dataclass(frozen=True)
class Profiles:
    """A source with its files read. `count` is None for whole electorates, one profile each.

    `coin` is the stake that a `minimum` of 1 stands for. It is None for random stakes, which have
    no unit: there it is each profile's mean stake.
    """

    axes: dict[str, tuple[Any, ...]]
    count: int | None
    samplers: dict[tuple[Any, ...], Sampler]
    inputs: dict[str, dict[str, Any]]
    coin: int | None = 1

    def sizes(self, axes: dict[str, list[Any]]) -> list[int]:
        """The number of voters at each position of the source's axes, ordered as in `axes`."""
        return [self.samplers[key].voters for key in product(*(axes[dim] for dim in self.axes))]


class Source(Table):
    """The `[profiles]` table."""

    @abstractmethod
    def load(self) -> Profiles:
        """Read the source's files. Only the client does this."""


def _repeat(stakes: np.ndarray, streams: np.ndarray) -> np.ndarray:
    return np.tile(stakes, (len(streams), 1))


def largest_first(stakes: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.sort(stakes, axis=-1)[..., ::-1])


def describe_input(stakes: np.ndarray) -> dict[str, Any]:
    """A checksum of the sorted amounts, so that moving or re-saving a file does not change it."""
    ordered = largest_first(stakes)
    if ordered.dtype == object:
        amounts = str(ordered.tolist()).encode()
    else:
        amounts = ordered.astype(ordered.dtype.newbyteorder("<"), copy=False).tobytes()
    return {"sha256": hashlib.sha256(amounts).hexdigest(), "voters": stakes.shape[-1]}
