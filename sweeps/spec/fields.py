"""The kinds of value that a spec holds: axes, counts, quota ranges and paths."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from whalepower.core.toml_files import Count, Number, TomlTable, number_or_fraction, plain
from whalepower.kernels.games.inputs import as_quotas

MAX_QUOTAS = 100_001
MAX_VOTERS = 10_000_000
MAX_PROFILES = 10**10
# A quota within rounding of a decimal this short is taken to be that decimal.
MAX_TYPED_CHARACTERS = 12

T = TypeVar("T")


def _listed(value: Any) -> tuple[Any, ...]:
    value = plain(value)
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def _distinct(values: tuple[T, ...]) -> tuple[T, ...]:
    if not values:
        raise ValueError("the list is empty; give at least one value")
    value, times = Counter(values).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{value} is listed {times} times; list each value once")
    return values


def absolute(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | Path):
        return value
    folder = (info.context or {}).get("folder", Path.cwd())
    return str((folder / Path(value).expanduser()).resolve())


Voters = Annotated[Count, Field(le=MAX_VOTERS)]
ProfileCount = Annotated[Count, Field(le=MAX_PROFILES)]
Location = Annotated[str, BeforeValidator(absolute)]
Axis = Annotated[tuple[T, ...], BeforeValidator(_listed), AfterValidator(_distinct)]


class QuotaRange(TomlTable):
    """Evenly spaced quotas, both ends included."""

    start: Number
    stop: Number
    num: Count | None = None
    step: Annotated[Number, Field(gt=0)] | None = None

    def expand(self) -> tuple[float, ...]:
        """In exact decimals: the seventh of 100 steps must be the float that `0.07` is."""
        as_quotas([self.start, self.stop])
        start, span = _decimal(self.start), _decimal(self.stop) - _decimal(self.start)
        steps = self._steps(span)
        if steps >= MAX_QUOTAS:
            raise ValueError(f"the range has {steps + 1:,} quotas; the limit is {MAX_QUOTAS:,}")
        if steps == 0 and span:
            raise ValueError("one quota cannot be both start and stop; raise num")
        return tuple(float(start + span * k / max(steps, 1)) for k in range(steps + 1))

    def _steps(self, span: Fraction) -> int:
        if self.num is not None and self.step is None:
            return self.num - 1
        if self.step is None or self.num is not None:
            raise ValueError("a range takes start, stop, and either num or step")
        steps = abs(span) / _decimal(self.step)
        if steps.denominator != 1:
            raise ValueError(f"steps of {self.step} from {self.start} do not land on {self.stop}")
        return int(steps)


def _decimal(value: float) -> Fraction:
    return Fraction(repr(value))


def _expanded(value: Any) -> Any:
    """The quotas of a list of ranges and values. One that a range gives again is listed once."""
    quotas: list[Any] = []
    in_ranges: set[float] = set()
    for part in map(number_or_fraction, _listed(value)):
        if isinstance(part, Mapping):
            new = list(map(_as_typed, QuotaRange.model_validate(dict(part)).expand()))
            before = {_as_typed(each) for each in quotas if isinstance(each, int | float)}
            in_ranges.update(new)
            quotas += [each for each in new if each not in before]
            if len(quotas) > MAX_QUOTAS:
                raise ValueError(f"the ranges have too many quotas; the limit is {MAX_QUOTAS:,}")
        elif not (type(part) in (int, float) and _as_typed(part) in in_ranges):
            quotas.append(part)
    return quotas


def _as_typed(quota: float) -> float:
    """`numpy.linspace` gives 0.35000000000000003, which `sel(quota=0.35)` would miss."""
    rounded = float(f"{quota:.15g}")
    return rounded if len(repr(rounded)) <= MAX_TYPED_CHARACTERS else quota


def _checked_quotas(quotas: tuple[float, ...]) -> tuple[float, ...]:
    return _distinct(tuple(as_quotas(list(map(_as_typed, quotas))).tolist()))


Quotas = Annotated[Axis[Number], BeforeValidator(_expanded), AfterValidator(_checked_quotas)]
