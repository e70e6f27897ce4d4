"""How large the tilted score's characteristic function is, at frequencies that are not summed.

One voter's squared modulus is 1 - 4 sum(p p' sin^2(d t / 2)), over the three pairs of ways to vote,
whose scores differ by d. Among unrelated weights each sine soon averages one half, which gives the
background. Near-equal stakes and round lots rise above it, in side lobes. Both say what an
estimate misses. So does the chance that all heavier voters abstain, which lies on the threshold.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.jit import Floats, compiled, inner_loop
from whalepower.kernels.methods.abstention.tilt import (
    LIGHT_TILT,
    Bins,
    Scoring,
    bins_of,
    log_atoms,
    tilted,
)
from whalepower.kernels.methods.fourier.frequencies import least_sine
from whalepower.kernels.methods.round_lots import MAX_LOTS, SAMPLES, lots_in

# Weights within a factor of two are near-equal if their mean cosine at that weight is above this.
# Less coherent ones keep the rest of the background's decay.
COHERENT = 0.3
# A weight is a lot if more than this many voters have it, who are also more than this part of all
# who are no heavier.
_FEW_EQUALS = 4
_EQUAL_PART = 0.1
# Lots that differ by less than this part are one lot.
_SAME_LOT = 1e-9
# A squared modulus below exp(-60) adds nothing to an error.
_NEGLIGIBLE_DECAY = 60.0
# A lot has side lobes at its first few harmonics, and at higher ones, up to a limit, if the quota
# makes them nearly whole.
_HARMONICS = 4
_MAX_HARMONIC = 1e7
# Side lobes are summed by octave of frequency. The last octave stands for all that are higher.
_OCTAVES = 64
# A larger phase could overflow when it is squared.
_MAX_PHASE = 1e100


class VoterSummary(NamedTuple):
    """A game's groups, their bins, and the lots whose multiples many of the weights lie near.

    A large group of equal voters has side lobes without end, so it adds only a limited decay.
    """

    weights: Floats
    counts: Floats
    decay_limits: Floats
    bins: Bins
    lots: Floats


@lru_cache(maxsize=2)
def summary_of(game: Game) -> VoterSummary:
    sampled, counts = game.groups_at(SAMPLES), game.counts.astype(np.float64)
    samples = game.weights[sampled]
    lots = [lot for sample in samples.tolist() for lot in lots_in(tuple(sample), 1.0, 0.0)[:1]]
    lots += [_centre(game.weights, counts, each) for each in np.unique(samples).tolist()]
    from_there_on = game.voters - game.first_voters[sampled]
    lots += samples[counts[sampled] > np.maximum(_FEW_EQUALS, _EQUAL_PART * from_there_on)].tolist()
    lots += [1 / game.largest] * (game.largest < MAX_LOTS)
    ascending = np.array(sorted(filter(None, lots)))
    is_new = np.diff(ascending, prepend=0.0) > _SAME_LOT * ascending
    limits = np.where(counts > _FEW_EQUALS, log_atoms(counts), np.inf)
    return VoterSummary(game.weights, counts, limits, bins_of(game), ascending[is_new])


@compiled
def _centre(weights: Floats, counts: Floats, weight: float) -> float:
    """The mean of the weights around this one, if they are near-equal. Else 0."""
    voters = cosines = near = total = 0.0
    for i in range(len(weights)):
        if weight / 2 < weights[i] < 2 * weight:
            cosine = 1 - 2 * least_sine(weights[i] / weight) ** 2
            voters, cosines = voters + counts[i], cosines + counts[i] * cosine
            if cosine > 0 and weights[i] < 1.5 * weight:
                near, total = near + counts[i], total + counts[i] * weights[i]
    return total / near if voters > 1 and cosines > COHERENT * voters else 0.0


@compiled
def tilted_chances(bins: Bins, scoring: Scoring, rate: float) -> Floats:
    """Rows for each bin's chances of no, abstain and yes."""
    chances = np.empty((3, len(bins.weights)))
    no, abstain, yes = scoring.no, scoring.abstain, scoring.yes
    for k in range(len(bins.weights) - 1, -1, -1):
        if rate * bins.weights[k] >= LIGHT_TILT:
            no, abstain, yes, _ = tilted(scoring, rate * bins.weights[k])
        chances[0, k], chances[1, k], chances[2, k] = no, abstain, yes
    return chances


