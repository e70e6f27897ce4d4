"""The trapezoid rule on one contour: its terms, and what the nodes that it lacks may have held."""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.tilt import Spread, atom_masses
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.fourier import contours, integrand
from whalepower.kernels.methods.fourier.integrand import Complexes, Contour, TiltedVoters

# A scan that ends within this factor of its last node ended among frequencies that matter.
_CUT_SHORT = 2.0
# The background that is left out errs as much as the cut-off does, once the square root of the
# number of frequencies has reached this.
_BACKGROUND_STEPS = 20


class Trapezoid(NamedTuple):
    """The `nodes` to sum over, and the first that the scan has not `reached`."""

    contour: Contour
    nodes: Integers
    reached: int

    @property
    def is_cut_short(self) -> bool:
        return bool(self.reached <= min(self.contour.last, _CUT_SHORT * self.nodes[-1]))

    @property
    def noise(self) -> float:
        """The error from the negligible frequencies, as a part of the size of the terms."""
        noise = 2 * math.exp(-self.contour.negligible / 2)
        if self.contour.negligible < contours.NEGLIGIBLE:
            # The background that was left out adds up as a random walk does.
            noise *= max(1.0, math.sqrt(self.reached) / _BACKGROUND_STEPS)
        return noise

    @property
    def finest(self) -> float:
        """The least weight that is resolved, or 0 if every frequency is accounted for."""
        if self.reached > self.contour.last:
            return 0.0
        highest = self.nodes[-1] + 1 if self.is_cut_short else self.reached
        return math.pi / (self.contour.step * highest)

    def atom_masses(self, voters: Spread) -> Floats:
        near = self.finest * (1 if self.is_cut_short else contours.NEAR)
        return atom_masses(voters, self.finest, near)

    def terms(self, transform: Complexes, targets: Floats, unit: float) -> Complexes:
        """Those of the tilted chance to stay below each target, over (target, node)."""
        z = self.contour.rate + 1j * self.contour.step * self.nodes
        kernel = 2 * np.sinh(z * unit / 2) / unit if unit > integrand.NEGLIGIBLE_UNIT else z
        transform *= np.where(self.nodes, 2, 1) * self.contour.step / (2 * math.pi * kernel)
        return transform * np.exp(1j * z.imag * targets[:, None])

    def chances_below(self, terms: Complexes) -> Floats:
        return np.maximum(terms.real.sum(axis=1), self.noise * abs(terms[0, 0]))

    def invert(self, voters: TiltedVoters, terms: Complexes) -> tuple[Floats, Floats]:
        """As `integrand.invert`. No result is below half of its error."""
        nodes = self.nodes
        # Where the scan was cut short, the later half of its frequencies shows what was missed.
        late = int(np.searchsorted(nodes, nodes[-1] / 2)) if self.is_cut_short else len(nodes)
        slopes, errors = integrand.invert(voters, self.contour, nodes, terms, late, self.noise)
        return np.maximum(slopes, errors / 2), errors
