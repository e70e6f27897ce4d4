"""Electorates as a source: each setting of the rule and the model is solved when it is chosen."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.power import solve
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.games.model import SHAPLEY_SHUBIK
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.pages.explorer import markup, tables
from whalepower.pages.explorer.axes import Axis, first_axis
from whalepower.pages.explorer.controls import Field
from whalepower.pages.explorer.electorates import Holders
from whalepower.pages.explorer.source import (
    ERROR_NOTE,
    HINTS,
    Result,
    Setting,
    no_swing,
    rough_note,
)
from whalepower.pages.explorer.views import VIEWS, View
from whalepower.typed_numbers import number_in

# The quotas of a view against quota. Catalyst's real ones are low, so those are denser.
QUOTAS = (0.01, 0.02, 0.03, 0.05, 0.07, *(step / 20 for step in range(2, 20)))
MODELS = {
    "banzhaf": "Coin tosses (Banzhaf)",
    "shapley-shubik": "Shapley-Shubik",
    "own": "Own approval and correlation",
    "fitted": "Fitted to the fund's results",
}
_MODEL_HINT = (
    "How the others vote. Banzhaf has each toss a coin. Shapley-Shubik takes every level of "
    "support as equally likely."
)
_FITTED_HINT = " The fitted model takes the levels that real proposals had."
_PERCENTS = [step / 100 for step in range(1, 100)]
_SMALL = [0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07]
_TWENTIETHS = [step / 20 for step in range(21)]
_NUMBERS = {
    "quota": ("0.5", [*_PERCENTS, 1]),
    "exponent": ("1", _TWENTIETHS),
    "cap": ("1", [*_SMALL, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 1]),
    "approval": ("0.5", _PERCENTS),
    "correlation": ("0", [0, *_SMALL, *_TWENTIETHS[2:-1]]),
}
_ACCURACY = Field(
    "Accuracy",
    "quick",
    "Refining a rough result can take many seconds.",
    {"quick": "Quick", "refined": f"Refined to an error of {ROUGH_ERROR:g}"},
)
# Where the largest holder decides fewer votes than one in a million, hardly any vote is close.
_LOG10_RARE = -6
_CACHED_GAMES = 24  # of up to about 15 MB each, for 50,000 voters at all of `QUOTAS`


class Live:
    """A file's holders under the key "", or the funds of a data folder under their numbers."""

    views = VIEWS

    def __init__(self, name: str, electorates: Mapping[str, Holders], first: str = "") -> None:
        self.name, self.electorates = name, electorates
        numbers = {
            key: Field(key.capitalize(), start, HINTS[key], stops=stops)
            for key, (start, stops) in _NUMBERS.items()
        }
        for key, value in electorates[first].rule.items():
            if key in numbers and value != 1:
                numbers[key] = replace(numbers[key], start=repr(value))
        has_fit = any(each.fit for each in electorates.values())
        models = {key: words for key, words in MODELS.items() if has_fit or key != "fitted"}
        funds = {key: each.name for key, each in electorates.items()}
        self.fields = {
            **({"fund": Field("Fund", first, choices=funds)} if first else {}),
            **{key: numbers[key] for key in ("quota", "exponent", "cap")},
            "model": Field("Model", "banzhaf", _MODEL_HINT + _FITTED_HINT * has_fit, models),
            **{key: numbers[key] for key in ("approval", "correlation")},
            "accuracy": _ACCURACY,
        }

    def uses(self, name: str, view: View, setting: Setting) -> bool:
        if name in ("approval", "correlation"):
            return setting["model"] == "own"
        return name != "quota" or name in view.picks

    def heading(self, setting: Setting) -> str:
        if not (holders := self.electorates.get(setting.get("fund", ""))):
            return ""
        summary = markup.paragraphs([" ".join(holders.summary)])
        return summary + markup.paragraphs(holders.cautions, "warning")

    def account(self, setting: Setting) -> str:
        if not (holders := self.electorates.get(setting.get("fund", ""))):
            return ""
        title = f"What was read for {holders.name}" if holders.name else "What was read"
        note = markup.tag("p", ERROR_NOTE, "hint")
        return note + markup.tag("h2", title) + markup.paragraphs(holders.account)

    def axis(self, quantity: str) -> Axis:
        shares = [each.shares for each in self.electorates.values()]
        sample = np.concatenate(shares) if quantity == "share" else np.empty(0)
        return first_axis(quantity, sample, np.array([0, 1]), max(map(len, shares)))

    def result(self, view: View, setting: Setting) -> Result:
        holders = self.electorates[setting.get("fund", "")]
        options = _options(holders, setting)
        quotas = (number_in(setting["quota"]),) if "quota" in setting else QUOTAS
        game = _solve(holders, quotas, options)
        if game["ratio"].isnull().all():
            raise no_swing(game["error"].values)
        details = tables.of_one_quota(game) if len(quotas) == 1 else tables.of_all_quotas(game)
        warnings = [*_warnings(game, options), *holders.fit_notes * (setting["model"] == "fitted")]
        return Result(game, _caption(holders, setting, options), details, warnings)


