from .boxes import spread
from .by_quota import balance
from .by_rank import heatmap
from .by_share import ratio
from .concentration import lorenz

__all__ = ["balance", "heatmap", "lorenz", "ratio", "spread"]
