"""Reading reference points off curves against F.

A point that lies above the scanned F is +inf here, and one that lies below them is -inf.
"""

import math

import numpy as np

from flrpy.dynamics.equations import Array

FEWEST_F = 5
_SPAN = 0.2  # The share of the scanned F that counts in each local fit, as in EqSim.
_GOOD_YIELD = 0.95  # The share of MSY at the ends of the range.
_STEPS = 2000


class YieldCurve:
    """Median landings, smoothed over F. Their top is flat, so slight noise would move its peak."""

    def __init__(self, f: Array, medians: Array) -> None:
        self.f = np.linspace(f[0], f[-1], _STEPS + 1)
        self.landings = smoothed(f, medians, self.f)
        self.peak = float(self.f[self.landings.argmax()])
        if medians.argmax() == 0 or self.peak == f[0]:
            self.peak = -math.inf
        elif medians.argmax() == len(f) - 1 or self.peak == f[-1]:
            self.peak = math.inf

    def at(self, f: float) -> float:
        return float(np.interp(f, self.f, self.landings, np.nan, np.nan))

    def lower_end(self, top: float) -> float:
        """Going down from the F `top`, where the yield falls to 95% of that at `top`."""
        below = self.f < top
        f, landings = np.append(self.f[below], top), np.append(self.landings[below], self.at(top))
        return -self._end(-f[::-1], landings[::-1])

    def upper_end(self) -> float:
        """The same, going up from the peak."""
        above = self.f >= self.peak
        return self._end(self.f[above], self.landings[above]) if above.any() else math.inf

    def _end(self, f: Array, landings: Array) -> float:
        return crossing(f, -landings, -_GOOD_YIELD * landings[0])


def smoothed(x: Array, y: Array, at: Array) -> Array:
    """Local quadratic regression with tricube weights (Cleveland 1979)."""
    gaps = x - at[:, None]
    nearest = max(int(_SPAN * len(x)), FEWEST_F)
    scaled = gaps / np.sort(np.abs(gaps), axis=1)[:, nearest - 1, None]
    root_weights = np.maximum(1 - np.abs(scaled) ** 3, 0) ** 1.5
    design = root_weights[..., None] * scaled[..., None] ** np.arange(3)
    return (np.linalg.pinv(design)[:, 0] * root_weights * y).sum(1)


def crossing(x: Array, y: Array, level: float) -> float:
    """The first x at which y passes a level, by a straight line between its neighbours."""
    over = np.flatnonzero(y > level)
    if not over.size:
        return math.inf
    if (after := over[0]) == 0:
        return -math.inf
    pair = slice(after - 1, after + 1)
    return float(np.interp(level, y[pair], x[pair]))


def msy_points(curve: YieldCurve, cap: float) -> dict[str, float]:
    """Fmsy and its range, and the same as ICES caps them at a precautionary F."""
    peak = curve.peak
    lower = curve.lower_end(peak) if math.isfinite(peak) else math.nan
    upper = curve.upper_end() if math.isfinite(peak) else math.nan
    capped = min(peak, cap)
    # Where the yield is still rising at the last F, its range ends beyond that too.
    upper_capped = min(math.inf if peak == math.inf else upper, cap)
    return {
        "fmsy": peak,
        "fmsy_lower": lower,
        "fmsy_upper": upper,
        "fmsy_capped": capped,
        "fmsy_lower_capped": curve.lower_end(capped) if math.isfinite(capped) else math.nan,
        "fmsy_upper_capped": upper_capped,
        "msy": curve.at(peak),
    }
