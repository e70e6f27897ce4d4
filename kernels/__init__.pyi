from .games.options import METHODS, Options
from .solver.costs import check_size, estimate_seconds
from .solver.ratios import compute_ratios

__all__ = ["METHODS", "Options", "check_size", "compute_ratios", "estimate_seconds"]
KERNEL_VERSION: int
