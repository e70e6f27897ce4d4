"""The electorate of a rule, from whatever a user holds: stakes, a file, or those by body.

Plain stakes load no reader, and so no Polars.
"""

import os
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from whalepower import catalyst_etl
from whalepower.core.bodies import doubts
from whalepower.core.electorate import Electorate
from whalepower.core.parameters import OF_MODEL, PARAMETERS
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.errors import InputError, WhalepowerWarning

_LOVELACE = 10**6


def electorate_for(voters: Any, rule: Rule, owners: Any = None, **options: Any) -> Electorate:
    """As `periods_for`, where there must be just one."""
    return periods_for(voters, rule, owners, **options).only


def periods_for(
    voters: Any, rule: Rule, owners: Any = None, *, in_coins: bool = False, **options: Any
) -> Periods:
    """`voters` and `owners` are as `power` takes them, and `options` say how to read a file.

    `in_coins` says that the rule's levels of stake were typed in whole coins.
    """
    for name in sorted(options.keys() & {*PARAMETERS, "strict"}):
        value = "wp.Model(" if name in OF_MODEL else "wp.Rule(quota, "
        raise InputError(
            f"{name} is not an option for reading, but a part of the vote: give {value}{name}=...)"
        )
    minimum = rule.given.get("minimum")
    # Only Catalyst's exports have a minimum of their own, and their stakes are in lovelace.
    lowest = minimum if in_coins or minimum is None else minimum / _LOVELACE
    voters = rule.tree.voters if voters is None else voters
    if isinstance(voters, Electorate | Periods):
        return _owned(Periods.of(voters), owners)
    if voters is None:
        tree = rule.tree
        if tree.listed_bodies or not all(each.body for each in tree.root.thresholds()):
            raise InputError("this rule needs voters: give the path of a table of them")
        periods = Periods.one(Electorate(np.empty(0, int)))
    elif isinstance(voters, Mapping) and voters and all(map(_is_a_body, voters.values())):
        bodies = [read_body(*each, rule, lowest, **options) for each in voters.items()]
        periods = Periods.together(bodies, Electorate.together)
    else:
        periods = _read(voters, rule, lowest, options)
    for message in doubts(periods.latest, rule.tree):
        warnings.warn(message, WhalepowerWarning, stacklevel=3)
    return _owned(periods, owners)


def read_body(
    body: str, voters: Any, rule: Rule, lowest: float | None = None, **options: Any
) -> Periods:
    """The voters of one body. If their table says who is in that body, the others are left out."""
    periods, body = _read(voters, rule, lowest, options), str(body).casefold()
    for looks_like in (reading.looks_like for reading in periods.latest.readings):
        if looks_like in rule.tree.bodies and looks_like != body:
            raise InputError(
                f"{voters} was given for the {body}, but it lists {looks_like}: swap the tables"
            )

    def in_body(electorate: Electorate) -> Electorate:
        members = np.flatnonzero(electorate.marks("bodies") == body)
        return (electorate.take(members) if members.size else electorate).in_body(body)

    return periods.changed(in_body)


def _owned(periods: Periods, owners: Any) -> Periods:
    """The owners are matched once, against the wallets of all periods."""
    if owners is None or periods.by is None:
        return periods.changed(lambda each: with_owners(each, owners))
    everyone = Electorate(np.ones(len(periods.names)), periods.names)
    owner_of = with_owners(everyone, owners).owners or {}
    return periods.changed(
        lambda each: replace(
            each, owners={name: owner_of[name] for name in each.names or () if name in owner_of}
        )
    )


def with_owners(electorate: Electorate, owners: Any) -> Electorate:
    """`owners` is None, a file, or a dict or a Series from wallets to their owners."""
    if owners is None:
        return electorate
    wallets = electorate.names or list(range(electorate.size))
    if _is_path(owners):
        import polars as pl

        owner_of = catalyst_etl.read_owners(owners, pl.Series(map(str, wallets)))
        owner_of = {each: owner_of[str(each)] for each in wallets if str(each) in owner_of}
    elif isinstance(owners, Mapping) or (hasattr(owners, "iloc") and owners.ndim == 1):
        for wallet, owner in owners.items():
            if not isinstance(owner, Hashable):
                raise InputError(f"the owner of {wallet!r} must be one name, not {owner!r}")
        owner_of = catalyst_etl.match_owners(owners.items(), wallets, "owners")
    else:
        raise InputError(
            f"owners must map each wallet's name to its owner's, not be a {type(owners).__name__}: "
            'write owners={"wallet 1": "ash", "wallet 2": "ash"}'
        )
    for wallet, owner in owner_of.items():
        if owner_of.get(owner, owner) != owner:
            raise InputError(
                f"owners gives {wallet!r} to {owner!r}, and {owner!r} to {owner_of[owner]!r}: "
                "give each wallet its final owner"
            )
    return replace(electorate, owners=owner_of)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_a_body(value: Any) -> bool:
    return (
        _is_path(value)
        or isinstance(value, Electorate)
        or np.iterable(value)
        or hasattr(value, "columns")
    )


def _read(voters: Any, rule: Rule, lowest: float | None, options: dict[str, Any]) -> Periods:
    if not _is_path(voters):
        if others := [name for name in options if name not in ("by", "total")]:
            raise InputError(
                f"{others[0]!r} is no argument for plain stakes. Check its spelling; an "
                "option for reading needs a table, so give the path of one"
            )
        return Periods.of(voters, **options)
    if catalyst_etl.is_download(voters):
        return catalyst_etl.read_download(voters, rule.tree, options)
    return catalyst_etl.read_periods(
        voters, lowest=lowest, **catalyst_etl.what_to_read(rule.tree, options)
    )
