"""A fund's electorate from a data folder, the same as from the export that was ingested."""

import warnings

import polars as pl

from whalepower.catalyst_etl.funds.folder import loading
from whalepower.catalyst_etl.funds.readers.voters import ROUNDED
from whalepower.catalyst_etl.funds.rules.rulebook import Rulebook
from whalepower.catalyst_etl.funds.weights import added_back
from whalepower.catalyst_etl.tables.files.amounts import ADA_DECIMALS, LOVELACE
from whalepower.catalyst_etl.tables.files.set_aside import split
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.core.electorate import Electorate, Reading
from whalepower.errors import InputError, WhalepowerWarning


def funds_with_stake(data: PathLike) -> list[int]:
    return loading.funds_with(data, *loading.VOTER_TABLES)


def load_electorate(data: PathLike, fund: int | None, *, lowest: float | None) -> Electorate:
    """Largest first. A `lowest` stake below the fund's own minimum admits those under that."""
    fund = loading.choose_fund(data, fund, "stake", *loading.VOTER_TABLES)
    entry, tables = loading.load_fund(data, fund, *loading.VOTER_TABLES, "set_aside")
    voters = next(tables[name] for name in loading.VOTER_TABLES if name in tables)
    inputs, reform = loading.inputs_of_stake(entry), loading.reform_of(fund, entry)
    facts = [record["facts"] for record in inputs.values() if record["lovelace"]]
    removed = tables["set_aside"].filter(pl.col("file").is_in(list(inputs)))
    reasons = [each["unregistered"] for each in facts if "unregistered" in each]
    # A folder of 0.2.0 also set aside those under a minimum that was given to `ingest`.
    largest = max(removed.filter(pl.col("reason").is_in(reasons))["lovelace"], default=0)
    own_minimum = max(loading.stored_rules(fund, entry).minimum, (largest + 1) / LOVELACE)
    reasons = reasons if lowest is not None and lowest < own_minimum else []
    if len(reasons) > 1 or any(each["reform"] != facts[0]["reform"] for each in facts):
        raise InputError(
            f"Fund {fund} in {data} joins lists that each had a cap or a minimum of their own. "
            "Ingest them again, together."
        )
    if reasons:
        unregistered, removed = split(removed, pl.col("reason").is_in(reasons))
        voters = added_back(voters, unregistered, whole_ada=facts[0]["whole_ada"])
    notes = Rulebook(entry["added_rules"], {}).caveat(fund)
    notes += dict.fromkeys(note for record in inputs.values() for note in record["fund_notes"])
    listed = "its stake"
    if "stake" not in tables:
        listed = f"a {'partial ' * ('active_is_partial' in entry['facts'])}list of those who voted"
        limit = (
            f"Fund {fund} has only {listed}. Every share is of the stake on that list, and the "
            "fund's largest holder may be missing from it"
        )
        notes.insert(0, limit)
    for note in notes:
        warnings.warn(f"{data}: {note}.", WhalepowerWarning, stacklevel=3)
    description = f"Fund {fund}, {listed}, from {' and '.join(inputs)}"
    partly = [ROUNDED, *(each["lowered_by"] for each in facts if "lowered_by" in each)]
    set_aside = removed.filter(~pl.col("reason").is_in(partly)).drop("file")
    return Electorate(
        voters["lovelace"].to_numpy(),
        voters["voter"].to_list(),
        unit="lovelace",
        decimals=ADA_DECIMALS,
        reform=reform,
        readings=(Reading(description, notes, set_aside),),
    )
