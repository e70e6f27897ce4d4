"""Turns a spec into work: the plan of a new store, and the means to compute any profile of it."""

from dataclasses import dataclass
from math import prod

import numpy as np

import whalepower
from whalepower import kernels
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.theory.concentration import herfindahl_index
from whalepower.sweeps.spec.model import Spec
from whalepower.sweeps.spec.rules import Rules
from whalepower.sweeps.spec.sources.base import Profiles, Sampler
from whalepower.sweeps.spec.sources.streams import profile_streams
from whalepower.sweeps.store.chunk_layout import choose_layout
from whalepower.sweeps.store.plan import Plan, Setting
from whalepower.sweeps.store.variables import kept_variables

MAX_SETTINGS = 100_000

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
        return self.spec.options(**self.rules.at(self.plan.values(setting)))

    def seconds(self, setting: Setting) -> float:
        """Roughly how long one profile takes."""
        return self.costs[self.plan.voters(setting), self.options(setting)]

    def compute(self, setting: Setting, profiles: range) -> Values:
        """Draw these profiles, and solve them at every quota."""
        spec, at = self.spec, self.plan.values(setting)
        sampler = self.profiles.samplers[tuple(at[dim] for dim in self.profiles.axes)]
        options = self.options(setting)
        stakes = sampler.stakes(spec.seed, profiles)
        label = f"coalitions {sampler.label}"
        ratios = kernels.compute_ratios(
            stakes,
            np.array(spec.quotas),
            options,
            seeds=profile_streams(spec.seed, label, profiles.start, profiles.stop),
            keep_voters=spec.keep == "ratio",
        )
        values = {"weight_concentration": _weight_concentration(stakes, options.exponent)}
        for variable in self.plan.variables:
            if variable.name not in values:
                values[variable.name] = np.asarray(getattr(ratios, variable.name), variable.dtype)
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
    jobs = [
        (sampler, spec.options(**rule))
        for values, sampler in profiles.samplers.items()
        for rule in rules.under(dict(zip(profiles.axes, values, strict=True)))
    ]
    _check_sizes(spec, jobs)
    sizes = profiles.sizes(axes)
    costs = estimate_costs(spec, {(sampler.voters, options) for sampler, options in jobs})
    inputs = profiles.inputs | rules.inputs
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
        spec=spec.model_dump(mode="json", exclude=None if spec.correlation else {"correlation"}),
        inputs=inputs,
        dims=list(axes),
        axes=axes,
        stored_axes=axes,
        count=profiles.count or 1,
        sizes=sizes,
        layout=layout,
        whalepower_version=whalepower.__version__,
        kernel_version=kernels.KERNEL_VERSION,
    )
    return Work(spec, profiles, rules, plan, costs)


def estimate_costs(spec: Spec, kinds: set[tuple[int, Options]]) -> Costs:
    quotas = np.array(spec.quotas)
    return {(n, options): kernels.estimate_seconds(n, quotas, options) for n, options in kinds}


def _check_sizes(spec: Spec, jobs: list[tuple[Sampler, Options]]) -> None:
    # Only `exact` has a cost that depends on the stakes themselves.
    quotas, is_exact = np.array(spec.quotas), spec.method == "exact"
    if not is_exact:
        jobs = list({(job[0].voters, job[1]): job for job in jobs}.values())
    for sampler, options in jobs:
        stakes = sampler.stakes(spec.seed, range(1)) if is_exact else None
        kernels.check_size(sampler.voters, quotas, options, stakes=stakes)


def _weight_concentration(stakes: np.ndarray, exponent: float) -> np.ndarray:
    """The sum of each profile's squared shares of weight."""
    weights = np.where(stakes > 0, (stakes / stakes[:, :1]) ** exponent, 0.0)
    return herfindahl_index(weights)
