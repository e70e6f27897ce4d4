"""The arrays that a computation fills, and the one loop that turns power into ratios."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled, vectorised

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Tables(NamedTuple):
    """(profile, quota, voter) arrays, empty if unwanted, then (profile, quota) arrays."""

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
    def empty(cls, shape: tuple[int, int, int], ratio_type: type | None, power: bool) -> "Tables":
        unwanted = (0, 0, 0)
        return cls(
            np.empty(shape if ratio_type else unwanted, ratio_type or np.float32),
            *(np.empty(shape if power else unwanted) for _ in range(3)),
            *(np.full(shape[:2], np.nan) for _ in range(4)),
            np.zeros(shape[:2], np.uint8),
        )


class Voters(NamedTuple):
    """Where results go: for each profile its row, and its voters' groups and shares of stake."""

    rows: Integers
    groups: Integers
    shares: Floats


class Results(NamedTuple):
    """Power and its error (profile, level, group), both to be multiplied by exp(`log_scale`).

    A level is a threshold that stands for one or more quotas. Method 0 leaves a job alone.
    `log_power` is given only where `power` may have underflowed.
    """

    power: Floats
    error: Floats
    log_power: Floats
    log_scale: Floats
    method: NDArray[np.uint8]


def quota_runs(levels: list[list[int]]) -> tuple[Integers, Integers]:
    """The quotas of all levels in one array, and where each level's quotas start and stop."""
    quotas = np.array([quota for level in levels for quota in level], np.int64)
    return quotas, np.cumsum([0, *map(len, levels)])


@compiled
def record(
    tables: Tables, voters: Voters, results: Results, quotas: Integers, starts: Integers
) -> None:
    """Write each level's results to its quotas."""
    size, groups = voters.groups.shape[1], results.power.shape[2]
    # Rows by voter: 1 / share, power, error, normalized power, ratio, log10 power.
    rows = np.empty((6, size))
    inverses, power, error, normalized, ratio, logs = (
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
    )
    wants_ratio, wants_power = len(tables.ratio) > 0, len(tables.banzhaf) > 0
    for profile in range(len(voters.rows)):
        row, group_of = voters.rows[profile], voters.groups[profile]
        holders = 0
        for i in range(size):
            holders += group_of[i] < groups
            inverses[i] = 1 / voters.shares[profile, i] if group_of[i] < groups else 0.0
        for level in range(len(starts) - 1):
            if not results.method[profile, level]:
                continue
            for i in range(size):
                group, is_holder = np.uint64(min(group_of[i], groups - 1)), group_of[i] < groups
                power[i] = results.power[profile, level, group] * is_holder
                error[i] = results.error[profile, level, group]
            total, mean, variance, doubt = _ratios(
                power, error, inverses, holders, normalized, ratio
            )
            log_scale = results.log_scale[profile, level]
            if wants_power and len(results.log_power):
                for i in range(size):
                    value = results.log_power[
                        profile, level, np.uint64(min(group_of[i], groups - 1))
                    ]
                    logs[i] = value * _LOG10_E if group_of[i] < groups else -np.inf
            elif wants_power:
                _log10(power, logs)
            scale = math.exp(log_scale) if log_scale else 1.0
            log10_total = math.log10(total) + log_scale * _LOG10_E
            for place in range(starts[level], starts[level + 1]):
                quota = np.uint64(quotas[place])
                tables.ratio_mean[row, quota], tables.ratio_variance[row, quota] = mean, variance
                tables.log10_total_power[row, quota], tables.error[row, quota] = log10_total, doubt
                tables.method[row, quota] = results.method[profile, level]
                if wants_ratio:
                    _copy(ratio, 1.0, tables.ratio, row, quota)
                if wants_power:
                    _copy(power, scale, tables.banzhaf, row, quota)
                    _copy(logs, 1.0, tables.log10_banzhaf, row, quota)
                    _copy(normalized, 1.0, tables.normalized, row, quota)


@compiled
def _copy(values: Floats, scale: float, table: NDArray[Any], row: int, quota: int) -> None:
    for i in range(len(values)):
        table[row, quota, i] = values[i] * scale


@vectorised
def _ratios(
    power: Floats, error: Floats, inverses: Floats, holders: int, normalized: Floats, ratio: Floats
) -> tuple[float, float, float, float]:
    """Total power, then the mean, variance and root mean square error of the holders' ratios."""
    total = 0.0
    for i in range(len(power)):
        total += power[i]
    mean = squares = variance = 0.0
    for i in range(len(power)):
        normalized[i] = power[i] / total
        ratio[i] = normalized[i] * inverses[i]
        mean += ratio[i]
        squares += (error[i] / total * inverses[i]) ** 2
    mean /= holders
    for i in range(len(power)):
        variance += (ratio[i] - mean) ** 2 if inverses[i] else 0.0
        ratio[i] = ratio[i] if inverses[i] else np.nan
    return total, mean, variance / holders, math.sqrt(squares / holders) if total else 0.0


_LOG10_E = 1 / math.log(10)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@vectorised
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
