"""One electorate, read from any file of holders."""

from typing import Literal

from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes
from whalepower.sweeps.spec.fields import Location, Number, Whole
from whalepower.sweeps.spec.sources.base import Profiles, Sampler, Source, describe_input


class FileSource(Source):
    """The keys after `fund` are the fields of the ETL's `ReadOptions`, as a test checks.

    They are repeated here because importing that class would load Polars on every worker.
    """

    source: Literal["file"]
    path: Location
    fund: Whole | None = None
    unit: str | None = None
    voter_column: str | None = None
    stake_column: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    records: str | list[str] | None = None
    where: str | list[str] | None = None
    drop: str | list[str] | None = None
    keep: str | list[str] | None = None
    skip_blank: bool | None = None
    complete: bool | None = None
    minimum: Number | None = None
    cap: Number | None = None

    def load(self) -> Profiles:
        # Imported here so that workers, which read no files, do not load Polars.
        from whalepower.catalyst_etl import read_weights_and_decimals

        options = self.model_dump(exclude={"source", "path", "fund"}, exclude_none=True)
        holders, decimals = read_weights_and_decimals(self.path, self.fund, options)
        try:
            stakes = as_stakes(holders["stake"].to_numpy())
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        sampler = Sampler.of_electorate("file", stakes)
        inputs = {"the stake file": describe_input(stakes)}
        return Profiles({}, None, {(): sampler}, inputs, coin=10**decimals)
