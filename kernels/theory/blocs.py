"""Finds groups of voters who agree with each other more than the proposals' appeal explains.

What is left of each ballot once the shared appeal is taken out gives each two voters a similarity,
and SciPy's average linkage makes a tree of those. Any branch may be a bloc. The blocs are the most
distinct branches that pass a test, so their number follows from the ballots, and may be 0.
It costs O(voters^2 proposals).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.theory.leaning_fit import Sides, fit_appeal

# A voter is compared with others if they took a side so often, and each side at least so often.
LEAST_BALLOTS = 10
LEAST_ON_EACH_SIDE = 2
# Of more voters than this, those are compared who have cast most weight.
MOST_VOTERS = 2000
# A similarity is drawn towards 0 as if there were so many further proposals.
_PRIOR_PROPOSALS = 10
# The chance that any group of a given size passes the test by luck, among voters who have no blocs.
_FALSE_ALARM = 0.001
# That bound takes every group for a trial of its own, and groups overlap. In simulated electorates
# with no blocs, `_surprise` stayed below 0.43 of it and `_as_one` below 0.68. They must pass these.
_LUCK_PARTS = 0.52, 0.8
# How often a member of a tight bloc may vote with it.
_LOYALTIES = np.array([0.9, 0.97, 0.995])
# A bloc's own correlation exceeds that with the next branch, and with all others, by this much.
_LEAST_GAP = 0.08
# A part of a bloc may be tighter by luck, so the parts count for only so much beside the whole.
_PARTS_WORTH = 0.8
# A group that the appeal explains may itself be that appeal. Its gap must then be this part of its
# correlation, and both it and the others must be this part of all voters.
_APART, _LEAST_APART = 0.35, 0.1
# Where nothing else shows that there are blocs at all, the gap must be this part of it.
_FAR_APART = 0.75
# The nearest outsiders and the loosest members are those at these quantiles.
_NEAREST, _LOOSEST = 0.8, 0.2
# A bloc has this correlation, or else this part of the highest that the appeal does not explain.
_TIGHT, _NEARLY_AS_TIGHT = 0.45, 0.7


class Blocs(NamedTuple):
    """Each voter's bloc, or -1; and their (voter, 2) place on a map, or NaN."""

    labels: Integers
    places: Floats


class _Candidate(NamedTuple):
    members: list[int]
    worth: float
    correlation: float
    is_unexplained: bool
    apart: float


class _Branch(NamedTuple):
    """Sums over its `members`, and the `best` candidates among its parts.

    The `moments` are what `_surprise` and `_as_one` take of each proposal. The `links` are the
    members' correlations and overlaps with each voter.
    """

    members: list[int]
    moments: Floats
    links: Floats
    best: list[_Candidate]


def find_blocs(sides: Sides, weights: np.ndarray) -> Blocs:
    """`weights` is all that each voter has cast."""
    yes, no = (
        np.bincount(sides.voter, sides.part * (sides.side == each), sides.voters)
        for each in (1, -1)
    )
    can_compare = (yes + no >= LEAST_BALLOTS) & (np.minimum(yes, no) >= LEAST_ON_EACH_SIDE)
    voters = np.flatnonzero(can_compare)
    voters = voters[np.argsort(-weights[voters], kind="stable")[:MOST_VOTERS]]
    found = Blocs(np.full(sides.voters, -1), np.full((sides.voters, 2), np.nan))
    if len(voters) < 3:
        return found

    def as_table(values: np.ndarray) -> Floats:
        from scipy.sparse import coo_array

        shape = sides.voters, sides.proposals
        return (
            coo_array((values * sides.part, (sides.voter, sides.proposal)), shape)
            .tocsr()[voters]
            .toarray()
        )

    is_yes, voted = sides.side > 0, as_table(np.ones(len(sides.side)))
    # With slopes of their own, two opposed blocs would look like one appeal. So the tree has none.
    plain, own = (fit_appeal(sides, own_slopes=each).chances(sides) for each in (False, True))
    similarity, overlaps = _correlations(as_table(is_yes - plain), voted)
    similarity *= overlaps / (overlaps + _PRIOR_PROPOSALS)
    centred = as_table(is_yes - (yes / (yes + no).clip(1))[sides.voter])
    links = np.stack([_correlations(centred, voted)[0] * overlaps, overlaps], axis=1)
    log_chances = np.log(np.where(is_yes, own, 1 - own).clip(np.finfo(float).eps))
    tallies = np.stack(
        [as_table(is_yes), as_table(~is_yes), as_table(own), as_table(log_chances)], axis=1
    )
    moments = np.concatenate(
        [_moments(as_table(is_yes - own), as_table(own * (1 - own))), _moments(centred), tallies],
        axis=1,
    )
    candidates = _candidates(similarity, moments, links)
    unexplained = [each.correlation for each in candidates if each.is_unexplained]
    least = min(_TIGHT, _NEARLY_AS_TIGHT * max(unexplained, default=1))
    for label, each in enumerate(candidates):
        if each.correlation >= least and (unexplained or each.apart >= _FAR_APART):
            found.labels[voters[each.members]] = label
    found.places[voters] = _places(similarity)
    return found


