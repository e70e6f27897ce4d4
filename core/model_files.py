"""A model as a file of JSON, which has the keys of `Model` and a version."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError, model_validator

from whalepower.core.toml_files import TomlTable, describe, first_fault, refuse_newer
from whalepower.errors import InputError
from whalepower.output import atomic_write
from whalepower.text import encoding_of

MODEL_FILE_VERSION = 1
_REMEDY = "give a file that `whalepower fit` or `Model.save` wrote"


class FitRecord(TomlTable):
    """What a model was fitted to, and what the fit chose."""

    proposals: int
    ballots: int
    voters: int
    first: str
    last: str
    sha256: str
    factors: int


class _ModelFile(TomlTable):
    version: Literal[1]
    approval: Any
    correlation: Any
    abstention: Any
    turnout: Any
    slopes: Any
    fitted_to: FitRecord | None

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer(cls, keys: Any) -> Any:
        return refuse_newer(keys, MODEL_FILE_VERSION)


def read_model(path: Path) -> dict[str, Any]:
    """The arguments of `Model`."""
    try:
        content = path.expanduser().read_bytes()
        keys = json.loads(content.decode(encoding_of(content)))
        return _ModelFile.model_validate(keys).model_dump(exclude={"version"})
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {_REMEDY}") from None
    except ValidationError as error:
        fault = first_fault(error)
        cause = describe(fault, ".".join(map(str, fault["loc"])))
        if fault["type"] in ("missing", "extra_forbidden"):
            cause = f"it is no model; {_REMEDY}"
        raise InputError(f"{path}: {cause}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}; {_REMEDY}") from None


def write_model(path: Path, arguments: dict[str, Any]) -> None:
    with atomic_write(path.expanduser()) as scratch:
        scratch.write_text(json.dumps({"version": MODEL_FILE_VERSION} | arguments, indent=1))
