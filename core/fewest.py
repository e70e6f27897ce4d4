"""The fewest voters of an electorate who can pass a motion, and the fewest who can block one."""

from typing import Any

import numpy as np

from whalepower.core.poll import Poll, Tally
from whalepower.core.tree import ABSENT, ABSTAIN, CHOICES, NO, YES, Part
from whalepower.core.vote import Vote
from whalepower.kernels.games.ties import times

# A turnout or an abstention is taken to this many parts.
_PARTS = 10**6


def fewest(
    vote: Vote,
    turnout: Any = 1,
    abstention: Any = 0,
    root: Part | None = None,
    *,
    absent_says_no: bool = True,
) -> dict[str, int | None]:
    """How many it takes "to_pass" and "to_block", who all turn out while all others oppose them.

    Each of the others brings the part of their weight that their turnout and abstention leave.
    `root` is the vote's rule, or a part of it. None means that not even all voters can; or, of a
    partial list, that the listed cannot, since it is not known how many others it would take.
    `absent_says_no` holds where the rule leaves that open, as it does in a model.
    """
    weighing = vote.weighing()
    absent, abstaining = (
        np.rint(np.multiply(each, _PARTS)).astype(np.int64)
        for each in (1 - turnout, turnout * abstention)
    )
    parts = _PARTS if np.any(absent + abstaining) else 1

    def poll(side: int) -> Poll:
        def tally(part: Part) -> Tally:
            own, fixed = np.split(times(vote.whole_weights(part), 1, room=parts), [-2])
            weights = np.zeros((len(CHOICES), len(own)), own.dtype)
            weights[ABSENT], weights[ABSTAIN] = own * absent, own * abstaining
            weights[side] = own * parts - weights.sum(axis=0)
            sums = weights.sum(axis=1).tolist()
            for choice, weight in zip((YES, NO), fixed.tolist(), strict=True):
                sums[choice] += parts * weight
            weights[:, vote.voters.marks("are_unlisted")] = 0
            return Tally(weights, sums)

        return Poll(rule, tally, absent_says_no=absent_says_no)

    # As a share, an amount no longer depends on the unit of the weights.
    rule = (root or vote.rule.root()).changed(lambda part: part.with_quota(weighing.quota(part)))
    against, in_favour = poll(NO), poll(YES)
    return {
        "to_pass": 0 if against.passed else against.fewest_of_all(),
        "to_block": in_favour.fewest_of_all() if in_favour.passed else 0,
    }
