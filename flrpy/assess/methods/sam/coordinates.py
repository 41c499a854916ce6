"""Coordinates: the free parameters, as the search sees them.

The best SD may be zero, and the best correlation one. On SAM's log scales those lie at infinity,
at the end of a long flat slope. Here each limit is folded, so that it is an ordinary minimum at
zero, which the search reaches in a few steps and can leave again.
"""

from typing import NamedTuple

import numpy as np

from flrpy.assess.methods.sam.parameters import Parameters
from flrpy.dynamics.equations import Array

LOG_SDS = ("logSdLogFsta", "logSdLogN", "logSdLogObs", "sepFlogSd", "logSdLogSW")
# For each vector that is folded: the least that exp(parameter / sign) may be, the sign, and the
# size above which the coordinate is like a log again. Any nearer, and rounding would swamp the nll.
_FOLDS = dict.fromkeys(LOG_SDS, (1e-4, 1.0, 0.1)) | {"itrans_rho": (1e-3, -1.0, 0.1)}
_BOUND = 10.0  # SAM's, on sigmaObsParUS.
_OFF_THE_LIMIT = 0.05  # A start must be this far from a fold, where the gradient is always zero.
_AT_THE_LIMIT = 2e-3
_LEAST_ROOT = 1e-6  # Of what is `Vanishing`, as a share of its size.


class Vanishing(NamedTuple):
    """A parameter whose exp may be zero. Its coordinate is like the root of that, below `size`."""

    place: int
    size: float

    def slope(self, theta: Array) -> float:
        """Its derivative in its coordinate, which grows without limit as it vanishes."""
        return float(2 * np.sqrt(1 + self.size**2 * np.exp(-theta[self.place])))


class Coordinates:
    """`held` has a value for each parameter that is not free, and NaN for the rest."""

    def __init__(
        self,
        parameters: Parameters,
        held: Array,
        *,
        linked: bool = False,
        vanishing: Vanishing | None = None,
    ) -> None:
        self.free, self._held = np.isnan(held).nonzero()[0], held
        # Under the variance link, logSdLogObs is no SD, and has no natural size.
        folds = {name: fold for name, fold in _FOLDS.items() if name != "logSdLogObs" or not linked}
        table = np.array([folds.get(name, (0.0, 0.0, 0.0)) for name in parameters.labels])
        table = table[parameters.vectors]
        if vanishing is not None:
            table[vanishing.place] = _LEAST_ROOT * vanishing.size, 2, vanishing.size
        least, sign, size = table[self.free].T
        self._folded = sign.nonzero()[0]
        self._least, self._sign, self._size = (row[self._folded] for row in (least, sign, size))
        self._bounded = parameters.belong_to("sigmaObsParUS")[self.free].nonzero()[0]

    def theta(self, x: Array) -> tuple[Array, Array]:
        """Every parameter, and the derivative of each free one in its coordinate."""
        values, slopes, folded = x.copy(), np.ones(len(x)), x[self._folded]
        distance = self._size * np.sinh(folded)
        square = self._least**2 + distance**2
        values[self._folded] = self._sign * np.log(square) / 2
        slopes[self._folded] = self._sign * distance * self._size * np.cosh(folded) / square
        if self._bounded.size:
            angle = x[self._bounded] / _BOUND
            values[self._bounded], slopes[self._bounded] = _BOUND * np.sin(angle), np.cos(angle)
        theta = self._held.copy()
        theta[self.free] = values
        return theta, slopes

    def x(self, theta: Array) -> Array:
        x = theta[self.free]
        square = np.exp(2 * np.minimum(x[self._folded] / self._sign, 20)) - self._least**2
        x[self._folded] = np.arcsinh(np.sqrt(np.maximum(square, 0)) / self._size)
        if self._bounded.size:
            x[self._bounded] = _BOUND * np.arcsin(np.clip(x[self._bounded] / _BOUND, -1, 1))
        return x

    def start(self, theta: Array) -> Array:
        x = self.x(theta)
        x[self._folded] = np.maximum(x[self._folded], _OFF_THE_LIMIT)
        if self._bounded.size:
            x[self._bounded] = np.clip(x[self._bounded], -1.5 * _BOUND, 1.5 * _BOUND)
        return x

    def signs(self, x: Array) -> Array:
        """-1 where a coordinate has crossed its fold, so that `x` would give its mirror image."""
        signs = np.ones(len(x))
        signs[self._folded] = np.where(x[self._folded] < 0, -1, 1)
        if self._bounded.size:
            signs[self._bounded] = np.where(np.cos(x[self._bounded] / _BOUND) < 0, -1, 1)
        return signs

    def at_limit(self, x: Array) -> Array:
        limited = np.zeros(len(x), bool)
        limited[self._folded] = np.abs(x[self._folded]) < _AT_THE_LIMIT
        if self._bounded.size:
            limited[self._bounded] = np.abs(np.cos(x[self._bounded] / _BOUND)) < _AT_THE_LIMIT
        return limited
