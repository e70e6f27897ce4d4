"""Random profiles, each from a stream of its own.

A stream is a SplitMix64 generator whose state starts at a hash of (seed, label, profile index).
Starting one costs nanoseconds, where a NumPy generator costs as much as a fifth of the kernel,
and NumPy does not promise the same draws from one release to the next.
"""

import hashlib

import numpy as np

from whalepower.kernels.jit import compiled
from whalepower.kernels.splitmix import INCREMENT, mix

# Stakes much further below the largest would pass the range of floats.
_LOG_FLOOR = float(np.log(1e-280))


def profile_streams(seed: int, label: str, start: int, stop: int) -> np.ndarray:
    """The first state of the streams of profiles `start` to `stop`."""
    key = int.from_bytes(hashlib.sha256(f"{seed} {label}".encode()).digest()[:8], "little")
    return mix(np.uint64(key) + np.arange(start, stop, dtype=np.uint64) * INCREMENT)


@compiled
def _uniform(state: np.ndarray) -> tuple[np.ndarray, float]:
    """The next state, and a draw strictly between 0 and 1."""
    state = state + INCREMENT
    return state, ((mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def _normal(state: np.ndarray) -> tuple[np.ndarray, float]:
    """Marsaglia's polar method."""
    while True:
        state, x = _uniform(state)
        state, y = _uniform(state)
        x, y = 2 * x - 1, 2 * y - 1
        radius = x * x + y * y
        if radius < 1:
            return state, x * np.sqrt(-2 * np.log(radius) / radius)


@compiled
def _gamma(state: np.ndarray, alpha: float) -> tuple[np.ndarray, float]:
    """Marsaglia and Tsang's method, for alpha >= 1, without its constant factor alpha - 1/3."""
    d = alpha - 1 / 3
    c = 1 / (3 * np.sqrt(d))
    while True:
        state, x = _normal(state)
        state, u = _uniform(state)
        v = (1 + c * x) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or np.log(u) < x * x / 2 + d * (1 - v + np.log(v))):
            return state, v


@compiled
def gamma_stakes(streams: np.ndarray, alpha: float, n: int) -> np.ndarray:
    """(profile, voter) Gamma(alpha) stakes, each profile on a scale of its own."""
    stakes = np.empty((len(streams), n))
    logs = np.empty(n)
    for profile, state in enumerate(streams):
        row = stakes[profile]
        for voter in range(n):
            state, row[voter] = _gamma(state, alpha if alpha >= 1 else alpha + 1)
        if alpha >= 1:
            continue
        # Gamma(alpha) is Gamma(alpha + 1) U^(1/alpha). Scaled by the largest U, some stake is left.
        for voter in range(n):
            state, u = _uniform(state)
            logs[voter] = np.log(u)
        largest = logs.max()
        for voter in range(n):
            row[voter] *= np.exp(max((logs[voter] - largest) / alpha, _LOG_FLOOR))
    return stakes


@compiled
def lognormal_stakes(streams: np.ndarray, sigma: float, n: int) -> np.ndarray:
    """(profile, voter) lognormal stakes, each over the largest of its profile."""
    stakes = np.empty((len(streams), n))
    for profile, state in enumerate(streams):
        row = stakes[profile]
        for voter in range(n):
            state, row[voter] = _normal(state)
        row[:] = np.exp(np.maximum((row - row.max()) * sigma, _LOG_FLOOR))
    return stakes


@compiled
def pareto_stakes(streams: np.ndarray, shape: float, n: int) -> np.ndarray:
    """(profile, voter) Pareto stakes U^(-1/shape), each over the largest of its profile."""
    stakes = np.empty((len(streams), n))
    for profile, state in enumerate(streams):
        row = stakes[profile]
        for voter in range(n):
            state, row[voter] = _uniform(state)
        row[:] = np.exp(np.maximum(np.log(row.min() / row) / shape, _LOG_FLOOR))
    return stakes


@compiled
def choose_voters(streams: np.ndarray, electorate: int, n: int) -> np.ndarray:
    """(profile, voter) distinct positions below `electorate`, by Floyd's algorithm."""
    chosen = np.empty((len(streams), n), np.int64)
    taken = np.zeros(electorate, np.bool_)
    for profile, state in enumerate(streams):
        for voter, last in enumerate(range(electorate - n, electorate)):
            state, u = _uniform(state)
            pick = min(int(u * (last + 1)), last)
            chosen[profile, voter] = last if taken[pick] else pick
            taken[chosen[profile, voter]] = True
        for position in chosen[profile]:
            taken[position] = False
    return chosen
