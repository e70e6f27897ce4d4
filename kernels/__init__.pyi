from .games.options import METHODS, Options
from .solver.costs import check_size, estimate_seconds
from .solver.ratios import compute_ratios
from .solver.swing_counts import swing_counts

__all__ = [
    "METHODS",
    "Options",
    "check_size",
    "compute_ratios",
    "estimate_seconds",
    "swing_counts",
]
KERNEL_VERSION: int
