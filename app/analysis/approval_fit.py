"""The fit of the voters' model as users get it: the kernel's figures, and how well they fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from whalepower.analysis.indices import chance_to_pass
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_fractions, as_stakes
from whalepower.kernels.theory import approval_fit

# The models are solved at some of the real Yes shares. This many are evenly spaced in rank.
_EVEN_POINTS = 40
# This many more lie among the highest, which a logarithmic axis spreads out.
_TOP_POINTS = 15


@dataclass(frozen=True, eq=False)
class ApprovalFit(approval_fit.ApprovalEstimate):
    __doc__ = approval_fit.ApprovalEstimate.__doc__

    _yes_shares: np.ndarray = field(repr=False)
    # From Yes shares, an approval and a correlation, to that model's chance of reaching each.
    _chance_to_reach: Callable[[np.ndarray, float, float], np.ndarray] = field(repr=False)

    # Yes shares count a voter who stayed away as a No, so only a `BallotFit` has other values.
    abstention = 0.0
    abstention_error = 0.0

    @cached_property
    def shares_reaching(self) -> xr.Dataset:
        """The share of proposals that reach each ``yes_share``, over up to 55 of the real ones.

        ``observed`` is counted. ``fitted`` is this model's, and ``independent`` is that of
        independent votes at the same approval.
        """
        descending = np.sort(self._yes_shares)[::-1]
        ranks = [*np.linspace(1, self.proposals, _EVEN_POINTS)]
        ranks += [*np.geomspace(1, self.proposals, _TOP_POINTS)]
        levels = np.unique(descending[np.rint(ranks).astype(int) - 1])
        shares = {"observed": (self._yes_shares >= levels[:, None]).mean(axis=1)}
        for name, correlation in ("fitted", self.correlation), ("independent", 0.0):
            shares[name] = self._chance_to_reach(levels, self.approval, correlation)
        variables = {name: ("yes_share", values) for name, values in shares.items()}
        return xr.Dataset(variables, {"yes_share": levels})

    @property
    def distance(self) -> float:
        """The largest gap between ``observed`` and ``fitted`` in `shares_reaching`, from 0 to 1."""
        return float(abs(self.shares_reaching.observed - self.shares_reaching.fitted).max())

    @property
    def independent_distance(self) -> float:
        """The same for independent votes."""
        return float(abs(self.shares_reaching.observed - self.shares_reaching.independent).max())

    def plot(self) -> Any:
        """The real Yes shares against those of both models, as a HoloViews overlay."""
        from whalepower.plot.fits import yes_shares

        return yes_shares(self)


@dataclass(frozen=True, eq=False)
class BallotFit(ApprovalFit):
    """A fit to ballots. Its Yes shares are of Yes and No together, and its curves are simulated.

    Attributes
    ----------
    abstention, abstention_error
        The mean share of all stake that said neither Yes nor No, and its standard error.
    ballots_cast
        The mean share of all stake that cast any ballot. Under a rule that says how the absent
        count, `power` takes this as the turnout, and only Abstain ballots as abstention.
    """

    abstention: float = 0.0
    abstention_error: float = 0.0
    ballots_cast: float = 1.0


def fit_approval(
    yes_shares: ArrayLike | None = None,
    stakes: ArrayLike | None = None,
    *,
    data: str | PathLike[str] | None = None,
    fund: int | None = None,
    ballots: Any = None,
) -> ApprovalFit:
    """Fit `banzhaf`'s approval and correlation to the results of real votes, or to their ballots.

    A warning says when the proposals are too few, or vary less than independent votes would. To
    see how well the model fits, look at `plot()`, and at `distance` beside `independent_distance`.

    Parameters
    ----------
    yes_shares : array_like, shape (proposal,)
        Each proposal's Yes stake over all stake. A voter who stayed away counts as a No.
    stakes : array_like, shape (voter,)
        The electorate's. Under an exponent, give weights here and in the shares.
    data, fund
        In place of both: a data folder, and a fund in it that has stake and results.
    ballots
        In place of the Yes shares: a frame as `decisive` takes it, which gives the `abstention`
        too. `stakes` may then be left out, and the electorate is those who cast a ballot.

    Examples
    --------
    >>> fit = fit_approval([0.1, 0.2, 0.3, 0.6] * 10, [1] * 100)
    >>> round(fit.approval, 3), round(fit.correlation, 3)
    (0.3, 0.163)
    """
    given = [each is not None for each in (yes_shares, stakes, data, fund)]
    if ballots is not None and yes_shares is None and data is None and fund is None:
        return _fit_ballots(ballots, stakes)
    if ballots is not None or given not in ([True, True, False, False], [False, False, True, True]):
        raise InputError("give either yes_shares and stakes, or data and fund, or ballots")
    if data is not None and fund is not None:
        from whalepower.catalyst_etl import load_yes_shares

        yes_shares, stakes = load_yes_shares(data, fund)
    shares, stakes = as_fractions(yes_shares, "Yes share"), as_stakes(stakes)
    if stakes.ndim != 1:
        raise InputError("a fit takes one vector of stakes: pass one profile at a time")
    fit = approval_fit.fit_approval(shares, stakes, of=f"Fund {fund}" if data else "")
    chance = partial(chance_to_pass, stakes.copy())
    return ApprovalFit(**vars(fit), _yes_shares=shares.copy(), _chance_to_reach=chance)


def _fit_ballots(ballots: Any, stakes: ArrayLike | None) -> BallotFit:
    from whalepower.analysis.counting.ballots import Ballots
    from whalepower.analysis.turnouts import Turnouts

    checked = Ballots.of(ballots)
    turnouts = Turnouts.of(checked)
    shares = turnouts.yes_shares
    fit = approval_fit.fit_moments(shares, turnouts.herfindahls, of="the ballots")
    total = checked.total_stake(stakes)
    absent = 1 - turnouts.weights / total
    return BallotFit(
        **vars(fit),
        _yes_shares=shares,
        _chance_to_reach=turnouts.chance_to_reach,
        abstention=max(float(absent.mean()), 0.0),
        abstention_error=float(absent.std(ddof=1)) / len(absent) ** 0.5,
        ballots_cast=min(float(checked.weight.sum()) / len(absent) / total, 1.0),
    )
