"""The TOML files that users write, specs and rule files: their values, and their faults."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from whalepower.errors import InputError
from whalepower.text import encoding_of

MAX_BYTES = 10_000_000
_WANTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list",
    **dict.fromkeys(["model_attributes_type", "model_type", "dict_type"], "a table"),
}


class TomlTable(BaseModel):
    """It refuses unknown keys, and text or booleans in place of numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def plain(value: Any) -> Any:
    """NumPy's scalars and arrays, and Series, as Python's."""
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _whole(value: Any) -> Any:
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def number_or_fraction(value: Any) -> Any:
    """TOML cannot write one third, so a fraction may be given as text."""
    value = plain(value)
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, str) and "/" in value:
        try:
            return float(Fraction(value.replace(" ", "")))
        except (ValueError, ZeroDivisionError):
            raise ValueError(f'{value!r} is not a fraction such as "1/3"') from None
    if isinstance(value, str) and value.strip().endswith("%"):
        raise ValueError(f"{value!r} is a percentage; write a fraction, such as 0.07 for 7%")
    return value


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Number = Annotated[float, BeforeValidator(number_or_fraction)]


def read_toml(path: Path, what: str) -> dict[str, Any]:
    """`what` is what messages call the file's content, such as "spec"."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a TOML {what}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: too large for a {what}; give the path of a TOML {what}")
    try:
        lines = re.split(r"\r\n?|\n", content.decode(encoding_of(content)))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the {what} as UTF-8") from None
    try:
        return tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; {_remedy(str(error), lines)}") from None


def refuse_newer(keys: Any, newest: int) -> Any:
    """A validator that runs before all others, since a newer file may have keys of its own."""
    version = keys.get("version") if isinstance(keys, dict) else None
    if isinstance(version, int) and version > newest:
        raise ValueError(
            f"its version is {version}, and this whalepower reads up to {newest}; "
            "upgrade whalepower"
        )
    return keys


def _remedy(message: str, lines: list[str]) -> str:
    """Name the character at fault if it only looks right, as text pasted from a page may."""
    if place := re.search(r"line (\d+), column (\d+)", message):
        character = lines[int(place[1]) - 1][int(place[2]) - 1 :][:1]
        if not character.isascii():
            return f"retype the {unicodedata.name(character, 'character').lower()} there as ASCII"
    return "mend that line"


def first_fault(error: ValidationError) -> Any:
    """An unknown key comes first, since a misspelt key is also a missing one."""
    return min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")


def describe(fault: Any, key: str) -> str:
    """What is wrong with the value of a key."""
    return f"`{key}`: {_cause(fault)}" if key else _cause(fault)


def _cause(fault: Any) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    wanted = _WANTED.get(fault["type"]) or fault["msg"].removeprefix("Input should be ")
    return f"must be {wanted}, not {fault['input']!r:.60}"


def suggest_key(name: str, known: Collection[str]) -> str:
    """The remedy for an unknown key."""
    if close := get_close_matches(name.lower(), list(known), n=1):
        return f"did you mean `{close[0]}`?"
    return f"the keys here are {', '.join(known)}"
