"""Turns a spec into work: the plan of a new store, and the means to compute any profile of it."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

import whalepower
from whalepower import kernels
from whalepower.errors import InputError
from whalepower.sweeps.spec.model import Spec
from whalepower.sweeps.spec.sources.base import Profiles
from whalepower.sweeps.spec.sources.streams import profile_streams
from whalepower.sweeps.store.chunk_layout import choose_layout
from whalepower.sweeps.store.plan import Plan, Setting
from whalepower.sweeps.store.variables import RULE_AXES, kept_variables

MAX_SETTINGS = 100_000

Values = dict[str, np.ndarray]
"""The arrays of some profiles of one setting, by the name of their variable."""

Costs = dict[tuple[int, float, float], float]
"""The kernels' estimate of one profile's seconds, by number of voters, exponent and approval."""


@dataclass(frozen=True)
class Work:
    """A plan, with all that a worker needs to compute it."""

    spec: Spec
    profiles: Profiles
    plan: Plan
    costs: Costs

    def seconds(self, setting: Setting) -> float:
        """Roughly how long one profile takes."""
        values = self.plan.values(setting)
        return self.costs[self.plan.voters(setting), values["exponent"], values["approval"]]

    def compute(self, setting: Setting, profiles: range) -> Values:
        """Draw these profiles, and solve them at every quota."""
        spec, at = self.spec, self.plan.values(setting)
        sampler = self.profiles.samplers[tuple(at[dim] for dim in self.profiles.axes)]
        options = spec.options(at["exponent"], at["approval"])
        stakes = sampler.stakes(spec.seed, profiles)
        label = f"coalitions {sampler.label}"
        ratios = kernels.compute_ratios(
            stakes,
            np.array(spec.quotas),
            options,
            seeds=profile_streams(spec.seed, label, profiles.start, profiles.stop),
            keep_voters=spec.keep == "ratio",
        )
        values = {"weight_concentration": _herfindahl_index(stakes, options.exponent)}
        for variable in self.plan.variables:
            if variable.name not in values:
                values[variable.name] = np.asarray(getattr(ratios, variable.name), variable.dtype)
        return values


def plan_work(spec: Spec) -> Work:
    """Read the spec's inputs, refuse what no kernel could finish, and plan a new store."""
    profiles = spec.profiles.load()
    axes = {dim: list(values) for dim, values in profiles.axes.items()}
    axes |= {dim: list(getattr(spec, dim)) for dim in RULE_AXES}
    if (settings := prod(map(len, axes.values()))) > MAX_SETTINGS:
        raise InputError(
            f"the spec's axes make {settings:,} settings, and a store holds {MAX_SETTINGS:,}; "
            "split the sweep"
        )
    _check_sizes(spec, profiles)
    sizes = profiles.sizes(axes)
    costs = estimate_costs(spec, set(sizes))
    layout = choose_layout(
        kept_variables(spec.keep),
        quotas=len(spec.quotas),
        sizes=sizes,
        count=profiles.count,
        seconds=max(costs.values()),
        has_tolerance=spec.tolerance is not None,
    )
    plan = Plan(
        spec=spec.model_dump(mode="json"),
        inputs=profiles.inputs,
        dims=list(axes),
        axes=axes,
        stored_axes=axes,
        count=profiles.count or 1,
        sizes=sizes,
        layout=layout,
        whalepower_version=whalepower.__version__,
        kernel_version=kernels.KERNEL_VERSION,
    )
    return Work(spec, profiles, plan, costs)


def estimate_costs(spec: Spec, sizes: set[int]) -> Costs:
    quotas = np.array(spec.quotas)
    return {
        (n, *rule): kernels.estimate_seconds(n, quotas, spec.options(*rule))
        for n, rule in product(sizes, product(spec.exponent, spec.approval))
    }


def _check_sizes(spec: Spec, profiles: Profiles) -> None:
    quotas, samplers = np.array(spec.quotas), list(profiles.samplers.values())
    if spec.method != "exact":
        samplers = list({each.voters: each for each in samplers}.values())
    for sampler in samplers:
        # Only `exact` has a cost that depends on the stakes themselves.
        stakes = sampler.stakes(spec.seed, range(1)) if spec.method == "exact" else None
        for rule in product(spec.exponent, spec.approval):
            kernels.check_size(sampler.voters, quotas, spec.options(*rule), stakes=stakes)


def _herfindahl_index(stakes: np.ndarray, exponent: float) -> np.ndarray:
    """The sum of each profile's squared shares of weight."""
    weights = np.where(stakes > 0, (stakes / stakes[:, :1]) ** exponent, 0.0)
    return np.square(weights).sum(axis=1) / np.square(weights.sum(axis=1))
