from .games.options import METHODS as METHODS
from .games.options import Options as Options
from .solver.costs import check_size as check_size
from .solver.costs import estimate_seconds as estimate_seconds
from .solver.ratios import compute_ratios as compute_ratios
from .solver.swing_counts import swing_counts as swing_counts

KERNEL_VERSION: int
