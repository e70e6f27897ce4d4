"""The options of `ingest` and `refresh`."""

from dataclasses import dataclass

from whalepower.catalyst_etl.tables.files.options import REFORMS, ReadOptions
from whalepower.core.parameters import PARAMETERS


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

    _UNUSED = ("by", "total")

    minimum: float | None = None
    cap: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.given().keys() & REFORMS:
            object.__setattr__(self, name, float(PARAMETERS[name].checked(getattr(self, name))))
