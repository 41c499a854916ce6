"""Draws: all that a fit estimated, drawn together, for an operating model to go on from."""

import attrs

from flrpy.model.stock import Stock
from flrpy.quant.quant import Quant


@attrs.frozen(kw_only=True, eq=False)
class DrawnSeries:
    """How the catch or an index is observed. Its Quants are by year, and NaN where not known."""

    expected: Quant
    sd: Quant | None = None  # Of the log at each age.
    total_sd: Quant | None = None
    sample_size: Quant | None = None
    correlation: Quant | None = None  # By age, with its columns in `unit`.
    power: Quant | None = None  # By age.
    selectivity: Quant | None = None  # By age, for a biomass index.
    timing: tuple[float, float] | None = None  # If it is not that of the index.
    measure: str | None = None
    plus_group: bool = False
    obstacle: str = ""  # Why its errors cannot be simulated, if they cannot.


@attrs.frozen(kw_only=True, eq=False)
class CatchScale:
    """True catch over observed catch. The last year's holds on to the year `until`."""

    by_year: Quant
    until: float


@attrs.frozen(kw_only=True, eq=False)
class Draws:
    """`stock` keeps its observed catches. Each of `fleets` is it with one fleet's F and catches."""

    stock: Stock
    catch: DrawnSeries
    indices: dict[str, DrawnSeries]
    fleets: dict[str, Stock] = attrs.field(factory=dict)
    survival_sd: Quant | None = None
    survival_centre: str = "median"
    catch_scale: CatchScale | None = None
