"""The approval and the correlation that fit real proposals' Yes shares, by the method of moments.

Under the model, a proposal's Yes share has mean p and variance p (1 - p) (rho + (1 - rho) H), where
H is the sum of the squared shares of stake. Independent votes give the part with H alone. If
each proposal has voters of its own, the same holds with the mean of their H.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.jit import Floats
from whalepower.kernels.theory.concentration import herfindahl_index

# With fewer proposals, even normal Yes shares leave their variance unsure by more than a quarter.
FEW_PROPOSALS = 30


@dataclass(frozen=True, eq=False)
class ApprovalEstimate:
    """The model of correlated votes that has the mean and the variance of the real Yes shares.

    Attributes
    ----------
    approval, correlation
        The fitted values, as `banzhaf` takes them.
    approval_error, correlation_error
        Their standard errors, if the proposals are independent of each other.
    proposals
        How many Yes shares were fitted.
    variance_ratio
        Their variance over the one that independent votes would give.
    """

    approval: float
    correlation: float
    approval_error: float
    correlation_error: float
    proposals: int
    variance_ratio: float


def fit_approval(yes_shares: Floats, stakes: np.ndarray, *, of: str = "") -> ApprovalEstimate:
    """Fit checked Yes shares and stakes. Messages name the proposals as being `of` something."""
    herfindahl = float(herfindahl_index((stakes / stakes.max()).astype(np.float64)))
    return fit_moments(yes_shares, np.array([herfindahl]), of=of)


def fit_moments(yes_shares: Floats, herfindahls: Floats, *, of: str = "") -> ApprovalEstimate:
    """Fit Yes shares, given the H of each proposal's voters, or one H for all."""
    count, place = len(yes_shares), f" of {of}" if of else ""
    herfindahl = float(herfindahls.mean())
    if count < 2:
        raise InputError(f"a fit needs the Yes shares of two proposals or more{place}, not {count}")
    if herfindahl == 1:
        raise InputError("one voter holds all the stake, so no correlation can be fitted")
    approval, variance = float(yes_shares.mean()), float(yes_shares.var(ddof=1))
    if approval in (0, 1):
        raise InputError(
            f"every Yes share{place} is {approval:g}, and the model needs an approval in between"
        )
    vote_variance = approval * (1 - approval)
    correlation = (variance / vote_variance - herfindahl) / (1 - herfindahl)
    if correlation >= 1:
        raise InputError(
            f"the Yes shares{place} lie so near 0 and 1 that they fit a correlation of 1 or more, "
            "at which all vote alike: check that they are shares of all stake, or give more"
        )
    # The delta method: how much each proposal moves the correlation.
    offsets = yes_shares - approval
    moves = offsets**2 - offsets * variance * (1 - 2 * approval) / vote_variance
    moves -= (herfindahls - herfindahl) * (1 - correlation) * vote_variance
    fit = ApprovalEstimate(
        approval=approval,
        correlation=max(correlation, 0.0),
        approval_error=(variance / count) ** 0.5,
        correlation_error=float(moves.std(ddof=1)) / count**0.5 / vote_variance / (1 - herfindahl),
        proposals=count,
        variance_ratio=variance / vote_variance / herfindahl,
    )
    if count < FEW_PROPOSALS:
        message = (
            f"{count} proposals{place} are too few for a sure fit, which takes {FEW_PROPOSALS} or "
            "more: try a range of approvals and correlations around it"
        )
        warnings.warn(message, WhalepowerWarning, stacklevel=4)
    if correlation < 0:
        message = (
            f"the Yes shares{place} vary less than independent votes would, with "
            f"{fit.variance_ratio:.2g} times their variance, so the correlation is set to 0"
        )
        warnings.warn(message, WhalepowerWarning, stacklevel=4)
    return fit
