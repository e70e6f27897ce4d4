"""Fills numba's cache, so that no later call waits: `python -m whalepower.kernels.precompile`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from whalepower.kernels import Options, compute_ratios, swing_counts
from whalepower.kernels.compile_notice import NOTICE
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import SHAPLEY_SHUBIK, VoterModel
from whalepower.kernels.methods.fourier.own_chances import OwnVoters, solve_own
from whalepower.kernels.solver.compound.game import CompoundGame, Condition
from whalepower.kernels.solver.compound.sampling import RuleSampler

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


def _compile_own_chances() -> None:
    NOTICE.is_due = False
    game, chances = Game.of(_STAKES)[0], np.full((2, len(_STAKES)), 0.5)
    rule = CompoundGame(0, {0: Condition.over(_STAKES, 0.5, (0, 0))}, chances[0], chances[0])
    with np.errstate(divide="ignore"):
        solve_own(OwnVoters(game, (0, 1), chances), [game.total // 3], 1)
        RuleSampler(rule, VoterModel(0.5, 0.5, 0.1), np.random.default_rng(0)).draw(1)


if __name__ == "__main__":
    # The lattice takes longest to compile, so it has a process of its own.
    with ProcessPoolExecutor(1) as pool:
        lattice, own = pool.submit(_compile_lattice), pool.submit(_compile_own_chances)
        for method, voters in ("fourier", 1000), ("montecarlo", 5), ("auto", 5):
            _compile(_STAKES[:voters], method)
        compute_ratios(_STAKES, [1e-3, 0.5], Options(model=VoterModel(0.5, 0.5, 0.1)))
        swing_counts(np.arange(1, 40), 100)
        _compile_abstention()
        lattice.result()
        own.result()
    _compile(_UNEQUAL_STAKES, "auto", tolerance=1e-4)
    compute_ratios(_UNEQUAL_STAKES, _QUOTAS, Options(model=SHAPLEY_SHUBIK))
