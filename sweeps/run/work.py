"""Turns a spec into work: the plan of a new store, and the means to compute any profile of it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

import whalepower
from whalepower import kernels
from whalepower.core.bodies import doubts
from whalepower.core.electorate import Electorate
from whalepower.core.model import Model
from whalepower.core.parameters import PARAMETERS
from whalepower.core.periods import places_by_name
from whalepower.core.rule import Rule
from whalepower.core.solve import is_one_threshold, options_for, seconds_to_solve, solve
from whalepower.core.vote import Vote
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.games.results import log10_index
from whalepower.sweeps.spec.model import Spec, for_the_record
from whalepower.sweeps.spec.rules import Rules
from whalepower.sweeps.spec.sources.base import Profiles, Sampler
from whalepower.sweeps.spec.sources.streams import profile_streams
from whalepower.sweeps.store.chunk_layout import choose_layout
from whalepower.sweeps.store.metadata import check_period_name
from whalepower.sweeps.store.plan import Plan, Setting
from whalepower.sweeps.store.variables import kept_variables

MAX_SETTINGS = 100_000
# A setting is refused if its rule fits none of its first profiles, with about this many stakes.
_STAKES_TRIED = 20_000
# A store of periods is laid out for at least this many voters, since later periods may be larger.
_ROOM_FOR_VOTERS = 2**14
# A profile that its rule does not fit reads as one in which nobody swings. The rest is NaN.
_VOID = {"log10_total_power": -np.inf, "error": 0, "method": EXACT}

Values = dict[str, np.ndarray]
"""The arrays of some profiles of one setting, by the name of their variable."""

Costs = dict[tuple[float, ...], float]
"""The kernels' estimate of one profile's seconds, by its number of voters and its parameters."""


@dataclass(frozen=True)
class Work:
    """A plan, with all that a worker needs to compute it."""

    spec: Spec
    profiles: Profiles
    rules: Rules
    plan: Plan
    costs: Costs

    def seconds(self, setting: Setting, jobs: int) -> float:
        """Roughly how long this many jobs of a setting take."""
        key = _cost_key(self.plan.voters(setting), self.rules.at(self.plan.values(setting)))
        return self.costs[key] * jobs / len(self.plan.quotas)

    def is_one_threshold(self, setting: Setting) -> bool:
        """Whether a job of this setting, taken alone, is spared the solver of compound rules."""
        sampler, rule, model = self._question(setting, self.plan.quotas[:1])
        vote = _vote(self.profiles, sampler, rule, sampler.stakes(self.spec.seed, range(1)))
        return is_one_threshold(vote, model, self.spec.options())

    def compute(self, setting: Setting, profiles: range, quotas: Sequence[float]) -> Values:
        """Draw these profiles, and solve them at these quotas."""
        sampler, rule, model = self._question(setting, quotas)
        drawn = sampler.stakes(self.spec.seed, profiles)
        label = f"coalitions {sampler.label}"
        seeds = profile_streams(self.spec.seed, label, profiles.start, profiles.stop)
        vote = _vote(self.profiles, sampler, rule, drawn)
        if (fits := vote.fits).all():
            values = self._solve(vote, model, seeds, sampler.voters)
        else:
            solved = {}
            if fits.any():
                fitting = _vote(self.profiles, sampler, rule, drawn[fits])
                solved = self._solve(fitting, model, seeds[fits], sampler.voters)
            values = {}
            for each in self.plan.variables:
                shape = self.plan.extent(each, setting, len(profiles), len(quotas))
                values[each.name] = np.full(shape, _VOID.get(each.name, np.nan), each.dtype)
                values[each.name][fits] = solved.pop(each.name, 0)
        values["kernel_version"] = np.full(values["error"].shape, kernels.KERNEL_VERSION, "uint16")
        if sampler.electorate:
            return values | {"share": vote.shares[:, : sampler.voters]}
        if vote.has_limits or not vote.is_one_quota:
            # To the last bit, shares are those of the stakes as they were drawn, under every rule.
            values["share"] = Reform().shares_and_weights(drawn)[0]
        return values

    def _question(self, setting: Setting, quotas: Sequence[float]) -> tuple[Sampler, Rule, Model]:
        at = self.plan.values(setting)
        sampler = self.profiles.samplers[tuple(at[dim] for dim in self.profiles.axes)]
        rule, model = self.rules.rule_and_model(self.rules.at(at))
        rule = Rule(rule, quota=self.spec.quotas and list(quotas))
        return sampler, rule, Model.of(model, **sampler.chances)

    def _solve(self, vote: Vote, model: Model, seeds: np.ndarray, voters: int) -> Values:
        """A store holds only the first `voters`, and not a rule's seats after them."""
        keep = "ratio" if vote.rows.is_partial else self.spec.keep
        tables = solve(vote, model, self.spec.options(), seeds, keep=keep).tables
        found = tables._asdict() | {"ratio": tables.ratio[..., :voters]}
        if vote.rows.is_partial:
            # The size of the crowd is made up, so it must not weigh in a summary over voters.
            ratios = tables.ratio[..., ~vote.voters.marks("are_unlisted")]
            listed = np.ma.masked_invalid(ratios.astype(float))
            found["ratio_mean"] = listed.mean(-1).filled(np.nan)
            found["ratio_variance"] = listed.var(-1).filled(np.nan)
        found["weight_concentration"] = vote.weight_concentration()
        found["log10_total_power"] = tables.log10_total_power
        if vote.rows.seats:
            logs = np.log(10) * log10_index(tables.power[..., :voters], tables.log_scale[..., None])
            found["log10_total_power"] = np.logaddexp.reduce(logs, axis=-1) / np.log(10)
        return {each.name: np.asarray(found[each.name], each.dtype) for each in self.plan.variables}


