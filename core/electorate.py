"""The voters: their real stake, and all else that is known of them."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_numbers, as_stakes

# The columns of the tables that `read_weights`, `read_stake` and `load_stake` return.
_TABLES = ["voter", "stake"], ["voter", "lovelace"]
# The fields that say more of each wallet, and what a wallet has where nothing is said.
_BLANKS = {"bodies": "", "defaults": "", "are_options": False, "are_unlisted": False}
_ALL_VOTERS = "list every voter in each, with a weight of 0 outside its body"


@dataclass(frozen=True)
class Reading:
    """How one file, or one fund of a data folder, was read.

    `set_aside` is a Polars frame of the rows that were left out. `excluded` names the holders whom
    the user left out. `looks_like` is one of Cardano's bodies, if the header or the ids say so.
    `small_periods` are the labels of those that are far smaller than their neighbours.
    """

    description: str
    notes: list[str]
    set_aside: Any
    excluded: Sequence[str] = ()
    looks_like: str | None = None
    small_periods: Sequence[Any] = ()


@dataclass(frozen=True, eq=False)
class Electorate:
    """Wallets with their real stake. Each list has one entry for each wallet, in their order.

    Attributes
    ----------
    stakes
        Over ([profile,] wallet), as `as_stakes` gives them. No cap or minimum has changed them.
    bodies
        The body in which each wallet votes, in lower case, or "" for none.
    defaults
        The predefined option that votes for each wallet, such as "always_abstain", or "".
    are_options
        Whether the row is a predefined option itself, and so is never a voter.
    are_unlisted
        Whether the wallet is one of the crowd that stands for the stake which no row lists.
    columns
        Further weights by their name, such as a population.
    owners
        The owner of each wallet that has one, by the wallet's name or else its position.
    voter_of
        The number of the voter who casts each wallet, where several wallets are weighed apart and
        vote as one.
    seats, absent
        The size of each body that a rule has added; and the rule's bodies that nobody listed.
    unit, decimals
        The unit of the stakes, if it is known. One coin is ``10 ** decimals`` of that unit.
        Bodies in different units have None.
    reform
        The parameters of `Rule` that came with the data, such as a fund's own cap.
    """

    stakes: np.ndarray
    names: list[Hashable] | None = None
    bodies: np.ndarray | None = None
    defaults: np.ndarray | None = None
    are_options: np.ndarray | None = None
    are_unlisted: np.ndarray | None = None
    columns: Mapping[Hashable, np.ndarray] = field(default_factory=dict)
    owners: Mapping[Hashable, Hashable] | None = None
    voter_of: np.ndarray | None = None
    seats: Mapping[str, int] = field(default_factory=dict)
    absent: tuple[str, ...] = ()
    unit: str | None = None
    decimals: int | None = 0
    reform: Mapping[str, Any] = field(default_factory=dict)
    readings: tuple[Reading, ...] = ()

    @classmethod
    def of(cls, stakes: Any) -> "Electorate":
        """From an array, a dict, a Series, a table of holders or a variable of a result."""
        if isinstance(stakes, Electorate):
            return stakes
        names: list[Any] | None = None
        if isinstance(stakes, Mapping):
            names = list(stakes)
        elif hasattr(stakes, "columns"):
            if list(stakes.columns) in _TABLES:
                names, stakes = stakes["voter"].to_list(), stakes[stakes.columns[1]]
            elif list(stakes.columns)[-3:] == ["voter", "stake", "total"]:
                raise InputError("these stakes are a partial list, and this needs every holder")
        elif hasattr(stakes, "iloc"):
            index = stakes.index.to_list()
            names = None if index == list(range(len(index))) else index
        elif "name" in getattr(stakes, "coords", ()) and stakes.ndim:
            names = stakes["name"].values.tolist()
        is_marked = "is_unlisted" in getattr(stakes, "coords", ())
        unlisted = stakes["is_unlisted"].values if is_marked else None
        return cls(as_stakes(stakes, names), names, are_unlisted=unlisted)

    @classmethod
    def together(cls, parts: Sequence["Electorate"]) -> "Electorate":
        """One after the other. Voters without a name are then known by their position."""
        if len({part.stakes.shape[:-1] for part in parts}) > 1:
            raise InputError("the bodies have different numbers of profiles: give each as many")
        first, names = parts[0], list[Hashable]()
        for part in parts:
            names += part.names or range(len(names), len(names) + part.size)
        listed = [part for part in parts if not part.seats]
        marks: dict[str, Any] = {
            name: np.concatenate([part.marks(name) for part in parts]) for name in _BLANKS
        }
        return replace(
            first,
            stakes=_joined([part.stakes for part in parts]),
            names=names,
            **marks,
            columns={
                key: _joined([part.columns.get(key, np.zeros(part.size, int)) for part in parts])
                for key in first.columns
            },
            seats={body: size for part in parts for body, size in part.seats.items()},
            decimals=first.decimals if len({part.decimals for part in listed}) == 1 else None,
            readings=tuple(reading for part in parts for reading in part.readings),
        )

    @property
    def size(self) -> int:
        return self.stakes.shape[-1]

    @property
    def coin(self) -> int | None:
        """One whole coin, in the unit of the stakes."""
        return None if self.decimals is None else 10**self.decimals

    @property
    def is_partial(self) -> bool:
        return self.are_unlisted is not None and bool(self.are_unlisted.any())

    def marks(self, name: str) -> np.ndarray:
        """A field that says more of each wallet, such as `bodies`, even where it is None."""
        values, blank = getattr(self, name), _BLANKS[name]
        return (
            np.full(self.size, blank, object if blank == "" else bool) if values is None else values
        )

    def are_in(self, body: str | None) -> np.ndarray:
        """Which wallets are in a body. If none is named, all are."""
        return self.marks("bodies") == body if body else np.full(self.size, True)

    def in_body(self, body: str) -> "Electorate":
        return replace(self, bodies=np.full(self.size, body, object))

    def take(self, places: np.ndarray) -> "Electorate":
        """The wallets at these positions."""
        marks = {name: getattr(self, name) for name in _BLANKS}
        voter_of = self.voter_of
        return replace(
            self,
            stakes=self.stakes[..., places],
            names=self.names and [self.names[place] for place in places.tolist()],
            **{name: values[places] for name, values in marks.items() if values is not None},
            columns={key: values[places] for key, values in self.columns.items()},
            voter_of=None if voter_of is None else _numbered(voter_of[places].tolist()),
        )

    def with_columns_of(self, other: "Electorate") -> "Electorate":
        """With the weights, and any bodies, that another list of the same voters has."""
        if other.size != self.size:
            raise InputError(
                f"these thresholds are over different numbers of voters, {self.size:,} and "
                f"{other.size:,}: {_ALL_VOTERS}"
            )
        if self.names and other.names and self.names != other.names:
            other = other.take(_places(self.names, other.names))
        known = {name: getattr(other, name) for name in _BLANKS if getattr(self, name) is None}
        return replace(
            self,
            **known,
            stakes=self.stakes if self.stakes.any() else other.stakes,
            names=self.names or other.names,
            columns={**self.columns, **other.columns},
            seats={**other.seats, **self.seats},
            absent=self.absent + other.absent,
        )

    def merged(self, *, by_body: bool) -> tuple["Electorate", np.ndarray]:
        """Each owner as one voter, where their first wallet stood; and each wallet's voter.

        An owner's wallets become one for each default that they have, and `by_body` for each body.
        """
        owners = self.owners or {}
        merging, voters = set(owners.values()), list[Hashable]()
        names = [owners.get(name, name) for name in self.names or range(self.size)]
        for place, name in enumerate(names):
            # Voters who merely share a name stay apart.
            voters.append((name, None if name in merging else place))
        alike: dict[Hashable, list[int]] = defaultdict(list)
        keys = zip(voters, self.marks("bodies") * by_body, self.marks("defaults"), strict=True)
        for place, key in enumerate(keys):
            alike[key].append(place)
        groups, voter_of = list(alike.values()), _numbered(voters)
        firsts = np.array([places[0] for places in groups])
        merged = replace(
            replace(self, names=names).take(firsts),
            stakes=_totals(self.stakes, groups),
            columns={key: _totals(values, groups) for key, values in self.columns.items()},
            owners=None,
            voter_of=voter_of[firsts] if len(groups) > voter_of.max() + 1 else None,
        )
        return merged, voter_of


def exact_total(amounts: list[Any]) -> Fraction:
    """Floats add up as the decimals that were typed, so that 0.1 and 0.2 tie with 0.3."""
    with localcontext(prec=MAX_PREC):
        typed = sum(Decimal(str(each)) for each in amounts if isinstance(each, float | Decimal))
    return Fraction(typed) + sum(each for each in amounts if not isinstance(each, float | Decimal))


def _totals(values: np.ndarray, groups: list[list[int]]) -> np.ndarray:
    def total(row: list[Any], places: list[int]) -> Any:
        own = [row[place] for place in places]
        return own[0] if len(own) == 1 else type(own[0])(exact_total(own))

    rows = [[total(row, places) for places in groups] for row in np.atleast_2d(values).tolist()]
    return as_numbers(rows if values.ndim == 2 else rows[0], "stakes")


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Whole numbers keep all their digits, unless some of the values are floats."""
    joined = np.concatenate(arrays, axis=-1)
    return as_numbers(joined, "stakes") if joined.dtype == object else joined


def _numbered(keys: list[Hashable]) -> np.ndarray:
    """Equal keys get one number, in the order in which they first occur."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _places(wanted: list[Hashable], names: list[Hashable]) -> np.ndarray:
    known = set(wanted)
    if strangers := [name for name in names if name not in known]:
        raise InputError(f"only one of these thresholds names {strangers[0]!r}: {_ALL_VOTERS}")
    places = {name: place for place, name in enumerate(names)}
    if len(places) < len(names):
        raise InputError(
            "these thresholds list the voters differently, and names repeat: give every "
            "voter a name of their own, or list them in one order"
        )
    return np.array([places[name] for name in wanted])
