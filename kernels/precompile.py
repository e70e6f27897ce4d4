"""Fills numba's cache, so that no later call waits: `python -m whalepower.kernels.precompile`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from whalepower.kernels import Options, compute_ratios, swing_counts

_QUOTAS = np.array([0.07, 0.5])
_STAKES = np.sqrt(np.arange(2, 1002))


def _lattice() -> None:
    for voters in 50, 200, 250:
        for approval in 0.5, 0.1:
            compute_ratios(_STAKES[:voters], _QUOTAS, Options("lattice", approval=approval))


def _others() -> None:
    for method in "fourier", "montecarlo":
        compute_ratios(_STAKES, _QUOTAS, Options(method), keep_power=True)
    swing_counts(np.arange(1, 40), 100)
    for approval in 0.5, 0.1:
        compute_ratios(_STAKES[:5], _QUOTAS, Options(approval=approval))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(_lattice), pool.submit(_others)]:
            job.result()
