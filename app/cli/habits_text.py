"""What `fit` and `blocs` print, as JSON and as text."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.decisive import Decisiveness
from whalepower.analysis.habits.blocs import BlocPower
from whalepower.analysis.habits.fit import VoterFit
from whalepower.analysis.habits.forecast import STEP, vote_after
from whalepower.analysis.habits.timeline import Timeline
from whalepower.analysis.result import find_result
from whalepower.cli.figures import format_name, format_with_error
from whalepower.core.parameters import OF_MODEL
from whalepower.core.rule_words import in_words
from whalepower.kernels import Options
from whalepower.terminal import as_legend, as_list, as_table, further_rows

_OF_FORECASTS = {
    "score": "The share of all exercised power that the forecast gave to the voter of a decisive "
    "ballot, as a geometric mean. Higher is better.",
}
_OF_VOTERS = {
    "turnout": "The chance that the voter casts a ballot on the next proposal.",
    "abstention": "The chance that their ballot is an abstention.",
    "approval": "The chance that they say Yes, if they take a side.",
    "power": "The chance that their Yes and their No give different results: who could decide.",
    "exercised": "The chance that they really cast a decisive ballot: who does.",
}
OF_BLOCS = {
    "share": "The members' share of all stake.",
    "agreement": "How often two members took the same side, where both took one.",
    "power": "The bloc's Shapley-Shubik index, if every bloc votes as one.",
    "power apart": "The sum of its members' indices, if nobody does.",
}
_NAMES_SHOWN = 3


def fit_document(fit: VoterFit, result: Decisiveness) -> dict[str, Any]:
    """The voters are the last electorate's, with those who exercise most power first."""
    roll, vote = vote_after(result.count, Timeline.of(result.count.roll))
    weights = [] if roll.has_table else ["on the next proposal, each voter has their latest weight"]
    found, own = find_result(vote, fit, Options(), 0), fit.by_wallet(vote.wallets)
    chances = {
        name: np.broadcast_to(own[name], vote.wallets.size)[vote.leading_wallets]
        for name, each in OF_MODEL.items()
        if each.kind == "CHANCE"
    }
    errors = np.nan_to_num(
        found["normalized_error"].values * found["power"].values.sum(), nan=np.inf, posinf=np.inf
    )
    voters = pl.DataFrame(
        {"voter": list(map(str, found["name"].values))}
        | {name: found[name].values for name in ("share", "power", "exercised")}
        | {"power_error": np.where(np.isfinite(errors), errors, np.nan)}
        | chances
    ).filter(~vote.voters.marks("are_unlisted"))
    return {
        "fitted_to": fit.fitted_to,
        "correlation": fit.correlation,
        "forecast": fit.forecast.to_dicts(),
        "forecasts_best": fit.forecasts_best,
        "rule": result.rule,
        "rule_of_power": in_words(vote.rule.root()),
        "method": found["method"].item(),
        "assumptions": fit.in_words(vote.rule.tree) + weights + result.assumptions,
        "by_voter": voters.fill_nan(None)
        .sort("exercised", descending=True, maintain_order=True)
        .to_dicts(),
    }


def fit_lines(document: dict[str, Any], top: int) -> Iterator[str]:
    yield (
        "Fitted to {ballots:,} ballots of {voters:,} voters on {proposals:,} proposals. Hidden "
        "factors: {factors}."
    ).format_map(document["fitted_to"])
    yield from (document["rule"], "")
    if tested := (rows := document["forecast"])[0]["decisive_ballots"]:
        yield (
            f"Forecasts of who cast {tested:,} later decisive ballots, {STEP} proposals at a time "
            f"(leaving out {rows[0]['newcomers']:,} of newcomers):"
        )
        cells = [
            {
                "forecast": row["forecast"],
                "score": f"{row['score']:.3g}",
                "times stake": f"{row['times_stake']:.2f}",
            }
            for row in rows
        ]
        yield from as_table(cells, ["forecast"])
        best = max(rows, key=lambda row: row["score"])["forecast"]
        yield f"The best forecast was that by {best}."
    else:
        yield "The fit could not be tested: no later proposal had a known voter's decisive ballot."
    yield from ("", f"On the next proposal, if it passes when {document['rule_of_power']}:")
    voters = document["by_voter"]
    yield from as_table(list(map(_voter_cells, voters[:top])), ["voter"])
    yield from further_rows(len(voters), top)
    yield from (*as_legend((_OF_FORECASTS if tested else {}) | _OF_VOTERS), "")
    yield from as_list("Assumed:", document["assumptions"])


def _voter_cells(row: dict[str, Any]) -> dict[str, str]:
    cells = {"voter": format_name(row["voter"]), "share": f"{row['share']:.3g}"}
    cells |= {name: f"{row[name]:.2g}" for name in ("turnout", "abstention", "approval")}
    error = np.inf if row["power_error"] is None else row["power_error"]
    casts = row["turnout"] * (1 - row["abstention"])
    cells["power"] = format_with_error(row["power"], error)
    return cells | {"exercised": format_with_error(row["exercised"], error * casts)}


def blocs_document(found: BlocPower, result: Decisiveness) -> dict[str, Any]:
    return {
        "rule": result.rule,
        "agreement": found.agreement,
        "blocs": found.blocs.to_dicts(),
        "concentration": found.concentration.to_dicts(),
        "by_voter": found.voters.sort("share", descending=True, maintain_order=True).to_dicts(),
    }


def blocs_lines(document: dict[str, Any], top: int) -> Iterator[str]:
    blocs, voters = document["blocs"], document["by_voter"]
    compared = sum(row["x"] is not None for row in voters)
    yield f"Of {len(voters):,} voters, {compared:,} took each side often enough to be compared."
    if document["agreement"] is not None:
        yield f"Any two voters who both took a side agreed {document['agreement']:.0%} of the time."
    if not blocs:
        yield "No bloc was found: nobody agrees clearly more than the proposals' appeal explains."
    else:
        rows = []
        for row in blocs[:top]:
            names = [format_name(each["voter"]) for each in voters if each["bloc"] == row["bloc"]]
            rows.append(bloc_cells(row) | {"largest members": ", ".join(names[:_NAMES_SHOWN])})
        yield from ("", *as_table(rows, ["largest members"]))
        yield from further_rows(len(blocs), top)
    yield from ("", "Concentration of stake, where a voter in no bloc counts as one:")
    rows = [
        {"among": row["among"]}
        | {
            name: "unknown" if row[name] is None else format(row[name], spec)
            for name, spec in (("holders", ","), ("nakamoto", ","), ("entropy", ".2f"))
        }
        for row in document["concentration"]
    ]
    yield from as_table(rows, ["among"])
    yield from as_legend(
        (OF_BLOCS if blocs else {})
        | {"nakamoto": "The fewest who together hold half of the stake."}
        | {"entropy": "Of their shares, in bits. One bit less is as if there were half as many."}
    )


def bloc_cells(row: dict[str, Any]) -> dict[str, str]:
    cells = {
        "bloc": str(row["bloc"]),
        "voters": f"{row['voters']:,}",
        "share": f"{row['share']:.3g}",
    }
    cells["agreement"] = "-" if row["agreement"] is None else f"{row['agreement']:.0%}"
    for name in "power", "power_apart":
        known = None not in (row[name], row["power_error"])
        cells[name.replace("_", " ")] = (
            format_with_error(row[name], row["power_error"]) if known else "-"
        )
    return cells
