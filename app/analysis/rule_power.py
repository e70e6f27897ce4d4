"""Power under a compound rule, with labels."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.electorate import Electorate
from whalepower.analysis.power import profile_seeds
from whalepower.analysis.rules import Rule
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels import METHODS, Options
from whalepower.kernels.games.options import EXACT, MONTECARLO, ROUGH_ERROR, is_finite
from whalepower.kernels.solver.compound import solve_rule
from whalepower.kernels.solver.compound.game import CompoundGame, Power

_RULE_METHODS = "auto", "exact", "montecarlo"
# Up to so many voters, a count of swings survives the trip through its logarithm.
_WHOLE_COUNT_VOTERS = 40
_LONG_NAMES = {
    "banzhaf": "Banzhaf index",
    "log10_banzhaf": "log10 of the Banzhaf index",
    "normalized": "normalized Banzhaf power",
    "banzhaf_error": "estimated error of this voter's Banzhaf index",
    "normalized_error": "estimated error of this voter's normalized power",
    "error": "all voters' errors, as a part of all power",
    "method": "the least exact method that was used",
}


def rule_power(
    rule: Rule,
    *,
    approval: float = 0.5,
    correlation: float = 0.0,
    abstention: float = 0.0,
    turnout: float | Mapping[str, float] = 1.0,
    method: str = "auto",
    tolerance: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Each voter's power under a compound rule: the chance that their Yes and their No differ.

    Parameters
    ----------
    rule
        A `Threshold`, several joined by ``&`` and ``|``, or what `read_rule` returns.
    approval, correlation, abstention : float
        The model of the voters who turn out, as in `banzhaf`. All bodies share one approval. With
        a correlation of 1/3 and the other defaults, ``banzhaf`` is the Shapley-Shubik index.
    turnout : float or dict
        The chance that each other voter turns out. One who stays away counts as a No. For a rule
        from a file, a dict gives it by body.
    method : {"auto", "exact", "montecarlo"}
        ``auto`` counts small rules and those with few kinds of voter, solves bodies with no member
        in common one by one, and samples the rest. ``exact`` refuses what it cannot count.
    tolerance : float, optional
        Refine, or draw more samples, until ``error`` is below it. A miss gives a warning, and sets
        the attribute ``tolerance_missed``. Without one, an error above 0.01 gives a warning.
    samples, seed : int, optional
        For sampling. By default it draws for about a second, and afresh in each call.

    Returns
    -------
    xarray.Dataset
        ``banzhaf``, ``log10_banzhaf`` and ``normalized`` over (voter,), with each voter's own
        ``banzhaf_error`` and ``normalized_error``. Under sampling those are standard errors.
        ``error`` is the sum of ``banzhaf_error`` over the sum of ``banzhaf``: 0 means exact, and
        infinity that no swing was drawn. ``method`` names the least exact step. ``normalized`` is
        NaN if nobody swings. Voters get the coordinates ``name`` and ``body`` where they have any.

    Examples
    --------
    >>> states, people = wp.Threshold([1, 1, 1, 1], 0.55), wp.Threshold([50, 30, 15, 5], 0.65)
    >>> rule_power(states & people).banzhaf.values
    array([0.5 , 0.25, 0.25, 0.25])
    """
    if not isinstance(rule, Rule):
        raise InputError(
            f"rule must be a Threshold, or several joined by & and |, not {rule!r:.60}: "
            "wp.read_rule makes one from a rule's name or file"
        )
    if method not in _RULE_METHODS:
        raise InputError(f"a rule's method is one of {', '.join(_RULE_METHODS)}, not {method!r}")
    model: dict[str, Any] = {
        "approval": approval,
        "correlation": correlation,
        "abstention": abstention,
    }
    how: dict[str, Any] = {} if samples is None else {"samples": samples}
    options = Options(method, tolerance=tolerance, **model, **how)
    (entropy,) = profile_seeds(seed, 1).tolist()
    game = CompoundGame(*rule.formula_and_conditions(), _turnouts(turnout, rule))
    samples = samples and options.samples
    power = solve_rule(game, options, samples=samples, seed=entropy, error_of=lambda it: it.error)
    is_coin_toss = options.model.is_coin_toss and bool((game.turnout == 1).all())
    dataset = _labelled(power, is_coin_toss=is_coin_toss).assign_attrs(_warn(power, tolerance))
    dataset.coords.update({name: getattr(options, name) for name in model if model[name]})
    if (game.turnout < 1).any():
        dataset.coords["turnout"] = "voter", game.turnout
    if rule.bodies:
        dataset.coords["body"] = "voter", np.array(rule.bodies, object)
    return Electorate(np.empty(0), rule.names).label(dataset)


