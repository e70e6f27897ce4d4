"""Several electorates that one column tells apart, such as the epochs of a history.

Each is called a period, also where that column names a token. A holder is known by their name in
all of them. One electorate alone is a single period with no label, so that a front end needs no
second path for it.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.parameters import PARAMETERS
from whalepower.core.unlisted import with_total
from whalepower.core.variables import VARIABLES
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_numbers, as_stakes

Label = int | str | None
Found = TypeVar("Found")

# The names that a result, a store or a table of holders has a use for already.
_TAKEN = {*PARAMETERS, *VARIABLES, "quota", "voter", "name", "body", "stake", "total", "threshold"}


@dataclass(frozen=True, eq=False)
class Periods:
    """`by` names the column, and `each` has the electorates by their label, the earliest first."""

    by: str | None
    each: Mapping[Label, Electorate]

    def __post_init__(self) -> None:
        check_name(self.by)

    @classmethod
    def one(cls, electorate: Electorate) -> "Periods":
        return cls(None, {None: electorate})

    @classmethod
    def of(cls, stakes: Any, by: str | None = None, total: Any = None) -> "Periods":
        """From whatever `Electorate.of` takes, or from what `read_weights` returns."""
        if isinstance(stakes, Periods):
            return stakes
        if by is None and total is None and not hasattr(stakes, "columns"):
            return cls.one(Electorate.of(stakes))
        columns = list(getattr(stakes, "columns", ()))
        total = "total" if total is None and "total" in columns else total
        further = [name for name in columns if name not in ("voter", "stake", total)]
        is_table = {"voter", "stake"} <= set(columns)
        # `read_weights` puts the period first. A column in which nothing repeats is no period.
        is_first = is_table and further and further == columns[:1]
        if by is None and is_first and len(stakes[further[0]].unique()) < len(stakes):
            by = further[0]
        if by is not None and not (is_table and by in columns):
            raise InputError(
                f"by names the column {by!r}, so the stakes must be a file, or a table with that "
                "column beside voter and stake",
                option="by",
            )
        if by is None and not (is_table and total in columns and not further):
            listed = Electorate.of(stakes)
            return cls.one(listed if total is None else with_total(listed, total))
        return cls(by, _of_table(stakes, by, total))

    @classmethod
    def together(cls, parts: list["Periods"], join: Callable[..., Electorate]) -> "Periods":
        """Several bodies. One that has no periods is the same in all."""
        first, *others = [part for part in parts if part.by] or parts
        for other in others:
            if odd := first.each.keys() ^ other.each.keys():
                raise InputError(
                    f"only some of the bodies' tables have {first.title(min(odd, key=str))}: give "
                    "each the same periods, or choose some with where"
                )
        each = {
            label: join([part.each[label if part.by else None] for part in parts])
            for label in first.each
        }
        return cls(first.by, each)

    @property
    def latest(self) -> Electorate:
        return [*self.each.values()][-1]

    @property
    def only(self) -> Electorate:
        """For a question that is about one electorate."""
        if len(self.each) > 1:
            raise InputError(
                f"this takes one electorate, and {self.by!r} tells {len(self.each):,} apart: "
                f"choose one, as with where='{self.by}={[*self.each][-1]}' or a filter of the table"
            )
        return self.latest

    @cached_property
    def names(self) -> list[Hashable]:
        """Those of all listed holders, in the order in which they first occur."""
        names: dict[Hashable, None] = {}
        for each in self.each.values():
            own = each.names or range(each.size)
            names |= dict.fromkeys(own[at] for at in np.flatnonzero(~each.marks("are_unlisted")))
        return list(names)

    def title(self, label: Label) -> str:
        """Such as "epoch 619"."""
        return f"{self.by} {label}"

    def map(self, function: Callable[[Electorate], Found]) -> dict[Label, Found]:
        """What a function finds for each electorate. Its refusal names the period."""
        found = {}
        for label, electorate in self.each.items():
            try:
                found[label] = function(electorate)
            except InputError as error:
                if self.by is None:
                    raise
                raise InputError(f"in {self.title(label)}, {error}", option=error.option) from None
        return found

    def changed(self, function: Callable[[Electorate], Electorate]) -> "Periods":
        return replace(self, each=self.map(function))

    def model_for(self, model: Model, electorate: Electorate) -> Model:
        """The model in one period. A list of chances follows the order of `names`."""
        if self.by is None:
            return model
        if model.fitted_to and isinstance(model.turnout, Mapping):
            return model
        changes = {}
        for name, chances in model.values.items():
            if isinstance(chances, tuple):
                everyone = Electorate(np.ones(len(self.names)))
                values = Model.of("banzhaf", **{name: chances}).by_wallet(everyone)[name]
                chances = dict(zip(self.names, values.tolist(), strict=True))
            if isinstance(chances, Mapping):
                away = self._known - _known_in(electorate)
                changes[name] = {key: each for key, each in chances.items() if key not in away}
        return Model.of(model, **changes)

    @cached_property
    def _known(self) -> set[Hashable]:
        return set().union(*map(_known_in, self.each.values()))


def check_name(by: str | None) -> None:
    if by in _TAKEN:
        raise InputError(
            f"periods cannot be called {by!r}, since results have another use for that name: "
            "rename the column",
            option="by",
        )


def places_by_name(names: Iterable[Sequence[Hashable]]) -> tuple[list[Hashable], list[np.ndarray]]:
    """All names in the order in which they first occur, and where those of each list stand.

    Voters who share a name within one list stay apart.
    """
    names = [own if len(set(own)) == len(own) else _told_apart(own) for own in names]
    places = {name: at for at, name in enumerate(dict.fromkeys(chain.from_iterable(names)))}
    found = [np.fromiter(map(places.__getitem__, own), np.int64, len(own)) for own in names]
    return [each.name if isinstance(each, _Namesake) else each for each in places], found


class _Namesake(NamedTuple):
    name: Hashable
    number: int


def _told_apart(names: Sequence[Hashable]) -> list[Hashable]:
    seen = defaultdict[Hashable, Iterator[int]](count)
    return [_Namesake(name, n) if (n := next(seen[name])) else name for name in names]


def _known_in(electorate: Electorate) -> set[Hashable]:
    return {*(electorate.names or ()), *(electorate.owners or {}).values()}


def _of_table(table: Any, by: str | None, total: Any) -> dict[Label, Electorate]:
    """`total` is a column of the table, an amount or None."""
    runs: dict[Any, list[slice]] = defaultdict(list)
    start = 0
    for label, run in groupby(table[by].to_list() if by else [None] * len(table)):
        if by and (label is None or label != label):
            raise InputError(f"row {start:,} of the stakes has no {by}: fill it in, or remove it")
        runs[label].append(slice(start, start := start + len(list(run))))
    names, stakes = table["voter"].to_list(), as_numbers(table["stake"], "stakes")
    totals = table[total].to_list() if total in list(table.columns) else None
    found: dict[Label, Electorate] = {}
    # Numbers and dates are put in order, and texts keep theirs.
    for label in runs if by is None or isinstance(next(iter(runs), ""), str) else sorted(runs):
        own = list(chain.from_iterable(names[rows] for rows in runs[label]))
        held = np.concatenate([stakes[rows] for rows in runs[label]])
        listed = Electorate(as_stakes(held, own), own)
        whole, *others = (
            {each for rows in runs[label] for each in totals[rows]} if totals else [total]
        )
        if others:
            raise InputError(f"the rows of one electorate differ in {total!r}: give them one total")
        if by and not isinstance(label, int):
            label = str(label).removesuffix(" 00:00:00")
        found[label] = listed if whole is None else with_total(listed, whole)
    if not found:
        raise InputError("stakes are empty: give at least one voter")
    return found
