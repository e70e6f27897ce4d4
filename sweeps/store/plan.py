"""The plan of a store: its axes, and how its profiles fall into blocks.

Blocks are counted by arithmetic and listed lazily, so a plan's size does not grow with its jobs.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import product
from math import inf, prod
from typing import Any, NamedTuple

from whalepower.sweeps.store.chunk_layout import ChunkLayout
from whalepower.sweeps.store.variables import RULE_AXES, StoredVariable, kept_variables

Setting = tuple[int, ...]
"""A position on each leading axis, in the order in which the store holds its values."""

# The keys of a spec, and of its `[profiles]`, that hold for every job. No extension changes them.
FIXED_KEYS = ("seed", "method", "strict", "samples", "keep")
# A fingerprint has the tolerance that the store was begun with, at this place among those keys.
_TOLERANCE_PLACE = 3
# Those that the record of a spec has only where they apply.
OPTIONAL_FIXED_KEYS = ("thresholds", "quorum_is_share", "by_body", "fit")
FIXED_SOURCE_KEYS = ("source", "voters")
# The names under which `inputs` describes the stakes of the sources that read one file.
FILE_INPUT = "the stake file"
_FILE_INPUTS = (FILE_INPUT, "the array")
_DIGEST_BYTES = 8


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    text = json.dumps(value, sort_keys=True)
    return hashlib.blake2b(text.encode(), digest_size=_DIGEST_BYTES).hexdigest()


def is_stricter(tolerance: float | None, other: float | None) -> bool:
    return (tolerance or inf) < (other or inf)


class Block(NamedTuple):
    """Consecutive profiles of one setting, which one task computes and writes."""

    setting: Setting
    number: int

    @property
    def name(self) -> str:
        return ".".join(map(str, (*self.setting, self.number)))

    @classmethod
    def named(cls, name: str) -> "Block":
        *setting, number = map(int, name.split("."))
        return cls(tuple(setting), number)


@dataclass(frozen=True)
class Plan:
    """All that is needed to read, check or extend a store. Its fields are the keys of stored JSON.

    `axes` has the leading axes' values in the order that is shown, and `stored_axes` in that in
    which they were added: an extension appends, so that no finished shard ever has to move.
    `sizes` has the number of voters at each position of the source's axes, in row-major order.
    `whalepower_version` is the release that began the store. `kernel_version` is a list once more
    than one version has worked on the store, and the first in it is the one that began the store.

    Two fields came with format 4. `stored_quotas` has the quotas in the order in which they were
    added. `older_lengths` has the lengths that the store had while it was in format 1.

    Two came with format 6, for a store of periods. `names` has each holder's name once. For each
    period in `axes`, `name_numbers` has its voters' positions in `names`, with spaces between them.

    Format 7 has `earlier_tolerances`: those that the store had before its spec's, in order.
    """

    spec: dict[str, Any]
    inputs: dict[str, dict[str, Any]]
    dims: list[str]
    axes: dict[str, list[Any]]
    stored_axes: dict[str, list[Any]]
    count: int
    sizes: list[int]
    layout: ChunkLayout
    whalepower_version: str
    kernel_version: int | list[int]
    stored_quotas: list[float] | None = None
    older_lengths: dict[str, int] | None = None
    names: list[str] | None = None
    name_numbers: list[str] | None = None
    earlier_tolerances: list[float | None] | None = None

    @property
    def tolerance(self) -> float | None:
        return self.spec["tolerance"]

    @property
    def first_tolerance(self) -> float | None:
        return self.earlier_tolerances[0] if self.earlier_tolerances else self.tolerance

    @property
    def kernel_versions(self) -> list[int]:
        versions = self.kernel_version
        return versions if isinstance(versions, list) else [versions]

    def with_kernels(self, versions: Iterable[int]) -> "Plan":
        """The plan once these kernel versions too have worked on the store."""
        joined = list(dict.fromkeys([*self.kernel_versions, *versions]))
        return replace(self, kernel_version=joined) if len(joined) > 1 else self

    @property
    def quotas(self) -> list[float]:
        """In the order in which the store holds them."""
        return self.stored_quotas or self.spec["quotas"]

    @property
    def unsealed_lengths(self) -> dict[str, int]:
        """The part of the store that may hold blocks of format 1, which have no digests."""
        return (self.older_lengths or {}) if self.stored_quotas else self.lengths

    def may_be_unsealed(self, setting: Setting) -> bool:
        lengths = self.unsealed_lengths
        return all(at < lengths.get(dim, 0) for dim, at in zip(self.dims, setting, strict=True))

    def fingerprint(self, block: Block, quotas: int) -> str:
        """A digest of all that decides a block's results at the store's first `quotas` quotas."""
        known = self._digests
        if quotas not in known:
            fixed = [self.spec[key] for key in FIXED_KEYS]
            fixed.insert(_TOLERANCE_PLACE, self.first_tolerance)
            fixed += [self.spec["profiles"].get(key) for key in FIXED_SOURCE_KEYS]
            fixed += [self.spec[key] for key in OPTIONAL_FIXED_KEYS if key in self.spec]
            known[quotas] = digest([fixed, asdict(self.layout), self.quotas[:quotas]])
        if block.setting not in known:
            values = self.values(block.setting)
            dim = self.by or "fund"
            names = (*_FILE_INPUTS, f"{dim} {values.get(dim)}")
            known[block.setting] = digest([values, [self.inputs.get(name) for name in names]])
        return digest(f"{known[quotas]} {known[block.setting]} {block.number}")

    @cached_property
    def _digests(self) -> dict[int | Setting, str]:
        """The parts of fingerprints that many blocks share."""
        return {}

    @property
    def variables(self) -> tuple[StoredVariable, ...]:
        return kept_variables(self.spec["keep"])

    @cached_property
    def source_dims(self) -> list[str]:
        return [dim for dim in self.dims if dim not in RULE_AXES]

    @property
    def by_job(self) -> list[str]:
        """The names of all that has values for each job."""
        return [each.name for each in self.variables if "quota" in each.dims] + ["kernel_version"]

    @property
    def by(self) -> str | None:
        """The dimension of the periods, which is the only one that a file can give."""
        is_file = self.spec["profiles"]["source"] == "file"
        return self.source_dims[0] if is_file and self.source_dims else None

    @property
    def is_partial(self) -> bool:
        """Whether a crowd stands for the stake that some list of holders leaves out."""
        return any("unlisted" in about for about in self.inputs.values())

    @property
    def by_fund(self) -> dict[str, list[float]]:
        """The values that have no axis, since each fund takes them from its own results."""
        keys = [key for key in RULE_AXES if key in self.spec and key not in self.dims]
        return {key: [self.inputs[f"fund {n}"][key] for n in self.axes["fund"]] for key in keys}

    @cached_property
    def lengths(self) -> dict[str, int]:
        """The length of every dimension."""
        lengths = {dim: len(self.axes[dim]) for dim in self.dims}
        lengths |= {"profile": self.count, "quota": len(self.quotas)}
        return lengths | ({"voter": max(self.sizes)} if self.spec["keep"] == "ratio" else {})

    @property
    def jobs(self) -> int:
        return prod(self.lengths[dim] for dim in (*self.dims, "profile", "quota"))

    @property
    def blocks_per_setting(self) -> int:
        return -(-self.count // self.layout.block)

    def settings(self) -> Iterator[Setting]:
        return product(*(range(self.lengths[dim]) for dim in self.dims))

    def values(self, setting: Setting) -> dict[str, Any]:
        return {dim: self.stored_axes[dim][at] for dim, at in zip(self.dims, setting, strict=True)}

    def voters(self, setting: Setting) -> int:
        position = 0
        for dim, at in zip(self.source_dims, setting, strict=False):
            position = position * self.lengths[dim] + at
        return self.sizes[position]

    def profiles(self, block: Block) -> range:
        start = block.number * self.layout.block
        return range(start, min(start + self.layout.block, self.count))

    def holds(self, block: Block) -> bool:
        limits = (*(self.lengths[dim] for dim in self.dims), self.blocks_per_setting)
        position = (*block.setting, block.number)
        return len(position) == len(limits) and all(map(int.__lt__, position, limits))

    def leading_dims(self, variable: StoredVariable) -> list[str]:
        return self.dims if variable.per_rule else self.source_dims

    def dims_of(self, variable: StoredVariable) -> list[str]:
        return [*self.leading_dims(variable), "profile", *variable.dims]

    def owned(self, block: Block) -> list[StoredVariable]:
        """The variables that a block writes. Those without rule axes go with the first rule."""
        first_rule = not any(block.setting[len(self.source_dims) :])
        return [each for each in self.variables if each.per_rule or first_rule]

    def extent(
        self, variable: StoredVariable, setting: Setting, rows: int, quotas: int
    ) -> tuple[int, ...]:
        """The shape of a variable's values for `rows` profiles of a setting at `quotas` quotas."""
        lengths = {"quota": quotas, "voter": self.voters(setting)}
        return (rows, *(lengths[dim] for dim in variable.dims))

    def describe(self, block: Block) -> str:
        profiles = self.profiles(block)
        setting = ", ".join(f"{dim} {value}" for dim, value in self.values(block.setting).items())
        return f"{setting}, profiles {profiles.start} to {profiles.stop - 1}"
