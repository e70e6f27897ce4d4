"""What a holder gains or loses by splitting one stake over several wallets."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from whalepower.analysis.indices import from_keywords
from whalepower.analysis.result import find_result, warn_of_misses
from whalepower.core.model import VALUES, Model, of_voters
from whalepower.core.parameters import OF_RULE
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels.games.options import is_whole

# Each wallet is one more voter in the game, and the kernels are made for about a million.
_MAX_WALLETS = 1_000_000
# The kinds of parameter that are in the unit of the stakes.
_AMOUNTS = "STAKE", "AMOUNT"


def split_wallet(
    stakes: Any,
    quotas: ArrayLike,
    *,
    voter: int | str | None = None,
    wallets: ArrayLike = 2,
    exponent: float = 1.0,
    approval: float = 0.5,
    correlation: float = 0.0,
    abstention: float = 0.0,
    cap: float | None = None,
    minimum: float | None = None,
    strict: bool = False,
    method: str = "auto",
    tolerance: float | None = None,
    samples: int = 15_000,
    seed: int | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """A holder's power before and after a split into equal wallets.

    As in the paper, the wallets vote like any other voters, and the holder's power is the sum of
    theirs. A raw sum can therefore pass 1; `normalized_after` cannot.

    Parameters
    ----------
    stakes
        One vector of stakes.
    voter
        The holder's position in `stakes`, or their name. By default, the largest holder.
    wallets
        How many wallets: one number or many.
    quotas, approval, correlation, abstention, strict, method, tolerance, samples, seed
        As for `banzhaf`.
    exponent, cap, minimum, **parameters
        As for `banzhaf`. A reform applies to each wallet.

    Returns
    -------
    xarray.Dataset
        `banzhaf_before`, `log10_banzhaf_before`, `normalized_before` and `error_before` over
        (quota); the same four `_after`, and `gain` (normalized power after over before), over
        (wallets, quota); and the holder's `share`. Each error is that of the whole game.

    Examples
    --------
    >>> split = split_wallet([10, 90, 100, 200, 600], 0.5, exponent=0.5)
    >>> split.banzhaf_before.item(), split.banzhaf_after.item()
    (0.75, 0.875)
    """
    vote, model, options = from_keywords(locals())
    stakes, names = vote.rows.stakes, vote.rows.names
    holder, counts = _holder(stakes, names, voter), _wallet_counts(wallets)
    errors: list[np.ndarray] = []

    def power(count: int) -> xr.Dataset:
        game = find_result(*split(vote, model, holder, count), options, seed)
        errors.append(game.error.values)
        levels = [name for name, each in OF_RULE.items() if each.kind in _AMOUNTS]
        return _summed(
            game.drop_vars(levels, errors="ignore").isel(voter=slice(holder, holder + count))
        )

    powers = {count: power(count) for count in {1, *counts}}
    warn_of_misses(np.concatenate(errors), options, stacklevel=3)
    before = powers[1]
    after = xr.concat([powers[count] for count in counts], "wallets").assign_coords(wallets=counts)
    result = xr.Dataset(
        {f"{name}_before": before[name] for name in before}
        | {f"{name}_after": after[name] for name in after}
    )
    labels: dict[str, Any] = {"voter": holder}
    labels |= {
        name: value
        for name, value in vote.rule.given.items()
        if OF_RULE[name].kind in _AMOUNTS and value
    }
    if names:
        labels["name"] = np.fromiter(names, object)[[holder]].squeeze()
    return result.assign(
        gain=after.normalized / before.normalized, share=vote.shares[0, holder]
    ).assign_coords(labels)


def _holder(stakes: np.ndarray, names: list[Any] | None, voter: Any) -> int:
    if stakes.ndim != 1:
        raise InputError("a split takes one vector of stakes: pass one profile at a time.")
    if names and isinstance(voter, str):
        if (found := names.count(voter)) != 1:
            raise InputError(f"{found} voters are called {voter!r}: give one's name or position.")
        voter = names.index(voter)
    if voter is None:
        return int(stakes.argmax())
    if not (is_whole(voter) and -stakes.size <= voter < stakes.size):
        raise InputError(
            f"voter must be a position in the stakes, from 0 to {stakes.size - 1}, not {voter!r}."
        )
    if stakes[voter] == 0:
        raise InputError(f"voter {voter} has no stake to split: choose a voter who has.")
    return int(voter) % stakes.size


def _wallet_counts(wallets: ArrayLike) -> list[int]:
    counts = np.asarray(wallets, dtype=object).ravel()
    if counts.size == 0 or not all(is_whole(k) and 1 <= k <= _MAX_WALLETS for k in counts):
        raise InputError(
            f"wallets must be a whole number from 1 to {_MAX_WALLETS:,}, or a list of them, "
            f"not {wallets!r}."
        )
    return [int(count) for count in counts]


def split(
    vote: Vote, model: Model, voter: int, count: int, *, as_one: bool = False
) -> tuple[Vote, Model]:
    """The vote and the model once a voter has split their stake into equal wallets.

    The wallets vote as one, or else as further voters who stand right after that voter. The first
    of them keeps any further columns.
    """
    rows, row = vote.rows, vote.main_rows[voter]
    places = np.concatenate([np.arange(row), np.full(count, row), np.arange(row + 1, rows.size)])
    is_further, voter_of = np.append(False, np.diff(places) == 0), vote.voter_of[places]
    chances = of_voters({name: vote.chances(model, name) for name in VALUES}, voter_of)
    if not as_one:
        voter_of = voter_of + (count - 1) * (voter_of > voter)
        voter_of[is_further] += np.arange(1, count)
    stakes, scale = _split_stake(rows.stakes, row, count)
    wallets = replace(
        rows.take(places),
        stakes=stakes,
        columns={key: np.where(is_further, 0, each[places]) for key, each in rows.columns.items()},
        voter_of=None if (voter_of == np.arange(len(places))).all() else voter_of,
        reform={},
    )
    return Vote(wallets, vote.rule.scaled(scale)), Model(**chances)


def _split_stake(stakes: np.ndarray, voter: int, count: int) -> tuple[np.ndarray, int]:
    """Replace the voter's stake with `count` equal parts. Also gives the factor on all stakes.

    A float cannot hold a third of 100, and rounding it would break ties with the quota. So where
    the part is not exact, everyone else's stake is multiplied instead, which gives the same game.
    """
    part = Fraction(str(stakes[voter])) / count
    if stakes.dtype.kind == "f":
        if Fraction(str(float(part))) == part:
            scaled, wallet, scale = stakes, float(part), 1
        else:
            scaled = np.array([float(Fraction(str(stake)) * count) for stake in stakes])
            wallet, scale = stakes[voter], count
    elif sum(stakes.tolist()) * part.denominator < 2**63:
        scaled, wallet, scale = stakes * part.denominator, part.numerator, part.denominator
    else:
        scaled, wallet, scale = stakes.astype(np.float64), float(part), 1
    return np.concatenate([scaled[:voter], np.full(count, wallet), scaled[voter + 1 :]]), scale


def _summed(wallets: xr.Dataset) -> xr.Dataset:
    logs = wallets.log10_power
    total = special.logsumexp(logs.values * np.log(10), axis=logs.get_axis_num("voter"))
    return xr.Dataset(
        {
            "banzhaf": wallets.power.sum("voter"),
            "log10_banzhaf": ("quota", total / np.log(10)),
            "normalized": wallets.normalized.sum("voter", skipna=False),
            "error": wallets.error,
        }
    )
