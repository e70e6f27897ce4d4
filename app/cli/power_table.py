"""The text that `power` prints. No figure has more digits than its error supports."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from whalepower.analysis.concentration import concentration
from whalepower.cli.legend import as_legend
from whalepower.errors import printable
from whalepower.kernels.games.ties import quota_fraction

_NAME_WIDTH = 24
# The digits of an exact figure: of a Banzhaf index, and of any other.
_INDEX_DIGITS, _DIGITS = 6, 4
# Below this logarithm a number is about to leave the range of floats.
_LOG10_UNDERFLOW = -300
# The error of a smaller ratio may have underflowed, since errors are kept in single precision.
_LEAST_RATIO_WITH_ERROR = 1e-25
UNSURE = "~"
UNSURE_NOTE = f"A figure after {UNSURE} has so large an error that not one digit is sure."
_WIDTHS = {"share": 12, "banzhaf": 14, "normalized": 12, "ratio": 12, "error": 9}
_WIDTHS |= {"shapley_shubik": 16, "prevent": 14, "initiate": 14, "relative error": 16}
_WIDTHS |= {"wallets": 9, "power before": 14, "ratio before": 14}
MEANINGS = {
    "share": "The voter's share of all stake.",
    "banzhaf": "The chance that the voter's vote decides the result.",
    "normalized": "The voter's share of all power: their banzhaf over the sum of everyone's.",
    "shapley_shubik": "The voter's share of all power: how often theirs is the vote that reaches "
    "the quota, if all say Yes one by one in a random order.",
    "ratio": "Share of power over share of stake. Above 1, a voter has more power than stake.",
    "error": "The estimated error of the ratio. 0 means exact.",
    "prevent": "The chance that a motion which passed would have failed without the voter's Yes.",
    "initiate": "The chance that a motion which failed would have passed with it.",
    "relative error": "The estimated error of those two, as a part of their size. 0 means exact.",
    "wallets": "How many wallets the owner has. They vote as one.",
    "power before": "The share of all power that those wallets have when each votes by itself.",
    "ratio before": "That power over the owner's share of stake.",
}
_CONCENTRATION = (
    "Gini, HHI and Theil measure inequality: each grows as fewer voters hold more.",
    "A Nakamoto count is the fewest voters who together hold that part of the whole.",
)


def as_text(
    stakes: np.ndarray, result: xr.Dataset, *, top: int, samples: int, minimum: float | None
) -> Iterator[str]:
    """`minimum` is as it was typed, in whole coins. The result has it in the unit of the stakes."""
    largest = np.argsort(-stakes, kind="stable")[:top]
    names = [format_name(name) for name in result["name"].values[largest]]
    width = max(len("voter"), *map(len, names))
    limits = {"minimum": minimum, "cap": result["cap"].item() if "cap" in result.coords else None}
    rule = "".join(f", {name} {value:,.15g}" for name, value in limits.items() if value)
    columns: list[str] = []
    for place in range(result.sizes["quota"]):
        job = result.isel(quota=place)
        yield (
            "\n" * bool(place)
            + f"Quota {job.quota.item():g}{rule}, {len(stakes):,} voters: "
            + f"method {job.method.item()}, error {job.error.item():.2g}"
        )
        if "ratio" in job and job.ratio.isnull().all():
            yield "No pivot was drawn." if job.error.item() else "Nobody can swing."
            continue
        voters = [job.isel(voter=voter) for voter in largest]
        if "act" in job:
            rows, summary = list(map(_coleman_cells, voters)), _coleman_summary(job)
        else:
            rows, summary = [_cells(each, samples) for each in voters], _summary(job)
        columns = list(rows[0])
        header = {key: key for key in columns}
        for name, cells in zip(["voter", *names], [header, *rows], strict=True):
            yield f"{name:<{width}}" + "".join(cells[key].rjust(_WIDTHS[key]) for key in cells)
        if len(stakes) > top:
            yield f"... and {len(stakes) - top:,} more: see --top and --json"
        yield summary
        if "ratio" in job:
            yield _concentration("power", concentration(job).sel(of="power"))
        if UNSURE in summary + "".join(cell for cells in rows for cell in cells.values()):
            yield UNSURE_NOTE
    yield "\n" + _concentration(
        f"stake, among the {np.count_nonzero(stakes):,} who hold any", concentration(stakes)
    )
    yield from as_legend({column: MEANINGS[column] for column in columns})
    yield from _CONCENTRATION


def _concentration(of: str, measures: xr.Dataset) -> str:
    gini, hhi, theil = (measures[name].item() for name in ("gini", "hhi", "theil"))
    counts = zip(measures["nakamoto"].values, measures["threshold"].values.tolist(), strict=True)
    fewest = ", ".join(f"{count:,.0f} for {quota_fraction(share)}" for count, share in counts)
    indices = f"Gini {gini:.3f}, HHI {hhi:.3g}, Theil {theil:.3g}"
    return f"Concentration of {of}: {indices}; Nakamoto count {fewest}"


def _cells(own: xr.Dataset, samples: int) -> dict[str, str]:
    """One voter's row. Their figures of power all have about the same relative error."""
    ratio, error = own.ratio.item(), own.ratio_error.item()
    relative = index_relative = _relative(ratio, error)
    if "shapley_shubik" in own:
        powers = {
            "shapley_shubik": format_figure(own.shapley_shubik.item(), relative, _INDEX_DIGITS)
        }
    else:
        if own.method == "montecarlo" and ratio > 0:
            # The share of power can be surer than the chance of a swing.
            index = own.banzhaf.item()
            index_relative = max(relative, math.sqrt((1 - index) / (index * samples)))
        elif own.method != "exact" and ratio < _LEAST_RATIO_WITH_ERROR:
            relative = index_relative = math.inf if own.log10_banzhaf > -np.inf else relative
        powers = {
            "banzhaf": format_chance(own.log10_banzhaf.item(), index_relative),
            "normalized": format_figure(own.normalized.item(), relative),
        }
    share = f"{own.share.item():.{_DIGITS}g}"
    cells = {
        "share": share,
        **powers,
        "ratio": format_figure(ratio, relative),
        "error": f"{error:.1g}",
    }
    if "wallets" in own:
        ratio = own.ratio_before.item()
        relative = _relative(ratio, own.ratio_error_before.item())
        cells["wallets"] = f"{own.wallets.item():,}"
        cells["power before"] = format_figure(ratio * own.share.item(), relative)
        cells["ratio before"] = format_figure(ratio, relative)
        if math.isnan(ratio):
            cells["power before"] = cells["ratio before"] = "undefined" if own.share else "-"
    return cells


