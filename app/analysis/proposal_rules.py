"""Each proposal's quota and quorum as an exact fraction, from whatever a caller holds."""

from fractions import Fraction
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from whalepower.analysis.ballots import Ballots
from whalepower.catalyst_etl import read_by_proposal
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import outside_unit_interval
from whalepower.kernels.games.ties import MAX_QUOTA_DENOMINATOR, quota_fraction
from whalepower.typed_numbers import PERCENT_SIGN

_MAJORITY = Fraction(1, 2)
# A quorum below 1 was meant as a share if the median ballot outweighs it by this factor.
_FAR = 100


class ProposalRules(NamedTuple):
    """A quota and a quorum for each proposal, in the order of the ballots."""

    quotas: list[Fraction]
    strict: bool
    quorums: list[Fraction]
    in_words: str

    @classmethod
    def of(
        cls, ballots: Ballots, quota: Any, *, strict: bool | None, quorum: Any, stakes: Any
    ) -> "ProposalRules":
        """From the arguments of `decisive`."""
        strict = quota is None if strict is None else strict
        if not isinstance(strict, bool | np.bool_):
            raise InputError(f"strict must be True or False, not {strict!r}.")
        quotas = _quotas(_MAJORITY if quota is None else quota, ballots)
        quorums, least = _quorums(quorum, ballots, stakes)
        in_words = _describe(set(quotas), strict)
        if any(quorums):
            in_words += f", if Yes also weighs at least {least}"
        return cls(quotas, bool(strict), quorums, f"{in_words}.")


def _describe(quotas: set[Fraction], strict: bool) -> str:
    if strict and quotas == {_MAJORITY}:
        return "A proposal passes with more Yes than No"
    share = "its own quota"
    if len(quotas) == 1:
        (quota,) = quotas
        percent = f"{float(100 * quota):.15g}"
        share = f"{percent}%" if Fraction(percent) == 100 * quota else str(quota)
    relation = "more than" if strict else "at least"
    return f"A proposal passes when Yes is {relation} {share} of Yes and No together"


def _quotas(quota: Any, ballots: Ballots) -> list[Fraction]:
    """Each proposal's quota, from one number or from a table."""
    quotas, _, place, _ = read_by_proposal(quota, "quota", ballots.proposals)
    if (largest := max(quotas)) > 1:
        raise InputError(
            f"{place(quotas.index(largest))}: {outside_unit_interval('the quota', float(largest))}"
        )
    meant = {each: _meant(each) for each in set(quotas)}
    return [meant[each] for each in quotas]


def _quorums(quorum: Any, ballots: Ballots, stakes: Any) -> tuple[list[Fraction], str]:
    """Each proposal's quorum as a weight, and in words. A percentage is of its electorate."""
    quorums, cells, place, is_table = read_by_proposal(quorum, "quorum", ballots.proposals)
    are_shares = cells.str.contains(PERCENT_SIGN).to_list()
    is_bare = ~cells.str.contains(f"{PERCENT_SIGN}|[A-Z]{{3}}$")
    largest = max((each for each in compress(quorums, is_bare) if each < 1), default=Fraction(0))
    if largest and _are_far_heavier(ballots, largest):
        at = quorums.index(largest)
        raise InputError(
            f"{place(at)}: a quorum of {cells[at]!r} is a weight, and far less than the "
            f"ballots have. For a share of all stake, write {float(100 * largest):.6g}%. If it is "
            f"a weight, add the coin's name, as in '{float(largest):.6g} ETH'."
        )
    if not any(are_shares):
        return quorums, "its own quorum" if is_table else f"{float(quorums[0]):,.15g}"
    if (largest := max(compress(quorums, are_shares))) > 1:
        raise InputError(f"{place(quorums.index(largest))}: a quorum is at most 100% of all stake.")
    totals = ballots.electorates(stakes)
    weights = [
        each * total if is_share else each
        for each, is_share, total in zip(quorums, are_shares, totals, strict=True)
    ]
    share = f"{cells[0]} of all stake{' that these voters have' * (stakes is None)}"
    return weights, "its own quorum" if is_table else share


def _are_far_heavier(ballots: Ballots, quorum: Fraction) -> bool:
    weights = ballots.weight[ballots.weight > 0]
    return weights.size > 0 and (weights.min() >= 1 or np.median(weights) >= max(1, _FAR * quorum))


def _meant(quota: Fraction) -> Fraction:
    """The decimal that was typed, unless it is what a float makes of a fraction such as 2/3."""
    simple = quota_fraction(float(quota))
    is_float = Fraction(repr(float(quota))) == quota
    return simple if is_float and simple.denominator <= MAX_QUOTA_DENOMINATOR else quota
