"""What a profile will cost, known from its size alone. Sweeps plan their blocks by this."""

import math
from typing import Any

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game, Rule
from whalepower.kernels.games.options import Options
from whalepower.kernels.games.rule import exact_weights, shares_and_weights
from whalepower.kernels.games.ties import threshold
from whalepower.kernels.methods.batch import method as batch
from whalepower.kernels.methods.meet_in_the_middle.method import MAX_SUMS
from whalepower.kernels.solver.policy import MAX_SECONDS, Cascade, too_large


def estimate_seconds(voters: int, quotas: Any, options: Options) -> float:
    """One profile of typical real weights on one core, within a factor of about three."""
    count, is_even = len(quotas), options.approval == 0.5
    levels = len(np.unique(np.round(np.minimum(quotas, 1 - quotas), 12))) if is_even else count
    writing = 1e-5 + 4e-9 * voters * count
    if options.method == "montecarlo":
        return 1e-3 + writing + options.samples * (2e-7 + voters * (5e-10 if is_even else 2e-9))
    if options.exponent == 0 and voters > 20:
        return writing + (2e-3 if voters < 1000 else 5e-4 * levels)
    if options.method == "exact" or (options.method == "auto" and voters <= batch.ALWAYS_EXACT):
        sums = 2 ** min(voters / 2, math.log2(MAX_SUMS))
        return writing + 1e-9 * sums * (20 + levels * (7 if is_even else 30))
    return writing + _estimating(voters, levels, options) * (1 if options.tolerance is None else 8)


def _estimating(voters: int, levels: int, options: Options) -> float:
    if batch.covers(voters, options):
        cells = 3200 if voters <= 64 else 2.2 * voters**2
        return 1.2e-11 * voters * cells * (20 + levels) * (1 if options.approval == 0.5 else 3)
    if options.method == "lattice":
        return levels * 2e-9 * voters * min(16 * voters + 4096, 2**15) * (1 + voters / 4e3)
    return levels * (2e-3 + 2e-8 * voters)


def check_size(voters: int, quotas: Any, options: Options, *, stakes: Any = None) -> None:
    """Refuse what would take hours. For `exact` that depends on the `stakes`: give one profile."""
    if options.method == "exact" and stakes is not None:
        profile = np.atleast_2d(stakes)[:1]
        weights = shares_and_weights(profile, options.exponent)[1]
        game, _ = Game.of(exact_weights(profile[0], weights[0], options.exponent))
        nearest = float(quotas[np.argmin(np.abs(quotas - 0.5))])
        least = threshold(nearest, game.total, options.strict)
        with np.errstate(divide="ignore", invalid="ignore"):
            Cascade("exact", is_dry_run=True).solve(
                game, Rule(least, options.approval, 1 - options.approval)
            )
    seconds = estimate_seconds(voters, quotas, options)
    if options.method == "lattice" and options.exponent and seconds > MAX_SECONDS:
        raise too_large("lattice", voters)
    if options.method == "montecarlo" and seconds > MAX_SECONDS:
        raise InputError(
            f"{options.samples:,} samples of {voters:,} voters would take hours: "
            'draw fewer, or use method "auto", which is also far more accurate'
        )
