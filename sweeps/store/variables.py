"""Which variables a store holds, and in which type."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from whalepower.core.parameters import PARAMETERS
from whalepower.core.variables import VARIABLES
from whalepower.kernels import METHODS

# The leading axes that may come after the source's, in their order.
RULE_AXES = tuple(PARAMETERS)


@dataclass(frozen=True)
class StoredVariable:
    """A stored array. `dims` are those after `profile`."""

    name: str
    dims: tuple[str, ...]
    dtype: str

    @classmethod
    def named(cls, name: str, dtype: str = "float64") -> "StoredVariable":
        return cls(name, VARIABLES[name].dims, dtype)

    @property
    def per_rule(self) -> bool:
        """Whether it has the rule's axes. No parameter changes a share of stake."""
        return self.name != "share"

    @property
    def fill(self) -> float:
        return np.nan if self.dtype.startswith("float") else 0

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def attributes(self) -> dict[str, Any]:
        """The meanings of the methods' codes are written as the CF conventions ask."""
        meanings = "not_computed", *METHODS
        flags = {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}
        return {"long_name": VARIABLES[self.name].long_name} | (
            flags if self.name == "method" else {}
        )


# A block writes its shards in this order. With `method` last, a reader that ignores the
# markers can still tell a finished job by its code.
_STORED = (
    StoredVariable.named("ratio", "float32"),
    StoredVariable.named("share"),
    StoredVariable.named("weight_concentration"),
    StoredVariable.named("ratio_mean"),
    StoredVariable.named("ratio_variance"),
    StoredVariable.named("log10_total_power"),
    StoredVariable.named("error"),
    StoredVariable.named("method", "uint8"),
)
# Not stored as an array: `open` reads it from the markers of a store with several kernel versions.
KERNEL_VERSION_VARIABLE = StoredVariable.named("kernel_version", "uint16")


def kept_variables(keep: str) -> tuple[StoredVariable, ...]:
    return tuple(each for each in _STORED if keep == "ratio" or "voter" not in each.dims)
