"""Unions of voters, who confer before they vote: who is in which, and each voter's power."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from whalepower.core.any_rule import Answer, open_jobs, record
from whalepower.core.model import NAMED_MODELS
from whalepower.core.solve import RULE_METHODS
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels.games.formula import ALWAYS
from whalepower.kernels.games.model import COIN_TOSS, SHAPLEY_SHUBIK
from whalepower.kernels.games.options import Options, is_whole
from whalepower.kernels.solver.compound.game import CompoundGame
from whalepower.kernels.solver.compound.unions import solve_unions

Unions = dict[Hashable, list[Any]]


def as_unions(unions: Any) -> Unions:
    """The members by their union's label, from lists, a dict of those, or a table of blocs."""
    if hasattr(unions, "columns"):
        columns = list(unions.columns)
        if "voter" not in columns or not (label := {"bloc", "union"} & set(columns)):
            raise InputError("a table of unions needs the columns voter and bloc, as `blocs` gives")
        found: Unions = {}
        for voter, own in zip(unions["voter"].to_list(), unions[min(label)].to_list(), strict=True):
            if own is not None and own == own:
                found.setdefault(own, []).append(voter)
        return found
    if isinstance(unions, Iterable) and not isinstance(unions, str):
        given = dict(unions if isinstance(unions, Mapping) else enumerate(unions))
        if all(np.iterable(each) and not isinstance(each, str) for each in given.values()):
            return {label: list(each) for label, each in given.items()}
    raise InputError(
        "unions must be a list of lists of names or positions, such as [['ash', 'elm'], [3, 4]], "
        f"or what `blocs` returns, and not {unions!r:.60}"
    )


def union_of(vote: Vote, unions: Unions, away: Iterable[Hashable] = ()) -> np.ndarray:
    """The position of each voter's union, or -1. Those who are `away` may be named, to no effect.

    A member is a voter's name, a wallet's, or else a voter's position.
    """
    size, labels, absent = len(vote.main_rows), list(unions), set(away)
    places: dict[Hashable, set[int]] = {}
    of_wallet = vote.voter_of_each_wallet.tolist()
    for names, voters in (vote.voters.names, range(size)), (vote.wallets.names, of_wallet):
        for name, voter in zip(names or (), voters, strict=False):
            places.setdefault(name, set()).add(voter)
    found = np.full(size, -1)
    for number, members in enumerate(unions.values()):
        for member in members:
            voters = places.get(member) if isinstance(member, Hashable) else None
            if not voters and is_whole(member) and 0 <= member < size:
                voters = {int(member)}
            if not voters and not (isinstance(member, Hashable) and member in absent):
                known = f"a name such as {next(iter(places))!r}, or " if places else ""
                raise InputError(
                    f"the unions name {member!r}, which is no voter: give {known}a position from 0 "
                    f"to {size - 1}"
                )
            for voter in voters or ():
                if found[voter] not in (-1, number):
                    raise InputError(
                        f"{member!r} is in two unions, {labels[found[voter]]!r} and "
                        f"{labels[number]!r}: a voter can be in only one"
                    )
                found[voter] = number
    return found


def solve_with_unions(
    vote: Vote,
    unions: np.ndarray,
    index: str,
    options: Options,
    seeds: np.ndarray,
    *,
    by_member: bool = True,
) -> Answer:
    """`unions` is from `union_of`. Unless `by_member`, members share a union's power evenly."""
    if index not in NAMED_MODELS:
        raise InputError(f'unknown index {index!r}: use "shapley-shubik" for Owen, or "banzhaf"')
    if options.method not in RULE_METHODS:
        raise InputError(
            f"method {options.method!r} takes no unions: use one of {', '.join(RULE_METHODS)}"
        )
    options = replace(options, model=COIN_TOSS if index == "banzhaf" else SHAPLEY_SHUBIK)
    alone = unions.max() + 1 + np.arange(len(unions))
    numbers = np.unique(np.where(unions < 0, alone, unions), return_inverse=True)[1]
    answer = Answer.empty(vote)
    with answer.filling():
        for job, _, game in open_jobs(answer, vote, CompoundGame(ALWAYS, {}, np.ones(len(unions)))):
            power = solve_unions(game, numbers, options, int(seeds[job[0]]), by_member=by_member)
            record(answer, vote, job, power, is_coin_toss=index == "banzhaf" and by_member)
    return answer
