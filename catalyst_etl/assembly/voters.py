"""A fund's electorate, and those of it who voted."""

import polars as pl

from whalepower.catalyst_etl.assembly.workbench import Workbench
from whalepower.catalyst_etl.files.amounts import LOVELACE, ada, total
from whalepower.catalyst_etl.readers.keys import identities
from whalepower.errors import InputError


def add_stake(bench: Workbench) -> None:
    """One electorate. A fund may give it in several files, as long as they agree."""
    parts = {name: _ordered(part) for name, part in bench.parts("stake").items()}
    for name in parts:
        bench.use_whole(name)
    if not parts:
        # A table that lists those who did not vote as well is the whole electorate.
        parts = {
            name: _ordered(part)
            for name, part in bench.parts("active").items()
            if {"lovelace", "votes_cast"} <= set(part.columns) and (part["votes_cast"] == 0).any()
        }
    if not parts:
        return
    (name, stake), *others = parts.items()
    for other, its_stake in others:
        if not keyed(stake).sort("key").equals(keyed(its_stake).sort("key")):
            raise InputError(
                f"{name} ({_size(stake)}) and {other} ({_size(its_stake)}) give different stake "
                f"for Fund {bench.fund}. Leave one out, or join them into one file."
            )
    bench.tables["stake"] = stake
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
        cast = (
            bench.tables["ballots"]
            .group_by("voter")
            .agg(pl.col("lovelace").first(), votes_cast=pl.len().cast(pl.Int64))
        )
        lists.append(cast.cast({"voter": pl.String}))
    if not lists:
        return
    rows = pl.concat(lists)
    active = (
        rows.group_by(identities(rows["voter"]).alias("key"))
        .agg(pl.col("voter").first(), pl.col("lovelace", "votes_cast").max())
        .drop("key")
    )
    if unknown := active["lovelace"].null_count():
        bench.notes.append(
            f"the stake of {unknown:,} who voted is unknown until the fund's stake is ingested"
        )
    if active["lovelace"].count():
        bench.tables["active"] = active.drop_nulls("lovelace").sort(
            "lovelace", "voter", descending=[True, False]
        )


def note_missing_ballots(bench: Workbench) -> None:
    """Active voters who account for fewer ballots than the results count are not all of them."""
    if not {"active", "proposals"} <= bench.tables.keys():
        return
    listed, official = (bench.tables[name]["votes_cast"].sum() for name in ("active", "proposals"))
    if 0 < listed < official:
        bench.facts["active_is_partial"] = True
        bench.notes.append(
            f"the active voters cast {listed:,} of the {official:,} ballots that the results "
            "count, so the list is partial. Do not take turnout or the largest holder from it"
        )


def keyed(voters: pl.DataFrame) -> pl.DataFrame:
    """``key`` and ``lovelace``, where the key is the same however a file spells the voter."""
    return voters.select(key=identities(voters["voter"]), lovelace="lovelace")


def _listed(name: str, part: pl.DataFrame, bench: Workbench) -> pl.DataFrame:
    absent = {"lovelace", "votes_cast"} - set(part.columns)
    rows = part.with_columns(
        *(pl.lit(None, pl.Int64).alias(column) for column in absent), key=identities(part["voter"])
    )
    stake = bench.tables.get("stake")
    registered = (
        None
        if stake is None
        else keyed(stake).rename({"lovelace": "staked"}).with_columns(stake["voter"].alias("name"))
    )
    if (
        registered is not None
        and not rows["key"].is_in(registered["key"].implode()).any()
        and "lovelace" not in absent
    ):
        bench.notes.append(
            f"{name}: none of its voters is in the fund's stake, so its own amounts were used"
        )
        registered = None
    if registered is None:
        bench.use_whole(name)
    else:
        rows = _joined(name, rows, registered, bench)
    return rows.filter(pl.col("votes_cast").fill_null(1) > 0).select(
        "voter", "lovelace", "votes_cast"
    )


def _joined(
    name: str, rows: pl.DataFrame, registered: pl.DataFrame, bench: Workbench
) -> pl.DataFrame:
    rows = rows.join(registered, on="key", how="left", maintain_order="left")
    by_row = rows.explode("row", empty_as_null=False).with_columns(
        pl.col("lovelace") * pl.col("key").is_first_distinct()
    )
    bench.use(bench.remove(by_row, pl.col("staked").is_null(), "voter", "not in the fund's stake"))
    if differing := ((rows["lovelace"] - rows["staked"]).abs() >= LOVELACE).sum():
        bench.notes.append(
            f"{name}: {differing:,} amounts differ from the fund's stake, which was used instead"
        )
    return rows.drop_nulls("staked").with_columns(voter="name", lovelace="staked")


def _ordered(voters: pl.DataFrame) -> pl.DataFrame:
    """Largest first, so that nothing downstream depends on the order of an export's rows."""
    return voters.select("voter", "lovelace").sort("lovelace", "voter", descending=[True, False])


def _size(stake: pl.DataFrame) -> str:
    return f"{stake.height:,} voters, {ada(total(stake['lovelace']))} ADA"
