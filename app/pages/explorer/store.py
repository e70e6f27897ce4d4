"""A store as a source: a menu for each dimension, and the slice that the menus choose."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from whalepower import sweeps
from whalepower.analysis.labels import show, show_as
from whalepower.analysis.slices import WITHIN_SETTING, by_body, locate, read
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.pages.explorer import markup
from whalepower.pages.explorer.axes import Axis, first_axis, period_axis
from whalepower.pages.explorer.controls import Field
from whalepower.pages.explorer.source import (
    ERROR_NOTE,
    HINTS,
    Progress,
    Result,
    Setting,
    no_swing,
    rough_note,
)
from whalepower.pages.explorer.views import SUMMARY_VIEWS, VIEWS, View, fitting
from whalepower.plot import notes, unlisted
from whalepower.plot.by_period import power_label
from whalepower.plot.widgets import MAX_MENU_LENGTH, first_choice
from whalepower.typed_numbers import number_in

# The axes are chosen from a sample of the store that is about this large at most.
_SAMPLED_SETTINGS = 64
_SAMPLED_PROFILES = 100
_SAMPLED_VALUES = 2_000_000
_SAMPLED_QUOTAS = (0.1, 0.3, 0.5)  # for the voters' own ratios, which are many
_OF_ALL_BODIES = "ratio_variance", "ratio_mean", "error"  # a store has one of each for a job


class Store:
    """A store as it stands at this moment."""

    def __init__(self, name: str) -> None:
        self.name = name
        # The page itself says how much is unfinished or rough.
        with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
            self.dataset, self.status = by_body(sweeps.open(name)), str(sweeps.status(name))
        self.by = self.dataset.attrs.get("by")
        views = fitting(VIEWS, self.by, is_partial="is_unlisted" in self.dataset.coords)
        self.views = SUMMARY_VIEWS | (views if "ratio" in self.dataset else {})
        dims = [*map(str, self.dataset["method"].dims), *({"body"} & set(self.dataset.dims))]
        self.labels = {dim: _labels(dim, self.dataset[dim].values) for dim in dims}
        self.fields = {
            dim: _field(dim, labels, first_choice(self.dataset, dim))
            for dim, labels in self.labels.items()
        }
        self._axes: dict[str, Axis] = {}

    def uses(self, name: str, view: View, setting: Setting) -> bool:
        if name == self.by:
            return view.x != "period"
        if name == "body":
            return view.y not in _OF_ALL_BODIES
        return name not in WITHIN_SETTING or name in view.picks

    def heading(self, setting: Setting) -> list[str]:
        return [markup.paragraphs([self.status])]

    def account(self, setting: Setting) -> str:
        job = "A job is one list of stakes, or profile, at one quota."
        return markup.paragraphs([f"{job} {ERROR_NOTE}"], "hint")

    def axis(self, quantity: str) -> Axis:
        if quantity == "period":
            return period_axis(str(self.by), self.dataset[self.by].values)
        if quantity not in self._axes:
            quotas, voters = self.dataset["quota"].values, unlisted.most_listed(self.dataset)
            self._axes[quantity] = first_axis(quantity, self._sample(quantity), quotas, voters)
        title = power_label(self.dataset) if quantity == "power_share" else ""
        return replace(self._axes[quantity], title=title)

    def result(self, view: View, setting: Setting, progress: Progress) -> Result:
        part = self.dataset.isel({dim: self._position(dim, text) for dim, text in setting.items()})
        jobs = read(part, ("method", "error", "log10_total_power"))
        done = jobs["method"] > 0
        if not done.any():
            raise InputError("This setting is not computed yet.")
        if np.isneginf(jobs["log10_total_power"].values[done.values]).all():
            raise no_swing(jobs["error"].values[done.values])
        rough = rough_note(jobs["error"].values[done.values], "Sweep with a tolerance to refine.")
        facts = markup.table(slice_facts(jobs).items())
        return Result(part, f"{notes.on_setting(part)}. {notes.on_model(part)}", facts, rough)

    def _position(self, dim: str, text: str) -> int:
        if labels := self.labels[dim]:
            return list(labels).index(text)
        return locate(self.dataset, dim, number_in(text))

    def _sample(self, quantity: str) -> np.ndarray:
        """A variable's values in the first profiles of all settings, or of the outermost ones."""
        if quantity not in self.dataset.data_vars:
            return np.empty(0)
        values = unlisted.left_out(self.dataset[[quantity]])[quantity]
        settings = [dim for dim in values.dims if dim not in WITHIN_SETTING]
        if math.prod(values.sizes[dim] for dim in settings) > _SAMPLED_SETTINGS:
            values = values.isel({dim: _ends(values[dim].values) for dim in settings})
        if "quota" in values.dims:
            values = values.isel(quota=_sampled_quotas(values))
        room = _SAMPLED_VALUES * values.sizes["profile"] // values.size
        # A damaged slice gets its message when it is chosen.
        with suppress(OSError):
            return values.isel(profile=slice(np.clip(room, 1, _SAMPLED_PROFILES))).values.ravel()
        return np.empty(0)


def _ends(labels: np.ndarray) -> list[int]:
    return sorted({int(labels.argmin()), int(labels.argmax())})


def _sampled_quotas(values: xr.DataArray) -> np.ndarray:
    quotas = values["quota"].values
    if "voter" in values.dims:
        return np.unique([abs(quotas - quota).argmin() for quota in _SAMPLED_QUOTAS])
    # Under unanimity the variance can be ten decades above the rest, which would then look flat.
    inner = np.flatnonzero((quotas > 0) & (quotas < 1))
    return inner if inner.size else np.arange(quotas.size)


def _labels(dim: str, values: np.ndarray) -> dict[str, Any]:
    """Each value by its text in the menu. Profiles that are too many for a menu have none."""
    if dim == "profile" and len(values) > MAX_MENU_LENGTH:
        return {}
    labels = {show(value): value for value in values.tolist()}
    return labels if len(labels) == len(values) else {str(each): each for each in values.tolist()}


def _field(dim: str, labels: dict[str, Any], first: Any) -> Field:
    start = list(labels)[list(labels.values()).index(first)] if labels else "0"
    choices = {text: text if text != show(at) else show_as(dim, at) for text, at in labels.items()}
    return Field(dim, start, HINTS.get(dim, ""), choices=choices)


def slice_facts(part: xr.Dataset) -> dict[str, str]:
    """How much of a slice is computed, how, and to what error."""
    variables = ("method", "error", "log10_total_power")
    loaded = read(part, variables)
    method, error, power = (loaded[name].values.ravel() for name in variables)
    done = method > 0
    facts = {"Jobs computed": f"{done.sum():,} of {done.size:,}"}
    if not done.any():
        return facts
    names = part["method"].attrs["flag_meanings"].split()
    counts = np.bincount(method[done])
    facts["Methods"] = ", ".join(f"{names[i]} {counts[i]:,}" for i in np.flatnonzero(counts))
    facts["Jobs where nobody swings"] = f"{np.isneginf(power).sum():,}"
    # An infinite error is a Monte Carlo job that drew no swing, and has no ratio to be wrong.
    estimated = error[np.isfinite(error)]
    if estimated.size:
        facts["Median error"] = f"{np.median(estimated):.2g}"
        facts["Largest error"] = f"{estimated.max():.2g}"
    if (tolerance := part.attrs["spec"].get("tolerance")) is not None:
        facts[f"Jobs that miss the tolerance of {tolerance:g}"] = f"{(error > tolerance).sum():,}"
    return facts
