"""What a rule file may hold. It is data: it is checked, and no part of it is ever run."""

import os
from dataclasses import replace
from difflib import get_close_matches
from operator import gt
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from whalepower.core import toml_files
from whalepower.core.toml_files import Count, Number, TomlTable, read_toml, refuse_newer
from whalepower.core.tree import CHOICES, STAKE, SUMS, YES, Part, Sum, Tree, points_of
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_quotas

RULE_VERSION = 2
MAX_SEATS = 100_000
NAMED_RULES = {path.stem: path for path in sorted(Path(__file__).parent.glob("named_rules/*.toml"))}
# Each part of a rule has exactly one of these keys.
_KINDS = "all", "any", "quota", "at_least", "all_but"

_Parts = Annotated[list["_FilePart"], Field(min_length=1)]
_Amount = Annotated[int | float, Field(ge=0)]
_Body = Annotated[str, Field(min_length=1), AfterValidator(lambda name: name.casefold())]
_Default = Literal["always_abstain", "always_no_confidence"]


def _as_sum(given: Any) -> Sum:
    if isinstance(given, str) and given in SUMS:
        return given
    choices = given if isinstance(given, list) else [given]
    if not choices or any(each not in CHOICES for each in choices):
        raise ValueError(
            f"give a list of some of {', '.join(CHOICES)}; or else one of {', '.join(SUMS)}"
        )
    return tuple(each for each in CHOICES if each in choices)


_Sum = Annotated[Any, AfterValidator(_as_sum)]


class _FilePart(TomlTable):
    """A list of parts, of which `all` or `any` must be met; or else one threshold."""

    all: _Parts | None = None
    any: _Parts | None = None
    quota: Annotated[Number, AfterValidator(lambda value: as_quotas(value).item())] | None = None
    at_least: _Amount | None = None
    all_but: _Amount | None = None
    weight: str = STAKE
    body: _Body | None = None
    strict: bool = False
    counts: _Sum = Part.counts
    minus: _Sum = Part.minus
    of: _Sum = Part.of
    blocks: bool = False
    needs_a_vote: bool = False
    defaults: dict[_Default, Literal["yes", "no", "abstain"]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [key for key in _KINDS if getattr(self, key) is not None]
        if len(kinds) != 1:
            found = " and ".join(f"`{key}`" for key in kinds) or "none"
            raise ValueError(f"give exactly one of the keys {', '.join(_KINDS)}; it has {found}")
        others = sorted(self.model_fields_set & _FilePart.model_fields.keys() - {*kinds})
        if (self.all or self.any) and others:
            raise ValueError(f"`{others[0]}` belongs to a threshold; move it inside `{kinds[0]}`")
        if self.quota is None and "of" in others:
            raise ValueError(f"`{kinds[0]}` is an amount, and no share of anything; remove `of`")
        if not (self.all or self.any):
            _check_sums(self.as_part())
        return self

    def as_part(self) -> Part:
        if parts := self.all or self.any:
            return Part(tuple(each.as_part() for each in parts), needs_all=bool(self.all))
        keys = self.model_dump(include=_FilePart.model_fields.keys() - {"all", "any"})
        keys["defaults"] = tuple(self.defaults.items())
        return Part(**keys)


def _check_sums(part: Part) -> None:
    points = points_of(part, absent_says_no=False)[0]
    if (best := max(points)) > points[YES]:
        raise ValueError(
            f"in this threshold a motion does better by {CHOICES[points.index(best)]!r} than by "
            "'yes'; if it is a veto, give it `blocks = true`, and else correct `counts`"
        )
    counts, of = part.factors(absent_says_no=False)
    if part.needs_a_vote and (part.blocks or any(map(gt, counts, of))):
        raise ValueError("`needs_a_vote` is for a share of choices that are all in `of`; remove it")


class _RuleFile(_FilePart):
    """`seats` gives the size of each body that no table lists. Its members have one vote each."""

    version: Literal[1, 2] = 1
    description: str = ""
    seats: dict[_Body, Annotated[Count, Field(le=MAX_SEATS)]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer(cls, keys: Any) -> Any:
        return refuse_newer(keys, RULE_VERSION)

    @model_validator(mode="after")
    def _check_seats(self) -> Self:
        bodies = Tree(self.as_part()).bodies
        if unused := [body for body in self.seats if body not in bodies]:
            raise ValueError(f"no threshold has the body {unused[0]!r} of `seats`; correct it")
        return self


def load_tree(rule: str | os.PathLike[str]) -> Tree:
    """A rule that comes with whalepower, by its name; or else the file at that path."""
    path = NAMED_RULES.get(rule) if isinstance(rule, str) else None
    path = path or Path(os.path.expanduser(rule))  # noqa: PTH111 (pathlib's raises for ~nobody)
    if not (path.suffix or os.path.lexists(path)):
        raise unknown_name("rule", str(rule), list(NAMED_RULES), "the path of a TOML file, or ")
    try:
        file = _RuleFile.model_validate(read_toml(path, "rule"))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None
    tree = Tree(file.as_part(), os.fspath(rule), file.description, file.seats)
    if file.version == 1 and tree.counts_defaults:
        # Such a rule is Cardano's, and version 1 had no way to say that the absent count.
        of = {"voting": ("yes", "no", "absent")}
        root = tree.root.changed(lambda each: replace(each, of=of.get(str(each.of), each.of)))
        tree = replace(tree, root=root)
    return tree


def unknown_name(what: str, name: str, known: list[str], otherwise: str = "") -> InputError:
    hint = "".join(f" Did you mean {each}?" for each in get_close_matches(name, known, 1))
    return InputError(f"unknown {what} {name!r}.{hint} Give {otherwise}one of {', '.join(known)}")


def _explain(error: ValidationError) -> str:
    """A place is written as `all[2].any[1].quota`, counting from 1."""
    fault = toml_files.first_fault(error)
    if fault["type"] == "recursion_loop":
        return "the rule is nested too deeply; simplify it"
    # Pydantic puts into the place which of two types it tried, and that a key is at fault.
    steps = [step for step in fault["loc"] if step not in ("int", "float", "[key]")]
    place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]
    if fault["type"] == "too_short":
        return f"`{place}` is empty; list its thresholds"
    if fault["type"] != "extra_forbidden":
        return toml_files.describe(fault, place)
    name, table = str(fault["loc"][-1]), _FilePart if len(fault["loc"]) > 1 else _RuleFile
    if name in _RuleFile.model_fields:
        return f"unknown key `{place}`; move it to the top of the file"
    return f"unknown key `{place or name}`; {toml_files.suggest_key(name, table.model_fields)}"
