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
# Below this total, a count rounds no weight to fit a machine word.
WORD_TOTAL = 2**60
# Beyond these, a threshold of method "exact" and a whole request are refused.
MAX_EXACT_SECONDS = 60.0
MAX_REQUEST_SECONDS = 3600.0
# A longer count over many thresholds is cut into parts, but none cheaper than so many single ones.
LONG_PASS_SECONDS = 5.0
PASS_OVER_SET_UP = 3
# From this many voters on, the yes weight is usually smooth, which some estimates rely on.
CROWD_VOTERS = 100
# At this relative error no further method is tried. More effort lowers it in proportion.
GOOD_ERROR = 1e-7
# An estimate that thresholds share is kept at this error. One for each would cost far more.
SHARED_ERROR = 1e-5
# A rough estimate on a crowd shows structure, such as round lots, that another method may count.
# So effort rises with the error, up to this much at a rough error.
CROWD_EFFORT = 40
# Under a tolerance, jobs that miss it are done again at each of these efforts in turn. Each effort
# maps to the largest error that it is tried on, as a multiple of the tolerance.
REFINEMENTS = {8: math.inf, 64: math.inf, 512: 10.0}
# A method for one kind of game takes its rough jobs again at the first of these efforts. Under a
# tolerance it goes on to the second.
SPECIAL_EFFORTS = 8, 64
# In a correlated crowd, a job is given up once an effort leaves this part of its error.
LEAST_PROGRESS = 0.7
# A smaller error is rounding, which no work lowers.
ERROR_FLOOR = 1e-9
# What refining one profile may cost, at the usual tolerance. A few have a voter so small that
# nothing affordable helps, and a sweep should not wait for those.
REFINEMENT_SECONDS = 1.5
CORRELATED_REFINEMENT_SECONDS = 6.0
CROWD_REFINEMENT_SECONDS = 30.0
# What was refined in vain already gets less, unless its voters are so few that they can be counted.
REFINED_SECONDS = 0.2
COUNTABLE_VOTERS = 44
# Correlated votes are solved at about this many approvals. An exact count may cost that much more.
QUADRATURE_NODES = 25
# Up to this error a quadrature keeps its quick estimates, unless a tolerance asks for more.
QUADRATURE_ERROR = 1e-3
# What it may spend on better ones, for each threshold and at effort 1.
CAREFUL_SECONDS = 0.1
# The least and the most effort of a careful Fourier inversion.
CAREFUL_EFFORTS = 4, 64
# Among up to this many voters, a few coalitions can carry the power at a low approval. The quick
# estimates then understate their errors, by up to `DISCRETE_FACTOR` in searches against counts.
DISCRETE_VOTERS = 500
DISCRETE_FACTOR = 3
# Where voters may abstain, a voter's error of this size is worth an affordable further method. A
# smaller error is worth less, in proportion.
MARGIN_ERROR = 1e-4
# The last of those methods is tried again at these multiples of its effort.
MARGIN_EFFORTS = 8, 64
# Where the largest weight is more units of margin than this, one unit moves no smooth estimate.
SMOOTH_UNITS = 2**40
# An estimate whose total power is unsure by this part gives way to the last method, at any cost.
MISSED_TOTAL = 0.1
# No further method costs less than this.
LEAST_SECONDS = 1e-3
# With abstention and a correlation together, about this many approvals are solved.
MARGIN_NODES = 60
# Most of the error comes from about this many of them, and so they get the further methods.
CAREFUL_NODES = 8
# Where at least this many voters take part, the first estimate is seldom worth improving.
SMOOTH_VOTERS = 30
# Where less than this part of at least so many voters take a side, drawing their ballots is quick.
SPARSE_PART = 0.1
SPARSE_VOTERS = 500


def is_sparse(voters: int, taking_a_side: float) -> bool:
    """Whether a drawn vote costs far less than a pass over the voters."""
    return voters >= SPARSE_VOTERS and taking_a_side < SPARSE_PART


def exact_budget(problem: Problem, asked: str = "auto", approvals: int = 1) -> float:
    """What an exact count may cost at each approval, to be made before anything else is tried."""
    always_exact = FEW_VOTERS if problem.model.abstention else ALWAYS_EXACT_VOTERS
    must_be_exact = asked == "exact" or problem.game.voters <= always_exact
    return MAX_EXACT_SECONDS / approvals if must_be_exact else CHEAP_SECONDS


def refinement_budget(
    tolerance: float, voters: int, *, is_correlated: bool, is_refined: bool
) -> float:
    """A stricter tolerance asks for more work, in proportion."""
    seconds = CORRELATED_REFINEMENT_SECONDS if is_correlated else REFINEMENT_SECONDS
    seconds = CROWD_REFINEMENT_SECONDS if voters >= CROWD_VOTERS else seconds
    seconds = REFINED_SECONDS if is_refined and voters > COUNTABLE_VOTERS else seconds
    return seconds * max(1.0, ROUGH_ERROR / tolerance)


def shared_pass_budget(
    thresholds: int, alone: float, *, must_be_exact: bool, effort: float
) -> float:
    """What one exact count over several thresholds may cost, given the cost of one `alone`."""
    optional = CHEAP_SECONDS if effort == 1 else AFFORDABLE_SECONDS * effort
    each = MAX_EXACT_SECONDS if must_be_exact else optional
    return min(SHARED_PASS_SECONDS + each * thresholds, (CHEAP_SECONDS + alone) * thresholds)


def margin_budget(error: float, voters: int, effort: float) -> float:
    """As `further_budget` where voters may abstain, and each quota pays for itself."""
    if effort > 1:
        return further_budget(error, voters, 1) * effort if error > ERROR_FLOOR else 0.0
    return further_budget(error, voters, 1) * min(1.0, error / MARGIN_ERROR)


def mixture_budget(error: float, voters: int, effort: float) -> float:
    """As `margin_budget`, for all the approvals of correlated votes together."""
    most = AFFORDABLE_SECONDS * CROWD_EFFORT * effort
    return min(CAREFUL_NODES * margin_budget(error, voters, effort), most)


def further_budget(error: float, voters: int, effort: float) -> float:
    """What a further method may cost, after an estimate with this relative error."""
    if error <= GOOD_ERROR / effort:
        return 0.0
    crowd_effort = CROWD_EFFORT * min(1, error / ROUGH_ERROR) if voters >= CROWD_VOTERS else 0
    return AFFORDABLE_SECONDS * max(effort, crowd_effort)
