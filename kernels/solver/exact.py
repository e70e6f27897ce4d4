"""Chooses the cheapest of the exact algorithms, and says what it would cost."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from whalepower.kernels.games.game import Estimate, Floats, Game, Rule
from whalepower.kernels.methods import decision_diagram as diagram
from whalepower.kernels.methods import generating_function as counting
from whalepower.kernels.methods.lattice import method as lattice_games
from whalepower.kernels.methods.meet_in_the_middle import method as halves_games


class Plan(NamedTuple):
    seconds: float
    run: Callable[[], Any]


def plan_many(game: Game, thresholds: list[int], yes: float, no: float) -> Plan:
    """Log power (threshold, group) at ascending thresholds, in one pass for all of them."""
    top, count = thresholds[-1], len(thresholds)
    plans = [
        Plan(
            halves_games.seconds(game, top, yes, no, count),
            lambda: halves_games.power(game, thresholds, yes, no)[0],
        )
    ]
    if yes == no:
        seconds = _counting_seconds(game, top, count)
        plans.append(Plan(seconds, lambda: _counted(game, thresholds)[0]))
    if lattice_games.can_share(game, yes, no):
        seconds = lattice_games.seconds(game, top, top, count)
        plans.append(Plan(seconds, lambda: lattice_games.whole_power(game, thresholds, yes, no)))
    return min(plans, key=lambda plan: plan.seconds)


def plan_one(game: Game, rule: Rule) -> Plan:
    """An `Estimate` for a threshold that is at most the mean weight."""
    threshold, yes, no = rule.threshold, rule.yes, rule.no

    def only(log_power: Floats, log_lose: Floats) -> Estimate:
        return Estimate.of(log_power[0], log_lose[0])

    plans = [
        Plan(diagram.seconds(game, threshold), lambda: diagram.estimate(game, rule, len(game))),
        Plan(
            halves_games.seconds(game, threshold, yes, no),
            lambda: only(*halves_games.power(game, [threshold], yes, no)),
        ),
        Plan(
            lattice_games.seconds(game, threshold, threshold),
            lambda: lattice_games.estimate(game, rule, threshold),
        ),
    ]
    if yes == no:
        seconds = _counting_seconds(game, threshold, 1)
        plans.append(Plan(seconds, lambda: only(*_counted(game, [threshold]))))
    return min(plans, key=lambda plan: plan.seconds)


def _counting_seconds(game: Game, top: int, thresholds: int) -> float:
    adding = counting.SECONDS_A_STEP * counting.steps(game, top, thresholds)
    return adding + 1e-6 * thresholds * len(game)


def _counted(game: Game, thresholds: list[int]) -> tuple[Floats, Floats]:
    swings, losing = counting.count_swings(game, thresholds)
    return _logs(swings, game.voters - 1), _logs([losing], game.voters)[0]


def _logs(counts: list[list[int]], voters: int) -> Floats:
    """The log chances of so many coalitions of these voters."""
    if voters < 1000:
        return np.log(np.ldexp(np.array(counts, np.float64), -voters))
    logs = [[math.log(count) if count else -math.inf for count in row] for row in counts]
    return np.array(logs) - voters * math.log(2)
