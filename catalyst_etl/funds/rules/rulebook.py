"""Fund rules: rules.toml, extended by a user's file of the same form."""

import re
import tomllib
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from importlib.resources import files
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile
from whalepower.errors import InputError

FORMAT_VERSION = 1

# Each term as multiples of Yes, No, registered stake and active stake.
_TERMS = {
    "Yes": (1, 0, 0, 0),
    "No": (0, 1, 0, 0),
    "Yes minus No": (1, -1, 0, 0),
    "Yes plus No": (1, 1, 0, 0),
    "registered stake": (0, 0, 1, 0),
    "active stake": (0, 0, 0, 1),
}
# Each measure, with the terms of its numerator and its denominator.
_MEASURES = {
    "yes/no": ("Yes", "No"),
    "(yes-no)/(yes+no)": ("Yes minus No", "Yes plus No"),
    "(yes+no)/registered": ("Yes plus No", "registered stake"),
    "yes/registered": ("Yes", "registered stake"),
    "(yes+no)/active": ("Yes plus No", "active stake"),
    "yes/active": ("Yes", "active stake"),
}
_NOT_INHERITED = ("registered", "active", "start")


@dataclass(frozen=True)
class FundingTest:
    """One test of a threshold. It is evaluated in integers, so that a tie is exact."""

    measure: str
    strict: bool
    bound: Fraction

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = re.fullmatch(r"(.+?)(>=?)(\d{1,9}(?:\.\d{1,18})?)", text.replace(" ", "").lower())
        if not parts or parts[1] not in _MEASURES:
            raise ValueError(f"write a measure ({', '.join(_MEASURES)}), > or >=, and a number")
        return cls(parts[1], parts[2] == ">", Fraction(parts[3]))

    def __str__(self) -> str:
        numerator, denominator = _MEASURES[self.measure]
        relation = "above" if self.strict else "at least"
        return f"{numerator} {relation} {float(self.bound * 100):.10g}% of {denominator}"

    def holds(self, yes: int, no: int, registered: int, active: int = 0) -> bool:
        of_yes, of_no, of_registered, of_active = self._coefficients
        excess = of_yes * yes + of_no * no + of_registered * registered + of_active * active
        return excess > 0 if self.strict else excess >= 0

    @cached_property
    def _coefficients(self) -> list[int]:
        """With its fractions multiplied out, the test compares one linear sum with zero."""
        pairs = zip(*(_TERMS[term] for term in _MEASURES[self.measure]), strict=True)
        return [
            top * self.bound.denominator - bottom * self.bound.numerator for top, bottom in pairs
        ]


def _valid_test(text: str) -> str:
    FundingTest.parse(text)
    return text


def _valid_exponent(value: Any) -> str:
    """As the text of a fraction, so that 1, 1.0 and "1" are one rule."""
    if not re.fullmatch(r"\d(\.\d{1,20})?|\d{1,3}/[1-9]\d{0,2}", str(value)):
        raise ValueError('write a number or a fraction, such as 0.5 or "1/3"')
    if not 0 < (exponent := Fraction(str(value)).limit_denominator(10**6)) <= 1:
        raise ValueError("it must be above 0 and at most 1")
    return str(exponent)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Operators(_Strict):
    """Which entries of a genesis block belong to those who ran the vote."""

    ada: int | None = Field(None, gt=0, lt=10**12)
    first: int | None = Field(None, gt=0)
    last: int | None = Field(None, gt=0)


class FundRules(_Strict):
    """One fund's rules. The head of rules.toml explains each."""

    unit: Literal["ada", "lovelace"]
    operators: Operators
    operator_keys: list[str]
    minimum: float = Field(ge=0)
    cap: float = Field(gt=0, le=1)
    whole_ada: bool
    exponent: Annotated[str, BeforeValidator(_valid_exponent)]
    ballots: Literal["public", "private"]
    currency: Literal["USD", "ADA"]
    ranking: Literal["yes", "yes-no"]
    threshold: list[Annotated[str, AfterValidator(_valid_test)]]
    unopposed_pass: bool
    leftovers: bool
    leftovers_excluded: list[str]
    separate_budgets: list[str]
    registered: int | None = Field(None, gt=0)
    active: int | None = Field(None, gt=0)
    start: int | None = None

    @property
    def conditions(self) -> list[FundingTest]:
        """The tests of the threshold, all of which a proposal must pass."""
        return [FundingTest.parse(text) for text in self.threshold]


