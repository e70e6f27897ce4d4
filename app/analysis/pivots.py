"""Exact counts of swings, in Python's integers."""

from typing import Any

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels import Options, swing_counts
from whalepower.kernels.games.inputs import as_stakes
from whalepower.kernels.games.options import is_finite, is_whole
from whalepower.kernels.solver.small_games import interpreted_if_small


def pivot_counts(weights: Any, threshold: int) -> list[int]:
    """The number of coalitions of the other voters that each voter turns from losing to winning.

    Parameters
    ----------
    weights : array_like of whole numbers, shape (voter,)
    threshold : int
        The least total weight that wins.

    Returns
    -------
    list of int
        Exact, in the order of ``weights``. Over ``2 ** (n - 1)`` they are the Banzhaf indices.

    Examples
    --------
    >>> pivot_counts([4, 4, 4, 2, 2, 1], 12)
    [10, 10, 10, 6, 6, 0]
    """
    weights = as_stakes(weights)
    if weights.ndim != 1:
        raise InputError("weights must be one flat list of voters")
    if weights.dtype.kind == "f":
        if (weights != np.rint(weights)).any():
            raise InputError(
                f"weights must be whole numbers, but one is {weights[weights % 1 > 0][0]}: "
                "for real weights use banzhaf"
            )
        weights = as_stakes([int(weight) for weight in weights])
    if not (is_whole(threshold) or (is_finite(threshold) and threshold == int(threshold))):
        raise InputError(
            f"threshold must be a whole weight, not {threshold!r}: for a quota use banzhaf"
        )
    if threshold < 0:
        raise InputError(f"threshold is negative ({threshold}): give the least weight that wins")
    with interpreted_if_small(len(weights), 1, Options()):
        return swing_counts(weights, int(threshold))
