"""An operating model's points at MSY: those that last, and those of each year."""

import hashlib
import pickle
from collections.abc import Mapping

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics.equations import Array
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.future import in_any_years
from flrpy.model.records.record import amended
from flrpy.model.yearly_points import Points, no_points, points_at
from flrpy.operating.equilibrium import Lasting
from flrpy.operating.operating_data import OperatingData
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, wrap

_MOST_KEPT = 64
_searched: dict[bytes, Array] = {}  # Fmsy, by a digest of all that it depends on.


def points_of(lasting: Lasting, name: str, fmsy: Array | None = None) -> Points:
    """At the stock's own Fmsy, unless one is given."""
    model = lasting.equilibrium(name)
    if model.immortal():
        warn(f"{name!r} has no reference points, as m is 0 in its plus group. Fill in m.")
        return no_points()
    return points_at(model, _f_msy(lasting, name, model) if fmsy is None else fmsy)


def _f_msy(lasting: Lasting, name: str, model: Equilibrium) -> Array:
    """Most runs are of a model that has been run before, and the search is slow beside them."""
    curve = lasting.curve(name)
    if callable(curve.model):  # What a user's function gives may change.
        return model.f_msy()
    fields = attrs.asdict(model, recurse=False) | {"balance": None}
    layouts = [value.strides for value in fields.values() if isinstance(value, np.ndarray)]
    inputs = (fields, layouts, curve.model, dict(curve.params), lasting.steady.get(name))
    key = hashlib.sha256(pickle.dumps(inputs)).digest()
    if (fmsy := _searched.get(key)) is None:
        if len(_searched) >= _MOST_KEPT:
            _searched.clear()
        fmsy = _searched[key] = model.f_msy()
    return fmsy.copy()


class Yearly:
    """The equilibrium of each year that these populations and fleets have, simulated ones too.

    Biology, fishing and any covariate are the means of the `average` years that end in it.
    """

    def __init__(
        self,
        om: OperatingData,
        biols: Mapping[str, Biol],
        fleets: Mapping[str, Fleet],
        average: int,
    ) -> None:
        self.first_year, self.average = om.first_year, average
        # Years without numbers would count as assumptions, and those are not averaged with others.
        counted = {name: _with_numbers(biol) for name, biol in biols.items()}
        self.om = amended(om, biols=counted, fleets=dict(fleets))

    def lasting(self, year: int) -> Lasting:
        om = amended(self.om, start_year=min(year + 1, self.first_year))
        if year < self.first_year:  # The deviances are those of the future.
            om = amended(om, deviances=1.0)
        return Lasting(om, year, average=self.average)


def _with_numbers(biol: Biol) -> Biol:
    n = biol.n.values
    return amended(biol, n=wrap(np.where(np.isnan(n), 1.0, n), axes_of(biol.n), biol.n.units))


def is_by_year(point: Quant) -> bool:
    return point.shape[YEAR] > 1


def in_every_year(field: str, given: Quant | float, years: range, first_simulated: int) -> Quant:
    """A point that was given by year keeps its last value, and has its first in earlier years."""
    point = as_quant(given)
    if not is_by_year(point):
        return point
    if point.years[0] > first_simulated:
        raise FlrpyError(
            f"{field} is for {listing(point.years)}, and the run starts in {first_simulated}. "
            "Give it from that year on."
        )
    return wrap(in_any_years(point, years, 1), axes_of(point).put(YEAR, years), point.units)
