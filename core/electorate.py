"""The voters: their real stake, and all else that is known of them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Reading:
    """How one file, or one fund of a data folder, was read.

    `set_aside` is a Polars frame of the rows that were left out. `excluded` names the holders whom
    the user left out. `looks_like` is one of Cardano's bodies, if the header or the ids say so.
    """

    description: str
    notes: list[str]
    set_aside: Any
    excluded: Sequence[str] = ()
    looks_like: str | None = None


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
    columns
        Further weights by their name, such as a population.
    owners
        The owner of each wallet that has one, by the wallet's name or else its position.
    unit, decimals
        The unit of the stakes, if it is known. One coin is ``10 ** decimals`` of that unit.
    reform
        The parameters of `Rule` that came with the data, such as a fund's own cap.
    """

    stakes: np.ndarray
    names: list[Hashable] | None = None
    bodies: np.ndarray | None = None
    defaults: np.ndarray | None = None
    are_options: np.ndarray | None = None
    columns: Mapping[Hashable, np.ndarray] = field(default_factory=dict)
    owners: Mapping[Hashable, Hashable] | None = None
    unit: str | None = None
    decimals: int = 0
    reform: Mapping[str, Any] = field(default_factory=dict)
    readings: tuple[Reading, ...] = ()
