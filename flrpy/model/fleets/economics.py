"""A fleet's prices, and what its landings earn."""

from collections.abc import Mapping

import numpy as np

from flrpy.basics.checks import brief
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.fleets.catch import Catch
from flrpy.model.records.cells import check_range
from flrpy.model.records.future import extended, in_any_years, recent, window
from flrpy.model.records.slots import iterations, weigh
from flrpy.quant import units
from flrpy.quant.axes import AGE, UNIT, YEAR, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, varies_only_by


def checked_prices(prices: object, catches: Mapping[str, Catch]) -> dict[str, Quant]:
    """A price for each of the catches, as a Quant without units."""
    if not isinstance(prices, Mapping) or prices.keys() != catches.keys():
        given = listing(prices) if isinstance(prices, Mapping) else brief(prices)
        raise FlrpyError(
            f"prices must be a dict with each of {listing(catches)}, and not {given}. "
            "Give 0 for what is worthless."
        )
    checked = {}
    for name, given in prices.items():
        with located(f"The price of {name!r}"):
            checked[name] = price = as_quant(given).with_units("")
            check_range(price)
            _question_units(as_quant(given).units, catches[name])
            if np.isnan(price.values).any() or not varies_only_by(price, AGE, YEAR, UNIT):
                raise FlrpyError("It must be known, and may vary by age, year and unit only.")
            if price.shape[YEAR] > 1 and not isinstance(price.years, range):
                raise FlrpyError(f"Its years must be consecutive, and are {listing(price.years)}.")
            axes_of(catches[name]).join(axes_of(price).without(YEAR))
    return checked


def _question_units(price: str, catch: Catch) -> None:
    per = price.partition("/")[2].strip()
    landed = units.product(catch.landings_n.units, catch.landings_wt.units)
    if units.factor(per, landed) != 1:
        warn(
            f"A price in {price!r} is applied as it stands to landings in {landed!r}. "
            f"Give the price of one {landed}."
        )


def later_prices(
    prices: Mapping[str, Quant] | None, last_year: int, to: int, average: int, assumed: int
) -> dict[str, Quant] | None:
    """Prices by year, carried on to `to` as the fleet's other slots are."""
    if prices is None:
        return None
    later = dict(prices)
    for name, price in prices.items():
        if price.shape[YEAR] > 1 and price.years[-1] < to:
            count = window(average, assumed) if price.years[-1] == last_year else average
            later[name] = extended(price, to, recent(price.values, count))
    return later


def revenue(catch: Catch, price: Quant, years: Labels) -> Quant:
    """The worth of the landings in each of a fleet's years."""
    worth = catch.landings_wt.values * in_any_years(price, years, 3)
    earned = weigh(catch.landings_n, worth, "", iterations([catch.landings_n, catch.landings_wt]))
    return earned.sum("unit", "season", "area")