def _turnouts(turnout: Any, rule: Rule) -> np.ndarray:
    is_by_body = isinstance(turnout, Mapping)
    for value in turnout.values() if is_by_body else [turnout]:
        if not (is_finite(value) and 0 < value <= 1):
            raise InputError(
                f"turnout must be one number, above 0 and at most 1, not {value!r}: it is the "
                "chance that a voter turns out, so for 60% write 0.6"
            )
    if not is_by_body:
        return np.full(rule.voters, float(turnout))
    bodies = rule.bodies or [""] * rule.voters
    known = [body for body in dict.fromkeys(bodies) if body]
    if unknown := [body for body in turnout if body not in known]:
        remedy = f"its bodies are {', '.join(known)}" if known else "give one number"
        raise InputError(f"turnout names {unknown[0]!r}, which is no body of this rule: {remedy}")
    return np.array([turnout.get(body, 1) for body in bodies], float)


def _labelled(power: Power, *, is_coin_toss: bool) -> xr.Dataset:
    log_total, voters = np.logaddexp.reduce(power.log_power), len(power.log_power)
    with np.errstate(invalid="ignore", under="ignore"):
        banzhaf, normalized = np.exp(power.log_power), np.exp(power.log_power - log_total)
        if power.method == EXACT and is_coin_toss and voters <= _WHOLE_COUNT_VOTERS:
            # A count of swings is whole: 0.75 should not come back as 0.7499999999999999.
            banzhaf = np.ldexp(np.rint(np.ldexp(banzhaf, voters - 1)), 1 - voters)
            normalized = banzhaf / banzhaf.sum()
        own_error = np.exp(power.log_error - log_total)
        values = {
            "banzhaf": banzhaf,
            "log10_banzhaf": power.log_power / np.log(10),
            "normalized": normalized,
            "banzhaf_error": np.exp(power.log_error),
            "normalized_error": np.hypot(own_error, normalized * power.total_error),
            "error": power.error,
            "method": METHODS[power.method - 1],
        }
    variables = {
        name: (["voter"] * np.ndim(value), value, {"long_name": _LONG_NAMES[name]})
        for name, value in values.items()
    }
    return xr.Dataset(variables, {"voter": np.arange(voters)})


def _warn(power: Power, tolerance: float | None) -> dict[str, Any]:
    """Warn of too large an error. Returns the attributes that record a tolerance."""
    is_missed = not power.error <= (tolerance or ROUGH_ERROR)
    if is_missed:
        message = f"the result is rough, with an error of {power.error:.2g}; "
        message += f"set tolerance={ROUGH_ERROR:g} to refine it"
        if tolerance:
            message = f"the error is {power.error:.2g}, which misses the tolerance {tolerance:g} "
            message += "within the work limit" + "; draw more samples" * (
                power.method == MONTECARLO
            )
        if power.error == np.inf:
            message += ". No swing was drawn, so nothing is known of anyone's share of power"
        warnings.warn(message, WhalepowerWarning, stacklevel=3)
    return {} if tolerance is None else {"tolerance": tolerance, "tolerance_missed": int(is_missed)}
