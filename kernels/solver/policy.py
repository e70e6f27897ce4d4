"""The solver's policy: count exactly where that is cheap, else take the best estimate in reach.

Seconds are those that the methods estimate for one threshold, and never a clock's.
"""

import math

from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, FEW_VOTERS, ROUGH_ERROR
from whalepower.kernels.games.problem import Problem

# An exact count this cheap is made at once, since an estimate would be no quicker.
CHEAP_SECONDS = 0.002
# What a further method may cost, at effort 1, when the first estimate is not accurate enough.
AFFORDABLE_SECONDS = 0.05
# What a count over many thresholds may cost on top, since it spares setting each of them up.
SHARED_PASS_SECONDS = 0.1
# Beyond these, a threshold of method "exact" and a whole request are refused.
MAX_EXACT_SECONDS = 60.0
MAX_REQUEST_SECONDS = 3600.0
# From this many voters on, the yes weight is usually smooth, which some estimates rely on.
CROWD_VOTERS = 100
# At this relative error no further method is tried. More effort lowers it in proportion.
GOOD_ERROR = 1e-7
# An estimate that thresholds share is kept at this error. One for each would cost far more.
SHARED_ERROR = 1e-5
# A rough estimate on a crowd shows structure, such as round lots, that another method may count.
# So effort rises with the error, up to this much at a rough error.
CROWD_EFFORT = 40
# Under a tolerance, jobs that miss it are done again at each of these efforts in turn, if their
# error is within so many times the tolerance. Below the floor it is rounding, which no work lowers.
REFINEMENTS = {8: math.inf, 64: math.inf, 512: 10.0}
ERROR_FLOOR = 1e-9
# What refining one profile may cost, at the usual tolerance. A few have a voter so small that
# nothing affordable helps, and a sweep should not wait for those.
REFINEMENT_SECONDS, CORRELATED_REFINEMENT_SECONDS, CROWD_REFINEMENT_SECONDS = 1.5, 6.0, 30.0
# Correlated votes are solved at about so many approvals, so an exact count may cost so much more.
QUADRATURE_NODES = 25
# Up to this error a quadrature keeps its quick estimates, unless a tolerance asks for more. Care
# may then cost so much for each threshold, times the effort.
QUADRATURE_ERROR, CAREFUL_SECONDS = 1e-3, 0.1
# The least and the most effort of a careful Fourier inversion.
CAREFUL_EFFORTS = 4, 64
# Among up to so many voters, a few coalitions can carry a low approval's power. The quick estimates
# then understate their errors, by up to this factor in searches against exact counts.
LUMPY_VOTERS, LUMPY_FACTOR = 500, 3
# Where voters may abstain, a voter's error of this size is worth an affordable further method, and
# a smaller one less in proportion. The last method is tried again at these multiples of its effort.
MARGIN_ERROR, MARGIN_EFFORTS = 1e-4, (8, 64)
# Where the largest weight is more units of margin than this, one unit moves no smooth estimate.
SMOOTH_UNITS = 2**40
# An estimate whose total power is unsure by this part gives way to the last method, at any cost.
MISSED_TOTAL = 0.1
# No further method costs less than this.
LEAST_SECONDS = 1e-3
# With correlated votes as well, about so many approvals are solved, and so many bring most error.
MARGIN_NODES, CAREFUL_NODES = 60, 8
# With so many typical voters taking part, the first estimate is seldom worth improving.
SMOOTH_VOTERS = 30


def exact_budget(problem: Problem, asked: str = "auto", approvals: int = 1) -> float:
    """What an exact count may cost at each approval, to be made before anything else is tried."""
    always_exact = FEW_VOTERS if problem.model.abstention else ALWAYS_EXACT_VOTERS
    must_be_exact = asked == "exact" or problem.game.voters <= always_exact
    return MAX_EXACT_SECONDS / approvals if must_be_exact else CHEAP_SECONDS


def refinement_budget(tolerance: float, voters: int, *, is_correlated: bool) -> float:
    """A stricter tolerance asks for more work, in proportion."""
    seconds = CORRELATED_REFINEMENT_SECONDS if is_correlated else REFINEMENT_SECONDS
    seconds = CROWD_REFINEMENT_SECONDS if voters >= CROWD_VOTERS else seconds
    return seconds * max(1.0, ROUGH_ERROR / tolerance)


def shared_pass_budget(
    thresholds: int, alone: float, *, must_be_exact: bool, effort: float
) -> float:
    """What one exact count over several thresholds may cost, if one `alone` would cost so much."""
    optional = CHEAP_SECONDS if effort == 1 else AFFORDABLE_SECONDS * effort
    each = MAX_EXACT_SECONDS if must_be_exact else optional
    return min(SHARED_PASS_SECONDS + each * thresholds, (CHEAP_SECONDS + alone) * thresholds)


def margin_budget(error: float, voters: int, effort: float) -> float:
    """As `second_opinion_budget` where voters may abstain, and each quota pays for itself."""
    if effort > 1:
        return second_opinion_budget(error, voters, 1) * effort if error > ERROR_FLOOR else 0.0
    return second_opinion_budget(error, voters, 1) * min(1.0, error / MARGIN_ERROR)


def mixture_budget(error: float, voters: int, effort: float) -> float:
    """As `margin_budget`, for all the approvals of correlated votes together."""
    most = AFFORDABLE_SECONDS * CROWD_EFFORT * effort
    return min(CAREFUL_NODES * margin_budget(error, voters, effort), most)


def second_opinion_budget(error: float, voters: int, effort: float) -> float:
    """What a further method may cost, after an estimate with this relative error."""
    if error <= GOOD_ERROR / effort:
        return 0.0
    crowd_effort = CROWD_EFFORT * min(1, error / ROUGH_ERROR) if voters >= CROWD_VOTERS else 0
    return AFFORDABLE_SECONDS * max(effort, crowd_effort)
