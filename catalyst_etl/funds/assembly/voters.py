"""A fund's electorate, and those of it who voted."""

import polars as pl

from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.weights import as_stored, as_tallied, with_weights
from whalepower.catalyst_etl.tables.common.keys import with_keys
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, exact_sum, in_coins
from whalepower.errors import InputError

_ACTIVE = ("voter", "lovelace", "votes_cast", "weight")


def add_stake(fund: FundBuilder) -> None:
    """One electorate. A fund may give it in several files, as long as they agree."""
    parts = fund.parts("stake")
    for name in parts:
        fund.keep_file(name)
    if not parts:
        # A table of active voters is the whole electorate if it also lists some who did not vote.
        for name, part in fund.parts("active").items():
            if {"lovelace", "votes_cast"} <= set(part.columns) and (part["votes_cast"] == 0).any():
                parts[name] = part
    if not parts:
        return
    (name, stake), *others = parts.items()
    for other, its_stake in others:
        if not _by_key(stake).equals(_by_key(its_stake)):
            raise InputError(
                f"{name} ({_size(stake, fund)}) and {other} ({_size(its_stake, fund)}) give "
                f"different stake for Fund {fund.number}. Leave one out, or join the two."
            )
    fund.tables["stake"] = as_stored(with_weights(stake).select("voter", "lovelace", "weight"))
    below = (as_tallied(stake)["lovelace"] < fund.rules.minimum * LOVELACE).sum()
    if below and fund.inputs[name].facts.get("is_table") and "coin" not in fund.facts:
        fund.note(
            name,
            f"{below:,} holders below the fund's minimum of {fund.rules.minimum:,g} ADA were kept, "
            "since a plain table is taken as it is. --minimum gives them no weight",
        )


def add_active(fund: FundBuilder) -> None:
    """Those who cast a ballot or are on a list of active voters, with the electorate's stake."""
    lists = [_listed(name, part, fund) for name, part in fund.parts("active").items()]
    if "ballots" in fund.tables:
        by_voter = fund.tables["ballots"].group_by("voter")
        voted = by_voter.agg(weight=pl.col("lovelace").first(), votes_cast=pl.len().cast(pl.Int64))
        stake = fund.tables.get("stake", voted.select("voter", lovelace="weight"))
        lists.append(voted.join(stake["voter", "lovelace"], "voter").select(_ACTIVE))
    if not lists:
        return
    by_key = with_keys(pl.concat(lists)).group_by("key")
    active = by_key.agg(pl.col("voter").first(), pl.exclude("voter").max()).drop("key")
    if unknown := active["lovelace"].null_count():
        fund.notes.append(
            f"the stake of {unknown:,} who voted is unknown until the fund's stake is ingested"
        )
    if active["lovelace"].count():
        fund.tables["active"] = as_stored(active.drop_nulls("lovelace"))


def note_missing_ballots(fund: FundBuilder) -> None:
    """Mark the list of active voters as partial if the results count more ballots than it does."""
    if not {"active", "proposals"} <= fund.tables.keys():
        return
    listed, official = (fund.tables[name]["votes_cast"].sum() for name in ("active", "proposals"))
    if 0 < listed < official:
        fund.facts["active_is_partial"] = True
        fund.notes.append(
            f"the active voters cast {listed:,} of the {official:,} ballots that the results "
            "count, so the list is partial. Do not take turnout or the largest holder from it"
        )


def _listed(name: str, part: pl.DataFrame, fund: FundBuilder) -> pl.DataFrame:
    """Those on one list of active voters who voted, with the fund's stake where it is known."""
    absent = {"lovelace", "votes_cast"} - set(part.columns)
    rows = with_keys(part).with_columns(pl.lit(None, pl.Int64).alias(column) for column in absent)
    rows, stake = with_weights(rows), fund.counted_voters()
    if stake is None:
        fund.keep_file(name)
    elif "lovelace" in absent or rows["key"].is_in(stake["key"].implode()).any():
        rows = _joined(name, rows, stake, fund)
    else:
        fund.keep_file(name)
        fund.note(name, "none of its voters is in the fund's stake, so its own amounts were used")
    voted = pl.col("votes_cast").fill_null(1) > 0
    return rows.filter(voted).select(_ACTIVE)


def _joined(name: str, rows: pl.DataFrame, stake: pl.DataFrame, fund: FundBuilder) -> pl.DataFrame:
    registered = stake.rename({"voter": "name", "lovelace": "staked", "weight": "counted"})
    rows = rows.join(registered, on="key", how="left", maintain_order="left")
    by_row = rows.explode("row", empty_as_null=False).with_columns(
        pl.col("lovelace") * pl.col("key").is_first_distinct()
    )
    unknown = pl.col("staked").is_null()
    fund.keep(fund.set_aside(by_row, unknown, "not in the fund's stake", item="voter"))
    if differing := ((rows["weight"] - rows["counted"]).abs() >= LOVELACE).sum():
        fund.note(
            name, f"{differing:,} amounts differ from the fund's stake, which was used instead"
        )
    return rows.drop_nulls("staked").with_columns(voter="name", lovelace="staked", weight="counted")


def _by_key(stake: pl.DataFrame) -> pl.DataFrame:
    return with_keys(as_tallied(stake)).select("key", "lovelace").sort("key", "lovelace")


def _size(stake: pl.DataFrame, fund: FundBuilder) -> str:
    total = in_coins(exact_sum(stake["lovelace"]), fund.facts.get("coin", "ADA"))
    return f"{stake.height:,} voters, {total}"
