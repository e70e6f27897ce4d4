"""The model of the voters: how likely each way of voting is."""

import math
from typing import NamedTuple

# A product of one chance for each voter fits in a float64 while its logarithm is above minus this.
FLOAT64_LOG_RANGE = 650.0


class VoterModel(NamedTuple):
    """Voters vote independently, each with these chances.

    Both are kept, because 1 - (1 - p) loses the digits of a small p.
    """

    yes: float
    no: float

    @property
    def is_coin_toss(self) -> bool:
        return self.yes == self.no

    @property
    def if_biased(self) -> "VoterModel | None":
        """None for a coin toss. Given None, numba compiles only the coin toss's simpler branch."""
        return None if self.is_coin_toss else self

    @property
    def log_odds(self) -> float:
        return math.log(self.yes / self.no)

    def mirrored(self) -> "VoterModel":
        return VoterModel(self.no, self.yes)

    def fits_floats(self, voters: int, log_range: float = FLOAT64_LOG_RANGE) -> bool:
        """Whether even the rarest coalition of so many voters has a chance that a float holds."""
        return -voters * math.log(min(self.yes, self.no)) <= log_range


COIN_TOSS = VoterModel(0.5, 0.5)
