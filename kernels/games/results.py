"""The arrays that a computation fills, and the one loop that turns power into ratios."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.options import FEW_VOTERS, MONTECARLO
from whalepower.kernels.jit import Floats, Integers, inner_loop, ordered_loop

_LOG10_E = 1 / math.log(10)
# Below this logarithm a float starts to lose digits.
LOG_SMALLEST = -708.0


class Tables(NamedTuple):
    """The results. Those of single voters are (profile, quota, voter), and `share` has no quota.

    `power` is the Banzhaf index over exp(`log_scale`), as `pack` gives it. A job's powers add
    up to its `total_power`.
    """

    share: Floats
    ratio: NDArray[Any]
    ratio_error: NDArray[np.float32]
    power: Floats
    log_scale: Floats
    total_power: Floats
    ratio_mean: Floats
    ratio_variance: Floats
    error: Floats
    method: NDArray[np.uint8]

    @classmethod
    def empty(cls, share: Floats, quotas: int, *, keep_voters: bool, keep_power: bool) -> "Tables":
        """Without `keep_voters` there is no room for `ratio`.

        Without `keep_power` there is none for `power` and `ratio_error`, and `ratio` is float32.
        """
        shape, unwanted = (len(share), quotas, share.shape[1]), (0, 0, 0)
        ratio = np.empty(
            shape if keep_voters else unwanted, np.float64 if keep_power else np.float32
        )
        by_voter = [np.empty(shape if keep_power else unwanted, kind) for kind in ("f4", "f8")]
        by_job = [np.full(shape[:2], np.nan) for _ in range(5)]
        return cls._make([share, ratio, *by_voter, *by_job, np.zeros(shape[:2], np.uint8)])

    @property
    def log10_total_power(self) -> Floats:
        return log10_index(self.total_power, self.log_scale)


def pack(log_power: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Powers (level, group) over each level's largest, their errors, and that one's logarithm.

    A power that is too small for a float stays a (negative) logarithm. The arguments are used up.
    """
    log_scale = np.empty(len(log_power))
    _subtract_largest(log_power, log_scale)
    power, error = np.exp(log_power), np.sqrt(variance, out=variance)
    error *= power
    if (is_tiny := log_power < LOG_SMALLEST).any():
        power[is_tiny] = log_power[is_tiny]
    return power, error, log_scale


@ordered_loop
def _subtract_largest(log_power: Floats, log_scale: Floats) -> None:
    for level in range(len(log_power)):
        # More weight never means less power. Where powers tie, rounding could say otherwise.
        row, most = log_power[level], -math.inf
        for i in range(len(row) - 1, -1, -1):
            most = row[i] = max(most, row[i])
        largest = log_scale[level] = most if most > -math.inf else 0.0
        for i in range(len(row)):
            row[i] -= largest


def banzhaf_index(power: Floats, log_scale: Floats) -> Floats:
    with np.errstate(under="ignore"):
        return _positive(power, np.multiply, np.exp(log_scale))


