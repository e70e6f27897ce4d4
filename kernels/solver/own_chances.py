"""All quotas of one profile at once, for independent voters with chances of their own.

Every voter says Yes or else counts as a No, so the quotas are thresholds on one sum, and share
their contours. A job that does not come out accurate is left to the solver of any rule.
"""

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.results import (
    LOG_SMALLEST,
    Destination,
    LevelQuotas,
    Results,
    Tables,
    record,
)
from whalepower.kernels.games.ties import Quotas
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.fourier.own_chances import OwnVoters, solve_own
from whalepower.kernels.solver import policy


def solve_quotas(
    tables: Tables, row: int, game: Game, groups: Integers, quotas: Quotas, chances: Floats
) -> None:
    """`chances` are each voter's of a No and of a Yes, and `groups` are as `Game.of` gives them."""
    order = np.argsort(groups, kind="stable")
    voters = OwnVoters(game, (0, 1), chances[:, order[: game.voters]].copy())
    thresholds = [quotas.threshold(at, game.total) for at in range(len(quotas.values))]
    solutions = enumerate(solve_own(voters, thresholds, 1))
    solved = {
        at: each for at, each in solutions if each and each.variance.max() <= policy.SHARED_ERROR**2
    }
    if not solved:
        return
    logs = np.array([each.log_power for each in solved.values()])
    log_scale = np.nan_to_num(logs.max(axis=1), neginf=0.0)
    power = np.exp(logs := logs - log_scale[:, None])
    error = np.sqrt([each.variance for each in solved.values()]) * power
    np.copyto(power, logs, where=(logs < LOG_SMALLEST) & (logs > -np.inf))
    methods = np.array([[each.method for each in solved.values()]], np.uint8)
    results = Results(power[None], error[None], log_scale[None], methods)
    destination = Destination(np.array([row]), np.argsort(order)[None])
    record(tables, destination, results, LevelQuotas.of([[at] for at in solved]))
