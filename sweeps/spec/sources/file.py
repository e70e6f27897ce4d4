"""One electorate, or one for each period, read from any file of holders."""

import sys
from dataclasses import replace
from functools import partial
from typing import Literal

from whalepower import catalyst_etl
from whalepower.catalyst_etl.electorates import periods_for
from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.core.toml_files import Number, Whole
from whalepower.errors import printable
from whalepower.sweeps.spec.fields import Location
from whalepower.sweeps.spec.sources.base import ALIKE, Chances, Profiles, ProfileSource, Sampler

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
    total: str | int | Number | None = None

    def load(self, rule: Rule, chances: Chances = ALIKE, *, lowered: bool = False) -> Profiles:
        options = self.model_dump(exclude={"source", "path", "owners", *_REFORM}, exclude_none=True)
        own = self.model_dump(include=_REFORM, exclude_none=True)
        periods = periods_for(self.path, Rule(rule, **own), self.owners, in_coins=True, **options)
        by, latest = periods.by, periods.latest
        # No store of periods or of a partial list was ever begun on lowered stakes.
        if lowered and not (by or latest.is_partial):
            stakes = catalyst_etl.lowered_stakes(self.path, **own, **options)
            periods = Periods.one(replace(Electorate.of(stakes), decimals=latest.decimals))
        else:
            counts = f"periods: {len(periods.each):,}; " * bool(by)
            counts += f"voters: {len(periods.names) if by or latest.is_partial else latest.size:,}"
            line = f"{self.path}: {latest.readings[0].description}; {counts}"
            print(printable(line), file=sys.stderr)
            in_stake = Rule(rule.tree, **own).from_coins(latest.coin).given
            periods = periods.changed(
                lambda each: replace(each, reform={**each.reform, **in_stake})
            )
        sampled = periods.map(partial(_sampler, periods, rule, chances))
        if by is None:
            inputs = {"the stake file": sampled[None].describe(rule)}
            return Profiles({}, None, {(): sampled[None]}, inputs, latest.coin)
        # With a label of its own, each period has its own draws if it has to be sampled.
        samplers = {(at,): replace(each, label=f"file {at}") for at, each in sampled.items()}
        inputs = {periods.title(at): each.describe(rule) for at, each in sampled.items()}
        names = [each.names(rule) for each in sampled.values()]
        return Profiles({by: tuple(sampled)}, None, samplers, inputs, latest.coin, names)


def _sampler(periods: Periods, rule: Rule, chances: Chances, voters: Electorate) -> Sampler:
    """Names matter among periods, and where a chance is given by name."""
    model = Model(**chances)
    named = {name for table in model.values.values() if isinstance(table, dict) for name in table}
    known = *(voters.names or ()), *(voters.owners or {}).values()
    if periods.by is None and named.isdisjoint(known) and not (named and model.fitted_to):
        return Sampler.of_electorate("file", voters, rule)
    model = periods.model_for(model, voters)
    by_name = {parameter: getattr(model, parameter) for parameter in chances}
    return Sampler.of_electorate("file", voters, rule, by_name)
