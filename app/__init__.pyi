from . import plot
from .analysis.balance import best_quota
from .analysis.frames import to_frame
from .analysis.power import banzhaf, pivot_counts
from .analysis.theory import expected_banzhaf, ratio_moments
from .analysis.variances import single_agent_variance, within_vector_variance
from .analysis.wallets import split_wallet
from .catalyst_etl import (
    fetch,
    ingest,
    list_funds,
    load_stake,
    load_table,
    read_stake,
    read_weights,
    refresh,
    replay,
)
from .errors import InputError, SweepError, WhalepowerWarning
from .plot.gamma_fit import fit_gamma
from .sweeps import Spec, open, status, submit, sweep, verify

__all__ = [
    "InputError",
    "Spec",
    "SweepError",
    "WhalepowerWarning",
    "banzhaf",
    "best_quota",
    "expected_banzhaf",
    "fetch",
    "fit_gamma",
    "ingest",
    "list_funds",
    "load_stake",
    "load_table",
    "open",
    "pivot_counts",
    "plot",
    "ratio_moments",
    "read_stake",
    "read_weights",
    "refresh",
    "replay",
    "single_agent_variance",
    "split_wallet",
    "status",
    "submit",
    "sweep",
    "to_frame",
    "verify",
    "within_vector_variance",
]
__version__: str
