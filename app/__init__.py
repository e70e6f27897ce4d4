"""How far voting power strays from stake in stake-weighted votes.

The names in ``__all__`` are the public interface; the modules behind them are not.
Each loads on first use, which keeps ``import whalepower`` and ``whalepower --help`` instant.
"""

from importlib import import_module
from typing import Any

from whalepower.errors import InputError, WhalepowerWarning

__version__ = "0.1.0"

_HOMES = {
    "banzhaf": "power",
    "pivot_counts": "power",
    "split_wallet": "wallets",
    "ratio_moments": "theory",
    "expected_banzhaf": "theory",
    "fit_gamma": "theory",
    "single_agent_variance": "variances",
    "within_vector_variance": "variances",
    "best_quota": "balance",
    "to_frame": "frames",
    "read_stake": "catalyst_etl",
    "load_stake": "catalyst_etl",
    "read_weights": "catalyst_etl",
    "load_table": "catalyst_etl",
    "list_funds": "catalyst_etl",
    "fetch": "catalyst_etl",
    "ingest": "catalyst_etl",
    "refresh": "catalyst_etl",
    "replay": "catalyst_etl",
    "Spec": "sweeps",
    "sweep": "sweeps",
    "submit": "sweeps",
    "open": "sweeps",
    "status": "sweeps",
    "verify": "sweeps",
    "SweepError": "sweeps",
}

__all__ = ["InputError", "WhalepowerWarning", "plot", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("whalepower.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'whalepower' has no attribute {name!r}")
    return getattr(import_module(f"whalepower.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
