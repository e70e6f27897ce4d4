"""Electorates as a source: each setting of the rule and the model is solved when it is chosen."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.over_periods import stacked
from whalepower.analysis.power import result_of
from whalepower.analysis.result import NOTABLE_GAP, find_result
from whalepower.core.model import NAMED_MODELS, Model, name_model
from whalepower.core.parameters import OF_MODEL, OF_RULE, PARAMETERS, Parameter
from whalepower.core.periods import Label, Periods
from whalepower.core.rule import Rule
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels.games.options import ROUGH_ERROR, Options
from whalepower.pages.explorer import markup, tables
from whalepower.pages.explorer.axes import Axis, first_axis, period_axis
from whalepower.pages.explorer.controls import Field
from whalepower.pages.explorer.electorates import Explored
from whalepower.pages.explorer.source import (
    ERROR_NOTE,
    HINTS,
    Progress,
    Result,
    Setting,
    no_swing,
    rough_note,
)
from whalepower.pages.explorer.views import VIEWS, View, fitting
from whalepower.typed_numbers import as_number

# The quotas of a view against quota. Catalyst's real ones are low, so those are denser.
QUOTAS = (0.01, 0.02, 0.03, 0.05, 0.07, *(step / 20 for step in range(2, 20)))
MODELS = {
    "banzhaf": "Coin tosses (Banzhaf)",
    "shapley-shubik": "Shapley-Shubik",
    "own": "Own approval and correlation",
    "fitted": "Fitted to the fund's results",
    "habits": "Fitted to the voters' ballots",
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
_CACHED_HISTORIES = 8  # each has a game at one quota for every period
# A column of periods that has one of these names is called "period" in the URL.
_OTHER_KEYS = "view", "x", "y", "model", "accuracy"


class Live:
    """A file's holders under the key "", its `periods` by their labels, or funds by their numbers.

    The controls start at the `rule`, whose levels of stake are in whole coins, and at the `model`.
    """

    def __init__(
        self,
        name: str,
        electorates: Mapping[str, Explored],
        rule: Rule,
        model: Model,
        first: str = "",
        periods: Periods | None = None,
    ) -> None:
        self.name, self.electorates, self.rule, self.model = name, electorates, rule, model
        self.periods = periods or Periods.one(electorates[first].voters)
        by = self.periods.by
        self.key = "period" if by in _OTHER_KEYS else by or "fund"
        is_partial = any(each.voters.is_partial for each in electorates.values())
        self.views = fitting(VIEWS, by, is_partial=is_partial)
        self._votes = {
            key: Vote(each.voters, rule.from_coins(each.voters.coin))
            for key, each in electorates.items()
        }
        self._votes[first].check()
        # This refuses a name that is no voter's.
        self._votes[first].model_of_rows(self.periods.model_for(model, electorates[first].voters))
        has_fit = any(each.fit for each in electorates.values())
        is_offered = {"fitted": has_fit, "habits": bool(model.fitted_to)}
        models = {key: words for key, words in MODELS.items() if is_offered.get(key, True)}
        self.habits, start = model, "habits"
        if model.fitted_to:
            # The other models stay as they are, and the controls start empty of the fit's values.
            self.model = Model()
        else:
            start = next(
                (key for key in NAMED_MODELS if _own_part(Model.of(key)) == _own_part(model)), "own"
            )
        menu = {key: key if by else each.name for key, each in electorates.items()}
        bodies = {body: body for body in _bodies(self._votes[first])}
        quota = self._votes[first].rule.root().main.quota
        hint = "The main quota of the rule." if rule.tree.name else HINTS["quota"]
        self.fields = {
            **(
                {self.key: Field((by or "fund").capitalize(), first, choices=menu)} if first else {}
            ),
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
        if name in OF_MODEL:
            return setting["model"] != "habits"
        if name == self.key:
            return view.x != "period"
        return name != "quota" or name in view.picks

    def chosen(self, setting: Setting) -> Explored | None:
        """The latest period speaks for a setting that has them all."""
        return self.electorates.get(setting.get(self.key, list(self.electorates)[-1]))

    def heading(self, setting: Setting) -> list[str]:
        if not (holders := self.chosen(setting)):
            return []
        summary = markup.paragraphs([" ".join(holders.summary)])
        return [summary, markup.paragraphs(holders.cautions, "warning")]

    def account(self, setting: Setting) -> str:
        if not (holders := self.chosen(setting)):
            return ""
        is_fund = holders.name and not self.periods.by
        title = f"What was read for {holders.name}" if is_fund else "What was read"
        note = markup.tag("p", ERROR_NOTE, "hint")
        return note + markup.tag("h2", title) + markup.paragraphs(holders.account)

    def axis(self, quantity: str) -> Axis:
        if quantity == "period":
            return period_axis(str(self.periods.by), np.array(list(self.periods.each)))
        votes = self._votes.values()
        shares = [each.shares[0][~each.voters.marks("are_unlisted")] for each in votes]
        sample = np.concatenate(shares) if quantity == "share" else np.empty(0)
        return first_axis(quantity, sample, np.array([0, 1]), max(map(len, shares)))

    def result(self, view: View, setting: Setting, progress: Progress) -> Result:
        if view.x == "period":
            game, name, notes = self._history(setting, progress), "", []
        else:
            holders = self.electorates[setting.get(self.key, "")]
            game = _solve_once(self, tuple(setting.items()))
            name, notes = holders.name, holders.fit_notes
        if game["ratio"].isnull().all():
            raise no_swing(game["error"].values)
        details = tables.of_one_quota(game) if game.sizes.get("quota") == 1 else tables.of_all(game)
        warnings = list(_warnings(game, is_refined=setting["accuracy"] == "refined"))
        caption = _caption(name, setting, *self.question(setting))
        return Result(game, caption, details, warnings + notes * (setting["model"] == "fitted"))

    def _history(self, setting: Setting, progress: Progress) -> xr.Dataset:
        """The games of all periods. Those that were solved are kept, even if the user moves on."""
        games, periods = _games_so_far(self, tuple(setting.items())), self.periods
        for label in list(periods.each)[len(games) :]:
            progress(
                f"Solving {periods.title(label)}: {len(games):,} of {len(periods.each):,} done."
            )
            try:
                games[label] = _solve(self, {**setting, self.key: str(label)}).isel(quota=0)
            except InputError as error:
                raise InputError(f"in {periods.title(label)}, {error}") from None
        return stacked(games, str(periods.by))

    def question(self, setting: Setting) -> tuple[Rule, Model]:
        """What the controls ask for. The rule's levels of stake are in whole coins."""
        texts = {key: text for key, text in setting.items() if text.strip()}
        given = {key: each.read(texts[key]) for key, each in PARAMETERS.items() if key in texts}
        quotas = [as_number("quota", texts["quota"])] if "quota" in texts else None
        of_rule = {key: given[key] for key in OF_RULE if key in given}
        rule = Rule(self.rule, quota=quotas if "quota" in setting else QUOTAS, **of_rule)
        if setting["model"] == "habits":
            return rule, self.habits
        model: Any = self.model if setting["model"] == "own" else setting["model"]
        if model == "fitted" and (model := (fund := self.electorates[setting["fund"]]).fit) is None:
            raise InputError(f"There is no fitted model, so choose another. {fund.fit_notes[0]}")
        flags = {key: value for key, value in self.model.values.items() if key not in _OF_OWN_MODEL}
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
def _solve_once(live: Live, controls: tuple[tuple[str, str], ...]) -> xr.Dataset:
    return _solve(live, dict(controls))


