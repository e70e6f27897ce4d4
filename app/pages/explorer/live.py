"""Electorates as a source: each setting of the rule and the model is solved when it is chosen."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.result import find_result
from whalepower.core.model import NAMED_MODELS, Model
from whalepower.core.parameters import OF_MODEL, OF_RULE, PARAMETERS, Parameter
from whalepower.core.rule import Rule
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels.games.options import ROUGH_ERROR, Options
from whalepower.pages.explorer import markup, tables
from whalepower.pages.explorer.axes import Axis, first_axis
from whalepower.pages.explorer.controls import Field
from whalepower.pages.explorer.electorates import Explored
from whalepower.pages.explorer.source import (
    ERROR_NOTE,
    HINTS,
    Result,
    Setting,
    no_swing,
    rough_note,
)
from whalepower.pages.explorer.views import VIEWS, View
from whalepower.typed_numbers import as_number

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
_QUOTA_STOPS = [step / 100 for step in range(1, 101)]
# The parameters that every model but the user's own gives itself.
_OF_OWN_MODEL = "approval", "correlation"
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
    """A file's holders under the key "", or the funds of a data folder under their numbers.

    The controls start at the `rule`, whose levels of stake are in whole coins, and at the `model`.
    """

    views = VIEWS

    def __init__(
        self,
        name: str,
        electorates: Mapping[str, Explored],
        rule: Rule,
        model: Model,
        first: str = "",
    ) -> None:
        self.name, self.electorates, self.rule, self.model = name, electorates, rule, model
        self._votes = {
            key: Vote(each.voters, rule.from_coins(each.voters.coin))
            for key, each in electorates.items()
        }
        self._votes[first].check()
        self._votes[first].model_of_rows(model)  # refuses a name that is no voter's
        has_fit = any(each.fit for each in electorates.values())
        models = {key: words for key, words in MODELS.items() if has_fit or key != "fitted"}
        start = next(
            (key for key in NAMED_MODELS if _own_part(Model.of(key)) == _own_part(model)), "own"
        )
        funds = {key: each.name for key, each in electorates.items()}
        bodies = {body: body for body in _bodies(self._votes[first])}
        quota = self._votes[first].rule.root().main.quota
        hint = "The main quota of the rule." if rule.tree.name else HINTS["quota"]
        self.fields = {
            **({"fund": Field("Fund", first, choices=funds)} if first else {}),
            **(
                {"body": Field("Body", next(iter(bodies)), choices=bodies)}
                if len(bodies) > 1
                else {}
            ),
            "quota": Field("Quota", _text(quota), hint, stops=_QUOTA_STOPS, optional=quota is None),
            **{key: self._field(each, electorates[first]) for key, each in OF_RULE.items()},
            "model": Field("Model", start, _MODEL_HINT + _FITTED_HINT * has_fit, models),
            **{key: self._field(each, electorates[first]) for key, each in OF_MODEL.items()},
            "accuracy": _ACCURACY,
        }

    def _field(self, parameter: Parameter, first: Explored) -> Field:
        """An empty box leaves the parameter as the flags, the rule or the fund have it."""
        name, voters = parameter.name, first.voters
        value = voters.reform.get(name, parameter.default)
        is_in_coins = parameter.kind == "STAKE" and bool(voters.decimals)
        if value is not None and is_in_coins:
            value /= voters.coin
        value = (vars(self.model) | self.rule.given).get(name, value)
        if value is None and parameter.stops:
            value = parameter.stops[-1]
        hint = HINTS[name] + " Give it in whole coins." * is_in_coins
        return Field(name.capitalize(), _text(value), hint, stops=parameter.stops, optional=True)

    def uses(self, name: str, view: View, setting: Setting) -> bool:
        if name in _OF_OWN_MODEL:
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
        shares = [each.shares[0] for each in self._votes.values()]
        sample = np.concatenate(shares) if quantity == "share" else np.empty(0)
        return first_axis(quantity, sample, np.array([0, 1]), max(map(len, shares)))

    def result(self, view: View, setting: Setting) -> Result:
        holders = self.electorates[setting.get("fund", "")]
        game, caption = _solve(self, tuple(setting.items()))
        if game["ratio"].isnull().all():
            raise no_swing(game["error"].values)
        details = tables.of_one_quota(game) if "quota" in setting else tables.of_all_quotas(game)
        warnings = list(_warnings(game, is_refined=setting["accuracy"] == "refined"))
        return Result(
            game, caption, details, warnings + holders.fit_notes * (setting["model"] == "fitted")
        )

    def question(self, setting: Setting) -> tuple[Rule, Model]:
        """What the controls ask for. The rule's levels of stake are in whole coins."""
        holders = self.electorates[setting.get("fund", "")]
        texts = {key: text for key, text in setting.items() if text.strip()}
        given = {key: each.read(texts[key]) for key, each in PARAMETERS.items() if key in texts}
        quotas = [as_number("quota", texts["quota"])] if "quota" in texts else None
        of_rule = {key: given[key] for key in OF_RULE if key in given}
        rule = Rule(self.rule, quota=quotas if "quota" in setting else QUOTAS, **of_rule)
        model: Any = self.model if setting["model"] == "own" else setting["model"]
        if model == "fitted" and (model := holders.fit) is None:
            raise InputError(f"There is no fitted model, so choose another. {holders.fit_notes[0]}")
        flags = {key: value for key, value in vars(self.model).items() if key not in _OF_OWN_MODEL}
        return rule, Model.of(
            model, **flags | {key: given[key] for key in OF_MODEL if key in given}
        )


