"""A crowd of voters, stood in for by a few hundred proxies.

Where a quantity is smooth in a voter's weight, its sum over the voters of a narrow band of weights
equals its sum over the band's Chebyshev points, each counted a suitable (fractional) number of
times, and its value for any voter follows from those at the points. So the Fourier method pays for
each distinct weight once a threshold, and not once a frequency.
"""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from whalepower.kernels.compiling import vectorised

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

POINTS = 12
_BANDS_AN_OCTAVE = 2
_NODES = chebyshev.chebpts1(POINTS)[::-1]
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, POINTS - 1))


class Crowd:
    """Distinct weights, the largest first, in bands. Sparse bands stand for themselves."""

    def __init__(self, weights: Floats, counts: Integers) -> None:
        self._weights, self._counts = weights, counts.astype(np.float64)
        bands = np.floor(-_BANDS_AN_OCTAVE * np.log2(weights))
        edges = np.flatnonzero(np.diff(bands, prepend=-1, append=np.inf))
        starts, stops = edges[:-1], edges[1:]
        is_dense = (stops - starts > 2 * POINTS) & (weights[starts] > weights[stops - 1] * 1.000001)
        self._starts, self._stops = starts[is_dense], stops[is_dense]
        self._tops, bottoms = weights[self._starts], weights[self._stops - 1]
        middles, radii = (self._tops + bottoms) / 2, (self._tops - bottoms) / 2
        self._places = np.empty(len(weights))
        moments = np.zeros((len(middles), POINTS))
        _place(weights, self._counts, self._starts, self._stops, self._places, moments)
        self._proxy_weights = middles[:, None] + radii[:, None] * _NODES
        self._proxy_counts = np.einsum("bk,kp->bp", moments, _TO_COEFFICIENTS)
        self._band_of = np.repeat(np.where(is_dense, np.cumsum(is_dense) - 1, -1), stops - starts)
        self._made: dict[int, Proxies] = {}

    def proxies(self, heaviest: float) -> "Proxies":
        """Stand-ins for the bands up to a weight, after the voters who stand for themselves."""
        first = int(np.count_nonzero(self._tops > heaviest))
        if first not in self._made:
            self._made[first] = Proxies(self, first)
        return self._made[first]


class Proxies:
    def __init__(self, crowd: Crowd, first: int) -> None:
        self._own = np.flatnonzero(crowd._band_of < first)
        self._bands = crowd._places, crowd._starts[first:], crowd._stops[first:]
        self.weights = np.append(crowd._weights[self._own], crowd._proxy_weights[first:])
        self.counts = np.append(crowd._counts[self._own], crowd._proxy_counts[first:])

    def spread(self, values: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Values and their error variance at every distinct weight, from those at the proxies."""
        own, size = len(self._own), len(self._bands[0])
        at_points = values[own:].reshape(-1, POINTS)
        coefficients = np.einsum("bp,kp->bk", at_points, _TO_COEFFICIENTS)
        band_variance = variance[own:].reshape(-1, POINTS).max(axis=1) + coefficients[:, -1] ** 2
        every, every_variance = np.empty(size), np.empty(size)
        every[self._own], every_variance[self._own] = values[:own], variance[:own]
        _interpolate(*self._bands, coefficients, band_variance, every, every_variance)
        return every, every_variance


@vectorised
def _place(
    weights: Floats,
    counts: Floats,
    starts: Integers,
    stops: Integers,
    places: Floats,
    moments: Floats,
) -> None:
    """Each weight's place in [-1, 1] within its band, and the bands' Chebyshev moments."""
    for band in range(len(starts)):
        top, bottom = weights[starts[band]], weights[stops[band] - 1]
        for i in range(starts[band], stops[band]):
            places[i] = place = (2 * weights[i] - top - bottom) / (top - bottom)
            previous, term = counts[i] * place, counts[i]
            for degree in range(POINTS):
                moments[band, degree] += term
                previous, term = term, 2 * place * term - previous


@vectorised
def _interpolate(
    places: Floats,
    starts: Integers,
    stops: Integers,
    coefficients: Floats,
    band_variance: Floats,
    values: Floats,
    variance: Floats,
) -> None:
    for band in range(len(starts)):
        series = coefficients[band]
        members, out = places[starts[band] : stops[band]], values[starts[band] : stops[band]]
        variance[starts[band] : stops[band]] = band_variance[band]
        for i in range(len(members)):
            later = term = 0.0
            for degree in range(POINTS - 1, 0, -1):
                later, term = term, 2 * members[i] * term - later + series[degree]
            out[i] = members[i] * term - later + series[0]
