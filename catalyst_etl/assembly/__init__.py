"""The extracts of a fund's files, joined into the fund's tables."""

import polars as pl

from whalepower.catalyst_etl.amounts import LOVELACE, total
from whalepower.catalyst_etl.assembly.ballots import add_ballots
from whalepower.catalyst_etl.assembly.results import add_results
from whalepower.catalyst_etl.assembly.tallies import add_tallies
from whalepower.catalyst_etl.assembly.voters import add_active, add_stake, note_missing_ballots
from whalepower.catalyst_etl.assembly.workbench import Workbench
from whalepower.catalyst_etl.extract import Extract
from whalepower.catalyst_etl.rules import Rules


def assemble(fund: int, rules: Rules, inputs: dict[str, Extract]) -> Workbench:
    """A fund from its inputs, which are by file name. Their order does not matter."""
    bench = Workbench(fund, rules, dict(sorted(inputs.items())))
    bench.notes += [
        f"{name}: {note}" for name, extract in bench.inputs.items() for note in extract.notes
    ]
    for step in (add_stake, add_tallies, add_ballots, add_active, add_results):
        step(bench)
    note_missing_ballots(bench)
    _add_registered(bench)
    bench.tables["set_aside"] = pl.concat(
        bench.set_aside(name).select(pl.lit(name).alias("file"), pl.all()) for name in bench.inputs
    )
    return bench


def _add_registered(bench: Workbench) -> None:
    """Registered stake and where it comes from, if no workbook gave it."""
    if "stake" in bench.tables:
        bench.facts.setdefault(
            "registered", [total(bench.tables["stake"]["lovelace"]), "the fund's stake"]
        )
    if bench.rules.registered:
        bench.facts.setdefault(
            "registered", [bench.rules.registered * LOVELACE, "the fund's rules"]
        )
