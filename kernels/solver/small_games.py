"""Decides whether a small game is counted by the interpreter, which needs no start-up.

Loading numba and one kernel takes about a second, and compiling takes ten. A process counts in
plain Python until that has cost it as much as loading would. Both ways give the same bits.
"""

from contextlib import AbstractContextManager, nullcontext

from whalepower.kernels.games.options import FEW_VOTERS, Options
from whalepower.kernels.jit import interpreted

# The interpreter's time for a subset sum at one quota, and for a voter's result at one quota.
_SUM_SECONDS = 4e-6
_VOTER_SECONDS = 2e-5
# A subset sum takes this many times as long unless votes are coin tosses.
_BIASED_FACTOR = 8
_seconds_left = 1.0


def interpreted_if_small(voters: int, jobs: int, options: Options) -> AbstractContextManager[None]:
    global _seconds_left
    model = options.model
    is_counted = options.method in ("auto", "exact") and voters <= FEW_VOTERS
    if is_counted and model.fits_floats(voters + 1):
        each = _SUM_SECONDS * (1 if model.is_coin_toss else _BIASED_FACTOR)
        seconds = jobs * (each * 2 ** (voters / 2) + _VOTER_SECONDS * voters)
        if seconds <= _seconds_left:
            _seconds_left -= seconds
            return interpreted()
    return nullcontext()
