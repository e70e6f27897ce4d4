"""Fills numba's cache, so that no later call waits: `python -m whalepower.kernels.precompile`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from whalepower.kernels import Options, compute_ratios, swing_counts
from whalepower.kernels.compile_notice import NOTICE
from whalepower.kernels.games.model import VoterModel

_QUOTAS, _STAKES = [0.07, 0.3, 0.5], np.sqrt(np.arange(2, 1002))
# The last of these voters are so small that a tolerance has their swings counted.
_UNEQUAL_STAKES = np.append(_STAKES[:38] ** 3, [1e-6, 1e-7])
_ABSTAINING = VoterModel(0.5, 0.5, abstention=0.5)


def _compile(stakes: np.ndarray, method: str, tolerance: float | None = None) -> None:
    for approval in 0.5, 0.1:
        for keep_power in True, False:
            options = Options(method, model=VoterModel(approval, 1 - approval), tolerance=tolerance)
            compute_ratios(stakes, _QUOTAS, options, keep_power=keep_power)


def _compile_lattice() -> None:
    NOTICE.is_due = False
    for voters in 50, 200, 250:
        _compile(_STAKES[:voters], "lattice")


def _compile_abstention() -> None:
    # Among few equal voters the first estimate is rough, so the scan for revivals follows.
    for stakes, method in (_STAKES, "fourier"), (np.repeat(_STAKES[:2], 3), "fourier"):
        compute_ratios(stakes, _QUOTAS, Options(method, model=_ABSTAINING))
    compute_ratios(_UNEQUAL_STAKES, _QUOTAS, Options("lattice", model=_ABSTAINING))


if __name__ == "__main__":
    # The lattice takes longest to compile, so it has a process of its own.
    with ProcessPoolExecutor(1) as pool:
        lattice = pool.submit(_compile_lattice)
        for method, voters in ("fourier", 1000), ("montecarlo", 5), ("auto", 5):
            _compile(_STAKES[:voters], method)
        compute_ratios(_STAKES, [1e-3, 0.5], Options(model=VoterModel(0.5, 0.5, 0.1)))
        swing_counts(np.arange(1, 40), 100)
        _compile_abstention()
        lattice.result()
    _compile(_UNEQUAL_STAKES, "auto", tolerance=1e-4)
