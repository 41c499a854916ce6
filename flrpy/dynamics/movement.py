"""Fish moving between areas. Matrices end in the axes (from, to, iter)."""

from typing import Literal, NamedTuple

import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import AREA, Array

Kind = Literal["rates", "midway", "transitions", "shares"]
FROM, TO = -3, -2
_HALVINGS, _TERMS, _DEADLIEST = 10, 10, 100.0


class Flow(NamedTuple):
    """For one fish at the start of a season: where it is at the end, and on average."""

    ending: Array
    present: Array


class Moving(NamedTuple):
    """One year's movement. The table is by (age, unit, season, from, to, iter)."""

    kind: Kind
    table: Array

    def entering(self, n: Array, season: int) -> Array:
        """Numbers by (age, unit, area, iter), after the jump at the start of a season."""
        if self.kind in ("rates", "midway"):
            return n
        matrix = self.table[:, :, season if self.table.shape[2] > 1 else 0]
        return carried(n.sum(AREA, keepdims=True) if self.kind == "shares" else n, matrix)

    def arriving(self, recruits: Array, season: int) -> Array:
        """Recruits by (unit, area, iter). Only a spreading of all fish moves them at once."""
        if self.kind != "shares":
            return recruits
        return self._replace(table=self.table[:1]).entering(recruits[None], season)[0]

    def flow(self, z: Array) -> Flow | None:
        """Movement within each season, under the mortality z."""
        if self.kind not in ("rates", "midway"):
            return None
        return (_exact if self.kind == "rates" else _midway)(z, self.table)


def carried(n: Array, matrix: Array) -> Array:
    return (n[..., None, :] * matrix).sum(FROM)


def ended(n: Array, z: Array, flow: Flow | None, season: int) -> Array:
    """The survivors of a season, from numbers by (age, unit, area, iter)."""
    if flow is None:
        return n * eq.survival(z[:, :, season])
    return carried(n, flow.ending[:, :, season])


def present(n: Array, z: Array, flow: Flow | None) -> Array:
    """Average numbers in every season. Times a fleet's F, it is the catch."""
    return eq.mean_numbers(n, z) if flow is None else carried(n, flow.present)


def steady_numbers(
    moving: Moving, z: Array, share: Array, arrivals: eq.Arrivals, plus_group: bool
) -> Array:
    """Numbers at equilibrium for one recruit, which settles by `share`."""
    ages, units, seasons, areas, _ = z.shape
    iters = max(z.shape[-1], share.shape[-1], moving.table.shape[-1])
    flow, n = moving.flow(z), np.zeros((ages, units, seasons, areas, iters))
    recruits = {
        season: moving.arriving(share, season) * eq.arriving_in(season, arrivals)
        for season in set(arrivals)
    }

    def year(start: Array, recruiting: bool) -> Array:
        """Every age through one year, which is left in n."""
        for season in range(seasons):
            n[:, :, season] = moving.entering(start, season)
            if recruiting and season in recruits:
                n[0, :, season] += recruits[season]
            start = ended(n[:, :, season], z, flow, season)
        return start

    start = np.zeros((ages, units, areas, iters))
    for _ in range(ages - 1):
        start = eq.grow_older(year(start, True), plus_group=False)
    if plus_group:  # The group is what flows in, plus what a year leaves of the group itself.
        kept = [year(0 * start + in_area[:, None], False)[-1] for in_area in np.eye(areas)]
        matrix = np.eye(areas) - np.moveaxis(np.stack(kept, -1), 1, -2)
        inflow = np.moveaxis(start[-1], 1, -1)[..., None]
        start[-1] = np.moveaxis(np.linalg.solve(matrix, inflow)[..., 0], -1, 1)
    year(start, True)
    return n


def _diagonal(values: Array) -> Array:
    return values[..., None, :] * np.eye(values.shape[AREA])[..., None]


def _exact(z: Array, rates: Array) -> Flow:
    """exp(A) and its mean over the season, from a Taylor series for a short step, and doubling."""
    change = rates - _diagonal(np.minimum(z, _DEADLIEST) + rates.sum(TO))
    step = np.moveaxis(change, -1, FROM) / 2**_HALVINGS
    mean = identity = np.eye(step.shape[-1])
    for term in range(_TERMS, 1, -1):
        mean = identity + step @ mean / term
    gain = step @ mean  # exp(A) less the identity, which keeps its small entries exact.
    for _ in range(_HALVINGS):
        mean, gain = mean + mean @ gain / 2, 2 * gain + gain @ gain
    return Flow(
        *(np.moveaxis(np.maximum(matrix, 0), FROM, -1) for matrix in (identity + gain, mean))
    )


def _midway(z: Array, rates: Array) -> Flow:
    """Kraak et al. (2009), Appendix A: movers meet half a season's mortality on arrival."""
    loss = z + rates.sum(TO)
    staying = eq.mean_survival(loss)
    movers, there = rates * staying[..., None, :], z[..., None, :, :] / 2
    return Flow(
        ending=_diagonal(eq.survival(loss)) + movers * eq.survival(there),
        present=_diagonal(staying) + movers * eq.mean_survival(there) / 2,
    )
