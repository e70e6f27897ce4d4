"""Fits new work to what a store already holds, so that a sweep resumes, extends or refines it."""

import warnings
from dataclasses import replace
from typing import Any

from whalepower import kernels
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.sweeps.run.work import Work, plan_work
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.metadata import find_plan
from whalepower.sweeps.store.plan import (
    FIXED_KEYS,
    FIXED_SOURCE_KEYS,
    OPTIONAL_FIXED_KEYS,
    Plan,
    is_stricter,
)
from whalepower.sweeps.store.refinement import recount_misses
from whalepower.sweeps.store.storage import Storage
from whalepower.sweeps.store.variables import RULE_AXES

_MAX_VALUES_SHOWN = 6


def fit_to_store(work: Work, storage: Storage) -> tuple[Work, Ledger]:
    """The same work, planned to keep all that is stored, and its ledger. This writes nothing."""
    if stored := find_plan(storage):
        work = _as_begun(work, stored, storage.name)
    plan = _in_order(work.plan, stored)
    adds_nothing = stored and _coordinates(plan) == _coordinates(stored)
    if stored and adds_nothing and not is_stricter(plan.tolerance, stored.tolerance):
        # A finished store stays as it is, and so in a format that its release reads.
        ledger = recount_misses(Ledger(storage, stored))
        if not ledger.backlog():
            return replace(work, plan=stored), ledger
    if stored:
        stored_axes = {
            dim: list(dict.fromkeys(stored.stored_axes[dim] + plan.axes[dim])) for dim in plan.dims
        }
        earlier = stored.earlier_tolerances
        if plan.tolerance != stored.tolerance:
            earlier = [*(earlier or []), stored.tolerance]
        plan = replace(
            plan,
            stored_axes=stored_axes,
            earlier_tolerances=earlier,
            layout=stored.layout,
            whalepower_version=stored.whalepower_version,
            kernel_version=stored.kernel_version,
            stored_quotas=list(dict.fromkeys(stored.quotas + plan.quotas)),
            older_lengths=stored.unsealed_lengths or None,
        )
    plan = replace(plan, sizes=work.profiles.sizes(plan.stored_axes))
    ledger = recount_misses(Ledger(storage, plan))
    if ledger.backlog():
        ledger.plan = plan.with_kernels([kernels.KERNEL_VERSION])
    return replace(work, plan=ledger.plan), ledger


def warn_of_differences(work: Work, ledger: Ledger) -> None:
    """Warn, before the plan is committed, of a stricter tolerance or other kernels in the store."""
    plan, current = ledger.plan, kernels.KERNEL_VERSION
    stored, asked = find_plan(ledger.storage), work.spec.tolerance
    if stored and is_stricter(stored.tolerance, asked):
        outcome = "It is finished, so it stays as it is and keeps that tolerance"
        if plan.tolerance == asked:
            outcome = "Finished jobs keep their values, and from now on the store goes by this spec"
        warnings.warn(
            f"{ledger.storage.name} has been swept with tolerance {stored.tolerance:g}, and this "
            f"spec has {f'{asked:g}' if asked else 'none'}. {outcome}",
            WhalepowerWarning,
            stacklevel=4,
        )
    others = [str(version) for version in plan.kernel_versions if version != current]
    if others and ledger.backlog():
        warnings.warn(
            f"{ledger.storage.name} has been swept with kernel version {' and '.join(others)}, and "
            f"this release adds jobs with version {current}. Finished jobs are kept as they are, "
            "each with its own `error`. `whalepower status` counts the jobs of each version; for "
            "results of one version only, name a new store",
            WhalepowerWarning,
            stacklevel=4,
        )


def _in_order(plan: Plan, stored: Plan | None) -> Plan:
    """The plan with its axes in the order to show, in which a range of values can be selected.

    Quotas ascend, and so does any other axis that the spec does not list in descending order. But
    periods keep the order of time, and an axis that a store shows as the spec lists it stays so.
    """
    axes = plan.axes | {"quota": plan.spec["quotas"]}
    shown = stored.axes | {"quota": stored.spec["quotas"]} if stored else {}
    for dim, values in axes.items():
        descends = dim != "quota" and values == sorted(values, reverse=True)
        if not (descends or dim == plan.by or values == shown.get(dim)):
            axes[dim] = sorted(values)
    quotas = axes.pop("quota")
    spec = plan.spec | {"quotas": quotas}
    return replace(plan, spec=spec, axes=axes, stored_axes=axes, stored_quotas=quotas)


def _coordinates(plan: Plan) -> tuple[Any, ...]:
    return plan.axes, plan.spec["quotas"], plan.count