@dataclass(frozen=True)
class Rulebook:
    """The built-in rules with a user's on top, and the user's settings for single files."""

    added: dict[str, dict[str, Any]]
    files: dict[str, dict[str, Any]]

    @classmethod
    def load(cls, path: PathLike | None = None) -> Self:
        """Read and check a user's file. With no path, the built-in rules alone."""
        if path is None:
            return cls({}, {})
        document = _read(path)
        book = cls(document.get("fund", {}), document.get("file", {}))
        for fund in book.added:
            if not re.fullmatch(r"0|[1-9]\d{0,5}", fund):
                raise InputError(f"{path}: [fund.{fund}] must name a number, as [fund.15] does.")
        for fund in sorted(book.added, key=int):
            try:
                book.of(int(fund))
            except ValidationError as error:
                fault = error.errors()[0]
                cause = fault.get("ctx", {}).get("error", fault["msg"])
                if fault["type"] == "extra_forbidden":
                    cause = f"no such rule. The rules are {', '.join(FundRules.model_fields)}"
                key = ".".join(map(str, fault["loc"]))
                raise InputError(f"{path}, [fund.{fund}], {key}: {cause}.") from None
        return book

    @property
    def funds(self) -> list[int]:
        """The funds that have rules of their own."""
        return sorted(map(int, _built_in().keys() | self.added.keys()))

    def of(self, fund: int | None) -> FundRules:
        """A fund's rules. An unknown fund, or none, takes the latest."""
        known = self.funds
        last = fund if fund in known else known[-1]
        merged = dict(_built_in()[min(_built_in(), key=int)])
        for number in map(str, known[: known.index(last) + 1]):
            merged |= dict.fromkeys(_NOT_INHERITED)
            merged |= _built_in().get(number, {}) | self.added.get(number, {})
        if fund not in known:
            merged |= dict.fromkeys(_NOT_INHERITED)
        return FundRules(**merged)

    def caveat(self, fund: int | None) -> list[str]:
        """What to tell the user when a fund has no rules of its own."""
        if fund in self.funds:
            return []
        latest = f"the latest rules, those of Fund {self.funds[-1]}, were used"
        if fund is None:
            return [f"no fund was named, so {latest}. Name it with --fund (fund= in Python)"]
        return [f"Fund {fund} is unknown, so {latest}. To set its own, give a file with --rules"]


def check_fund(fund: Any) -> int:
    """A fund's number as an int."""
    if isinstance(fund, bool) or not isinstance(fund, Integral) or not 0 <= int(fund) < 10**6:
        raise InputError(f"A fund is a whole number such as 7, not {fund!r}.")
    return int(fund)


@cache
def _built_in() -> dict[str, dict[str, Any]]:
    return tomllib.loads((files(__package__) / "rules.toml").read_text("utf-8"))["fund"]


def _read(path: PathLike) -> dict[str, Any]:
    source = SourceFile(path)
    source.check_size(limits.RULES_BYTES)
    try:
        document = tomllib.loads("".join(source.text()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    version = document.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version!r}, and this whalepower reads {FORMAT_VERSION}. "
            "Correct it, or upgrade whalepower if the file is newer."
        )
    for name, tables in document.items():
        nested = isinstance(tables, dict) and all(isinstance(t, dict) for t in tables.values())
        if name not in ("fund", "file") or not nested:
            raise InputError(
                f'{path}: {name!r} is out of place. Rules go under [fund.15] or [file."NAME"].'
            )
    return document
