"""The arrays that a computation fills, and the one loop that turns power into ratios."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, Integers, inner_loop


class Tables(NamedTuple):
    """The results. Those of single voters are (profile, quota, voter), and `share` has no quota."""

    share: Floats
    ratio: NDArray[Any]
    banzhaf: Floats
    log10_banzhaf: Floats
    normalized: Floats
    ratio_mean: Floats
    ratio_variance: Floats
    log10_total_power: Floats
    error: Floats
    method: NDArray[np.uint8]

    @classmethod
    def empty(cls, share: Floats, quotas: int, *, keep_voters: bool, keep_power: bool) -> "Tables":
        """Without `keep_voters` there is no room for `ratio`.

        Without `keep_power` there is none for the three tables of power, and `ratio` is float32.
        """
        shape, unwanted = (len(share), quotas, share.shape[1]), (0, 0, 0)
        ratio = np.empty(
            shape if keep_voters else unwanted, np.float64 if keep_power else np.float32
        )
        by_voter = [np.empty(shape if keep_power else unwanted) for _ in range(3)]
        by_job = [np.full(shape[:2], np.nan) for _ in range(4)]
        return cls._make([share, ratio, *by_voter, *by_job, np.zeros(shape[:2], np.uint8)])


class Destination(NamedTuple):
    """Where results go: for each profile its row of the tables, and its voters' groups."""

    rows: Integers
    groups: Integers


class Results(NamedTuple):
    """Power and its error (profile, level, group), both to be multiplied by exp(`log_scale`).

    A level is a threshold that stands for one or more quotas. One whose method is `NOT_COMPUTED`
    is not written. `log_power` is given only where `power` may have underflowed.
    """

    power: Floats
    error: Floats
    log_scale: Floats
    method: NDArray[np.uint8]
    log_power: Floats = np.empty((0, 0, 0))


class LevelQuotas(NamedTuple):
    """Level k stands for the quotas at `positions[starts[k] : starts[k + 1]]`."""

    positions: Integers
    starts: Integers

    @classmethod
    def of(cls, levels: list[list[int]]) -> "LevelQuotas":
        positions = np.array([quota for level in levels for quota in level], np.int64)
        return cls(positions, np.cumsum([0, *map(len, levels)]))


def record(tables: Tables, destination: Destination, results: Results, levels: LevelQuotas) -> None:
    """Write each level's results to its quotas."""
    size = destination.groups.shape[1]
    _record(tables, destination, results, levels, np.empty((6, size)), np.empty(size, np.uint32))


@inner_loop
def _record(
    tables: Tables,
    destination: Destination,
    results: Results,
    levels: LevelQuotas,
    rows: Floats,
    places: NDArray[np.uint32],
) -> None:
    inverses, power, error = rows[0], rows[1], rows[2]
    normalized, ratio, logs = rows[3], rows[4], rows[5]
    groups, wants_power = results.power.shape[2], len(tables.banzhaf) > 0
    for profile in range(len(destination.rows)):
        row, group_of, holders = destination.rows[profile], destination.groups[profile], 0
        for i in range(len(places)):
            holders += group_of[i] < groups
            inverses[i] = 1 / tables.share[row, i] if group_of[i] < groups else 0.0
            places[i] = min(group_of[i], groups - 1)
        for level in range(len(levels.starts) - 1):
            method, log_scale = results.method[profile, level], results.log_scale[profile, level]
            if not method:
                continue
            _gather(results.power[profile, level], places, power)
            _gather(results.error[profile, level], places, error)
            total, mean, variance, rms_error = _ratios(
                power, error, inverses, holders, normalized, ratio
            )
            if wants_power and len(results.log_power):
                _gather(results.log_power[profile, level], places, logs)
                for i in range(len(logs)):
                    logs[i] = logs[i] * _LOG10_E if inverses[i] else -np.inf
            elif wants_power:
                _log10(power, logs)
            scale = math.exp(log_scale) if log_scale else 1.0
            log10_total = (math.log(total) + log_scale) * _LOG10_E
            for quota in levels.positions[levels.starts[level] : levels.starts[level + 1]]:
                tables.ratio_mean[row, quota], tables.ratio_variance[row, quota] = mean, variance
                tables.log10_total_power[row, quota] = log10_total
                tables.error[row, quota], tables.method[row, quota] = rms_error, method
                if len(tables.ratio):
                    _copy(ratio, 1.0, tables.ratio[row, quota])
                if wants_power:
                    _copy(power, scale, tables.banzhaf[row, quota])
                    _copy(logs, 1.0, tables.log10_banzhaf[row, quota])
                    _copy(normalized, 1.0, tables.normalized[row, quota])


@inner_loop
def _gather(values: Floats, places: NDArray[np.uint32], out: Floats) -> None:
    for i in range(len(places)):
        out[i] = values[places[i]]


@inner_loop
def _copy(values: Floats, scale: float, out: NDArray[Any]) -> None:
    for i in range(len(values)):
        out[i] = values[i] * scale


@inner_loop
def _ratios(
    power: Floats, error: Floats, inverses: Floats, holders: int, normalized: Floats, ratio: Floats
) -> tuple[float, float, float, float]:
    """Total power, then the mean, variance and root mean square error of the holders' ratios.

    `inverses` holds 1 / share, and 0 for a voter without stake.
    """
    total = 0.0
    for i in range(len(power)):
        power[i] = power[i] if inverses[i] else 0.0
        total += power[i]
    mean = squares = variance = 0.0
    for i in range(len(power)):
        normalized[i] = power[i] / total
        ratio[i] = normalized[i] * inverses[i]
        mean += ratio[i]
    mean, scale = mean / holders, 1 / total
    for i in range(len(power)):
        squares += (error[i] * inverses[i] * scale) ** 2
        variance += (ratio[i] - mean) ** 2 if inverses[i] else 0.0
        ratio[i] = ratio[i] if inverses[i] else np.nan
    return total, mean, variance / holders, math.sqrt(squares / holders) if total else 0.0


_LOG10_E = 1 / math.log(10)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inner_loop
def _log10(values: Floats, logs: Floats) -> None:
    """The C library's logarithm does not vectorise, and would cost more than the lattice does."""
    for i in range(len(values)):
        # Scaling lifts subnormal values; then x = 2^e m with m near 1, and log m = 2 atanh(s).
        bits = np.float64(values[i] * 2.0**64).view(np.int64)
        biased = np.int64(np.uint64(bits - _ROOT_HALF_BITS + (1023 << 52)) >> np.uint64(52))
        mantissa = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
        exponent = float(np.int32(biased - 1087))
        s = (mantissa - 1) / (mantissa + 1)
        series = 0.0
        for term in range(9, -1, -1):
            series = series * (s * s) + 2 / (2 * term + 1)
        value = (exponent * math.log(2) + s * series) * _LOG10_E
        logs[i] = value if values[i] > 0 else -np.inf
