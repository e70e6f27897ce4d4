"""Synthetic ballots of voters whose turnout, leaning and blocs are known."""

import numpy as np
import polars as pl
from scipy.special import ndtr


def name(voter):
    return f"voter{voter:03}"


def ballots_of(turnout, approval, weights=None, seed=0, abstention=0.0):
    """`turnout` and `approval` broadcast to (proposal, voter)."""
    rng, shape = np.random.default_rng(seed), np.broadcast(turnout, approval).shape
    proposal, voter = np.nonzero(rng.random(shape) < turnout)
    sides = np.where(rng.random(shape) < approval, "yes", "no")
    choices = np.where(rng.random(shape) < abstention, "abstain", sides)
    weights = np.ones(shape[1], int) if weights is None else np.asarray(weights)
    columns = {"proposal": proposal + 1, "voter": [name(each) for each in voter]}
    return pl.DataFrame(columns | {"choice": choices[proposal, voter], "weight": weights[voter]})


def with_appeal(proposals, intercepts, slopes=1.0, seed=1):
    return ndtr(intercepts + slopes * np.random.default_rng(seed).standard_normal((proposals, 1)))


def in_blocs(proposals, blocs, loyalty=0.9, seed=1):
    """Each bloc takes a side by a proposal's appeal. A voter of bloc -1 follows that alone."""
    rng, blocs = np.random.default_rng(seed), np.asarray(blocs)
    appeal = rng.beta(2, 2, (proposals, 1))
    sides = rng.random((proposals, blocs.max() + 1)) < appeal
    return np.where(blocs < 0, appeal, np.where(sides[:, blocs], loyalty, 1 - loyalty))


def dao(proposals=60, voters=24):
    """Ballots and stakes. The largest holders seldom vote, and the middling ones nearly always."""
    stakes = (10_000 * 0.8 ** np.arange(voters)).astype(int) + 1
    turnout = np.where(np.arange(voters) < 4, 0.05, np.where(np.arange(voters) < 12, 0.9, 0.3))
    ballots = ballots_of(turnout, with_appeal(proposals, np.zeros(voters), 0.5), stakes)
    return ballots, {name(at): int(stake) for at, stake in enumerate(stakes)}


def write_dao(folder, **sizes):
    ballots, stakes = dao(**sizes)
    ballots.write_csv(folder / "votes.csv")
    pl.DataFrame({"holder": list(stakes), "stake": list(stakes.values())}).write_csv(
        folder / "holders.csv"
    )
    return ballots, stakes