def plan_work(spec: Spec, *, lowered: bool = False) -> Work:
    """Read the spec's inputs, refuse what no kernel could finish, and plan a new store."""
    rules = Rules.load(spec)
    profiles = spec.profiles.load(rules.base, rules.by_body, lowered=lowered)
    if profiles.names:
        check_period_name(*profiles.axes)
    axes = {dim: list(values) for dim, values in (profiles.axes | rules.axes).items()}
    if (settings := prod(map(len, axes.values()))) > MAX_SETTINGS:
        raise InputError(
            f"the spec's axes make {settings:,} settings, and a store holds {MAX_SETTINGS:,}; "
            "split the sweep"
        )
    costs, quotas = _checked_costs(spec, profiles, rules)
    sizes = profiles.sizes(axes)
    inputs = profiles.inputs | rules.inputs
    if profiles.coin and any(PARAMETERS[name].kind == "STAKE" for name in rules.axes):
        inputs |= {name: inputs[name] | {"minimum_unit": profiles.coin} for name in profiles.inputs}
    for fund, fitted in rules.by_fund.items():
        inputs[f"fund {fund}"] = inputs[f"fund {fund}"] | fitted
    layout = choose_layout(
        kept_variables(spec.keep),
        quotas=len(quotas),
        sizes=[*sizes, max(*sizes, _ROOM_FOR_VOTERS)] if profiles.names else sizes,
        count=profiles.count,
        seconds=max(costs.values()),
        has_tolerance=spec.tolerance is not None,
    )
    plan = Plan(
        spec=for_the_record(spec, rules, quotas),
        inputs=inputs,
        dims=list(axes),
        axes=axes,
        stored_axes=axes,
        count=profiles.count or 1,
        sizes=sizes,
        layout=layout,
        whalepower_version=whalepower.__version__,
        kernel_version=kernels.KERNEL_VERSION,
        stored_quotas=quotas,
    )
    if profiles.names and spec.keep == "ratio":
        names, places = places_by_name(profiles.names)
        numbers = [" ".join(map(str, each.tolist())) for each in places]
        plan = replace(plan, names=list(map(str, names)), name_numbers=numbers)
    return Work(spec, replace(profiles, names=[]), rules, plan, costs)


def _vote(profiles: Profiles, sampler: Sampler, rule: Rule, stakes: np.ndarray) -> Vote:
    """Random stakes have no unit, so a rule's amounts are multiples of each profile's mean."""
    if profiles.coin is None and rule.has_amounts:
        stakes = stakes / stakes.mean(axis=1, keepdims=True)
    voters = replace(sampler.electorate or Electorate(stakes), stakes=stakes)
    return Vote(voters, rule.from_coins(profiles.coin or 1))


def _cost_key(voters: int, parameters: Mapping[str, float]) -> tuple[float, ...]:
    return voters, *parameters.values()


def _checked_costs(spec: Spec, profiles: Profiles, rules: Rules) -> tuple[Costs, list[float]]:
    """Refuse a setting that has no game, or too large a one. It also gives the store's quotas."""
    costs: Costs = {}
    quotas, options, notes = list(spec.quotas or []), spec.options(), set[str]()
    for values, sampler in profiles.samplers.items():
        source = dict(zip(profiles.axes, values, strict=True))
        stakes = None
        for parameters in rules.under(source):
            rule, model = rules.rule_and_model(parameters)
            model = Model.of(model, **sampler.chances)
            key = _cost_key(sampler.voters, parameters)
            # Only then does it depend on the stakes whether a job can be done.
            needs_stakes = bool(
                rule.limits_weights
                or sampler.electorate
                or spec.rule
                or spec.quorum
                or spec.method == "exact"
            )
            if key in costs and not needs_stakes:
                continue
            if needs_stakes and stakes is None:
                count = min(profiles.count or 1, max(1, _STAKES_TRIED // sampler.voters))
                stakes = sampler.stakes(spec.seed, range(count))
            first = np.ones((1, sampler.voters)) if stakes is None else stakes
            where = source | {key: parameters[key] for key in parameters if key in rule.reformed}
            vote = _best_fit(profiles, sampler, rule, first, where)
            if not sampler.electorate:
                notes.update(doubts(Electorate(first), rule.tree))
            if is_one_threshold(vote, model, options):
                own = options_for(vote, model, options)
                kernels.check_size(sampler.voters, vote.quotas, own, stakes=vote.stakes)
            if key not in costs:
                costs[key] = seconds_to_solve(vote, model, options)
            if not quotas and profiles.names and (main := vote.rule.root().main).quota is None:
                # As a share, a threshold that is an amount would differ from period to period.
                quotas = [float(main.at_least or main.all_but or 0)]
            quotas = quotas or vote.quotas.tolist()
    for note in sorted(notes):
        warnings.warn(note, WhalepowerWarning, stacklevel=4)
    return costs, quotas


def _best_fit(
    profiles: Profiles, sampler: Sampler, rule: Rule, stakes: np.ndarray, setting: dict[str, Any]
) -> Vote:
    """The vote of the profile in which most voters have weight, unless even that has no game."""
    try:
        vote = _vote(profiles, sampler, rule, stakes)
        best = np.lexsort((vote.rule.reform.voters_with_weight(vote.stakes), vote.fits))[-1]
        vote = _vote(profiles, sampler, rule, stakes[[best]])
        vote.check()
    except InputError as error:
        where = ", ".join(
            f"{key} {value:.15g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in setting.items()
        )
        is_relative = profiles.coin is None and rule.has_amounts
        unit = ". Here amounts are multiples of a profile's mean stake" * is_relative
        raise InputError(f"{where}: {error}{unit}" if where else str(error)) from None
    return vote