def log10_index(power: Floats, log_scale: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.asarray(np.log10(power))
        np.multiply(power, _LOG10_E, out=logs, where=power < 0)
        return np.add(logs, log_scale * _LOG10_E, out=logs)


def normalized_index(power: Floats, total_power: Floats) -> Floats:
    with np.errstate(invalid="ignore", under="ignore"):
        return _positive(power, np.divide, total_power)


def _positive(power: Floats, operation: np.ufunc, other: Floats) -> Floats:
    """Working in place spares a second large table, whose memory costs more than its values."""
    values = np.asarray(np.maximum(power, 0.0))
    return operation(values, other, out=values)


class Destination(NamedTuple):
    """Where results go: for each profile its row of the tables, and its voters' groups."""

    rows: Integers
    groups: Integers


class Results(NamedTuple):
    """Packed power and its error (profile, level, group), both over exp(`log_scale`).

    A level is a threshold that stands for one or more quotas. One whose method is `NOT_COMPUTED`
    is not written.
    """

    power: Floats
    error: Floats
    log_scale: Floats
    method: NDArray[np.uint8]


class LevelQuotas(NamedTuple):
    """Level k stands for the quotas at `positions[starts[k] : starts[k + 1]]`."""

    positions: Integers
    starts: Integers

    @classmethod
    def of(cls, levels: list[list[int]]) -> "LevelQuotas":
        positions = np.array([quota for level in levels for quota in level], np.int64)
        return cls(positions, np.cumsum([0, *map(len, levels)]))

    @property
    def firsts(self) -> Integers:
        """The position of each level's first quota."""
        return self.positions[self.starts[:-1]]


def record(tables: Tables, destination: Destination, results: Results, levels: LevelQuotas) -> None:
    """Write each level's results to its quotas, unless those hold results with less error."""
    size = destination.groups.shape[1]
    _record(tables, destination, results, levels, np.empty((5, size)), np.empty(size, np.uint32))


@ordered_loop
def _record(
    tables: Tables,
    destination: Destination,
    results: Results,
    levels: LevelQuotas,
    rows: Floats,
    places: NDArray[np.uint32],
) -> None:
    # `inverses` holds 1 / share, and 0 for a voter without stake.
    inverses, has_weight, power, error, ratio = rows[0], rows[1], rows[2], rows[3], rows[4]
    groups = results.power.shape[2]
    for profile in range(len(destination.rows)):
        row, group_of, holders = destination.rows[profile], destination.groups[profile], 0
        for i in range(len(places)):
            share = tables.share[row, i]
            holders += share > 0
            inverses[i] = 1 / share if share > 0 else 0.0
            has_weight[i] = group_of[i] < groups
            places[i] = min(group_of[i], groups - 1)
        for level in range(len(levels.starts) - 1):
            method, log_scale = results.method[profile, level], results.log_scale[profile, level]
            if not method:
                continue
            by_group, errors_by_group = results.power[profile, level], results.error[profile, level]
            for i in range(len(places)):
                power[i], error[i] = by_group[places[i]], errors_by_group[places[i]]
            total, total_error = _totals(power, error, has_weight)
            # Sampling gives the errors of the shares of power, which include that of the total.
            _divide(power, error, inverses, total, total_error * (method != MONTECARLO), ratio)
            mean, variance, rms_error = _summary(ratio, error, inverses, holders)
            rms_error = rms_error if total else 0.0
            for quota in levels.positions[levels.starts[level] : levels.starts[level + 1]]:
                if method != MONTECARLO and tables.error[row, quota] < rms_error:
                    continue
                tables.ratio_mean[row, quota], tables.ratio_variance[row, quota] = mean, variance
                tables.total_power[row, quota], tables.log_scale[row, quota] = total, log_scale
                tables.error[row, quota], tables.method[row, quota] = rms_error, method
                if len(tables.ratio):
                    _copy(ratio, tables.ratio[row, quota])
                if len(tables.power):
                    _copy(power, tables.power[row, quota])
                    _copy(error, tables.ratio_error[row, quota])


@ordered_loop
def _copy(values: Floats, out: NDArray[Any]) -> None:
    for i in range(len(values)):
        out[i] = values[i]


@inner_loop
def _totals(power: Floats, error: Floats, has_weight: Floats) -> tuple[float, float]:
    """Clear the power and the error of voters without weight, and add up those of the others."""
    total = total_error = 0.0
    for i in range(len(power)):
        power[i] = power[i] if has_weight[i] else 0.0
        error[i] = error[i] if has_weight[i] else 0.0
        total += max(power[i], 0.0)
        total_error += error[i]
    return _total_in_order(power) if len(power) <= FEW_VOTERS else total, total_error


@ordered_loop
def _total_in_order(power: Floats) -> float:
    """A game of few voters gets the same bits, whether it is interpreted or compiled."""
    total = np.float64(0)
    for each in power:
        total += max(each, 0.0)
    return total


@ordered_loop
def _divide(
    power: Floats, error: Floats, inverses: Floats, total: float, total_error: float, ratio: Floats
) -> None:
    """Fill `ratio`, and turn the error of each power into that of its ratio."""
    scale = 1 / total
    for i in range(len(power)):
        inverse = inverses[i] if inverses[i] else np.nan
        ratio[i] = max(power[i], 0.0) / total * inverse
        error[i] = max(error[i] * inverse, total_error * ratio[i]) * scale


@inner_loop
def _summary(
    ratio: Floats, error: Floats, inverses: Floats, holders: int
) -> tuple[float, float, float]:
    """The mean, the variance and the root mean square error of the holders' ratios."""
    mean = squares = variance = 0.0
    for i in range(len(ratio)):
        mean += ratio[i] if inverses[i] else 0.0
        squares += error[i] ** 2 if inverses[i] else 0.0
    mean /= holders
    for i in range(len(ratio)):
        variance += (ratio[i] - mean) ** 2 if inverses[i] else 0.0
    return mean, variance / holders, math.sqrt(squares / holders)