def _coleman_cells(own: xr.Dataset) -> dict[str, str]:
    relative = own.relative_error.item()
    indices = {
        name: format_chance(own[f"log10_{name}"].item(), relative)
        for name in ("prevent", "initiate")
    }
    share = f"{own.share.item():.{_DIGITS}g}"
    return {"share": share, **indices, "relative error": f"{relative:.1g}"}


def _coleman_summary(job: xr.Dataset) -> str:
    relative = job.relative_error.values[job.share.values.argmax()]
    return f"Chance that a motion passes (act): {format_chance(job.log10_act.item(), relative)}"


def _summary(job: xr.Dataset) -> str:
    has_stake = job.ratio.notnull().values
    ratio, error = job.ratio.values[has_stake], job.ratio_error.values[has_stake].astype(float)
    figures = []
    for name, statistic in ("least", np.min), ("median", np.median), ("most", np.max):
        value, low, high = (statistic(ratio + side * error) for side in (0, -1, 1))
        figures.append((name, value, max(value - low, high - value)))
    # The standard deviation of the ratios is off by no more than their root mean square error.
    deviation, rms_error = ratio.std(), job.error.item()
    figures.append(("variance", deviation**2, rms_error * (2 * deviation + rms_error)))
    return "Ratio over all voters: " + ", ".join(
        f"{name} {format_with_error(value, error)}" for name, value, error in figures
    )


def _relative(value: float, error: float) -> float:
    if not error > 0:
        return 0.0
    return error / value if value else math.inf


def format_with_error(value: float, error: float) -> str:
    return format_figure(value, _relative(value, error))


def format_figure(value: float, relative_error: float, most: int = _DIGITS) -> str:
    """The place of the last digit is worth at least the error."""
    if not relative_error or (not value and relative_error < 1):
        return f"{value:.{most}g}"
    digits = 0
    if relative_error < 1:
        last_place = math.ceil(math.log10(value) + math.log10(relative_error))
        digits = min(most, math.floor(math.log10(value)) - last_place + 1)
    if digits < 1:
        return f"{UNSURE}{value:.1g}"
    # Zeros at the end are digits too, but a point with nothing after it is dropped.
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def format_chance(log10: float, relative_error: float) -> str:
    """Format a chance from its logarithm, since it may be too small for a float."""
    if math.isnan(log10):
        return "undefined"
    if log10 > _LOG10_UNDERFLOW or log10 == -math.inf:
        return format_figure(10**log10, relative_error, _INDEX_DIGITS)
    return f"{format_figure(10 ** (log10 % 1), relative_error)}e{math.floor(log10)}"


def format_name(name: str) -> str:
    """A holder's name, short and with no control characters for the terminal to obey."""
    name = printable(name, "?")
    return name if len(name) <= _NAME_WIDTH else f"{name[: _NAME_WIDTH - 9]}...{name[-6:]}"
