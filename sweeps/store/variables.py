"""The variables of a store, each declared once."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

RULE_AXES = ("exponent", "approval")


@dataclass(frozen=True)
class Variable:
    """`dims` are those after `profile`. One that is not `per_rule` has no rule axes."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    long_name: str
    per_rule: bool = True
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def fill(self) -> float:
        return np.nan if self.dtype.startswith("float") else 0

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def labels(self) -> dict[str, Any]:
        return {"long_name": self.long_name, **self.attributes}


_METHOD_FLAGS = {
    "flag_values": [0, 1, 2, 3, 4],
    "flag_meanings": "not_computed exact lattice fourier montecarlo",
}

# Blocks are written in this order. With `method` last, a reader that knows nothing of the ledger
# can still tell a finished job by its code.
VARIABLES = (
    Variable("ratio", ("quota", "voter"), "float32", "power over share of stake"),
    Variable("share", ("voter",), "float64", "share of stake", per_rule=False),
    Variable("weight_concentration", (), "float64", "sum of squared shares of weight"),
    Variable("ratio_mean", ("quota",), "float64", "mean ratio"),
    Variable("ratio_variance", ("quota",), "float64", "within-vector variance of the ratio"),
    Variable("log10_total_power", ("quota",), "float64", "log10 of total Banzhaf power"),
    Variable("error", ("quota",), "float64", "estimated error of the ratio"),
    Variable("method", ("quota",), "uint8", "method", attributes=_METHOD_FLAGS),
)


def kept_variables(keep: str) -> tuple[Variable, ...]:
    return tuple(each for each in VARIABLES if keep == "ratio" or "voter" not in each.dims)
