"""What a user may choose about a job, beside its stakes and its quota."""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from numbers import Integral, Real

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_quotas, outside_unit_interval
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.reform import Reform

# The methods that a user can name, and their codes in the same order. Stores hold the codes.
METHODS = ("exact", "lattice", "fourier", "montecarlo")
NOT_COMPUTED, EXACT, LATTICE, FOURIER, MONTECARLO = range(5)
# Results are labelled with these options only where they are given.
OPTIONAL_AXES = ("correlation", "abstention", "cap", "minimum")
# Method "auto" promises exact results up to this many voters.
ALWAYS_EXACT_VOTERS = 32
# A game of up to this many voters is always counted by meeting in the middle, even uncompiled.
FEW_VOTERS = 20
# A job with a larger error is rough: without a tolerance, the user is warned of it.
ROUGH_ERROR = 0.01
# The true error may be this many times the stated one, so jobs are refined that much further.
TOLERANCE_MARGIN = 3
# Floats cannot resolve the Beta distribution of a smaller correlation. It is taken as 0, which it
# is to rounding while both votes have at least that chance.
_LEAST_CORRELATION, _LEAST_CHANCE = 1e-24, 1e-9


@dataclass(frozen=True)
class Options:
    """The options of ``banzhaf``, checked.

    `disapproval` is 1 - approval, for a caller who knows more of its digits than that gives.
    """

    method: str = "auto"
    _: KW_ONLY
    exponent: float = 1.0
    approval: float = 0.5
    correlation: float = 0.0
    abstention: float = 0.0
    cap: float | None = None
    minimum: float | Fraction | None = None
    strict: bool = False
    tolerance: float | None = None
    samples: int = 15_000
    disapproval: float | None = None

    def __post_init__(self) -> None:
        if self.method not in ("auto", *METHODS):
            raise InputError(f"unknown method {self.method!r}: use auto, {', '.join(METHODS)}")
        if not is_finite(self.exponent) or self.exponent < 0:
            raise InputError(
                f"exponent must be one number, 0 or more, not {self.exponent!r}: "
                "1 is linear, 0.5 the square root, 0 one voter one vote"
            )
        if is_finite(self.approval) and not 0 <= self.approval <= 1:
            raise InputError(outside_unit_interval("approval", self.approval))
        if not is_finite(self.approval) or self.approval in (0, 1):
            raise InputError(
                f"approval must be one number above 0 and below 1, not {self.approval!r}: "
                "it is the chance that each other voter says yes"
            )
        if not (is_finite(self.correlation) and 0 <= self.correlation < 1):
            raise InputError(
                f"correlation must be one number, at least 0 and below 1, not "
                f"{self.correlation!r}: 0 is independent votes, and at 1 all would vote alike"
            )
        if 0 < self.correlation < _LEAST_CORRELATION:
            if min(self.approval, 1 - self.approval) < _LEAST_CHANCE:
                raise InputError(
                    f"at approval {self.approval!r}, a correlation of {self.correlation!r} is too "
                    f"small to compute with: give 0, or at least {_LEAST_CORRELATION:g}"
                )
            object.__setattr__(self, "correlation", 0.0)
        self._check_abstention()
        self._check_cap_and_minimum()
        if not isinstance(self.strict, bool | np.bool_):
            raise InputError(f"strict must be true or false, not {self.strict!r}")
        if self.tolerance is not None and not (is_finite(self.tolerance) and self.tolerance > 0):
            raise InputError(
                f"tolerance must be a number above 0, not {self.tolerance!r}; "
                'for no error at all use method "exact"'
            )
        if not (is_finite(self.samples) and self.samples == int(self.samples) >= 1):
            raise InputError(f"samples must be a whole number, 1 or more, not {self.samples!r}")
        for name in "exponent", "approval", "correlation", "abstention":
            object.__setattr__(self, name, float(getattr(self, name)))
        object.__setattr__(self, "samples", int(self.samples))

    def _check_abstention(self) -> None:
        if is_finite(self.abstention) and self.abstention > 1:
            raise InputError(outside_unit_interval("abstention", self.abstention))
        if not (is_finite(self.abstention) and 0 <= self.abstention < 1):
            raise InputError(
                f"abstention must be one number, at least 0 and below 1, not {self.abstention!r}: "
                "it is the chance that each other voter abstains"
            )

    def _check_cap_and_minimum(self) -> None:
        if self.cap is not None:
            if not (is_finite(self.cap) and 0 < self.cap <= 1):
                raise InputError(
                    f"cap must be one share, above 0 and at most 1, not {self.cap!r}: "
                    "for 2% write 0.02"
                )
            object.__setattr__(self, "cap", float(as_quotas(self.cap)[0]))
        if self.minimum is not None and not (is_finite(self.minimum) and self.minimum >= 0):
            raise InputError(
                f"minimum must be one number, 0 or more, not {self.minimum!r}: "
                "it is the least stake that counts, in the unit of the stakes"
            )

    @property
    def reform(self) -> Reform:
        return Reform(self.minimum or 0, self.exponent, self.cap or 1)

    @property
    def model(self) -> VoterModel:
        no = self.disapproval or 1 - self.approval
        return VoterModel(self.approval, no, self.correlation, self.abstention)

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
