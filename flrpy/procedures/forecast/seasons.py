"""What a forecast needs where the management year is fished in parts."""

from flrpy.basics.errors import FlrpyError
from flrpy.model.projection.calendar import Calendar
from flrpy.model.records.record import amended, map_slots
from flrpy.model.stock import Stock
from flrpy.quant.axes import SEASON
from flrpy.quant.quant import Quant


def check_not_begun(advised: int, year: int) -> None:
    if advised < year:
        raise FlrpyError(
            "A Revision after the new year cannot forecast, as part of its management year is "
            "history. Give it a rule that sets a catch, and advice without TAC."
        )


def in_seasons_of(calendar: Calendar, estimate: Stock) -> tuple[Stock, Calendar | None]:
    """An annual estimate is forecast as it is, if the management year is the calendar year.

    Otherwise its F and M are spread evenly over the seasons, as its own equations assume.
    """
    if estimate.m.labels("season") == calendar.seasons:
        return estimate, calendar
    if not calendar.start:
        return estimate, None
    if len(estimate.ages) == 1 or estimate.m.shape[SEASON] > 1:
        raise FlrpyError(
            "Under year_starts a forecast needs an estimate by age, with the model's seasons or "
            "with none. Choose another estimator, or set the catch from an index."
        )
    divided = estimate.divided(seasons=len(calendar.seasons))
    spawning = calendar.seasons[divided.m.labels("season").index(divided.spawn_season or 1)]

    def named(slot: Quant) -> Quant:
        return slot.relabel(season=calendar.seasons) if slot.shape[SEASON] > 1 else slot

    return amended(map_slots(divided, named), spawn_season=spawning), calendar
