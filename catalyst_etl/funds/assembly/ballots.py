"""A fund's ballots, joined to stake by voting key."""

import polars as pl

from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.readers.proposals import OPTIONS
from whalepower.catalyst_etl.tables.common.keys import canonical_keys


def add_ballots(fund: FundBuilder) -> None:
    """One row for each voter's first ballot on each proposal, as the ledger counts them."""
    by_plan: dict[str, list[pl.DataFrame]] = {}
    for name, part in fund.parts("ballots").items():
        by_plan.setdefault(fund.inputs[name].facts["plan"], []).append(part)
    if not by_plan:
        return
    casters = _casters([part for parts in by_plan.values() for part in parts], fund)
    fund.tables["ballots"] = pl.concat(
        _of_plan(plan, pl.concat(parts), casters, fund) for plan, parts in sorted(by_plan.items())
    )
    if unknown := "stake" in fund.tables and casters["stake"].null_count():
        fund.notes.append(
            f"{unknown:,} of the {casters.height:,} casters of ballots are not in the fund's "
            "stake, or have no weight in it. Their ballots were set aside"
        )


def _casters(parts: list[pl.DataFrame], fund: FundBuilder) -> pl.DataFrame:
    """Each address with its voter and weight. Addresses are decoded once, not once a ballot."""
    addresses = pl.concat([part["caster"].unique() for part in parts]).unique()
    casters = pl.DataFrame({"caster": addresses, "key": canonical_keys(addresses.cast(pl.String))})
    if (voters := fund.counted_voters()) is not None:
        casters = casters.join(voters, on="key", how="left")
    else:
        casters = casters.with_columns(voter="key", weight=pl.lit(None, pl.Int64))
    return casters.select("caster", pl.col("voter").cast(pl.Categorical), stake="weight")


def _of_plan(
    plan: str, rows: pl.DataFrame, casters: pl.DataFrame, fund: FundBuilder
) -> pl.DataFrame:
    rows = rows.join(casters, on="caster", maintain_order="left")
    no_stake = pl.col("voter").is_null()
    rows = fund.set_aside(rows, no_stake, "caster is not in the fund's stake", item="caster")
    known = fund.tables["tallies"].filter(plan=plan) if "tallies" in fund.tables else None
    if known is not None and known["votes_cast"].count():
        unknown = ~pl.col("proposal").is_in(known["proposal"].implode())
        rows = fund.set_aside(rows, unknown, "no such proposal in the vote plan", item="caster")
    rows = rows.sort("epoch", "slot", maintain_order=True)
    again = ~pl.struct("voter", "proposal").is_first_distinct()
    rows = fund.set_aside(rows, again, "the voter had already voted on the proposal", item="caster")
    fund.keep(rows)

    if _is_private(plan, rows, known, fund):
        rows = rows.with_columns(choice=pl.lit(None, pl.Int64))
    label = pl.lit(None, pl.String)
    if known is not None:
        indices = known.select("proposal", "^.*_index$")
        rows = rows.join(indices, on="proposal", how="left", maintain_order="left")
        label = pl.coalesce(
            pl.when(pl.col("choice") == pl.col(f"{name}_index")).then(pl.lit(name))
            for name in OPTIONS
        )
    return rows.select(
        pl.col("voter").cast(pl.String),
        lovelace="stake",
        plan=pl.lit(plan),
        proposal="proposal",
        choice="choice",
        option=label,
        epoch="epoch",
        slot="slot",
    )


def _is_private(
    plan: str, rows: pl.DataFrame, known: pl.DataFrame | None, fund: FundBuilder
) -> bool:
    """Whether a plan's choices are secret. Its export then has 0 for each, which can mean Yes."""
    if known is not None and known["private"].count():
        return bool(known["private"].any())
    stated = (extract.facts.get("ballots") for extract in fund.inputs.values())
    if next(filter(None, stated), fund.rules.ballots) == "public":
        return False
    if (rows["choice"] > 0).any():
        fund.notes.append(
            f"vote plan {plan} has choices other than 0, so its ballots were taken as public, "
            "although the fund's are said to be private"
        )
        return False
    return True
