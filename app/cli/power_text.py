"""The text that `power` and `cardano` print."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.concentration import concentration, of_stake
from whalepower.cli.figures import (
    DIGITS,
    INDEX_DIGITS,
    UNSURE,
    UNSURE_NOTE,
    format_chance,
    format_figure,
    format_name,
    format_with_error,
    relative_to,
)
from whalepower.cli.power_json import (
    Solved,
    body_rows,
    fewest_values,
    jobs_of,
    root_of,
    stakes_by_body,
)
from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.parameters import OF_REFORM
from whalepower.core.periods import Label
from whalepower.core.rule_words import in_words
from whalepower.core.vote import Vote
from whalepower.errors import printable
from whalepower.kernels.games.options import DEFAULT_SAMPLES, LEAST_RATIO_WITH_ERROR
from whalepower.kernels.games.ties import quota_fraction
from whalepower.terminal import as_legend, as_list, as_table, further_rows

_MEANINGS = {
    "voters": "How many members of the body have a vote with any weight.",
    "power": "The body's share of all power: the sum of its members' normalized power.",
    "can pass": "The fewest of the body whose Yes wins it, if all others who turn out say No.",
    "can block": "The fewest of the body whose No stops it, if all others who turn out say Yes.",
    "share": "The voter's share of the stake of their body's voters.",
    "banzhaf": "The chance that the voter's vote decides the result.",
    "normalized": "The voter's share of all power: their chance to decide over the sum of all.",
    "shapley_shubik": "The voter's share of all power: how often theirs is the vote that reaches "
    "the quota, if all say Yes one by one in a random order.",
    "owen": "The voter's share of all power: how often theirs is the vote that reaches the quota, "
    "if the unions say Yes in a random order, and so do the members of each.",
    "banzhaf-owen": "The chance that the voter's vote decides the result, if each other union and "
    "each other member of their own tosses a coin.",
    "exercised": "The chance that the voter really casts a ballot that decides the result.",
    "ratio": "Share of their body's power over share of its stake. Above 1, a voter has more "
    "power than stake.",
    "error": "The estimated error of the ratio. 0 means exact.",
    "prevent": "The chance that a motion which passed would have failed without the voter's Yes.",
    "initiate": "The chance that a motion which failed would have passed with it.",
    "relative error": "The estimated error of those two, as a part of their size. 0 means exact.",
    "if few": "The voter's share of all power if the unlisted are no crowd, but each is nearly as "
    "large as the smallest listed holder.",
    "wallets": "How many wallets the owner has. They vote as one.",
    "power before": "The share of all power that those wallets have when each votes by itself.",
    "ratio before": "That power over the owner's share of stake.",
}
_CONCENTRATION = (
    "Gini, HHI and Theil measure inequality: each grows as fewer voters hold more.",
    "A Nakamoto count is the fewest voters who together hold that part of the whole.",
)


class Printout:
    """The lines of one or more jobs. It notes the columns that it has shown, for the legend."""

    def __init__(self, top: int, samples: int | None = None) -> None:
        self._top, self._samples = top, samples or DEFAULT_SAMPLES
        self._columns: dict[str, str] = {}

    def job(self, vote: Vote, job: xr.Dataset, bodies: list[dict[str, Any]]) -> Iterator[str]:
        """`bodies` is from `body_rows`, and may have the fewest of each who can pass and block."""
        are_unlisted = vote.voters.marks("are_unlisted")
        voters = f"{np.count_nonzero(~are_unlisted):,} {'listed ' * vote.voters.is_partial}voters"
        yield (
            f"Quota {job.quota.item():g}{_reform(vote)}, {voters}: "
            f"method {job.method.item()}, error {job.error.item():.2g}"
        )
        if "normalized" in job and job["normalized"].isnull().all():
            yield "No swing was drawn." if job.error.item() else "Nobody can swing."
            return
        lines = self._table(list(map(body_cells, bodies))) if bodies else []
        order = in_order(vote, job)
        lines += self._table([self.cells(job.isel(voter=each)) for each in order[: self._top]])
        lines += further_rows(len(order), self._top)
        if are_unlisted.any() and "normalized" in job:
            lines.append(_unlisted(job.isel(voter=are_unlisted)))
        lines += (
            [_coleman_summary(job)] if "act" in job else _summary(job.isel(voter=~are_unlisted))
        )
        yield from lines
        if any(f" {UNSURE}" in line for line in lines):
            yield UNSURE_NOTE

    def legend(self) -> Iterator[str]:
        return as_legend({name: _MEANINGS[name] for name in self._columns if name in _MEANINGS})

    def _table(self, rows: list[dict[str, str]]) -> list[str]:
        self._columns |= rows[0]
        return as_table(rows, ("voter", "body"))

    def cells(self, own: xr.Dataset) -> dict[str, str]:
        cells = {"voter": format_name(str(own["name"].item()))}
        if "body" in own.coords:
            cells["body"] = format_name(own["body"].item())
        if "union" in own.coords:
            cells["union"] = (
                "-" if own["union"] < 0 else format_name(own.attrs["unions"][own["union"].item()])
            )
        cells["share"] = f"{own.share.item():.{DIGITS}g}"
        return cells | (_coleman_cells(own) if "act" in own else _power_cells(own, self._samples))


def as_text(
    by: str | None, found: dict[Label, Solved], *, top: int, samples: int | None
) -> Iterator[str]:
    """All that `power` prints. Of several periods, each gets a line and the last one a page."""
    if by is not None:
        yield from _overview(by, found, samples or DEFAULT_SAMPLES)
        last = f"{by} {[*found][-1]}"
        yield printable(f"In full, {last}. --where chooses another, and --json has all.")
    yield from _of_one(*[*found.values()][-1], top=top, samples=samples)


def _overview(by: str, found: dict[Label, Solved], samples: int) -> Iterator[str]:
    """For each quota, the largest holder of each period and how concentrated its stake is."""
    rows = defaultdict(list)
    for label, (vote, _, result) in found.items():
        holders = next(iter(stakes_by_body(vote).values()))
        stake, printout = of_stake(holders, [1 / 2]), Printout(1, samples)
        measures = {
            name: _known(stake[name].item(), spec)
            for name, spec in {"gini": ".3f", "hhi": ".3g", "nakamoto": ",.0f"}.items()
        }
        for at, job in enumerate(jobs_of(result)):
            largest = printout.cells(job.isel(voter=in_order(vote, job)[0]))
            listed = {by: format_name(str(label)), "holders": _holders(holders)}
            rows[at].append(listed | measures | largest)
    for at, job in enumerate(jobs_of(result)):
        yield printable(
            f"Quota {job.quota.item():g}{_reform(vote)}. For each {by}, the concentration of stake "
            "(the Nakamoto count is for 1/2) and the leading voter:"
        )
        yield from (*as_table(rows[at], (by, "voter", "body")), "")


def _holders(holders: Electorate) -> str:
    listed = np.count_nonzero(holders.stakes[~holders.marks("are_unlisted")])
    return f"{'over ' * holders.is_partial}{listed:,}"


def _known(value: float, spec: str) -> str:
    return "unknown" if math.isnan(value) else format(value, spec)


def _of_one(
    vote: Vote, model: Model, result: xr.Dataset, *, top: int, samples: int | None
) -> Iterator[str]:
    printout, stakes = Printout(top, samples), stakes_by_body(vote)
    if not vote.is_one_quota:
        yield from rule_lines(vote.rule.tree.name, vote)
    for job in jobs_of(result):
        yield from printout.job(vote, job, body_rows(vote, job))
        fewest = fewest_values(vote, model, root_of(vote, job))
        passing, blocking = (_fewest(fewest, verb) for verb in ("pass", "block"))
        who = "of the listed who" if vote.voters.is_partial else "who"
        yield f"Fewest {who} can pass against all others: {passing}; who can block: {blocking}"
        if "ratio" in job and job["ratio"].notnull().any():
            measures = concentration(job).sel(of="power")
            for body in stakes:
                own = measures.sel(body=body) if body else measures
                yield _concentration(f"power{f' in the {body}' * bool(body)}", own)
        yield ""
    for body, each in stakes.items():
        holders = "the " * (not each.is_partial) + _holders(each)
        yield _concentration(
            f"stake, among {holders} {body or 'who hold any'}", concentration(each)
        )
    yield from (*printout.legend(), *_CONCENTRATION, "")
    voting = model.in_words(vote.rule.tree)[1 if "union" in result.coords else 0 :]
    yield from as_list("Assumed:", voting + vote.weighing().assumptions())


def rule_lines(name: str, vote: Vote) -> Iterator[str]:
    if name:
        yield printable(": ".join(filter(None, [name, vote.rule.tree.description])))
    yield printable(f"A motion passes when {in_words(vote.rule.root())}.")


def in_order(vote: Vote, job: xr.Dataset) -> list[int]:
    """The largest holders first. Stakes of several bodies do not compare, so there power leads."""
    are_listed = ~vote.voters.marks("are_unlisted")
    if not (vote.body_of.any() or vote.rule.tree.columns):
        order = np.argsort(-vote.voter_stakes, kind="stable")
        return order[are_listed[order]].tolist()
    # Voters whose power differs by rounding alone keep the order of the tables.
    power = job["log10_power" if "ratio" in job else "log10_prevent"].values.round(10)
    order = np.argsort(-power, kind="stable")
    return order[(are_listed & ((power > -np.inf) | (job["share"].values > 0)))[order]].tolist()


def body_cells(row: dict[str, Any]) -> dict[str, str]:
    cells = {"body": format_name(row["body"]), "voters": f"{row['voters']:,}"}
    cells["power"] = format_with_error(row["power"], row["power_error"])
    if "fewest_to_block" in row:
        cells |= {f"can {verb}": _fewest(row, verb) for verb in ("pass", "block")}
    return cells


def _fewest(values: dict[str, Any], verb: str) -> str:
    own, full = (values[f"fewest_to_{verb}{at}"] for at in ("", "_at_full_turnout"))
    own, full = ("none" if each is None else f"{each:,}" for each in (own, full))
    return own if own == full else f"{own} ({full} at full turnout)"


def _reform(vote: Vote) -> str:
    """Its levels of stake are in whole coins, as they were typed."""
    text, coin = "", vote.rows.coin or 1
    for name in vote.rule.reformed:
        value = vote.rule.given[name] / (coin if OF_REFORM[name].kind == "STAKE" else 1)
        text += f", {name} {float(value):,.15g}"
    return text


def _concentration(of: str, measures: xr.Dataset) -> str:
    gini, hhi, theil = (measures[name].item() for name in ("gini", "hhi", "theil"))
    counts = zip(measures["nakamoto"].values, measures["threshold"].values.tolist(), strict=True)
    fewest = ", ".join(
        f"{_known(count, ',.0f')} for {quota_fraction(share)}" for count, share in counts
    )
    at_least = "at least " * math.isnan(gini)
    indices = f"Gini {_known(gini, '.3f')}, HHI {at_least}{hhi:.3g}, Theil {_known(theil, '.3g')}"
    return f"Concentration of {of}: {indices}; Nakamoto count {fewest}"


def _power_cells(own: xr.Dataset, samples: int) -> dict[str, str]:
    """One voter's figures of power, which all have about the same relative error."""
    ratio, error, normalized = own.ratio.item(), own.ratio_error.item(), own.normalized.item()
    relative = chance_relative = relative_to(normalized, own.normalized_error.item())
    if own.method == "montecarlo" and normalized > 0 and "rule" not in own.attrs:
        # The share of power can be surer than the chance of a swing.
        chance = own.power.item()
        chance_relative = max(relative, math.sqrt((1 - chance) / (chance * samples)))
    elif (
        own.method != "exact"
        and own.log10_power > -np.inf
        and (ratio < LEAST_RATIO_WITH_ERROR or not normalized)
    ):
        relative = chance_relative = math.inf
    if "shapley_shubik" in own:
        cells = {"shapley_shubik": format_figure(own.shapley_shubik.item(), relative, INDEX_DIGITS)}
    else:
        index = own.attrs.get("index", "banzhaf")
        cells = {index: format_chance(own.log10_power.item(), chance_relative)}
        cells |= {} if index == "owen" else {"normalized": format_figure(normalized, relative)}
    if "turnout" in own.coords or "abstention" in own.coords:
        cells["exercised"] = format_figure(own.exercised.item(), chance_relative)
    cells["ratio"] = format_figure(
        ratio, relative if ratio < LEAST_RATIO_WITH_ERROR else relative_to(ratio, error)
    )
    cells["error"] = f"{error:.1g}"
    if math.isnan(ratio):
        cells["ratio"] = cells["error"] = "-"
    if "normalized_if_few" in own:
        cells["if few"] = _known(own.normalized_if_few.item(), ".3g")
    if "wallets" in own:
        ratio = own.ratio_before.item()
        relative = relative_to(ratio, own.ratio_error_before.item())
        cells["wallets"] = f"{own.wallets.item():,}"
        for name, value in ("power before", own.normalized_before.item()), ("ratio before", ratio):
            unknown = "undefined" if own.share else "-"
            cells[name] = unknown if math.isnan(value) else format_figure(value, relative)
    return cells


