"""Exact power where few coalitions come near the threshold, as beside tiny voters.

This is a binary decision diagram over the voters, heaviest first, that is built from both ends.
From the top, a node is a weight that is still needed, and that the lighter voters can still supply
or withhold. From the bottom, a node is a sum of the light voters: all needs between two such sums
are alike. The narrower end grows until the two meet, and all thresholds share the light end.
The cost is the number of nodes, which is known only by trying.
"""

import numpy as np

from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.methods.base import TrialMethod
from whalepower.kernels.methods.pruned_diagram import nodes

# The room at each end, in nodes of 40 bytes. The smaller room is tried first: it stays cached.
# Powers of two would make the arrays compete for the same cache lines.
_ROOMS = 250_000, 8_000_000
_LEAST_ROOM = 1000
_NODE_SECONDS = 9e-9
# The light end grows to this many times the heavy end's width, where thresholds share its cost.
_SHARED_WIDTH = 1.25


class PrunedDiagram(TrialMethod):
    def applies(self, problem: Problem) -> bool:
        return problem.model.fits_floats(problem.game.voters)

    def attempt(self, problem: Problem, seconds: float) -> tuple[dict[int, Solution], float]:
        game, highest = problem.game, problem.threshold
        shift = max(0, highest.bit_length() + 1 - nodes.WEIGHT_BITS)
        distinct = [min(weight, 2 * highest) >> shift for weight in game.whole_weights]
        weights, slack = np.repeat(distinct, game.counts), game.voters + 1 if shift else 0
        width = _SHARED_WIDTH if len(problem.thresholds) > 1 else 1.0
        solutions, spent, left = {}, 0.0, list(problem.thresholds)
        for room in _ROOMS:
            # A count that runs out of room has visited about four nodes for each that it holds.
            room = int(min(room, _LEAST_ROOM + seconds / _NODE_SECONDS / 4))
            if not left or spent >= seconds:
                break
            diagram = nodes.PrunedNodes.empty(weights, problem.model, room)
            while left and spent < seconds:
                power = np.empty(game.voters)
                outcome, visited = nodes.count(diagram, left[0] >> shift, slack, width, power)
                spent += _NODE_SECONDS * visited
                if outcome == nodes.OUT_OF_ROOM:
                    break
                threshold = left.pop(0)
                if outcome == nodes.COUNTED:
                    log_lose, log_win = np.log([diagram.lose[room], diagram.win[room]])
                    solution = Solution.of(np.log(power[game.first_voters]), log_lose)
                    solutions[threshold] = solution._replace(log_win=log_win)
        return solutions, spent