def _correlations(values: Floats, voted: Floats) -> tuple[Floats, Floats]:
    """Between each two rows where both voted, about 0; and on how many proposals that is."""
    squares, overlaps = values**2 @ voted.T, voted @ voted.T
    correlations = values @ values.T / np.sqrt(squares * squares.T).clip(np.finfo(float).tiny)
    return correlations * ~np.eye(len(voted), dtype=bool), overlaps * ~np.eye(
        len(voted), dtype=bool
    )


def _moments(values: Floats, variances: Floats | float = 0.0) -> Floats:
    """Values that are all tiny beside their `variances` show only a slight bias of the model."""
    sizes = np.maximum(values**2, variances)
    return np.stack([values, values**2, sizes, sizes**2], axis=1)


def _candidates(similarity: Floats, moments: Floats, links: Floats) -> list[_Candidate]:
    """The branches that pass the test, and are worth more than those within them."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    size = len(similarity)
    branches = {at: _Branch([at], moments[at], links[at], []) for at in range(size)}
    tree = linkage(squareform(1 - similarity, checks=False), "average")
    for number, pair in enumerate(tree[:, :2].astype(int).tolist(), size):
        one, other = map(branches.pop, pair)
        best = _best_within(one, other) + _best_within(other, one)
        members = one.members + other.members
        branches[number] = _Branch(
            members, one.moments + other.moments, one.links + other.links, best
        )
    return branches.popitem()[1].best


def _best_within(branch: _Branch, sibling: _Branch) -> list[_Candidate]:
    """The branch itself, or else the best of its parts."""
    (sums, overlaps), members = branch.links, branch.members

    def with_branch(voters: Any) -> float:
        return float(sums[voters].sum() / max(overlaps[voters].sum(), 1))

    is_inside, is_known = np.zeros(len(sums), bool), overlaps >= LEAST_BALLOTS
    is_inside[members] = True
    correlation = with_branch(members)
    gap = correlation - max(with_branch(sibling.members), with_branch(~is_inside), 0)
    if gap < _LEAST_GAP or (worth := len(members) * gap**2) <= _PARTS_WORTH * sum(
        each.worth for each in branch.best
    ):
        return branch.best
    # There are so many groups of this size, of which the tree has picked out the likeliest.
    luck = math.log(math.comb(len(sums), len(members))) - math.log(_FALSE_ALARM)
    unexplained, together, tallies = np.split(branch.moments, [4, 8])
    is_unexplained = (
        max(np.divide([_surprise(*unexplained), _as_one(*tallies)], _LUCK_PARTS)) > luck
    )
    is_together = _surprise(*together) > luck
    inside, outside = (
        sums[rows] / overlaps[rows] for rows in (is_known & is_inside, is_known & ~is_inside)
    )
    apart = 0.0
    if is_together and min(inside.size, outside.size) >= _LEAST_APART * len(sums):
        apart = (np.quantile(inside, _LOOSEST) - np.quantile(outside, _NEAREST)) / correlation
    if is_unexplained or apart >= _APART:
        return [_Candidate(members, worth, correlation, is_unexplained, apart)]
    return branch.best


def _surprise(sums: Floats, squares: Floats, sizes: Floats, squared_sizes: Floats) -> float:
    """Minus the log chance that independent values would add up so far, by a chi-squared tail."""
    variance, expected = (sizes**2 - squared_sizes).sum(), sizes.sum()
    if variance <= 0 or (ratio := 1 + (sums @ sums - squares.sum()) / expected) <= 1:
        return 0.0
    return float(expected**2 / variance * (ratio - 1 - math.log(ratio)) / 2)


def _as_one(yes: Floats, no: Floats, chances: Floats, log_chances: Floats) -> float:
    """How much likelier the ballots are, in logarithms, if these voters nearly always vote as one.

    It finds a few who seldom differ, whom `_surprise` would need far more proposals for.
    """
    appeal = (chances / (yes + no).clip(np.finfo(float).tiny)).clip(1e-9, 1 - 1e-9)
    agree, differ = np.log([_LOYALTIES, 1 - _LOYALTIES])[..., None]
    on_yes = np.log(appeal) + yes * agree + no * differ
    on_no = np.log1p(-appeal) + no * agree + yes * differ
    return float(np.logaddexp(on_yes, on_no).sum(axis=1).max() - log_chances.sum())


def _places(similarity: Floats) -> Floats:
    """Classical scaling: similar voters lie near each other."""
    from scipy.linalg import eigh

    size = len(similarity)
    values, vectors = eigh(similarity + np.eye(size), subset_by_index=[size - 2, size - 1])
    places = (vectors * np.sqrt(values.clip(0)))[:, ::-1]
    return places * np.copysign(1, places[0])
