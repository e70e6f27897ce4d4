"""One electorate, read from any file of holders."""

import sys
from dataclasses import replace
from typing import Literal

from whalepower import catalyst_etl
from whalepower.catalyst_etl.electorates import electorate_for
from whalepower.core.electorate import Electorate
from whalepower.core.rule import Rule
from whalepower.core.toml_files import Number, Whole
from whalepower.errors import printable
from whalepower.sweeps.spec.fields import Location
from whalepower.sweeps.spec.sources.base import Profiles, ProfileSource, Sampler

_REFORM = {"minimum", "cap"}


class FileSource(ProfileSource):
    """The keys from `unit` on are the fields of the ETL's `ReadOptions`, as a test checks.

    They are repeated here because importing that class would load Polars on every worker.
    """

    source: Literal["file"]
    path: Location
    fund: Whole | None = None
    owners: Location | None = None
    minimum: Number | None = None
    cap: Number | None = None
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
    by: str | None = None
    total: str | Number | None = None

    def load(self, rule: Rule, *, lowered: bool = False) -> Profiles:
        options = self.model_dump(exclude={"source", "path", "owners", *_REFORM}, exclude_none=True)
        own = self.model_dump(include=_REFORM, exclude_none=True)
        voters = electorate_for(self.path, Rule(rule, **own), self.owners, in_coins=True, **options)
        if lowered:
            stakes = catalyst_etl.lowered_stakes(self.path, **own, **options)
            voters = replace(Electorate.of(stakes), decimals=voters.decimals)
        else:
            line = f"{self.path}: {voters.readings[0].description}; voters: {voters.size:,}"
            print(printable(line), file=sys.stderr)
            in_stake = Rule(rule.tree, **own).from_coins(voters.coin).given
            voters = replace(voters, reform={**voters.reform, **in_stake})
        sampler = Sampler.of_electorate("file", voters, rule)
        inputs = {"the stake file": sampler.describe(rule)}
        return Profiles({}, None, {(): sampler}, inputs, coin=voters.coin)
