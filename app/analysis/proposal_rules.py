"""Each proposal's quota and quorum as an exact fraction, from whatever a caller holds."""

import os
import re
import warnings
from fractions import Fraction
from itertools import compress
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from whalepower.analysis.ballots import Ballots
from whalepower.catalyst_etl.files import amounts, frames
from whalepower.catalyst_etl.files.amounts import Place, quoted
from whalepower.catalyst_etl.files.grids import grids_of
from whalepower.catalyst_etl.files.source import Source
from whalepower.catalyst_etl.readers.ballot_tables.by_proposal import read_by_proposal
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.games.inputs import outside_unit_interval
from whalepower.kernels.games.ties import MAX_QUOTA_DENOMINATOR, quota_fraction
from whalepower.typed_numbers import PERCENT_SIGN, fraction_in, is_percentage

_MAJORITY = Fraction(1, 2)
# A quorum below 1 was meant as a share if the median ballot weighs so many times as much.
_FAR = 100
_REMEDIES = {
    "quota": "A quota is a share of Yes and No together, such as 50%, 0.5 or 2/3.",
    "quorum": "A quorum is a weight in the ballots' unit, or a share of all stake such as 4%.",
}
# The option that gives the decimal mark of the ballots does not reach a table of quorums.
_UNAMBIGUOUS = "Write 1234 with no separator, and a fraction such as 1.234 as 1.2340."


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
        quorums = _quorums(quorum, ballots, stakes)
        in_words = _describe(set(quotas), strict) + _describe_quorum(quorum, quorums, stakes)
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


def _describe_quorum(given: Any, quorums: list[Fraction], stakes: Any) -> str:
    if not any(quorums):
        return ""
    least = f"{float(quorums[0]):,.15g}"
    if _is_table(given):
        least = "its own quorum"
    elif is_percentage(str(given)):
        least = f"{given.strip()} of all stake{' that these voters have' * (stakes is None)}"
    return f", if Yes also weighs at least {least}"


def _quotas(quota: Any, ballots: Ballots) -> list[Fraction]:
    """Each proposal's quota, from one number or from a table."""
    cells, place, _ = _cells(quota, "quota", ballots.proposals)
    # A share has no thousands, so a comma in it is a decimal comma.
    quotas = _fractions(cells.str.replace(",", ".", literal=True), "quota", place, ".")
    if (largest := max(quotas)) > 1:
        raise InputError(
            f"{place(quotas.index(largest))}: {outside_unit_interval('the quota', float(largest))}"
        )
    meant = {each: _meant(each) for each in set(quotas)}
    return [meant[each] for each in quotas]


def _quorums(quorum: Any, ballots: Ballots, stakes: Any) -> list[Fraction]:
    """Each proposal's quorum as a weight. A percentage is of the weight of its electorate."""
    cells, place, decimal = _cells(quorum, "quorum", ballots.proposals)
    quorums = _fractions(cells, "quorum", place, decimal)
    are_shares = cells.str.contains(PERCENT_SIGN).to_list()
    is_bare = ~cells.str.contains(f"{PERCENT_SIGN}|[A-Z]{{3}}$")
    largest = max((each for each in compress(quorums, is_bare) if each < 1), default=Fraction(0))
    if largest and _are_far_heavier(ballots, largest):
        at = quorums.index(largest)
        raise InputError(
            f"{place(at)}: a quorum of {quoted(cells[at])} is a weight, and far less than the "
            f"ballots have. For a share of all stake, write {float(100 * largest):.6g}%. If it is "
            f"a weight, add the coin's name, as in '{float(largest):.6g} ETH'."
        )
    if not any(are_shares):
        return quorums
    if (largest := max(compress(quorums, are_shares))) > 1:
        raise InputError(f"{place(quorums.index(largest))}: a quorum is at most 100% of all stake.")
    totals = ballots.electorates(stakes)
    return [
        each * total if is_share else each
        for each, is_share, total in zip(quorums, are_shares, totals, strict=True)
    ]


def _is_table(rule: Any) -> bool:
    """Whether a quota or a quorum is given for each proposal, and not as one number."""
    return not (isinstance(rule, Number) or (isinstance(rule, str) and not _is_path(rule)))


def _are_far_heavier(ballots: Ballots, quorum: Fraction) -> bool:
    weights = ballots.weight[ballots.weight > 0]
    return weights.size > 0 and (weights.min() >= 1 or np.median(weights) >= max(1, _FAR * quorum))


def _cells(rule: Any, name: str, proposals: pl.Series) -> tuple[pl.Series, Place, str | None]:
    """Each proposal's value as text, where each stands, and the decimal mark if that is known."""
    if not _is_table(rule):
        return pl.Series([str(rule).strip()] * len(proposals)), lambda _: name, "."
    if isinstance(rule, str | os.PathLike):
        source = Source(rule)
        grids, place, decimal = grids_of(source), source.place, None
    elif hasattr(rule, "columns") or hasattr(rule, "items"):
        table = frames.table_of(rule, "proposal", name)
        grids, place, decimal = [frames.grid_of(table, name)], name, "."
    else:
        raise InputError(
            f"{name} must be one number, or one for each proposal: a dict, a pandas Series, a "
            f"frame or a file. It is a {type(rule).__name__}."
        )
    grid, rows = read_by_proposal(grids, name, place, proposals)
    wanted = proposals.to_frame("proposal")
    used = wanted.join(rows, on="proposal", how="left", maintain_order="left")
    if len(missing := proposals.filter(used["cell"].is_null())):
        raise InputError(
            f"{place} gives no {name} for the proposal {quoted(missing[0])} ({len(missing):,} of "
            f"the {len(proposals):,} have none). Add it, with its id as the ballots spell it."
        )
    if len(unused := rows.join(wanted, on="proposal", how="anti", maintain_order="left")):
        message = (
            f"{place}: a proposal with no ballot is left out of every count, as "
            f"{quoted(unused['proposal'][0])} is ({len(unused):,} in all)."
        )
        warnings.warn(message, WhalepowerWarning, stacklevel=5)
    return used["cell"], grid.places(used), decimal


def _is_path(text: str) -> bool:
    """Whether text is no number, and names a file or has the ending of one."""
    is_number = amounts.looks_like_number(text.strip()) or fraction_in(text) is not None
    return not is_number and (Path(text).suffix[1:2].isalpha() or Path(text).is_file())


def _fractions(cells: pl.Series, name: str, place: Place, decimal: str | None) -> list[Fraction]:
    """A percentage or a ratio is read as a flag is, and any other number as an amount is."""
    typed = cells.filter(cells.str.contains(f"/|{PERCENT_SIGN}")).unique()
    values = {text: each for text in typed if (each := fraction_in(text)) is not None and each >= 0}
    is_typed, remedy = cells.is_in(list(values)), _REMEDIES[name]
    try:
        numbers = cells.set(is_typed, "0")
        plain = amounts.parse(numbers, place, [], decimal=decimal, remedy=lambda _: remedy)
    except InputError as error:
        raise InputError(re.sub("Give the decimal mark .*", _UNAMBIGUOUS, str(error))) from None
    values |= {text: Fraction(text) for text in plain.unique()}
    return [values[text] for text in cells.zip_with(is_typed, plain)]


def _meant(quota: Fraction) -> Fraction:
    """The decimal that was typed, unless it is what a float makes of a fraction such as 2/3."""
    simple = quota_fraction(float(quota))
    is_float = Fraction(repr(float(quota))) == quota
    return simple if is_float and simple.denominator <= MAX_QUOTA_DENOMINATOR else quota
