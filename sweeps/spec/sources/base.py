"""What every profile source provides."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.rule import Rule
from whalepower.core.toml_files import TomlTable
from whalepower.core.vote import Vote
from whalepower.sweeps.spec.sources.streams import profile_streams


@dataclass(frozen=True)
class Sampler:
    """The profiles at one value of each of a source's axes.

    `draw` maps random streams, one for each profile, to (profile, voter) stakes in any order.
    `label` enters every stream, so changing its spelling would change every profile.
    A whole `electorate` is its own only profile, and has its voters in the store's order.
    """

    label: str
    voters: int
    draw: Callable[[np.ndarray], np.ndarray]
    electorate: Electorate | None = None

    @classmethod
    def of_electorate(cls, label: str, electorate: Electorate, rule: Rule) -> "Sampler":
        """Each body's voters stand together, the largest first. A rule's seats are not stored."""
        vote = Vote(electorate, rule)
        rows, is_seat = vote.rows, np.isin(vote.rows.marks("bodies"), list(vote.rows.seats))
        by_stake = np.argsort(
            -np.where(rows.marks("defaults") == "", rows.stakes, 0), kind="stable"
        )
        order = by_stake[np.lexsort((vote.body_of[by_stake], is_seat[by_stake]))]
        rows = replace(rows, names=None, readings=()).take(order)
        voters = len(np.unique(vote.voter_of[~is_seat]))
        return cls(label, voters, partial(_repeat, rows.stakes), rows)

    def stakes(self, seed: int, profiles: range) -> np.ndarray:
        """(profile, voter), largest first."""
        drawn = self.draw(profile_streams(seed, self.label, profiles.start, profiles.stop))
        return drawn if self.electorate else largest_first(drawn)

    def describe(self, rule: Rule) -> dict[str, Any]:
        """As `describe_input`, with whatever else of the electorate bears on the results."""
        assert self.electorate is not None
        rows, vote = self.electorate, Vote(self.electorate, rule)
        about = describe_input(rows.stakes) | {"voters": self.voters} | describe_reform(rows.reform)
        if rule.tree.name or rows.voter_of is not None:
            lists = [
                rows.stakes,
                vote.voter_of,
                vote.body_of,
                rows.marks("defaults"),
                *rows.columns.values(),
            ]
            about["sha256"] = hashlib.sha256(
                str([each.tolist() for each in lists]).encode()
            ).hexdigest()
        bodies: Any = vote.voters.marks("bodies")[: self.voters] if rule.tree.bodies else []
        if len(runs := [[body, len(list(run))] for body, run in groupby(bodies)]) > 1:
            about["bodies"] = runs
        return about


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


class ProfileSource(TomlTable):
    """The `[profiles]` table."""

    @abstractmethod
    def load(self, rule: Rule, *, lowered: bool = False) -> Profiles:
        """Read the source's files. Only the client does this.

        With `lowered`, a cap or a minimum that comes with them changes the stakes themselves. That
        is only for a store that was begun so.
        """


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


def describe_reform(reform: Mapping[str, Any]) -> dict[str, Any]:
    """That which came with the data. A spec always gives its own exponent."""
    own = {name: float(value) for name, value in reform.items() if name != "exponent"}
    return {"reform": own} if own else {}