@inner_loop
def background(bins: Bins, scoring: Scoring, chances: Floats, t: float) -> tuple[float, float]:
    """Minus the logarithms of the mean squared modulus, and of the part that is all abstentions."""
    weights, counts, limits = bins.weights, bins.counts, bins.log_atoms
    no, abstain, yes = chances[0], chances[1], chances[2]
    decay = abstaining = 0.0
    for k in range(len(weights)):
        # 2 sin^2(x / 2) is about x^2 / 2 at first, and then 1 on average.
        whole = min(weights[k] * t, _MAX_PHASE) ** 2 / 2
        down = no[k] * min(whole * scoring.quota**2, 1.0)
        up = yes[k] * min(whole * scoring.complement**2, 1.0)
        loss = 2 * (abstain[k] * (down + up) + no[k] * yes[k] * min(whole, 1.0))
        own = counts[k] * _minus_log_rest(loss)
        decay += min(own, limits[k]) if whole > math.pi**2 / 2 else own
        abstaining += counts[k] * _minus_log_rest(down + up)
    return decay, abstaining


@inner_loop
def _minus_log_rest(x: float) -> float:
    """A little less than -log(1 - x). Unlike `math.log`, this vectorises."""
    return x * (1 + x * (1 / 2 + x * (1 / 3 + x / 4)))


@compiled
def side_lobes(voters: VoterSummary, scoring: Scoring, chances: Floats, resolved: float) -> Floats:
    """For each octave of frequencies above `resolved`, about the sum of its side lobes' moduli."""
    sizes, highest = np.zeros(_OCTAVES), math.pi / scoring.unit * (1 + _SAME_LOT)
    for lot in voters.lots:
        for harmonic in _harmonics(scoring):
            first = 2 * math.pi * harmonic / lot
            multiple = np.floor(resolved / first) + 1
            # Each multiple that is tried stands for all those up to twice as high.
            while first * multiple <= highest and multiple < _MAX_HARMONIC:
                decay, usual = _decay(voters, scoring, chances, first * multiple), _NEGLIGIBLE_DECAY
                if decay < usual:
                    usual = background(voters.bins, scoring, chances, first * multiple)[0]
                if decay >= usual:
                    break
                octave = int(min(math.log2(first * multiple / resolved), _OCTAVES - 1))
                excess = math.exp(-decay / 2) - math.exp(-usual / 2)
                sizes[octave] = max(sizes[octave], _HARMONICS * multiple * excess)
                multiple *= 2
    return sizes


@compiled
def _harmonics(scoring: Scoring) -> list[float]:
    """The larger ones are the denominators of the quota's continued fraction."""
    harmonics = [1 / scoring.quota, 1 / scoring.complement]
    for whole in range(1, _HARMONICS + 1):
        harmonics.append(float(whole))
    previous, denominator, rest = 0.0, 1.0, scoring.quota
    while rest * _MAX_HARMONIC > denominator:
        term = np.floor(1 / rest + 1 / _MAX_HARMONIC)
        previous, denominator, rest = denominator, term * denominator + previous, 1 / rest - term
        if denominator > _HARMONICS:
            harmonics.append(denominator)
    return harmonics


@inner_loop
def _decay(voters: VoterSummary, scoring: Scoring, chances: Floats, t: float) -> float:
    """At most minus the logarithm of the squared modulus. Stops once that is negligible."""
    (weights, counts, limits), starts = voters[:3], voters.bins.starts
    decay, turns = 0.0, t / (2 * math.pi)
    # The light voters come first, since a tilt leaves their votes uncertain.
    for k in range(len(starts) - 2, -1, -1):
        no, abstain, yes = chances[0, k], chances[1, k], chances[2, k]
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            whole = weights[i] * turns
            loss = no * yes * least_sine(whole) ** 2
            loss += abstain * no * least_sine(whole * scoring.quota) ** 2
            loss += abstain * yes * least_sine(whole * scoring.complement) ** 2
            decay += min(counts[i] * _minus_log_rest(4 * loss), limits[i])
        if decay > _NEGLIGIBLE_DECAY:
            break
    return decay
