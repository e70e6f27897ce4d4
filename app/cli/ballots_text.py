"""What `ballots` prints, as text and as JSON."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import polars as pl

from whalepower.analysis.counting.words import FIXED_BALLOTS
from whalepower.analysis.decisive import Decisiveness
from whalepower.catalyst_etl import BallotReading
from whalepower.core.tree import CHOICES
from whalepower.terminal import as_legend, as_list, as_table, further_rows

_WEIGHTS = (*CHOICES, "new_stake")
_SHOWN_DIGITS = 10  # of a weight that is not whole
COMPARED = {
    name: name.replace("_", " ")
    for name in ("now_pass", "now_fail", "decisive_ballots", "decisive_voters")
}
_OF_PROPOSALS = {
    "yes, no, abstain": "The weight of the ballots for each choice.",
    "veto": "That of the ballots for No with veto, which are a No too.",
    "absent": "That of all who cast no ballot, with any fixed vote.",
    "binds": "The test that was nearest to failing, or else furthest from passing.",
    "margin": "The weight that this test had to spare. Below 0, it lacked so much.",
    "new stake": "The least stake that would have changed the result, by joining the vote.",
    "fewest to turn": "The fewest voters whose opposite votes together would have changed the "
    "result. A dash means that none could.",
    "fewest of all": "The fewest who could have changed it, whether they voted or stayed away.",
    "decisive": "How many ballots would each, alone, have changed the result by the opposite vote.",
}
_OF_VOTERS = {
    "ballots": "How many ballots the voter cast.",
    "turnout": "The share of all proposals on which they cast one.",
    "decisive": "How many of their ballots were decisive.",
    "of own ballots": "That number, as a share of their ballots.",
    "of all decisive": "That number, as a share of everyone's decisive ballots.",
    "ratio": "Share of all decisive ballots over share of stake. Above 1, a voter decided more "
    "than their stake would suggest.",
}


def as_document(
    result: Decisiveness, compared: pl.DataFrame | None, reading: BallotReading
) -> dict[str, Any]:
    """Sums of weights are text, since most readers of JSON would round them."""
    return {
        "rule": result.rule,
        "assumptions": _assumptions(result, compared),
        "proposals": result.proposals.height,
        "passed": result.passed,
        "decisive_ballots": result.decisive_ballots,
        "ballots": int(result.proposals["ballots"].sum()),
        "voters": result.voters.height,
        "rule_before": result.before.rule,
        "passed_before": result.before.passed,
        "decisive_ballots_before": result.before.decisive_ballots,
        "flipped": result.flipped,
        "changes": result.changes.to_dicts(),
        "newly_decisive": result.newly_decisive.to_dicts(),
        "compared": [] if compared is None else compared.to_dicts(),
        "fewest": result.fewest.to_dicts(),
        "by_proposal": [
            row | {name: _in_full(row[name]) for name in _WEIGHTS if row.get(name) is not None}
            for row in _proposals(result).to_dicts()
        ],
        "by_voter": result.voters.to_dicts(),
        "share_of": _share_of(reading),
        "read": reading.description,
        "rows": reading.rows,
        "notes": reading.notes,
        "set_aside": reading.set_aside.to_dicts(),
    }


def as_text(
    result: Decisiveness, compared: pl.DataFrame | None, reading: BallotReading, top: int
) -> Iterator[str]:
    proposals, voters = _proposals(result), result.voters
    yield result.rule
    yield (
        f"Proposals: {proposals.height:,}, of which {result.passed:,} passed. Decisive ballots: "
        f"{result.decisive_ballots:,} of {proposals['ballots'].sum():,}, in "
        f"{(proposals['decisive_ballots'] > 0).sum():,} of the proposals."
    )
    if compared is not None:
        name = compared.columns[0]
        rows = [
            {key: str(each) for key, each in row.items()}
            for row in compared.drop("flipped").rename(COMPARED).to_dicts()
        ]
        yield from ("", f"The same ballots under each {name}:", *as_table(rows, [name]))
    if result.is_replay:
        yield from _replay(result, top)
    weights = [name for name in CHOICES if name in proposals.columns]
    rows = [
        {"result": _result(row)}
        | {name: _weight(row[name]) for name in weights}
        | {
            "binds": row["binds"],
            "margin": _weight(row["margin"]),
            "new stake": _weight(row["new_stake"]),
        }
        | {"fewest to turn": _figure(row["fewest_voters"], ",")}
        | {"fewest of all": _figure(row["fewest_of_all"], ",")}
        | {"decisive": f"{row['decisive_ballots']:,}", "proposal": row["proposal"]}
        for row in proposals.head(top).to_dicts()
    ]
    yield from _table(rows, proposals.height)
    yield from as_legend(
        {name: text for name, text in _OF_PROPOSALS.items() if name not in {*CHOICES} - {*weights}}
    )
    rows = [
        {"share": _figure(row["share"]), "ballots": f"{row['ballots']:,}"}
        | {"turnout": _figure(row["turnout"]), "decisive": f"{row['decisive_ballots']:,}"}
        | {"of own ballots": _figure(row["decisive_rate"])}
        | {"of all decisive": _figure(row["decisive_share"])}
        | {"ratio": _figure(row["ratio"]), "voter": row["voter"]}
        for row in voters.head(top).to_dicts()
    ]
    yield from _table(rows, voters.height)
    share = f"The mean weight of the voter's ballots, over the stake of {_share_of(reading)}."
    yield from as_legend({"share": share} | _OF_VOTERS)
    yield ""
    for turnout, to_pass, to_block, _ in result.fewest.rows():
        passing, blocking = (
            "none" if each is None else f"{each:,}" for each in (to_pass, to_block)
        )
        yield f"Fewest at the {turnout} turnout who can pass: {passing}; who can block: {blocking}."
    for rule in result.fewest["rule"].head(int("rule" in proposals.columns)):
        yield f"Those are under the commonest rule, {rule}."
    if assumed := _assumptions(result, compared):
        yield from ("", *as_list("Assumed:", assumed))


def _replay(result: Decisiveness, top: int) -> Iterator[str]:
    before, changes, voters = result.before, result.changes, result.newly_decisive
    yield from ("", f"Today: {before.rule}")
    yield (
        f"Then {before.passed:,} pass, with {before.decisive_ballots:,} decisive ballots. The "
        f"reform flips {changes.height:,}, if the ballots are held fixed."
    )
    rows = [
        {"now": _result(row), "why": row["why"], "proposal": row["proposal"]}
        for row in changes.head(top).to_dicts()
    ]
    yield from _table(rows, changes.height)
    rows = [
        {"newly decisive ballots": f"{count:,}", "voter": name}
        for name, count in voters.head(top).rows()
    ]
    yield from _table(rows, voters.height) if rows else ("", "No ballot becomes decisive.")


def _proposals(result: Decisiveness) -> pl.DataFrame:
    return result.proposals.hstack(result.turning.drop("proposal", "binds"))


def _assumptions(result: Decisiveness, compared: pl.DataFrame | None) -> list[str]:
    return list(dict.fromkeys(result.assumptions + [FIXED_BALLOTS] * (compared is not None)))


def _share_of(reading: BallotReading) -> str:
    return "those who voted" if reading.holders is None else "all holders"


def _result(row: dict[str, Any]) -> str:
    return "passed" if row["passed"] else "failed"


def _table(rows: list[dict[str, str]], total: int) -> Iterator[str]:
    """The name stands last and whole, since an id may have 77 digits."""
    if rows:
        yield from ("", *as_table(rows, ("proposal", "voter", "binds", "why")))
    yield from further_rows(total, len(rows))


def _figure(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None else format(value, form)


def _weight(weight: Any) -> str:
    """A whole sum in full. Any other weight is rounded, for the eye."""
    if weight is None:
        return "-"
    exact = Decimal(str(weight))
    if exact == int(exact) and not isinstance(weight, float):
        return f"{int(exact):,}"
    return f"{float(exact):,.{_SHOWN_DIGITS}g}"


def _in_full(weight: Any) -> str:
    digits = format(Decimal(str(weight)), "f")
    return digits.rstrip("0").rstrip(".") if "." in digits else digits
