"""The profiles of one call, with the tables that their results go to."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.arrays import Floats
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import Options
from whalepower.kernels.games.results import Destination, Tables
from whalepower.kernels.games.rule import Rule


class Batch(NamedTuple):
    """`stakes` are (profile, voter) as they were given, and `weights` are floats."""

    stakes: NDArray[Any]
    weights: Floats
    seeds: Any
    rule: Rule
    options: Options
    tables: Tables

    def game(self, row: int) -> tuple[Game, Destination]:
        """One profile in exact integers, and where the results of its groups go."""
        game, groups = self.rule.game(self.stakes[row], self.weights[row])
        return game, Destination(np.array([row]), groups[None], self.tables.share[row][None])
