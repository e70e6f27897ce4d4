"""The model of each voter's own habits, as users get it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.counting.roll import Roll
from whalepower.analysis.decisive import Decisiveness, checked_input, decisive
from whalepower.analysis.habits.forecast import OWN_HABITS, forecast
from whalepower.analysis.habits.models import like_voters, own_habits
from whalepower.analysis.habits.timeline import Timeline
from whalepower.catalyst_etl import FEWEST_TO_FIT
from whalepower.core.model import OTHERS, Model
from whalepower.core.rule import Rule
from whalepower.errors import WhalepowerWarning


@dataclass(frozen=True, repr=False, eq=False)
class VoterFit(Model):
    """What `fit_voters` finds: a `Model` whose chances are dicts by the voters' names.

    The key ``"*"`` has those of a holder with no ballot. `fitted_to` counts the ``proposals``,
    ``ballots`` and ``voters``, and gives the number of ``factors``, which is 0 for like voters.
    """

    _counted: Decisiveness | Callable[[], Decisiveness] = field(kw_only=True)

    def __repr__(self) -> str:
        about = self.fitted_to or {}
        sizes = (
            f"{name}: {about[name]:,}" for name in ("proposals", "ballots", "voters", "factors")
        )
        return f"VoterFit({', '.join(sizes)})"

    @cached_property
    def forecast(self) -> pl.DataFrame:
        """How well three ways ``forecast`` who decides: "stake", "like voters" and "own habits".

        Each is fitted to earlier ballots alone, and forecasts the next ten proposals, throughout
        the second half. Its ``score`` is the geometric mean of the share of exercised power that it
        gave the voter of each of the ``decisive_ballots``, and ``times_stake`` is that over the
        first row's. Those of ``newcomers`` are left out. With none to forecast, scores are null.
        """
        counted = self._counted() if callable(self._counted) else self._counted
        return forecast(counted.count, counted.decides)

    @property
    def forecasts_best(self) -> bool:
        """Whether the voters' own habits have the highest score in the `forecast`."""
        scores = dict(self.forecast.select("forecast", "score").drop_nulls().rows())
        own = scores.pop(OWN_HABITS, None)
        return own is not None and own > max(scores.values())

    @property
    def voters(self) -> pl.DataFrame:
        """Each ``voter``'s ``turnout``, ``abstention`` and ``approval``."""
        names = ("turnout", "abstention", "approval")
        own = {name: getattr(self, name) for name in names}
        if not isinstance(self.turnout, dict):
            return pl.DataFrame({"voter": OTHERS} | own)
        return pl.DataFrame(
            {"voter": list(self.turnout)} | {name: list(own[name].values()) for name in names}
        )


def fit_voters(ballots: Any, stakes: Any = None, **counting: Any) -> VoterFit:
    """Fit each voter's turnout, abstention and leaning to real ballots. Recent ones count for more.

    Each proposal has an appeal that all voters share, and further factors as far as those predict
    held-out ballots. A voter with few ballots is drawn towards the rest. With fewer than ten
    proposals all voters are taken to be alike, and a warning says so.

    Parameters
    ----------
    ballots
        As for `decisive`, or what that returns. A column such as ``time`` or ``date`` must put
        the proposals in order, or else numbers in their names must.
    stakes
        As for `decisive`. They show how much stake has never voted, and so how likely it is to.
    **counting
        The other arguments of `decisive`, such as ``rule`` and ``quorum``. The fit's `forecast`
        needs them to tell which ballots were decisive.

    Returns
    -------
    VoterFit
        A `Model` for `power` or a sweep, whose voters are then found by name.

    Examples
    --------
    >>> rows = [(at, "ash", "yes", 5) for at in range(40)] + [(at, "elm", "no", 4) for at in (3, 9)]
    >>> columns = ["proposal", "voter", "choice", "weight"]
    >>> fit = fit_voters(pl.DataFrame(rows, columns, orient="row"))
    >>> fit.turnout["ash"] > 0.9 > 0.1 > fit.turnout["elm"]
    True
    >>> wp.power({"ash": 5, "elm": 4}, "snapshot", fit).exercised.sel(name="elm").item() < 0.01
    True
    """
    roll, counted = roll_of(ballots, stakes, counting)
    timeline, proposals = Timeline.of(roll), len(roll.ballots.proposals)
    if proposals < FEWEST_TO_FIT:
        warnings.warn(
            f"too few proposals to fit each voter's own habits: it takes {FEWEST_TO_FIT}, and "
            f"there are {proposals}. So this is the model of like voters, with the same chances",
            WhalepowerWarning,
            stacklevel=2,
        )
        return VoterFit(**like_voters(timeline), _counted=counted)
    if roll.is_matched_by_size and not all(map(str.isdecimal, timeline.names)):
        # Stakes without names are known by their position, here as in every other function.
        places = dict(zip(roll.wallets.names or (), range(roll.wallets.size), strict=True))
        timeline = replace(
            timeline, names=np.array([str(places[each]) for each in timeline.names], object)
        )
    return VoterFit(**own_habits(timeline), _counted=counted)


def roll_of(
    ballots: Any, stakes: Any, counting: dict[str, Any]
) -> tuple[Roll, Decisiveness | Callable[[], Decisiveness]]:
    """Who cast the ballots, and their count or a way to it. Only that needs their rule."""
    if counting or isinstance(ballots, Decisiveness):
        counted = as_counted(ballots, stakes, counting)
        return counted.count.roll, counted
    roll = Roll(*checked_input(ballots, stakes), Rule(0.5).tree)
    return roll, partial(decisive, ballots, stakes=stakes)


def as_counted(ballots: Any, stakes: Any, counting: dict[str, Any]) -> Decisiveness:
    """What `decisive` makes of the ballots, unless they come from it."""
    if not isinstance(ballots, Decisiveness):
        return decisive(ballots, stakes=stakes, **counting)
    if stakes is not None or counting:
        raise TypeError("these ballots are counted already: give any further arguments to decisive")
    return ballots
