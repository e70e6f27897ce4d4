"""Fills numba's cache, so that no later call waits: `python -m whalepower.kernels.precompile`."""

import numpy as np

from whalepower.kernels import Options, pivots, solving
from whalepower.kernels.tables import Tables


def precompile() -> None:
    quotas, stakes = np.array([0.07, 0.5]), np.sqrt(np.arange(2, 1002))
    for voters in 5, 50, 200, 1000:
        for approval in 0.5, 0.1:
            solving.compute_ratios(stakes[:voters], quotas, Options(approval=approval))
    for method in "lattice", "montecarlo":
        tables = Tables.empty((1, 2, 250), np.float64, power=True)
        solving.fill(tables, stakes[None, :250], quotas, Options(method))
    solving.compute_ratios(np.arange(1, 40), quotas, Options(approval=0.1))
    pivots.pivot_counts(np.arange(1, 40), 100)


if __name__ == "__main__":
    precompile()
