"""What a user may choose about a job, beside its stakes and its quota."""

import math
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.model import COIN_TOSS, VoterModel
from whalepower.kernels.games.reform import Reform

# The methods that a user can name, and their codes in the same order. Stores hold the codes.
METHODS = ("exact", "lattice", "fourier", "montecarlo")
NOT_COMPUTED, EXACT, LATTICE, FOURIER, MONTECARLO = range(5)
# Method "auto" promises exact results up to this many voters.
ALWAYS_EXACT_VOTERS = 32
# A game of up to this many voters is always counted by meeting in the middle, even uncompiled.
FEW_VOTERS = 20
# A job with a larger error is rough: without a tolerance, the user is warned of it.
ROUGH_ERROR = 0.01
# The error of a smaller ratio may have underflowed, since errors are kept in single precision.
LEAST_RATIO_WITH_ERROR = 1e-25
# The true error may be this many times the stated one, so jobs are refined that much further.
TOLERANCE_MARGIN = 3
# What the paper's Algorithm 1 draws, unless it is told otherwise.
DEFAULT_SAMPLES = 15_000


@dataclass(frozen=True)
class Options:
    """All that the kernels need beside the stakes and the quotas. It checks how to compute."""

    method: str = "auto"
    _: KW_ONLY
    tolerance: float | None = None
    samples: int | None = None
    model: VoterModel = COIN_TOSS
    reform: Reform = field(default_factory=Reform)
    strict: bool = False

    def __post_init__(self) -> None:
        if self.method not in ("auto", *METHODS):
            raise InputError(f"unknown method {self.method!r}: use auto, {', '.join(METHODS)}")
        if self.tolerance is not None and not (is_finite(self.tolerance) and self.tolerance > 0):
            raise InputError(
                f"tolerance must be a number above 0, not {self.tolerance!r}; "
                'for no error at all use method "exact"'
            )
        samples = self.samples
        if samples is not None and not (is_finite(samples) and samples == int(samples) >= 1):
            raise InputError(f"samples must be a whole number, 1 or more, not {samples!r}")
        object.__setattr__(self, "samples", samples and int(samples))

    @property
    def draws(self) -> int:
        """How many coalitions Algorithm 1 draws."""
        return self.samples or DEFAULT_SAMPLES

    @property
    def target_error(self) -> float:
        """A job with a larger error is refined."""
        return self.tolerance / TOLERANCE_MARGIN if self.tolerance else math.inf

    def reported_code(self, used: int) -> int:
        """A job reports the method that was asked for, and under "auto" the one that was used."""
        return used if self.method == "auto" else METHODS.index(self.method) + 1


def count_misses(errors: np.ndarray, tolerance: float | None) -> int:
    """The jobs that miss the tolerance, or without one the rough jobs. An error of NaN counts."""
    return int(np.count_nonzero(~(errors <= (tolerance or ROUGH_ERROR))))


def describe_rough_jobs(rough: int, jobs: int, method: str) -> str:
    """The warning for a call or a sweep that has no tolerance."""
    remedy = f"set tolerance={ROUGH_ERROR:g} to refine them"
    if method == "montecarlo":
        remedy = f'use method "auto" with tolerance={ROUGH_ERROR:g}, or draw more samples'
    return (
        f"{rough:,} of {jobs:,} jobs are rough, with an error above {ROUGH_ERROR:g}, which the "
        f"variable `error` shows; {remedy}"
    )


def is_whole(value: object) -> bool:
    """Whether this is an integer of Python or NumPy, and not a truth value."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_finite(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