def _coleman_cells(own: xr.Dataset) -> dict[str, str]:
    relative = own.relative_error.item()
    cells = {
        name: format_chance(own[f"log10_{name}"].item(), relative)
        for name in ("prevent", "initiate")
    }
    return cells | {"relative error": f"{relative:.1g}"}


def _coleman_summary(job: xr.Dataset) -> str:
    relative = job.relative_error.values[job.share.values.argmax()]
    return f"Chance that a motion passes (act): {format_chance(job.log10_act.item(), relative)}"


def _unlisted(crowd: xr.Dataset) -> str:
    share, power = (crowd[name].sum().item() for name in ("share", "normalized"))
    return f"The unlisted, as a crowd of small holders: share {share:.3g}, of all power {power:.3g}"


def _summary(job: xr.Dataset) -> list[str]:
    has_stake = job.ratio.notnull().values
    if not has_stake.any():
        return []
    ratio, error = job.ratio.values[has_stake], job.ratio_error.values[has_stake].astype(float)
    figures = []
    for name, statistic in ("least", np.min), ("median", np.median), ("most", np.max):
        value, low, high = (statistic(ratio + side * error) for side in (0, -1, 1))
        figures.append((name, value, max(value - low, high - value)))
    # The standard deviation of the ratios is off by no more than their root mean square error.
    deviation, rms_error = ratio.std(), job.error.item()
    figures.append(("variance", deviation**2, rms_error * (2 * deviation + rms_error)))
    texts = (f"{name} {format_with_error(value, error)}" for name, value, error in figures)
    return [
        f"Ratio over all {'listed ' * ('is_unlisted' in job.coords)}voters: " + ", ".join(texts)
    ]
