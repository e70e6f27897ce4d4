"""Each proposal's quota and quorum as an exact number, from one value or from a table."""

import math
from fractions import Fraction
from itertools import compress
from statistics import median_low
from typing import Any

import numpy as np

from whalepower.analysis.counting.ballots import Ballots
from whalepower.catalyst_etl import read_by_proposal
from whalepower.core.vote import refuse_if_far_too_small
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import outside_unit_interval
from whalepower.kernels.games.ties import MAX_QUOTA_DENOMINATOR, quota_fraction
from whalepower.typed_numbers import PERCENT_SIGN

# A quorum below 1 was meant as a share if the median ballot outweighs it by this factor.
_FAR = 100
# A quorum that is this many times all stake is in another unit.
_FAR_ABOVE = 10**4


def quotas_of(quota: Any, ballots: Ballots) -> list[Fraction] | list[None]:
    if quota is None:
        return [None] * len(ballots.proposals)
    quotas, _, place = read_by_proposal(quota, "quota", ballots.proposals)
    if (largest := max(quotas)) > 1:
        raise InputError(
            f"{place(quotas.index(largest))}: {outside_unit_interval('the quota', float(largest))}"
        )
    meant = {each: _meant(each) for each in set(quotas)}
    return [meant[each] for each in quotas]


def quorums_of(given: Any, stated: Any, ballots: Ballots, total: float) -> list[Any]:
    """The user's quorums, or else the data's own, as `Part.with_quorum` takes them."""
    if given is None and stated is None:
        return [None] * len(ballots.proposals)
    table = stated if given is None else given
    quorums, cells, place = read_by_proposal(table, "quorum", ballots.proposals)
    are_shares = cells.str.contains(PERCENT_SIGN)
    if (largest := max(compress(quorums, are_shares), default=Fraction(0))) > 1:
        raise InputError(f"{place(quorums.index(largest))}: a quorum is at most 100% of all stake.")
    if table is not ballots.stated.get("quorum"):
        is_bare = ~cells.str.contains(f"{PERCENT_SIGN}|[A-Z]{{3}}$")
        largest = max(
            (each for each in compress(quorums, is_bare) if each < 1), default=Fraction(0)
        )
        if largest and _are_far_heavier(ballots, largest):
            at = quorums.index(largest)
            raise InputError(
                f"{place(at)}: a quorum of {cells[at]!r} is a weight, and far less than the "
                f"ballots have. For a share of all stake, write {float(100 * largest):.6g}%. If it "
                f"is a weight, add the coin's name, as in '{float(largest):.6g} ETH'."
            )
        if amounts := list(filter(None, compress(quorums, ~are_shares))):
            refuse_other_unit(median_low(amounts), ballots, total)
    return [
        cell if is_share else each
        for each, cell, is_share in zip(quorums, cells, are_shares, strict=True)
    ]


def refuse_if_in_coins(name: str, amount: Any, ballots: Ballots) -> None:
    """A quorum or a level of stake that is tiny beside the usual proposal's ballots."""
    cast = np.median(np.bincount(ballots.proposal, ballots.weight))
    refuse_if_far_too_small(name, amount, np.median(ballots.stake), cast)


def refuse_other_unit(quorum: float | Fraction, ballots: Ballots, total: float) -> None:
    refuse_if_in_coins("quorum", quorum, ballots)
    if 0 < total * _FAR_ABOVE < quorum:
        raise InputError(
            f"a quorum of {float(quorum):.6g} is over 1e{math.floor(math.log10(quorum / total))} "
            f"times all the stake that is known, {total:,.6g}, so it seems to be in a smaller "
            "unit, such as wei. Give it in the unit of the ballots. If it is, give all the holders."
        )


def _are_far_heavier(ballots: Ballots, quorum: Fraction) -> bool:
    weights = ballots.weight[ballots.weight > 0]
    return weights.size > 0 and (weights.min() >= 1 or np.median(weights) >= max(1, _FAR * quorum))


def _meant(quota: Fraction) -> Fraction:
    """The decimal that was typed, unless it is what a float makes of a fraction such as 2/3."""
    simple = quota_fraction(float(quota))
    is_float = Fraction(repr(float(quota))) == quota
    return simple if is_float and simple.denominator <= MAX_QUOTA_DENOMINATOR else quota
