"""A fund's electorate, and those of it who voted."""

import polars as pl

from whalepower.catalyst_etl.assembly.workbench import Workbench
from whalepower.catalyst_etl.files.amounts import LOVELACE, ada, total
from whalepower.catalyst_etl.readers.keys import identities
from whalepower.errors import InputError


def add_stake(bench: Workbench) -> None:
    """One electorate. A fund may give it in several files, as long as they agree."""
    parts = bench.parts("stake")
    for name in parts:
        bench.keep_file(name)
    if not parts:
        # A table that lists those who did not vote as well is the whole electorate.
        parts = {
            name: part
            for name, part in bench.parts("active").items()
            if {"lovelace", "votes_cast"} <= set(part.columns) and (part["votes_cast"] == 0).any()
        }
    if not parts:
        return
    (name, stake), *others = parts.items()
    for other, its_stake in others:
        if not _by_key(stake).equals(_by_key(its_stake)):
            raise InputError(
                f"{name} ({_size(stake)}) and {other} ({_size(its_stake)}) give different stake "
                f"for Fund {bench.number}. Leave one out, or join them into one file."
            )
    bench.tables["stake"] = _largest_first(stake.select("voter", "lovelace"))
    below = (stake["lovelace"] < bench.rules.minimum * LOVELACE).sum()
    if below and bench.inputs[name].format.startswith("table"):
        bench.notes.append(
            f"{name}: {below:,} holders below the fund's minimum of {bench.rules.minimum:,g} ADA "
            "were kept, since a plain table is taken as it is. --minimum sets them aside"
        )


def add_active(bench: Workbench) -> None:
    """Those who cast a ballot or are on a list of active voters, with the electorate's stake."""
    lists = [_listed(name, part, bench) for name, part in bench.parts("active").items()]
    if "ballots" in bench.tables:
        by_voter = bench.tables["ballots"].group_by("voter")
        lists.append(by_voter.agg(pl.col("lovelace").first(), votes_cast=pl.len().cast(pl.Int64)))
    if not lists:
        return
    by_key = with_keys(pl.concat(lists)).group_by("key")
    active = by_key.agg(pl.col("voter").first(), pl.col("lovelace", "votes_cast").max()).drop("key")
    if unknown := active["lovelace"].null_count():
        bench.notes.append(
            f"the stake of {unknown:,} who voted is unknown until the fund's stake is ingested"
        )
    if active["lovelace"].count():
        bench.tables["active"] = _largest_first(active.drop_nulls("lovelace"))


def note_missing_ballots(bench: Workbench) -> None:
    """Mark the list of active voters as partial if the results count more ballots than it does."""
    if not {"active", "proposals"} <= bench.tables.keys():
        return
    listed, official = (bench.tables[name]["votes_cast"].sum() for name in ("active", "proposals"))
    if 0 < listed < official:
        bench.facts["active_is_partial"] = True
        bench.notes.append(
            f"the active voters cast {listed:,} of the {official:,} ballots that the results "
            "count, so the list is partial. Do not take turnout or the largest holder from it"
        )


def with_keys(voters: pl.DataFrame) -> pl.DataFrame:
    """Add the column ``key``, which is the same however a file spells the voter."""
    return voters.with_columns(key=identities(voters["voter"]))


def _listed(name: str, part: pl.DataFrame, bench: Workbench) -> pl.DataFrame:
    """Those on one list of active voters who voted, with the fund's stake where it is known."""
    absent = {"lovelace", "votes_cast"} - set(part.columns)
    rows = with_keys(part).with_columns(pl.lit(None, pl.Int64).alias(column) for column in absent)
    stake = with_keys(bench.tables["stake"]) if "stake" in bench.tables else None
    if stake is None:
        bench.keep_file(name)
    elif "lovelace" in absent or rows["key"].is_in(stake["key"].implode()).any():
        rows = _joined(name, rows, stake, bench)
    else:
        bench.keep_file(name)
        bench.notes.append(
            f"{name}: none of its voters is in the fund's stake, so its own amounts were used"
        )
    voted = pl.col("votes_cast").fill_null(1) > 0
    return rows.filter(voted).select("voter", "lovelace", "votes_cast")


def _joined(name: str, rows: pl.DataFrame, stake: pl.DataFrame, bench: Workbench) -> pl.DataFrame:
    registered = stake.rename({"voter": "name", "lovelace": "staked"})
    rows = rows.join(registered, on="key", how="left", maintain_order="left")
    by_row = rows.explode("row", empty_as_null=False).with_columns(
        pl.col("lovelace") * pl.col("key").is_first_distinct()
    )
    unknown = pl.col("staked").is_null()
    bench.keep(bench.set_aside(by_row, unknown, "not in the fund's stake", item="voter"))
    if differing := ((rows["lovelace"] - rows["staked"]).abs() >= LOVELACE).sum():
        bench.notes.append(
            f"{name}: {differing:,} amounts differ from the fund's stake, which was used instead"
        )
    return rows.drop_nulls("staked").with_columns(voter="name", lovelace="staked")


def _largest_first(voters: pl.DataFrame) -> pl.DataFrame:
    """Sort by stake, so that nothing downstream depends on the order of an export's rows."""
    return voters.sort("lovelace", "voter", descending=[True, False])


def _by_key(stake: pl.DataFrame) -> pl.DataFrame:
    return with_keys(stake).select("key", "lovelace").sort("key", "lovelace")


def _size(stake: pl.DataFrame) -> str:
    return f"{stake.height:,} voters, {ada(total(stake['lovelace']))} ADA"
