"""Turns a spec into work: the plan of a new store, and the means to compute any profile of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import prod
from typing import Any

import numpy as np

import whalepower
from whalepower import kernels
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.theory.concentration import herfindahl_index
from whalepower.sweeps.spec.model import Spec, for_the_record
from whalepower.sweeps.spec.rules import Rules
from whalepower.sweeps.spec.sources.base import Profiles, Sampler
from whalepower.sweeps.spec.sources.streams import profile_streams
from whalepower.sweeps.store.chunk_layout import choose_layout
from whalepower.sweeps.store.plan import Plan, Setting
from whalepower.sweeps.store.variables import kept_variables

MAX_SETTINGS = 100_000
# A setting is refused if its rule fits none of its first profiles, of about so many stakes in all.
_STAKES_TRIED = 20_000
# A profile that its rule does not fit reads as one in which nobody swings. The rest is NaN.
_VOID = {"log10_total_power": -np.inf, "error": 0, "method": EXACT}

Values = dict[str, np.ndarray]
"""The arrays of some profiles of one setting, by the name of their variable."""

Costs = dict[tuple[int, Options], float]
"""The kernels' estimate of one profile's seconds, by its number of voters and its options."""


@dataclass(frozen=True)
class Work:
    """A plan, with all that a worker needs to compute it."""

    spec: Spec
    profiles: Profiles
    rules: Rules
    plan: Plan
    costs: Costs

    def options(self, setting: Setting) -> Options:
        return _options(self.spec, self.profiles, self.rules.at(self.plan.values(setting)))

    def seconds(self, setting: Setting, jobs: int) -> float:
        """Roughly how long so many jobs of a setting take."""
        each = self.costs[self.plan.voters(setting), self.options(setting)]
        return each * jobs / len(self.plan.quotas)

    def compute(self, setting: Setting, profiles: range, quotas: Sequence[float]) -> Values:
        """Draw these profiles, and solve them at these quotas."""
        at, options = self.plan.values(setting), self.options(setting)
        sampler = self.profiles.samplers[tuple(at[dim] for dim in self.profiles.axes)]
        drawn, rule = sampler.stakes(self.spec.seed, profiles), options.reform
        label = f"coalitions {sampler.label}"
        seeds = profile_streams(self.spec.seed, label, profiles.start, profiles.stop)
        if rule.cap == 1 and not rule.minimum:
            return self._solve(drawn, seeds, quotas, options)
        stakes = _in_unit_of_minimum(drawn, self.profiles, options)
        fits = rule.voters_with_weight(stakes) >= rule.fewest_voters
        solved = self._solve(stakes[fits], seeds[fits], quotas, options) if fits.any() else {}
        values = {}
        for variable in self.plan.variables:
            shape = self.plan.extent(variable, setting, len(profiles), len(quotas))
            values[variable.name] = np.full(shape, _VOID.get(variable.name, np.nan), variable.dtype)
            values[variable.name][fits] = solved.pop(variable.name, 0)
        # To the last bit, shares are those of the stakes as they were drawn, under every rule.
        return values | {"share": Options().reform.shares_and_weights(drawn)[0]}

    def _solve(
        self, stakes: np.ndarray, seeds: np.ndarray, quotas: Any, options: Options
    ) -> Values:
        tables = kernels.compute_ratios(
            stakes, quotas, options, seeds=seeds, keep_voters=self.spec.keep == "ratio"
        )
        values = {
            "weight_concentration": herfindahl_index(options.reform.shares_and_weights(stakes)[1])
        }
        for variable in self.plan.variables:
            if variable.name not in values:
                values[variable.name] = np.asarray(getattr(tables, variable.name), variable.dtype)
        return values


def plan_work(spec: Spec) -> Work:
    """Read the spec's inputs, refuse what no kernel could finish, and plan a new store."""
    profiles, rules = spec.profiles.load(), Rules.load(spec)
    axes = {dim: list(values) for dim, values in (profiles.axes | rules.axes).items()}
    if (settings := prod(map(len, axes.values()))) > MAX_SETTINGS:
        raise InputError(
            f"the spec's axes make {settings:,} settings, and a store holds {MAX_SETTINGS:,}; "
            "split the sweep"
        )
    jobs = []
    for values, sampler in profiles.samplers.items():
        setting = dict(zip(profiles.axes, values, strict=True))
        jobs += [(sampler, _options(spec, profiles, rule)) for rule in rules.under(setting)]
        for cap, minimum in product(spec.cap or [1], spec.minimum or [0]):
            _check_rule(spec, profiles, sampler, setting | {"cap": cap, "minimum": minimum})
    _check_sizes(spec, profiles, jobs)
    sizes = profiles.sizes(axes)
    kinds, quotas = {(sampler.voters, options) for sampler, options in jobs}, np.array(spec.quotas)
    costs = {(n, options): kernels.estimate_seconds(n, quotas, options) for n, options in kinds}
    inputs = profiles.inputs | rules.inputs
    if spec.minimum and profiles.coin:
        inputs |= {name: inputs[name] | {"minimum_unit": profiles.coin} for name in profiles.inputs}
    for fund, fitted in rules.by_fund.items():
        inputs[f"fund {fund}"] = inputs[f"fund {fund}"] | fitted
    layout = choose_layout(
        kept_variables(spec.keep),
        quotas=len(spec.quotas),
        sizes=sizes,
        count=profiles.count,
        seconds=max(costs.values()),
        has_tolerance=spec.tolerance is not None,
    )
    plan = Plan(
        spec=for_the_record(spec),
        inputs=inputs,
        dims=list(axes),
        axes=axes,
        stored_axes=axes,
        count=profiles.count or 1,
        sizes=sizes,
        layout=layout,
        whalepower_version=whalepower.__version__,
        kernel_version=kernels.KERNEL_VERSION,
        stored_quotas=list(spec.quotas),
    )
    return Work(spec, profiles, rules, plan, costs)


