"""The options of `ingest` and `refresh`."""

import math
from dataclasses import dataclass

from whalepower.catalyst_etl.tables.files import ReadOptions
from whalepower.catalyst_etl.tables.files.options import is_number
from whalepower.errors import InputError


@dataclass(frozen=True, kw_only=True)
class IngestOptions(ReadOptions):
    """The options for reading, and a rule for the data folder to record. It changes no stake.

    Attributes
    ----------
    minimum
        The least stake that has weight, in ADA or tokens. It takes the place of the fund's own.
    cap
        The largest share of all weight that one voter may have, above 0 and at most 1.
    """

    minimum: float | None = None
    cap: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in ("minimum", self.minimum), ("cap", self.cap):
            if value is not None and not (is_number(value) and 0 <= value < math.inf):
                raise InputError(f"{name} must be a number, 0 or more, not {value!r}.")
        if self.cap is not None and not 0 < self.cap <= 1:
            raise InputError(
                f"cap is a share, above 0 and at most 1, not {self.cap:g}. For 2%, give 0.02."
            )
