"""Fits an electorate to a rule's bodies: who sits in which, and whose vote is fixed."""

import re
from dataclasses import replace

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.tree import STAKE, Part, Tree
from whalepower.errors import InputError

DREPS = "dreps"
# Among plain stakes, Cardano's predefined options are known by these names alone.
_OPTION = re.compile(r"(?i)(?:drep_)?(always_abstain|always_no_confidence)")


def seated(voters: Electorate, tree: Tree) -> Electorate:
    """With every voter in their body, the rule's seats added, and only the defaults that count."""
    if tree.voters and not tree.voters.columns.keys() <= voters.columns.keys():
        if voters.size != tree.voters.size:
            voters = with_seats(_with_bodies(voters, tree), tree.seats)
        voters = voters.with_columns_of(tree.voters)
    if not voters.stakes.any():
        voters = _with_stakes_from_columns(voters)
    if missing := [name for name in tree.columns if name not in voters.columns]:
        raise InputError(f"{missing[0]!r} needs a table: give the path of one, and not stakes")
    if tree.bodies:
        voters = with_seats(_with_bodies(voters, tree), tree.seats)
    return _with_defaults(voters, tree)


def fitted_tree(tree: Tree, voters: Electorate) -> Tree:
    """Without the bodies that are taken to agree. A column that repeats the stakes is the stake."""
    if not (voters.absent or voters.columns):
        return tree
    if (root := tree.root.without(voters.absent)) is None:
        raise InputError(f"the {voters.absent[0]} can pass a motion alone: give a table of them")

    def as_stake(part: Part) -> Part:
        weights, bodies = voters.columns.get(part.weight), voters.marks("bodies")
        # Zeros and ones are a head count.
        if weights is None or np.isin(weights, (0, 1)).all():
            return part
        holders = np.where(voters.marks("are_options"), 0, voters.stakes)
        if np.array_equal(weights, holders):
            return replace(part, weight=STAKE)
        body = bodies[weights.argmax()]
        is_of_body = body and not part.body and np.array_equal(weights, holders * (bodies == body))
        return replace(part, weight=STAKE, body=body) if is_of_body else part

    return replace(tree, root=root.changed(as_stake))


def doubts(given: Electorate, tree: Tree, *, of_absent: bool = True) -> list[str]:
    """What `seated` has to assume of these voters, as warnings."""
    if not (tree.bodies or tree.counts_defaults):
        return []
    voters = seated(given, tree)
    found = [body for body in dict.fromkeys(voters.marks("bodies")) if body not in voters.seats]
    messages = [
        f"no table lists the {body}, so they are taken to agree, and their power is left out"
        for body in voters.absent
        if of_absent
    ]
    if given.readings and given.bodies is None and tree.listed_bodies and DREPS not in tree.bodies:
        messages.append(
            f"no column says who is in the rule's body {found[0]!r}, so all are taken to be"
        )
    if tree.counts_defaults and not voters.readings and not voters.marks("are_options").any():
        messages.append(
            "these stakes lack Cardano's predefined options, which the rule counts as fixed votes: "
            "give the path of the table, and not what was read from it"
        )
    if tree.listed_bodies or all(each.body for each in tree.root.thresholds()):
        # A body that only the table names is most likely misspelt.
        messages += [
            f"the rule has no body {body!r}, so those voters count only in a threshold for all rows"
            for body in found
            if body not in tree.bodies
        ]
    return messages


def _with_stakes_from_columns(voters: Electorate) -> Electorate:
    """Thresholds alone give no stake. A voter's is then their weight in the first that has them.

    Head counts come last, and the voters who take their stake from one threshold are a body.
    """
    stakes, numbers = voters.stakes, np.zeros(voters.size, int)
    for weights in sorted(voters.columns.values(), key=lambda each: len({*each.tolist(), 0}) == 2):
        if (are_new := (weights > 0) & (numbers == 0)).any():
            stakes, numbers[are_new] = np.where(are_new, weights, stakes), numbers.max() + 1
    if numbers.max(initial=0) > 1 and voters.bodies is None:
        voters = replace(voters, bodies=np.array([f"body {each}" for each in numbers], object))
    return replace(voters, stakes=stakes)


def _with_bodies(voters: Electorate, tree: Tree) -> Electorate:
    """Voters who have no body are one body, where it is clear which."""
    listed = tree.listed_bodies
    if listed and not voters.marks("bodies").any():
        body = listed[0] if len(listed) == 1 else None
        if DREPS in listed:
            body = next((each.looks_like for each in voters.readings), None) or DREPS
        if body is None or body not in listed:
            found = f"these voters are {body}" if body else "the voters have no body"
            raise InputError(
                f"the rule is for {' and '.join(listed)}, and {found}: give a table of those, with "
                "a column that is headed body if it lists more than one"
            )
        return replace(voters.in_body(body), absent=tuple(each for each in listed if each != body))
    bodies = list(dict.fromkeys(voters.marks("bodies")))
    if missing := [body for body in listed if body not in (*bodies, *voters.absent)]:
        raise InputError(
            f"no voter is in the rule's body {missing[0]!r}; the voters' bodies are "
            f"{', '.join(map(repr, bodies))}. Correct the rule or the table"
        )
    return voters


def with_seats(voters: Electorate, sizes: dict[str, int]) -> Electorate:
    """With the members of each of these bodies that nobody lists. They hold no stake."""
    listed = set(voters.marks("bodies"))
    seats = [
        Electorate(
            np.zeros((*voters.stakes.shape[:-1], size), int),
            [f"{body} {seat + 1}" for seat in range(size)],
            seats={body: size},
        ).in_body(body)
        for body, size in sizes.items()
        if body not in listed
    ]
    return Electorate.together([voters, *seats]) if seats else voters


def _with_defaults(voters: Electorate, tree: Tree) -> Electorate:
    if tree.counts_defaults and not voters.marks("are_options").any() and voters.names:
        named = [_OPTION.fullmatch(str(name)) for name in voters.names]
        options = np.array([each[1].lower() if each else "" for each in named], object)
        defaults = np.where(options != "", options, voters.marks("defaults"))
        voters = replace(voters, defaults=defaults, are_options=options != "")
    if voters.defaults is None:
        return voters
    counts = voters.marks("are_options").copy()
    for part in tree.root.thresholds():
        for default, _ in part.defaults:
            is_in_body = voters.marks("bodies") == part.body if part.body else True
            counts |= is_in_body & (voters.defaults == default)
    return replace(voters, defaults=np.where(counts, voters.defaults, ""))
