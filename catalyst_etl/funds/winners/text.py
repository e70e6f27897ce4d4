"""A replay as the command prints it, for people and as JSON."""

from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.winners.replay import Replay
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, format_ada
from whalepower.errors import printable
from whalepower.terminal import table_lines

_DENOMINATORS = {
    "registered": "all registered stake",
    "active": "the stake of all who cast a ballot in the fund",
    "cast": "the stake cast on that proposal",
}
_CLOSEST = 10
_NAME_WIDTH = 44


def replay_document(replay: Replay) -> dict[str, Any]:
    """The counts, then every category and every proposal."""
    return replay.summary() | {
        "rule": replay.rule,
        "currency": replay.currency,
        "stake_unit": "lovelace" if replay.exponent == "1" else "millionths of weight",
        "exponent": replay.exponent,
        "registered_lovelace": replay.registered_lovelace,
        "registered_source": replay.registered_source,
        "quota_denominators": {f"quota_of_{name}": text for name, text in _DENOMINATORS.items()},
        "notes": replay.notes,
        "categories": replay.categories.to_dicts(),
        "margins": replay.proposals.to_dicts(),
    }


def replay_text(replay: Replay, *, every_proposal: bool) -> str:
    """The counts, the effective quotas, any mismatches, and the margins."""
    counts = replay.summary()
    verdict = f"{counts['mismatches']:,} mismatches with the official results"
    lines = [
        f"Fund {replay.fund}: {counts['proposals']:,} proposals, {counts['funded']:,} funded "
        f"({counts['funded_by_leftovers']:,} by leftovers), "
        + (verdict if counts["compared"] else "no official results to compare with"),
        replay.rule,
    ]
    if replay.registered_lovelace:
        lines.append(
            f"Registered stake: {format_ada(replay.registered_lovelace)} {_unit(replay)}, "
            f"from {replay.registered_source}."
        )
    lines += [printable(f"Note: {note}.") for note in replay.notes]
    lines += ["", *_quotas(replay)]
    proposals = replay.proposals
    if counts["mismatches"]:
        lines += ["", "Mismatches, with the status computed here:"]
        lines += _proposals(proposals.filter("mismatch"), _unit(replay))
    which = "Every proposal"
    if not every_proposal:
        which = "The closest calls (--all lists every proposal)"
        proposals = proposals.drop_nulls("margin").sort("margin", maintain_order=True)[:_CLOSEST]
    lines += ["", f"{which}. The margin is the Yes stake that would have changed its fate:"]
    return "\n".join(lines + _proposals(proposals, _unit(replay)))


def _quotas(replay: Replay) -> list[str]:
    known = [name for name in _DENOMINATORS if replay.categories[f"quota_of_{name}"].count()]
    rows = [
        [
            row["category"],
            f"{row['budget']:,.0f}",
            f"{row['funded']:,} of {row['proposals']:,}",
            _whole_ada(row["last_funded_yes"]),
            *(_percent(row[f"quota_of_{name}"]) for name in known),
        ]
        for row in replay.categories.iter_rows(named=True)
    ]
    header = ["Category", f"Budget {replay.currency}", "Funded", f"Last Yes {_unit(replay)}"]
    header += [f"Of {name}" for name in known]
    return [
        "Effective quota: the Yes stake of the last proposal funded in the category's own round,",
        *(f"  of {name}: divided by {_DENOMINATORS[name]}" for name in known),
        *table_lines([header, *rows], range(1, len(header)), _NAME_WIDTH),
    ]


def _unit(replay: Replay) -> str:
    return "ADA" if replay.exponent == "1" else "weight"


def _proposals(proposals: pl.DataFrame, unit: str) -> list[str]:
    listed = proposals["title", "category", "status", "yes", "margin"].rows()
    rows = [[*words, _whole_ada(yes), _whole_ada(margin)] for *words, yes, margin in listed]
    header = ["Proposal", "Category", "Status", f"Yes {unit}", f"Margin {unit}"]
    return table_lines([header, *rows], (3, 4), _NAME_WIDTH)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.2%}"


def _whole_ada(lovelace: int | None) -> str:
    """Rounded up, so that the margin shown is enough."""
    return "-" if lovelace is None else f"{-(-lovelace // LOVELACE):,}"
