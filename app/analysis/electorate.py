"""Stakes with their holders' names, and wallets merged by owner."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes

# The columns of the tables that `read_weights`, `read_stake` and `load_stake` return.
_TABLES = ["voter", "stake"], ["voter", "lovelace"]


class Electorate(NamedTuple):
    """Checked stakes over ([profile,] voter), and the voters' names if they have any."""

    stakes: np.ndarray
    names: list[Hashable] | None = None

    @classmethod
    def of(cls, stakes: Any) -> "Electorate":
        """From an array, a dict, a Series, a table of holders or a variable of a result."""
        if isinstance(stakes, Electorate):
            return stakes
        names: list[Any] | None = None
        if isinstance(stakes, Mapping):
            names = list(stakes)
        elif isinstance(stakes, pd.Series):
            is_numbered = stakes.index.equals(pd.RangeIndex(len(stakes)))
            names = None if is_numbered else stakes.index.to_list()
        elif isinstance(stakes, xr.DataArray) and "name" in stakes.coords and stakes.ndim:
            names = stakes["name"].values.tolist()
        elif hasattr(stakes, "columns") and list(stakes.columns) in _TABLES:
            names, stakes = stakes["voter"].to_list(), stakes[stakes.columns[1]]
        return cls(as_stakes(stakes, names), names)

    def label(self, dataset: xr.Dataset) -> xr.Dataset:
        """Give a result the coordinate ``name``, by which ``.sel`` can find a voter."""
        if self.names is None:
            return dataset
        names = np.fromiter(self.names, object, len(self.names))
        return dataset.assign_coords(name=("voter", names)).set_xindex("name")

    def merged(self, owners: Any) -> tuple["Electorate", np.ndarray]:
        """One voter for each owner, in the place of their first wallet; and each wallet's voter."""
        names = self.names or list(range(self.stakes.shape[-1]))
        owners = _checked(owners, names)
        wallets: dict[tuple[Hashable, int | None], list[int]] = defaultdict(list)
        merging = set(owners.values())
        for place, name in enumerate(names):
            owner = owners.get(name, name)
            # Voters who merely share a name stay apart.
            wallets[owner, None if owner in merging else place].append(place)
        voter_of = np.empty(len(names), np.int64)
        for voter, places in enumerate(wallets.values()):
            voter_of[places] = voter
        profiles = np.atleast_2d(self.stakes).tolist()
        totals = [[_total(profile, places) for places in wallets.values()] for profile in profiles]
        stakes = as_stakes(totals if self.stakes.ndim == 2 else totals[0])
        return Electorate(stakes, [owner for owner, _ in wallets]), voter_of


def _checked(owners: Any, names: list[Hashable]) -> dict[Hashable, Hashable]:
    if not isinstance(owners, Mapping | pd.Series):
        raise InputError(
            f"owners must map each wallet's name to its owner's, not be a {type(owners).__name__}: "
            'write owners={"wallet 1": "ash", "wallet 2": "ash"}'
        )
    # Imported here so that a call with no owners does not load Polars.
    from whalepower.catalyst_etl import match_owners

    for wallet, owner in owners.items():
        if not isinstance(owner, Hashable):
            raise InputError(f"the owner of {wallet!r} must be one name, not {owner!r}")
    checked = match_owners(owners.items(), names, "owners")
    for wallet, owner in checked.items():
        if checked.get(owner, owner) != owner:
            raise InputError(
                f"owners gives {wallet!r} to {owner!r}, and {owner!r} to {checked[owner]!r}: "
                "give each wallet its final owner"
            )
    return checked


def _total(stakes: list[Any], places: list[int]) -> int | float:
    """Floats add up as the decimals that were typed, so that 0.1 and 0.2 tie with 0.3."""
    if len(places) > 1 and isinstance(stakes[0], float):
        return float(sum(Fraction(str(stakes[place])) for place in places))
    return sum(stakes[place] for place in places)
