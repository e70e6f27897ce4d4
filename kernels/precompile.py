"""Fills numba's cache, so that no later call waits: `python -m whalepower.kernels.precompile`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from whalepower.kernels import Options, compute_ratios, swing_counts

_QUOTAS, _STAKES = [0.07, 0.5], np.sqrt(np.arange(2, 1002))


def _compile(method: str, *sizes: int) -> None:
    for voters in sizes:
        for approval in 0.5, 0.1:
            options = Options(method, approval=approval)
            compute_ratios(_STAKES[:voters], _QUOTAS, options, keep_power=method == "fourier")


if __name__ == "__main__":
    # The lattice takes longest to compile, so it has a process of its own.
    with ProcessPoolExecutor(1) as pool:
        lattice = pool.submit(_compile, "lattice", 50, 200, 250)
        for method, voters in ("fourier", 1000), ("montecarlo", 5), ("auto", 5):
            _compile(method, voters)
        swing_counts(np.arange(1, 40), 100)
        lattice.result()