def _as_begun(work: Work, stored: Plan, store: str) -> Work:
    """The work that extends the store. One that was begun on lowered stakes keeps those."""
    try:
        _check_extends(stored, work.plan, store)
    except InputError:
        was, now = (
            any("reform" in each for each in plan.inputs.values()) for plan in (stored, work.plan)
        )
        if was or not now:
            raise
        work = plan_work(work.spec, lowered=True)
        _check_extends(stored, work.plan, store)
        warnings.warn(
            f"{store} was begun on stakes that a cap or a minimum had changed, and goes on with "
            "those. Its shares and ratios are not of real stake; for that, name a new store",
            WhalepowerWarning,
            stacklevel=5,
        )
    return work


def _check_extends(stored: Plan, new: Plan, store: str) -> None:
    """Refuse a plan that does not contain the stored one."""
    if difference := _difference(stored, new):
        raise InputError(
            f"{store} holds another sweep: {difference}. A spec may only add profiles, quotas, "
            "or values to the axes that the store has, and change `tolerance`; for anything else, "
            "name a new store"
        )
    # A fund's entry also has what was fitted to its results, so a change of those is named first.
    for name, was in reversed(stored.inputs.items()):
        now = new.inputs.get(name, was)
        if "unlisted" in now and "unlisted" not in was:
            raise InputError(
                f"{store} takes the holders of {name} for all there are, and that list is now read "
                "as partial. To count the unlisted stake, name a new store. If only those who are "
                "listed can vote, give `complete = true` and no `total` under [profiles]"
            )
        if now != was:
            raise InputError(
                f"{store}: the data of {name} has changed since this store was made "
                f"({_summary(was, now)} then, {_summary(now, was)} now); sweep it into a new store"
            )
    if dropped := _dropped(stored, new):
        raise InputError(
            f"{store} holds more than this spec asks for: {dropped}. A store never shrinks; "
            "put that back, or name a new store"
        )


def _difference(stored: Plan, new: Plan) -> str | None:
    if stored.spec.get("thresholds") != new.spec.get("thresholds"):
        rule = stored.spec.get("rule", "not set")
        return f"its `rule` is {rule}, and this spec has other thresholds"
    if stored.spec.get("fit") != new.spec.get("fit"):
        old, own = (_of_fit(plan.spec.get("fit")) for plan in (stored, new))
        return f"its model is {old}, and that of this spec is {'another' if old == own else own}"
    if new.by and not stored.by and stored.spec["profiles"]["source"] == "file":
        return f"it has one electorate, and the file is now read as one for each {new.by}"
    keys = *FIXED_KEYS, *OPTIONAL_FIXED_KEYS
    pairs = [(key, stored.spec.get(key), new.spec.get(key)) for key in keys]
    for key in FIXED_SOURCE_KEYS:
        was, now = stored.spec["profiles"].get(key), new.spec["profiles"].get(key)
        pairs.append((f"profiles.{key}", was, now))
    pairs.append(("profiles.by", stored.by, new.by))
    if stored.source_dims != new.source_dims:
        pairs.append(("profiles.n", stored.axes.get("n"), new.axes.get("n")))
    for key in RULE_AXES:
        if key not in stored.dims or key not in new.dims:
            pairs.append((key, stored.spec.get(key), new.spec.get(key)))
    for key, was, now in pairs:
        if was != now:
            return f"`{key}` is {_brief(was)} there and {_brief(now)} in this spec"
    return None


def _of_fit(fit: dict[str, Any] | None) -> str:
    words = "fitted to {ballots:,} ballots with checksum {sha256:.8}"
    return words.format_map(fit["fitted_to"]) if fit else "no fit"


def _dropped(stored: Plan, new: Plan) -> str | None:
    for dim in stored.dims:
        if lost := sorted(set(stored.axes[dim]) - set(new.axes[dim])):
            if dim == stored.by:
                return f"the file lacks {dim} {_brief(lost)}"
            key = dim if dim in RULE_AXES else f"profiles.{dim}"
            return f"`{key}` lacks {_brief(lost)}"
    if lost := sorted(set(stored.quotas) - set(new.quotas)):
        return f"`quotas` lacks {_brief(lost)}"
    if new.count < stored.count:
        return f"`profiles.count` is {stored.count:,} there and {new.count:,} in this spec"
    return None


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) > _MAX_VALUES_SHOWN:
        return f"[{value[0]}, {value[1]}, ..., {value[-1]}] ({len(value)} values)"
    return "not set" if value is None else repr(value)


def _summary(described: dict[str, Any], other: dict[str, Any]) -> str:
    if described["sha256"] == other["sha256"]:
        differing = (key for key in described if described[key] != other.get(key))
        return ", ".join(f"{key} {described[key]}" for key in differing)
    return f"{described['voters']:,} voters with checksum {described['sha256'][:8]}"
