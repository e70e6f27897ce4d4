"""Turns pydantic's list of errors in a spec into one message."""

from itertools import product

from pydantic import BaseModel, ValidationError

from whalepower.core.toml_files import describe, first_fault, suggest_key
from whalepower.sweeps.spec.fields import QuotaRange
from whalepower.sweeps.spec.sources import SOURCES
from whalepower.sweeps.spec.sources.fund import FundFit

_INNER_TABLES: dict[str, type[BaseModel]] = {**SOURCES, "quotas": QuotaRange, "fit": FundFit}
_BRANCHES = {
    *product(["profiles"], SOURCES),
    *product(["alpha", "sigma", "shape", "axis"], ["fit", "number"]),
    *product(["approval", "correlation"], ["axis"]),
    ("total", "str"),
}


def explain(error: ValidationError, spec: type[BaseModel]) -> str:
    """Name one fault of a spec."""
    fault = first_fault(error)
    steps = [step for step in fault["loc"] if isinstance(step, str)]
    # Pydantic puts a union's branch into the place, and `fund` names both a branch and a key.
    names = [
        step for at, step in enumerate(steps) if tuple(steps[at - 1 : at + 1]) not in _BRANCHES
    ]
    key = ".".join(names)
    if fault["type"] == "extra_forbidden":
        return f"unknown key `{key}`; {_remedy_for_unknown(steps, spec)}"
    if fault["type"] == "missing":
        return f"`{key}` is missing; add it"
    if fault["type"].startswith("union_tag"):
        given = fault["input"].get("source") if isinstance(fault["input"], dict) else None
        found = "missing" if given is None else repr(given)
        return f"`{key}.source` is {found}; give one of {', '.join(map(repr, SOURCES))}"
    return describe(fault, key)


def _remedy_for_unknown(steps: list[str], spec: type[BaseModel]) -> str:
    name = steps[-1]
    table = _INNER_TABLES.get(steps[-2], spec) if len(steps) > 1 else spec
    if table is not spec and name in spec.model_fields:
        return "move it above [profiles]"
    if table is spec and any(name in source.model_fields for source in SOURCES.values()):
        return "move it below [profiles]"
    return suggest_key(name, table.model_fields)