def _options(holders: Holders, setting: Setting) -> Options:
    given: dict[str, Any] = {
        key: number_in(text) for key, text in setting.items() if key in _NUMBERS
    }
    given.pop("quota", None)
    if setting["model"] == "shapley-shubik":
        given |= {"approval": SHAPLEY_SHUBIK.yes, "correlation": SHAPLEY_SHUBIK.correlation}
    elif setting["model"] == "fitted":
        if holders.fit is None:
            raise InputError(f"There is no fitted model, so choose another. {holders.fit_notes[0]}")
        given |= {"approval": holders.fit.approval, "correlation": holders.fit.correlation}
    tolerance = ROUGH_ERROR if setting["accuracy"] == "refined" else None
    given["cap"] = None if given["cap"] == 1 else given["cap"]
    return Options(**given, minimum=holders.rule.get("minimum"), tolerance=tolerance)


@lru_cache(maxsize=_CACHED_GAMES)
def _solve(holders: Holders, quotas: tuple[float, ...], options: Options) -> xr.Dataset:
    """What the page shows of a game, with the largest holder first."""
    game = solve(holders.voters, quotas, options, seed=None)
    largest_first = np.argsort(-game["share"].values, kind="stable")
    chance = game["log10_banzhaf"].isel(voter=largest_first[0], drop=True)
    kept = game[["ratio", "ratio_error", "share", "error", "method"]].isel(voter=largest_first)
    return kept.assign(log10_chance=("quota", chance.values)).compute()


def _caption(holders: Holders, setting: Setting, options: Options) -> str:
    rule = [f"{key} {setting[key]}" for key in ("quota", "exponent") if key in setting]
    rule.append(f"cap {setting['cap']}" if options.cap else "no cap")
    model = MODELS[setting["model"]]
    if setting["model"] == "own":
        model += f": {setting['approval']} and {setting['correlation']}"
    elif setting["model"] == "fitted":
        model += f": approval {options.approval:.4g}, correlation {options.correlation:.4g}"
    return f"{', '.join(filter(None, [holders.name, *rule]))}. {model}"


def _warnings(game: xr.Dataset, options: Options) -> Iterator[str]:
    remedy = "Refining did no better" if options.tolerance else "Set Accuracy to Refined"
    yield from rough_note(game["error"].values, remedy)
    if rare := int((game["log10_chance"] < _LOG10_RARE).sum()):
        quotas = game.sizes["quota"]
        where = f"at {rare} of the {quotas} quotas" if quotas > 1 else "here"
        yield (
            f"hardly any vote is close {where}: the largest holder decides fewer than one in a "
            "million. The ratios describe only those rare votes"
        )