def _options(spec: Spec, profiles: Profiles, rule: dict[str, Any]) -> Options:
    if rule.get("minimum"):
        rule = rule | {"minimum": Fraction(repr(rule["minimum"])) * (profiles.coin or 1)}
    return spec.options(**rule)


def _in_unit_of_minimum(stakes: np.ndarray, profiles: Profiles, options: Options) -> np.ndarray:
    is_relative = options.minimum and profiles.coin is None
    return stakes / stakes.mean(axis=1, keepdims=True) if is_relative else stakes


def _first_profiles(
    spec: Spec, profiles: Profiles, sampler: Sampler, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Their stakes, and how many voters of each have weight."""
    count = min(profiles.count or 1, max(1, _STAKES_TRIED // sampler.voters))
    stakes = _in_unit_of_minimum(sampler.stakes(spec.seed, range(count)), profiles, options)
    return stakes, options.reform.voters_with_weight(stakes)


def _check_rule(spec: Spec, profiles: Profiles, sampler: Sampler, setting: dict[str, Any]) -> None:
    """Refuse a cap or a minimum that leaves no game to solve."""
    cap, minimum = setting["cap"], setting["minimum"]
    if cap == 1 and not minimum:
        return
    rule = {"exponent": 1, "approval": 0.5, "cap": cap, "minimum": minimum}
    options = _options(spec, profiles, rule)
    most = int(_first_profiles(spec, profiles, sampler, options)[1].max())
    where = ", ".join(f"{key} {value:.15g}" for key, value in setting.items())
    if not most:
        units = {None: "multiples of a profile's mean stake", 1: "the stakes' own unit"}
        unit = units.get(profiles.coin, "ADA, or whole tokens")
        raise InputError(f"at {where}, every stake is under the minimum; give that in {unit}")
    if most < (needed := options.reform.fewest_voters):
        raise InputError(
            f"at {where}, the cap needs {needed:,} voters with weight, and the profiles have at "
            f"most {most:,}; give a cap of at least 1/{most}, or more voters"
        )


def _check_sizes(spec: Spec, profiles: Profiles, jobs: list[tuple[Sampler, Options]]) -> None:
    # Only `exact` has a cost that depends on the stakes themselves.
    quotas, is_exact = np.array(spec.quotas), spec.method == "exact"
    if not is_exact:
        jobs = list({(job[0].voters, job[1]): job for job in jobs}.values())
    for sampler, options in jobs:
        largest = None
        if is_exact:
            stakes, voters = _first_profiles(spec, profiles, sampler, options)
            largest = stakes[voters.argmax()]
        kernels.check_size(sampler.voters, quotas, options, stakes=largest)
