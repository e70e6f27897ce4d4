"""What a request will cost: the solver's own choices, priced by the methods and not carried out.

Sweeps plan their blocks by this, and requests that would take hours are refused by it.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, Options
from whalepower.kernels.games.ties import Quotas
from whalepower.kernels.jit import Floats
from whalepower.kernels.methods.batch.levels import TIGHT_CAP
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.correlated import solver_for
from whalepower.kernels.solver.jobs import problems_of
from whalepower.kernels.solver.offers import batch_methods, margin_seconds, too_large

# What the tables cost for a profile, and for each of its (quota, voter) values.
_PROFILE_SECONDS = 1e-5
_VALUE_SECONDS = 4e-9
# What it costs to pose one threshold in Python, to choose its method and to record its solution.
_THRESHOLD_SECONDS = 1e-4
# A request is priced on a sample of at most this many thresholds and distinct stakes.
_PRICED_LEVELS = 64
_PRICED_STAKES = 4096
# A tight cap makes many weights equal, and the batch leaves much of such games to the solver. The
# table gives the measured slowdown for each size, by its largest number of voters.
_TIGHT_CAP_FACTORS = {ALWAYS_EXACT_VOTERS: 15, 64: 100, 200: 20}


def _dry_run(game: Game, quotas: Floats, options: Options) -> float:
    asked, positions = Quotas(quotas, options.strict), np.arange(len(quotas))
    problems = problems_of(game, asked, options.model, positions)
    if options.model.abstention:
        return sum(margin_seconds(each, options.method) for each in problems)
    solver = replace(solver_for(options), is_dry_run=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        list(solver.solve_all(problems))
    return solver.seconds_spent + _THRESHOLD_SECONDS * len(problems)


@lru_cache(maxsize=16)
def _typical_game(voters: int, exponent: float) -> Game:
    """Its stakes are evenly spaced quantiles of the exponential distribution."""
    copies = math.ceil(voters / _PRICED_STAKES)
    ranks = np.arange(math.ceil(voters / copies)) + 0.5
    stakes = np.log(len(ranks) / ranks)
    game, _ = Game.of(np.ceil((stakes / stakes[0]) ** exponent * 2**52).astype(np.int64).clip(1))
    return Game(game.whole_weights, game.counts * copies)


def estimate_seconds(voters: int, quotas: Any, options: Options) -> float:
    """One profile of typical real weights on one core, within a factor of about three."""
    # At approval one half, a quota and its mirror image are one problem.
    is_symmetric = options.model.yes == 0.5 and not options.model.abstention
    folded = np.minimum(quotas, 1 - quotas) if is_symmetric else quotas
    levels = np.unique(np.round(folded, 12))
    if methods := batch_methods(voters, options):
        seconds = methods[0].seconds(voters, len(levels), options)
    else:
        step = math.ceil(len(levels) / _PRICED_LEVELS)
        priced = levels[step // 2 :: step]
        try:
            each = _dry_run(_typical_game(voters, options.reform.exponent), priced, options) / len(
                priced
            )
        except InputError:
            # The typical game is too large to count, but the real stakes may be simpler.
            each = policy.MAX_EXACT_SECONDS
        seconds = each * len(levels)
    is_estimate = options.method not in ("exact", "montecarlo") and voters > ALWAYS_EXACT_VOTERS
    effort = min(policy.REFINEMENTS) if is_estimate and options.tolerance else 1
    if options.method == "auto" and options.reform.cap < min(1, TIGHT_CAP / voters):
        seconds *= next((each for most, each in _TIGHT_CAP_FACTORS.items() if voters <= most), 1)
    return _PROFILE_SECONDS + _VALUE_SECONDS * voters * len(quotas) + seconds * effort


def check_size(voters: int, quotas: Any, options: Options, *, stakes: Any = None) -> None:
    """Refuse what would take hours. For `exact` that depends on the `stakes`: give one profile."""
    if options.method == "exact" and stakes is not None:
        reform, profile = options.reform, np.atleast_2d(stakes)[:1]
        game, _ = reform.game(profile[0], reform.shares_and_weights(profile)[1][0])
        _dry_run(game, quotas[[np.argmin(np.abs(quotas - 0.5))]], options)
    if options.method not in ("lattice", "montecarlo"):
        return
    if estimate_seconds(voters, quotas, options) > policy.MAX_REQUEST_SECONDS:
        if options.method == "lattice":
            raise too_large("lattice", voters)
        raise InputError(
            f"{options.draws:,} samples of {voters:,} voters would take hours: "
            'draw fewer, or use method "auto", which is also far more accurate'
        )
