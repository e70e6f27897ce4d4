"""The variables of a result and of a store, each declared once.

Each means the same under every rule and every model.
"""

from typing import NamedTuple


class Variable(NamedTuple):
    """`dims` are the dimensions after ``profile``."""

    dims: tuple[str, ...]
    long_name: str


_BY_VOTER = "quota", "voter"
_BY_JOB = ("quota",)

VARIABLES = {
    "power": Variable(_BY_VOTER, "chance that the voter's Yes and No give different results"),
    "log10_power": Variable(_BY_VOTER, "log10 of the voter's power"),
    "normalized": Variable(_BY_VOTER, "share of all power"),
    "normalized_error": Variable(_BY_VOTER, "estimated error of this voter's share of all power"),
    "normalized_if_few": Variable(_BY_VOTER, "share of all power, if the unlisted are few"),
    "ratio": Variable(_BY_VOTER, "power over share of stake"),
    "ratio_error": Variable(_BY_VOTER, "estimated error of this voter's ratio"),
    "exercised": Variable(_BY_VOTER, "chance that the voter casts a decisive ballot"),
    "share": Variable(("voter",), "share of stake"),
    "error": Variable(_BY_JOB, "estimated error of the ratio"),
    "method": Variable(_BY_JOB, "method"),
    "weight_concentration": Variable((), "sum of squared shares of weight"),
    "wallets": Variable(("voter",), "number of wallets"),
    "ratio_mean": Variable(_BY_JOB, "mean ratio"),
    "ratio_variance": Variable(_BY_JOB, "within-vector variance of the ratio"),
    "log10_total_power": Variable(_BY_JOB, "log10 of total Banzhaf power"),
    "kernel_version": Variable((), "version of the kernels"),
}