def _own_part(model: Model) -> list[Any]:
    return [getattr(model, name) for name in _OF_OWN_MODEL]


def _bodies(vote: Vote) -> list[str]:
    """Those that have holders, under a rule that tells bodies apart."""
    bodies = vote.voters.marks("bodies")[vote.shares[0] > 0]
    return list(dict.fromkeys(bodies)) if vote.rule.tree.bodies else []


def _text(value: Any) -> str:
    """A value that is none, or that differs by voter, leaves its box empty."""
    if value is None or isinstance(value, dict | str):
        return value if isinstance(value, str) else ""
    return repr(float(value)).removesuffix(".0")


@lru_cache(maxsize=_CACHED_GAMES)
def _solve(live: Live, controls: tuple[tuple[str, str], ...]) -> tuple[xr.Dataset, str]:
    """What the page shows of a game, with the largest holder first; and its caption."""
    setting = dict(controls)
    holders, (rule, model) = live.electorates[setting.get("fund", "")], live.question(setting)
    vote = Vote(holders.voters, rule.from_coins(holders.voters.coin))
    options = Options(tolerance=ROUGH_ERROR if setting["accuracy"] == "refined" else None)
    game = find_result(vote, model, options, 0)
    game = game if "quota" in game.dims else game.expand_dims("quota").assign(share=game["share"])
    is_shown = game["share"].values > 0
    if "body" in setting:
        is_shown &= game["body"].values == setting["body"]
    largest_first = np.argsort(-game["share"].values * is_shown, kind="stable")[: is_shown.sum()]
    chance = game["log10_power"].isel(voter=largest_first[0], drop=True)
    kept = game[["normalized", "ratio", "ratio_error", "share", "error", "method"]]
    kept = kept.isel(voter=largest_first).assign(log10_chance=("quota", chance.values))
    return kept.compute(), _caption(holders, setting, rule, model)


def _caption(holders: Explored, setting: Setting, rule: Rule, model: Model) -> str:
    said = [holders.name, setting.get("body"), rule.tree.name and Path(rule.tree.name).stem]
    said += [f"{key} {setting[key]}" for key in ("quota", "exponent") if setting.get(key)]
    said.append(f"cap {setting['cap']}" if "cap" in rule.reformed else "no cap")
    for key, parameter in PARAMETERS.items():
        is_said = key in ("exponent", "cap", *_OF_OWN_MODEL)
        if (
            not is_said
            and setting[key].strip()
            and parameter.read(setting[key]) != (parameter.default or 0)
        ):
            said.append(f"{key} {setting[key]}")
    words = MODELS[setting["model"]]
    if setting["model"] == "own":
        words += f": {setting['approval']} and {setting['correlation']}"
    elif setting["model"] == "fitted":
        words += f": approval {model.approval:.4g}, correlation {model.correlation:.4g}"
    return f"{', '.join(filter(None, said))}. {words}"


def _warnings(game: xr.Dataset, *, is_refined: bool) -> Iterator[str]:
    remedy = "Refining did no better" if is_refined else "Set Accuracy to Refined"
    yield from rough_note(game["error"].values, remedy)
    if rare := int((game["log10_chance"] < _LOG10_RARE).sum()):
        quotas = game.sizes["quota"]
        where = f"at {rare} of the {quotas} quotas" if quotas > 1 else "here"
        yield (
            f"hardly any vote is close {where}: the largest holder decides fewer than one in a "
            "million. The ratios describe only those rare votes"
        )
