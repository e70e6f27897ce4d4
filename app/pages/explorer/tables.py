"""The tables under the plot of an electorate. Its voters come largest first."""

from collections import Counter

import numpy as np
import xarray as xr
from markupsafe import Markup

from whalepower.kernels.games.options import LEAST_RATIO_WITH_ERROR, ROUGH_ERROR
from whalepower.pages.explorer import markup
from whalepower.plot import unlisted

LARGEST_LISTED = 10
ROUGH = "~"
_COLUMNS_NOTE = (
    "Power is a share of all chances to swing the vote. Ratio is power over stake, within one body."
)
_ROUGH_NOTE = f"A figure after {ROUGH} is rough: its error is over {ROUGH_ERROR:.0%} of it."


def of_one_quota(game: xr.Dataset) -> Markup:
    """The largest holders, and the method and the error."""
    job = game.isel(quota=0)
    listed = np.flatnonzero(unlisted.left_out(job)["share"].notnull())
    largest = job.isel(voter=listed[:LARGEST_LISTED])
    columns = (
        largest[name].values.tolist()
        for name in ("name", "share", "normalized", "ratio", "ratio_error")
    )
    is_exact = largest["method"].item() == "exact"
    rows = [_row(*each, is_exact=is_exact) for each in zip(*columns, strict=True)]
    has_rough = any(ratio.startswith(ROUGH) for *_, ratio, _ in rows)
    if len(listed) < job.sizes["voter"]:
        others = job[["share", "normalized"]].drop_isel(voter=listed).sum()
        stake, power = (f"{100 * each.item():.3g}%" for each in others.values())
        rows.append([markup.tag("em", "All who are not listed"), stake, f"about {power}", "", ""])
    return markup.join(
        [
            markup.table(rows, ("Largest holders", "Stake", "Power", "Ratio", "Error")),
            markup.paragraphs([_COLUMNS_NOTE, _ROUGH_NOTE * has_rough], "hint"),
            markup.table([("Method", largest["method"].item()), ("Error", _error(game))]),
        ]
    )


def of_all(game: xr.Dataset) -> Markup:
    """For the results at all quotas, or in all periods."""
    (dim,) = game["method"].dims
    labels, methods = game[dim].values.tolist(), Counter(game["method"].values.tolist())
    facts = {
        "Quotas"
        if dim == "quota"
        else "Periods": f"{len(labels)}, from {labels[0]} to {labels[-1]}",
        "Methods": ", ".join(f"{name} {count}" for name, count in methods.items()),
        "Largest error": _error(game),
    }
    return markup.table(facts.items())


def _row(
    name: object, share: float, normalized: float, ratio: float, error: float, *, is_exact: bool
) -> list[str]:
    is_rough = not is_exact and (error > ROUGH_ERROR * ratio or ratio < LEAST_RATIO_WITH_ERROR)
    mark, text = ROUGH * is_rough, str(name)
    holder = Markup('<span title="{}">{}</span>').format(text, markup.shorten(text))
    power = f"{mark}{100 * normalized:.3g}%"
    return [holder, f"{100 * share:.3g}%", power, f"{mark}{ratio:.3g}", f"{error:.1g}"]


def _error(game: xr.Dataset) -> str:
    return f"{np.max(game['error'].values):.2g}"
