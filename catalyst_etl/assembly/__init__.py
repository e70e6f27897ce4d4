"""The extracts of a fund's files, joined into the fund's tables."""

import polars as pl

from whalepower.catalyst_etl.assembly.ballots import add_ballots
from whalepower.catalyst_etl.assembly.results import add_results
from whalepower.catalyst_etl.assembly.tallies import add_tallies
from whalepower.catalyst_etl.assembly.voters import add_active, add_stake, note_missing_ballots
from whalepower.catalyst_etl.assembly.workbench import Workbench
from whalepower.catalyst_etl.files.amounts import LOVELACE, ada, total
from whalepower.catalyst_etl.readers.extract import Extract
from whalepower.catalyst_etl.rules.rulebook import Rules

# Stake that is further than this from the stated registered stake, relatively, gets a note.
_REGISTERED_TOLERANCE = 0.01


def assemble(number: int, rules: Rules, inputs: dict[str, Extract]) -> Workbench:
    """A fund from its inputs, which are by file name. Their order does not matter."""
    bench = Workbench(number, rules, dict(sorted(inputs.items())))
    for name, extract in bench.inputs.items():
        bench.notes += [f"{name}: {note}" for note in extract.notes]
    for step in (add_stake, add_tallies, add_ballots, add_active, add_results):
        step(bench)
    note_missing_ballots(bench)
    _add_registered(bench)
    bench.tables["set_aside"] = pl.concat(
        bench.rows_set_aside(name).select(pl.lit(name).alias("file"), pl.all())
        for name in bench.inputs
    )
    return bench


def _add_registered(bench: Workbench) -> None:
    """Registered stake and its source: the workbook, or else the stake, or else the rules."""
    stake = bench.tables.get("stake")
    staked = None if stake is None else (total(stake["lovelace"]), "the fund's stake")
    whole_ada = bench.rules.registered
    ruled = (whole_ada * LOVELACE, "the fund's rules") if whole_ada else None
    stated = bench.facts.get("registered") or ruled
    if registered := bench.facts.get("registered") or staked or ruled:
        bench.facts["registered"] = registered
    if (
        staked
        and stated
        and bench.parts("sheets")
        and abs(staked[0] / stated[0] - 1) > _REGISTERED_TOLERANCE
    ):
        bench.notes.append(
            f"its stake adds up to {ada(staked[0])} ADA, but {ada(stated[0])} were registered, by "
            f"{stated[1]}. Check that the files are whole and of one fund"
        )
