from .boxes import spread as spread
from .by_period import over_time as over_time
from .by_quota import balance as balance
from .by_rank import heatmap as heatmap
from .by_reform import replays as replays
from .by_share import ratio as ratio
from .concentration import lorenz as lorenz
