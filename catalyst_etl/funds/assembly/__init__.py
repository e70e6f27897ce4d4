"""The extracts of a fund's files, joined into the fund's tables."""

import polars as pl

from whalepower.catalyst_etl.funds.assembly.ballots import add_ballots
from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.assembly.results import add_results
from whalepower.catalyst_etl.funds.assembly.tallies import add_tallies
from whalepower.catalyst_etl.funds.assembly.voters import (
    add_active,
    add_stake,
    note_missing_ballots,
)
from whalepower.catalyst_etl.funds.readers.base import Extract
from whalepower.catalyst_etl.funds.rules.rulebook import FundRules
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, exact_sum, format_ada

# Stake that differs from the stated registered stake by more than this share gets a note.
REGISTERED_TOLERANCE = 0.01


def assemble(number: int, rules: FundRules, inputs: dict[str, Extract]) -> FundBuilder:
    """A fund from its inputs, which are by file name. Their order does not matter."""
    fund = FundBuilder(number, rules, dict(sorted(inputs.items())))
    for name, extract in fund.inputs.items():
        for note in extract.notes:
            fund.note(name, note)
        if "coin" in extract.facts:
            fund.facts["coin"] = extract.facts["coin"]
    for step in (add_stake, add_tallies, add_ballots, add_active, add_results):
        step(fund)
    note_missing_ballots(fund)
    _add_registered(fund)
    fund.tables["set_aside"] = pl.concat(
        fund.rows_set_aside(name).select(pl.lit(name).alias("file"), pl.all())
        for name in fund.inputs
    )
    return fund


def _add_registered(fund: FundBuilder) -> None:
    """Registered stake and its source: the workbook, or else the stake, or else the rules."""
    stake = fund.counted_voters()
    staked = None if stake is None else (exact_sum(stake["weight"]), "the fund's stake")
    whole_ada = fund.rules.registered
    ruled = (whole_ada * LOVELACE, "the fund's rules") if whole_ada else None
    stated = fund.facts.get("registered") or ruled
    if registered := fund.facts.get("registered") or staked or ruled:
        fund.facts["registered"] = registered
    if not (staked and stated and fund.parts("sheets")):
        return
    if abs(staked[0] / stated[0] - 1) > REGISTERED_TOLERANCE:
        fund.notes.append(
            f"its stake adds up to {format_ada(staked[0])} ADA, but {format_ada(stated[0])} were "
            f"registered, by {stated[1]}. Check that the files are whole and of one fund"
        )
        for name in fund.parts("stake") or fund.parts("active"):
            fund.notes_on[name].append(fund.notes[-1])
