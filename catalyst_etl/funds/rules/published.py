"""The exports that are public: where each lies, and its checksum."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Published:
    """One file. ``name`` is its path in a folder of exports."""

    name: str
    sha256: str
    repository: str
    commit: str
    path: str
    fund: int | None = None


@cache
def published() -> tuple[Published, ...]:
    """Every known file."""
    table = tomllib.loads((files(__package__) / "published.toml").read_text("utf-8"))
    return tuple(Published(name, **entry) for name, entry in table.items())


def fund_of_checksum(sha256: str) -> int | None:
    """The fund of the published file with this checksum, if there is one."""
    return next((file.fund for file in published() if file.sha256 == sha256), None)