@lru_cache(maxsize=_CACHED_HISTORIES)
def _games_so_far(live: Live, controls: tuple[tuple[str, str], ...]) -> dict[Label, xr.Dataset]:
    """The same dict for the same controls, which its caller fills."""
    return {}


def _solve(live: Live, setting: Setting) -> xr.Dataset:
    """What the page shows of a game, with the largest holder first."""
    holders, (rule, model) = live.electorates[setting.get(live.key, "")], live.question(setting)
    vote = Vote(holders.voters, rule.from_coins(holders.voters.coin))
    options = Options(tolerance=ROUGH_ERROR if setting["accuracy"] == "refined" else None)
    # Of a partial list, `result_of` also finds the power under the other extreme.
    find: Any = result_of if holders.voters.is_partial else find_result
    game = find(vote, live.periods.model_for(model, holders.voters), options, seed=0)
    gaps = abs(game["normalized"] - game.get("normalized_if_few", game["normalized"]))
    game = game if "quota" in game.dims else game.expand_dims("quota").assign(share=game["share"])
    is_shown = game["share"].values > 0
    if "body" in setting:
        is_shown &= game["body"].values == setting["body"]
    if not is_shown.any():
        raise InputError("this body has no holder with stake. Choose another")
    largest_first = np.argsort(-game["share"].values * is_shown, kind="stable")[: is_shown.sum()]
    chance = game["log10_power"].isel(voter=largest_first[0], drop=True)
    kept = game[
        ["normalized", "normalized_error", "ratio", "ratio_error", "share", "error", "method"]
    ]
    kept = kept.isel(voter=largest_first).assign(log10_chance=("quota", chance.values))
    return kept.assign(gap=("quota", np.atleast_1d(gaps.fillna(0).max("voter")))).compute()


def _caption(name: str, setting: Setting, rule: Rule, model: Model) -> str:
    said = [name, setting.get("body"), rule.tree.name and Path(rule.tree.name).stem]
    said += [f"{key} {setting[key]}" for key in ("quota", "exponent") if setting.get(key)]
    said.append(f"cap {setting['cap']}" if "cap" in rule.reformed else "no cap")
    for key, parameter in OF_RULE.items():
        is_said = key in ("exponent", "cap")
        if (
            not is_said
            and setting.get(key, "").strip()
            and parameter.read(setting[key]) != (parameter.default or 0)
        ):
            said.append(f"{key} {setting[key]}")
    return f"{', '.join(filter(None, said))}. {name_model(model.arguments)}"


def _warnings(game: xr.Dataset, *, is_refined: bool) -> Iterator[str]:
    remedy = "Refining did no better" if is_refined else "Set Accuracy to Refined"
    yield from rough_note(game["error"].values, remedy)
    if (gap := game["gap"].max().item()) > NOTABLE_GAP:
        yield (
            "power depends on how the unlisted stake is divided. If it is held by as few as it can "
            f"be, a holder's share of all power differs by up to {100 * gap:.0f} points"
        )
    if rare := int((game["log10_chance"] < _LOG10_RARE).sum()):
        games, unit = game["error"].size, "quotas" if "quota" in game.dims else "periods"
        where = f"at {rare} of the {games} {unit}" if games > 1 else "here"
        yield (
            f"hardly any vote is close {where}: the largest holder decides fewer than one in a "
            "million. The ratios describe only those rare votes"
        )
