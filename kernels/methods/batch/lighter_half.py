"""Counts the swings of the lighter voters alone, at many thresholds, by meeting in the middle.

The lighter voters weigh little together. So at each threshold only a narrow stretch of the heavier
voters' sorted sums is in doubt, and the walk goes along that stretch alone. That is about ten times
as quick as counting everyone, and the heavier voters are those whom a lattice gets right.
"""

import math
from collections.abc import Iterator

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats
from whalepower.kernels.methods.batch.estimates import WordGame
from whalepower.kernels.methods.meet_in_the_middle import walk_seconds
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import MAX_HALF_VOTERS, list_half
from whalepower.kernels.methods.meet_in_the_middle.swings import chances_by_size, swing_chances

# This part of the time may go to listing the heavier voters' sums, up to so many of them.
_LISTING_PART = 0.3
_MOST_SUMS = 2**24
# The thresholds share that list. So from this many on, four times as many move a voter to it.
_FEW_THRESHOLDS = 8


def power(game: WordGame, model: VoterModel, seconds: float) -> Iterator[tuple[int, Floats]]:
    """Each threshold that this time reaches, by position, and the lightest voters' power there."""
    (weights, thresholds, slack), voters = game, len(game.weights)
    shared = int(math.log(max(len(thresholds) / _FEW_THRESHOLDS, 1), 4))
    split = voters - min(max(voters // 2 - shared, 1), MAX_HALF_VOTERS)
    capacity = int(min(_LISTING_PART * seconds / walk_seconds(1, 0, model), _MOST_SUMS))
    # A half is every other voter of its array.
    heavy, bound = list_half(
        np.repeat(weights[:split], 2), 2 * split - 1, thresholds[-1] + slack + 1, capacity
    )
    light, bound = list_half(
        np.repeat(weights[split:], 2), 2 * (voters - split) - 1, bound, capacity
    )
    light, chances = light._replace(lightest=voters - 1), chances_by_size(model, voters)
    found, margin = np.empty((1, voters)), np.array([slack])
    for row, threshold in enumerate(thresholds):
        if threshold + slack >= bound or seconds < 0:
            return
        # A sum below the stretch loses whatever the lighter voters do, and so gives none a swing.
        lowest = threshold - weights[voters - light.voters :].sum() - slack
        stretch = slice(*np.searchsorted(heavy.sums, [lowest, threshold + slack + 1]))
        doubtful = heavy._replace(sums=heavy.sums[stretch], masks=heavy.masks[stretch], voters=0)
        lose = swing_chances((light, doubtful), thresholds[row : row + 1], margin, chances, found)
        sums = (np.searchsorted(light.sums, threshold) + len(doubtful.sums)) / 2
        seconds -= walk_seconds(sums, 1, model) - walk_seconds(sums, 0, model)
        if not math.isnan(lose[0]):
            yield row, found[0, ::-2][: light.voters][::-1].copy()
