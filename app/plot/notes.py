"""The words of a plot's title: its model, its setting, what its marks mean and what is missing."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.labels import describe
from whalepower.analysis.slices import Profile, setting_of
from whalepower.core.model import name_model
from whalepower.core.parameters import ALWAYS_LABELLED, OF_MODEL

BARS = "vertical bars: estimated numerical error"
BARS_OF_BOXES = "black bars: estimated numerical error of each level of the box to their left"
DOTS = "dots: numerical error may change the colour"


def model_values(part: xr.Dataset) -> dict[str, Any] | None:
    """What the labels, and a store's spec, say of the model. None if a selection has lost that."""
    spec = part.attrs.get("spec", {})
    values = spec.get("fit", {}) | spec.get("by_body", {})
    for name in OF_MODEL.keys() - values.keys():
        if name in part.coords:
            values[name] = np.unique(part[name]).squeeze()
        elif name in spec or name in ALWAYS_LABELLED:
            swept = np.ravel(spec.get(name, ()))
            if swept.size != 1 or swept.dtype != float:
                return None
            values[name] = swept.item()
    return values


def on_model(part: xr.Dataset) -> str:
    values = model_values(part)
    return part.attrs.get("model") or (name_model(values) if values else "Model not recorded")


def on_setting(part: xr.Dataset) -> str:
    """All of the setting but the model."""
    return describe({name: at for name, at in setting_of(part).items() if name not in OF_MODEL})


def on_error(part: xr.Dataset, marks: str, *, by_voter: bool) -> Iterator[str]:
    """What the `marks` mean, if any are drawn, and which errors cannot be drawn."""
    if "error" not in part and "ratio_error" not in part:
        yield "numerical error is not shown, since the variable `error` was left out"
    yield marks
    if marks and by_voter and "ratio_error" not in part:
        yield "each job's typical error is used: a small holder's is often more, a large one's less"
    errors = np.asarray(part.get("error", 0.0))
    if errors.size > 1 and (unknown := np.isinf(errors).sum()):
        yield f"{unknown:,} of {errors.size:,} jobs are unknown, since sampling drew no swing"


def on_jobs(done: Sequence[np.ndarray], no_swing: int) -> Iterator[str]:
    """Count the jobs that are left out of a median: the unfinished, and those with no swing."""
    total = sum(jobs.size for jobs in done)
    if pending := total - sum(int(jobs.sum()) for jobs in done):
        yield f"{pending:,} of {total:,} jobs not computed yet"
    if no_swing:
        yield f"{no_swing:,} left out where no swing was found"


def on_profile(profile: Profile, name: str = "") -> str:
    """Why one profile has nothing to show, if that is so."""
    where = f" at {name}" if name else ""
    if not profile.done:
        return f"not computed yet{where}"
    why = "sampling drew no swing" if np.isinf(profile.error).any() else "nobody swings"
    return why + where if np.isnan(profile.ratio).all() else ""
