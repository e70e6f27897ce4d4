"""The registrations that snapshot_tool and voting-tools write, CIP-15 and CIP-36 mixed."""

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.json_fields import Records
from whalepower.catalyst_etl.funds.readers.voters import build_voters
from whalepower.catalyst_etl.tables.files import option
from whalepower.catalyst_etl.tables.holders.voters import checked_total
from whalepower.errors import InputError

NAME = "raw snapshot"
_CATALYST = 0  # its voting purpose in CIP-36
_LARGEST_WEIGHT = 2**32 - 1


def read(file: ExportFile) -> Extract:
    file.unit("lovelace", certain=True)
    if file.fund is None and file.minimum is None:
        file.notes.extend(file.rulebook.caveat(None))
    batches = [
        (_registrations(batch), _delegations(batch)) for batch in Records.batches(file.source)
    ]
    registrations, delegations = (pl.concat(frames) for frames in zip(*batches, strict=True))
    rows = registrations.height
    lovelace = checked_total(registrations, file.source.place)

    delegates = pl.col("row").is_in(delegations["row"].implode())
    kept = file.set_aside(registrations, ~delegates, "delegates to no voting key")
    kept = _latest(kept, delegations, file)
    kept = file.set_aside(kept, pl.col("purpose") != _CATALYST, "another voting purpose")
    kept = file.set_aside(kept, pl.col("lovelace") == 0, "no stake")
    holdings = _split(kept, delegations)
    return build_voters(holdings, file, name=NAME, rows=rows, lovelace=lovelace, raw=True)


def _registrations(batch: Records) -> pl.DataFrame:
    return batch.frame(
        voter=batch.hex("stake_public_key"),
        lovelace=batch.integers("voting_power"),
        purpose=batch.integers("voting_purpose", default=_CATALYST),
        nonce=batch.integers("nonce", default=0),
        tx_id=batch.integers("tx_id", default=0),
    )


def _delegations(batch: Records) -> pl.DataFrame:
    """One row for each voting key of each registration, in the order given."""
    rows, keys, weights = [], [], []
    for at, delegations in enumerate(batch.values("delegations")):
        pairs = [[delegations, 1]] if isinstance(delegations, str) else delegations
        if not isinstance(pairs, list):
            raise batch.fault(at, "delegations is neither a voting key nor a list")
        for pair in pairs:
            match pair:
                case [str(key), int(weight)] if 0 <= weight <= _LARGEST_WEIGHT:
                    rows.append(batch.rows[at])
                    keys.append({"voting key": key})
                    weights.append(int(weight))
                case _:
                    raise batch.fault(at, "a delegation is not [voting key, weight of 32 bits]")
    listed = Records(batch.source, rows, keys)
    return listed.frame(voter=listed.hex("voting key"), weight=pl.Series(weights, dtype=pl.Int64))


def _latest(
    registrations: pl.DataFrame, delegations: pl.DataFrame, file: ExportFile
) -> pl.DataFrame:
    """Keep each stake key's registration with the highest nonce, and then the highest tx_id."""
    choice = file.options.duplicates
    if choice not in ("first", "last"):
        _refuse_ties(registrations, delegations, file)
    ordered = registrations.sort(
        "nonce", "tx_id", "row", descending=[False, False, choice != "last"]
    )
    replaced = ~pl.col("voter").is_last_distinct()
    return file.set_aside(ordered, replaced, "replaced by a later registration")


def _refuse_ties(registrations: pl.DataFrame, delegations: pl.DataFrame, file: ExportFile) -> None:
    """Refuse two different registrations of one stake key if neither is later than the other."""
    tied = (
        registrations.filter(pl.col("voter").is_duplicated())
        .filter(pl.col("nonce") == pl.col("nonce").max().over("voter"))
        .filter(pl.col("tx_id") == pl.col("tx_id").max().over("voter"))
        .filter(pl.col("voter").is_duplicated())
    )
    named = delegations.join(tied, on="row", how="semi", maintain_order="left")
    spelt = named.group_by("row").agg(to=pl.format("{}:{}", "voter", "weight").str.join(" "))
    differing = (
        tied.join(spelt, on="row")
        .unique(["voter", "lovelace", "purpose", "to"])
        .filter(pl.col("voter").is_duplicated())
        .sort("voter", "row")
    )
    if differing.height:
        raise InputError(
            f"{file.source.place}: stake key {differing['voter'][0]} is registered twice, in "
            f"records {differing['row'][0]:,} and {differing['row'][1]:,}, and no nonce or tx_id "
            f"says which is later. Choose with {option('duplicates', 'first', 'last')}.",
            option="duplicates",
        )


def _split(registrations: pl.DataFrame, delegations: pl.DataFrame) -> pl.DataFrame:
    """Each key but the last gets its share rounded down, and the last gets the rest."""
    power, weight, share = pl.col("lovelace"), pl.col("weight"), pl.col("share")
    rounded_down = power.cast(pl.Int128) * weight // weight.sum().over("row").clip(lower_bound=1)
    last = pl.col("row").is_last_distinct()
    return (
        delegations.join(registrations["row", "lovelace"], on="row", maintain_order="left")
        .with_columns(share=pl.when(last).then(0).otherwise(rounded_down).cast(pl.Int64))
        .select(
            "row",
            "voter",
            lovelace=pl.when(last).then(power - share.sum().over("row")).otherwise(share),
        )
        .filter(power > 0)
    )
