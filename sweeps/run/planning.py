"""Makes the plan for a spec: a new one, or an extension of the one that a store holds."""

from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

import whalepower
from whalepower.errors import InputError
from whalepower.kernels import KERNEL_VERSION, Options, check_size, estimate_seconds
from whalepower.sweeps.spec.model import Spec
from whalepower.sweeps.spec.sources.base import Profiles, Sampler
from whalepower.sweeps.store.layout import choose_layout
from whalepower.sweeps.store.plan import Plan, Setting
from whalepower.sweeps.store.variables import RULE_AXES, kept_variables

MAX_SETTINGS = 100_000
_FIXED_KEYS = ("seed", "quotas", "method", "strict", "tolerance", "samples", "keep")
_FIXED_SOURCE_KEYS = ("source", "voters")


@dataclass(frozen=True)
class Work:
    """A plan, with what it takes to compute it. `costs` are rough seconds a profile."""

    spec: Spec
    profiles: Profiles
    plan: Plan
    costs: dict[tuple[int, float, float], float]

    def sampler(self, setting: Setting) -> Sampler:
        values = self.plan.values(setting)
        return self.profiles.samplers[tuple(values[dim] for dim in self.profiles.axes)]

    def options(self, setting: Setting) -> Options:
        values = self.plan.values(setting)
        return self.spec.options(values["exponent"], values["approval"])

    def seconds(self, setting: Setting) -> float:
        values = self.plan.values(setting)
        return self.costs[self.plan.voters(setting), values["exponent"], values["approval"]]

    def at_quotas(self, quotas: list[float], setting: Setting) -> "Work":
        """For a trial of one setting. It no longer fits the plan, so it must not be stored."""
        spec = self.spec.model_copy(update={"quotas": tuple(quotas)})
        return replace(self, spec=spec, costs=_costs(spec, {self.plan.voters(setting)}))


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
    sizes = _sizes(profiles, axes)
    costs = _costs(spec, set(sizes))
    layout = choose_layout(
        kept_variables(spec.keep),
        quotas=len(spec.quotas),
        sizes=sizes,
        count=profiles.count,
        seconds=max(costs.values()),
        refined=spec.tolerance is not None,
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
        kernel_version=KERNEL_VERSION,
    )
    return Work(spec, profiles, plan, costs)


def continue_from(stored: Plan | None, work: Work, store: str) -> Work:
    """The same work, laid out to keep all that `stored` holds."""
    if stored is None:
        return work
    if difference := _difference(stored, work.plan):
        raise InputError(
            f"{store} holds another sweep: {difference}. A spec may only add profiles, or values "
            "of alpha, n, fund, exponent or approval; for anything else, name a new store"
        )
    for name, old in stored.inputs.items():
        if (new := work.plan.inputs.get(name, old))["sha256"] != old["sha256"]:
            raise InputError(
                f"{store}: the data of {name} has changed since this store was made "
                f"({_summary(old)} then, {_summary(new)} now); sweep it into a new store"
            )
    if dropped := _dropped(stored, work.plan):
        raise InputError(
            f"{store} holds more than this spec asks for: {dropped}. A store never shrinks; "
            "put that back, or name a new store"
        )
    stored_axes = {
        dim: list(dict.fromkeys(stored.stored_axes[dim] + work.plan.axes[dim]))
        for dim in stored.dims
    }
    plan = replace(
        work.plan,
        stored_axes=stored_axes,
        sizes=_sizes(work.profiles, stored_axes),
        layout=stored.layout,
        whalepower_version=stored.whalepower_version,
        kernel_version=stored.kernel_version,
    )
    return replace(work, plan=plan)


def _sizes(profiles: Profiles, axes: dict[str, list[Any]]) -> list[int]:
    keys = product(*(axes[dim] for dim in profiles.axes))
    return [profiles.samplers[key].voters for key in keys]


def _check_sizes(spec: Spec, profiles: Profiles) -> None:
    quotas, samplers = np.array(spec.quotas), list(profiles.samplers.values())
    if spec.method != "exact":
        samplers = list({each.voters: each for each in samplers}.values())
    for sampler in samplers:
        # Only `exact` has a cost that hangs on the stakes themselves.
        stakes = sampler.stakes(spec.seed, range(1)) if spec.method == "exact" else None
        for exponent, approval in product(spec.exponent, spec.approval):
            check_size(sampler.voters, quotas, spec.options(exponent, approval), stakes=stakes)


def _costs(spec: Spec, sizes: set[int]) -> dict[tuple[int, float, float], float]:
    quotas = np.array(spec.quotas)
    return {
        (n, exponent, approval): estimate_seconds(n, quotas, spec.options(exponent, approval))
        for n, exponent, approval in product(sizes, spec.exponent, spec.approval)
    }


def _difference(stored: Plan, new: Plan) -> str | None:
    pairs = [(key, stored.spec[key], new.spec[key]) for key in _FIXED_KEYS]
    for key in _FIXED_SOURCE_KEYS:
        was, now = stored.spec["profiles"].get(key), new.spec["profiles"].get(key)
        pairs.append((f"profiles.{key}", was, now))
    if stored.dims != new.dims:
        pairs.append(("profiles.n", stored.axes.get("n"), new.axes.get("n")))
    for key, was, now in pairs:
        if was != now:
            return f"`{key}` is {_brief(was)} there and {_brief(now)} in this spec"
    return None


def _dropped(stored: Plan, new: Plan) -> str | None:
    for dim in stored.dims:
        if lost := sorted(set(stored.axes[dim]) - set(new.axes[dim])):
            key = dim if dim in RULE_AXES else f"profiles.{dim}"
            return f"`{key}` lacks {_brief(lost)}"
    if new.count < stored.count:
        return f"`profiles.count` is {stored.count:,} there and {new.count:,} in this spec"
    return None


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) > 6:
        return f"[{value[0]}, {value[1]}, ..., {value[-1]}] ({len(value)} values)"
    return "not set" if value is None else repr(value)


def _summary(described: dict[str, Any]) -> str:
    return f"{described['voters']:,} voters with checksum {described['sha256'][:8]}"
