"""What every profile source provides."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.rule import Rule
from whalepower.core.toml_files import TomlTable
from whalepower.core.vote import Vote
from whalepower.sweeps.spec.sources.streams import profile_streams

Chances = Mapping[str, Any]
"""Those of a model's chances that differ from voter to voter, by the parameter's name."""

ALIKE: Chances = {}


@dataclass(frozen=True)
class Sampler:
    """The profiles at one value of each of a source's axes.

    `draw` maps random streams, one for each profile, to (profile, voter) stakes in any order.
    `label` enters every stream, so changing its spelling would change every profile.
    A whole `electorate` is its own only profile, and has its voters in the store's order.
    `chances` are those of its rows, and take the place of the spec's tables of chances.
    """

    label: str
    voters: int
    draw: Callable[[np.ndarray], np.ndarray]
    electorate: Electorate | None = None
    chances: Chances = field(default_factory=dict)

    @classmethod
    def of_electorate(
        cls, label: str, electorate: Electorate, rule: Rule, by_name: Chances | None = None
    ) -> "Sampler":
        """Each body's voters stand together, the largest first and the unlisted last.

        A rule's seats are not stored. The voters keep their names only if `by_name` is given, even
        if it is empty. Equal stakes then stand in the order of their names, so that the order of a
        file's rows does not matter.
        """
        vote = Vote(electorate, rule)
        rows, is_seat = vote.rows, np.isin(vote.rows.marks("bodies"), list(vote.rows.seats))
        names = None if by_name is None else rows.names
        order = np.argsort(list(map(str, names)), kind="stable") if names else np.arange(rows.size)
        stakes = np.where(rows.marks("defaults") == "", rows.stakes, 0)
        for key in -stakes, rows.marks("are_unlisted"), vote.body_of, is_seat:
            order = order[np.argsort(key[order], kind="stable")]
        model = vote.model_of_rows(Model(**by_name or {}))
        own = {
            name: np.asarray(each) for name, each in model.values.items() if name in (by_name or ())
        }
        chances = {
            name: each[order] if each.ndim else np.full(rows.size, each)
            for name, each in own.items()
        }
        rows = replace(rows, names=names, readings=()).take(order)
        voters = len(np.unique(vote.voter_of[~is_seat]))
        return cls(label, voters, partial(_repeat, rows.stakes), rows, chances)

    def stakes(self, seed: int, profiles: range) -> np.ndarray:
        """(profile, voter), largest first."""
        drawn = self.draw(profile_streams(seed, self.label, profiles.start, profiles.stop))
        return drawn if self.electorate else largest_first(drawn)

    def names(self, rule: Rule) -> list[Any]:
        """Those of the stored voters."""
        assert self.electorate is not None
        return (Vote(self.electorate, rule).voters.names or [])[: self.voters]

    def describe(self, rule: Rule) -> dict[str, Any]:
        """As `describe_input`, with whatever else of the electorate bears on the results."""
        assert self.electorate is not None
        rows, vote = self.electorate, Vote(self.electorate, rule)
        about = describe_input(rows.stakes) | {"voters": self.voters} | describe_reform(rows.reform)
        if rule.tree.name or rows.voter_of is not None or rows.names:
            arrays = [
                rows.stakes,
                vote.voter_of,
                vote.body_of,
                rows.marks("defaults"),
                *rows.columns.values(),
            ]
            lists = [each.tolist() for each in (*arrays, *self.chances.values())]
            if rows.names:
                # One period with a fraction makes floats of the whole numbers in all the others.
                lists = [rows.names, *(list(map(_as_whole, each)) for each in lists)]
            about["sha256"] = hashlib.sha256(str(lists).encode()).hexdigest()
        bodies = _runs(vote.voters.marks("bodies")[: self.voters]) if rule.tree.bodies else []
        if len(bodies) > 1 or (bodies and rows.names):
            about["bodies"] = bodies
        if rows.is_partial:
            about["unlisted"] = _runs(vote.voters.marks("are_unlisted")[: self.voters])
        return about


@dataclass(frozen=True)
class Profiles:
    """A source with its files read. `count` is None for whole electorates, one profile each.

    `coin` is the stake that a `minimum` of 1 stands for. It is None for random stakes, which have
    no unit: there it is each profile's mean stake. `names` has the stored voters' names in each
    period, if the source has periods.
    """

    axes: dict[str, tuple[Any, ...]]
    count: int | None
    samplers: dict[tuple[Any, ...], Sampler]
    inputs: dict[str, dict[str, Any]]
    coin: int | None = 1
    names: list[list[Any]] = field(default_factory=list)

    def sizes(self, axes: dict[str, list[Any]]) -> list[int]:
        """The number of voters at each position of the source's axes, ordered as in `axes`."""
        return [self.samplers[key].voters for key in product(*(axes[dim] for dim in self.axes))]


class ProfileSource(TomlTable):
    """The `[profiles]` table."""

    @abstractmethod
    def load(self, rule: Rule, chances: Chances = ALIKE, *, lowered: bool = False) -> Profiles:
        """Read the source's files. Only the client does this.

        With `lowered`, a cap or a minimum that comes with them changes the stakes themselves. That
        is only for a store that was begun so.
        """


def _repeat(stakes: np.ndarray, streams: np.ndarray) -> np.ndarray:
    return np.tile(stakes, (len(streams), 1))


def _as_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _runs(marks: np.ndarray) -> list[list[Any]]:
    """Each value, with the number of voters in a row who have it."""
    return [[mark, len(list(run))] for mark, run in groupby(marks.tolist())]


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
