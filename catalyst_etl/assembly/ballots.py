"""A fund's ballots, joined to stake by voting key."""

import polars as pl

from whalepower.catalyst_etl.assembly.voters import with_keys
from whalepower.catalyst_etl.assembly.workbench import Workbench
from whalepower.catalyst_etl.readers.keys import identities
from whalepower.catalyst_etl.readers.proposals import OPTIONS


def add_ballots(bench: Workbench) -> None:
    """One row for each voter's first ballot on each proposal, as the ledger counts them."""
    by_plan: dict[str, list[pl.DataFrame]] = {}
    for name, part in bench.parts("ballots").items():
        by_plan.setdefault(bench.inputs[name].facts["plan"], []).append(part)
    if not by_plan:
        return
    casters = _casters([part for parts in by_plan.values() for part in parts], bench)
    bench.tables["ballots"] = pl.concat(
        _of_plan(plan, pl.concat(parts), casters, bench) for plan, parts in sorted(by_plan.items())
    )
    if unknown := "stake" in bench.tables and casters["stake"].null_count():
        bench.notes.append(
            f"{unknown:,} of the {casters.height:,} casters of ballots are not in the fund's "
            "stake. Their ballots were set aside"
        )


def _casters(parts: list[pl.DataFrame], bench: Workbench) -> pl.DataFrame:
    """Each address with its voter and stake. Addresses are decoded once, not once a ballot."""
    addresses = pl.concat([part["caster"].unique() for part in parts]).unique()
    casters = pl.DataFrame({"caster": addresses, "key": identities(addresses.cast(pl.String))})
    if "stake" in bench.tables:
        casters = casters.join(with_keys(bench.tables["stake"]), on="key", how="left")
    else:
        casters = casters.with_columns(voter="key", lovelace=pl.lit(None, pl.Int64))
    return casters.select("caster", pl.col("voter").cast(pl.Categorical), stake="lovelace")


def _of_plan(
    plan: str, rows: pl.DataFrame, casters: pl.DataFrame, bench: Workbench
) -> pl.DataFrame:
    rows = rows.join(casters, on="caster", maintain_order="left")
    no_stake = pl.col("voter").is_null()
    rows = bench.set_aside(rows, no_stake, "caster is not in the fund's stake", item="caster")
    known = bench.tables["tallies"].filter(plan=plan) if "tallies" in bench.tables else None
    if known is not None and known["votes_cast"].count():
        unknown = ~pl.col("proposal").is_in(known["proposal"].implode())
        rows = bench.set_aside(rows, unknown, "no such proposal in the vote plan", item="caster")
    rows = rows.sort("epoch", "slot", maintain_order=True)
    again = ~pl.struct("voter", "proposal").is_first_distinct()
    rows = bench.set_aside(
        rows, again, "the voter had already voted on the proposal", item="caster"
    )
    bench.keep(rows)

    if _is_private(plan, rows, known, bench):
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
    plan: str, rows: pl.DataFrame, known: pl.DataFrame | None, bench: Workbench
) -> bool:
    """Whether a plan's choices are secret. Its export then has 0 for each, which can mean Yes."""
    if known is not None and known["private"].count():
        return bool(known["private"].any())
    stated = (extract.facts.get("ballots") for extract in bench.inputs.values())
    if next(filter(None, stated), bench.rules.ballots) == "public":
        return False
    if (rows["choice"] > 0).any():
        bench.notes.append(
            f"vote plan {plan} has choices other than 0, so its ballots were taken as public, "
            "although the fund's are said to be private"
        )
        return False
    return True
