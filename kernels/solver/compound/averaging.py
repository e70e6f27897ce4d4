"""A rule's power under correlated votes: the mean of that under independent ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from whalepower.kernels.games.appeal import scattered
from whalepower.kernels.games.model import SHAPLEY_SHUBIK, VoterModel
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.jit import Floats
from whalepower.kernels.solver.compound.blocks import RuleBlocks
from whalepower.kernels.solver.compound.game import CompoundGame, TooLarge
from whalepower.kernels.solver.quadrature.mixture import LogChances, over_approvals, over_grid

# Correlated votes are integrated without error for up to this many voters.
_MOST_EXACTLY_INTEGRATED = 2048
# An appeal is integrated without error if that takes no more (node, voter) pairs than this.
_MOST_PAIRS = 2**22
# It is integrated out to each of these radii, until the rim brings only this part of any power.
_RADII = 8, 16, 32
_NEGLIGIBLE_RIM = 1e-7
# Several factors are otherwise taken at so many copies of so many points, up to a limit on pairs.
_COPIES = 8
_POINTS = 34
_MOST_SCATTERED_PAIRS = 2**22
# So few copies may agree by luck, so their standard error is raised by this factor.
_CAUTION = 1.5


def mean_power(
    blocks: RuleBlocks, game: CompoundGame, model: VoterModel, effort: float, *, must_be_exact: bool
) -> tuple[LogChances, bool]:
    """That of the blocks' kinds; and whether the mean adds no error to that of the blocks."""

    def solve(models: list[VoterModel]) -> list[LogChances]:
        yes, no = np.array([each[:2] for each in models]).T
        found = blocks.solve(partial(game.sides, yes=yes, no=no), len(models))
        return list(zip(*found, strict=True))

    if game.appeal:
        return _over_factors(blocks, game, effort, must_be_exact=must_be_exact)
    if not model.correlation:
        return solve([model])[0], True
    if blocks.method == EXACT:
        # A large body knows its method only once it has been solved.
        solve([model])
    is_exact = blocks.method == EXACT and blocks.voters <= _MOST_EXACTLY_INTEGRATED
    if must_be_exact and not is_exact:
        raise TooLarge
    return over_approvals(solve, model, blocks.voters, must_be_exact=is_exact), is_exact


def _over_factors(
    blocks: RuleBlocks, game: CompoundGame, effort: float, *, must_be_exact: bool
) -> tuple[LogChances, bool]:
    from scipy.special import ndtri

    appeal = game.appeal
    assert appeal is not None

    def solve(factors: Floats) -> LogChances:
        return blocks.solve(partial(appeal.sides, factors=factors), len(factors))

    def at_quantiles(models: list[VoterModel]) -> list[LogChances]:
        factors = [ndtri(each.yes) if each.yes < each.no else -ndtri(each.no) for each in models]
        return list(zip(*solve(np.array(factors)[:, None]), strict=True))

    found = None
    for radius in _RADII if blocks.method == EXACT else ():
        if not (nodes := appeal.nodes(radius, _MOST_PAIRS / blocks.voters)):
            break
        terms = solve(nodes[0])[0] + nodes[1][:, None]
        mean, is_rim = np.logaddexp.reduce(terms), np.linalg.norm(nodes[0], axis=1) > radius - 1
        found = mean, np.nan_to_num(np.exp(np.logaddexp.reduce(terms[is_rim]) - mean))
        if found[1].max() < _NEGLIGIBLE_RIM:
            return (mean, np.zeros(len(mean))), True
    if found and not must_be_exact:
        return found, False
    if must_be_exact:
        raise TooLarge
    if appeal.slopes.shape[1] > 1:
        if _COPIES * _POINTS * effort * blocks.voters > _MOST_SCATTERED_PAIRS:
            raise TooLarge
        return _over_lattices(solve, game.direction(), int(_POINTS * effort)), False
    # One factor's quantile is uniform. Steeper slopes make peaks as narrow as more voters do.
    voters = blocks.voters * max(1.0, float(np.mean(appeal.slopes**2)))
    return over_grid(at_quantiles, SHAPLEY_SHUBIK, int(voters)), False


def _over_lattices(
    solve: Callable[[Floats], LogChances], direction: Floats, points: int
) -> LogChances:
    """A first lattice finds where votes are close. The scatter of the others gives the error."""
    factors, log_weights = (each[0] for each in scattered(direction, 0, 1, _POINTS, 1))
    parts = np.logaddexp.reduce(solve(factors)[0], axis=1) + log_weights
    parts = np.nan_to_num(np.exp(parts - parts.max()), nan=1.0)
    along = factors @ direction / (np.linalg.norm(direction) or 1)
    middle = np.average(along, weights=parts)
    width = np.sqrt(np.average((along - middle) ** 2, weights=parts) + (4 / _POINTS) ** 2)
    copies = []
    for factors, log_weights in zip(
        *scattered(direction, middle, width, points, _COPIES), strict=True
    ):
        logs, errors = solve(factors)
        terms = np.array([logs, logs + np.log(errors)]) + log_weights[:, None]
        copies.append(np.logaddexp.reduce(terms, axis=1))
    mean, log_error = np.logaddexp.reduce(copies) - np.log(_COPIES)
    scatter = np.exp(np.array(copies)[:, 0] - mean).std(axis=0, ddof=1) / np.sqrt(_COPIES)
    return mean, np.nan_to_num(_CAUTION * scatter + np.exp(log_error - mean))
