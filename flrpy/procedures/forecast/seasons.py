"""What a forecast needs where the management year is fished in parts."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet, extended_together
from flrpy.model.projection.accounts import Accounts
from flrpy.model.projection.calendar import Calendar, Period
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.record import amended, in_years, map_slots
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.quant.axes import SEASON
from flrpy.quant.quant import Quant, by_iteration


@attrs.frozen(kw_only=True, eq=False)
class Sharing:
    """How the fleets share a management year out over its seasons.

    They keep to the pattern of the years before the procedure's first, whatever it has advised.
    """

    calendar: Calendar
    first_year: int
    average: int
    so_far: Quant | None  # The catch of one year by season, as far as it is reported.

    def as_usual(self, biol: Biol, fleet: Fleet, data_year: int, years: Sequence[int]) -> Fleet:
        """The fleet with its usual effort in some years."""
        if not years:
            return fleet
        past = range(fleet.years[0], self._usual_before(fleet.years[0], data_year))
        biols, fleets = {"": in_years(biol, past)}, {"": in_years(fleet, past)}
        usual = extended_together(biols, fleets, past.stop, self.average)[1][""].effort
        effort = fleet.effort.put(usual.sel(year=past.stop).sum("year"), year=years)
        return amended(fleet, effort=effort)

    def fish(self, run: Simulation, targets: list[Target]) -> None:
        """A season whose catch is reported takes that, whatever the targets."""
        reported: dict[tuple[int, int], Quant] = {}
        if self.so_far is not None:
            for place, caught in enumerate(self.so_far.values[0, 0, 0, :, 0]):
                if not np.isnan(caught).all():
                    reported[self.so_far.years[0], place] = by_iteration(caught, run.iters)
        stops = {place + 1 for _, place in reported}
        calendar = attrs.evolve(self.calendar, breaks=self.calendar.breaks | stops)
        before = self._usual_before(run.all_years[0], run.years[0] - 1)
        accounts = Accounts(run, calendar, self.average, before=before)
        for period in self._periods(run.years, calendar):
            aims, first = targets, period.seasons[0]
            if (catch := reported.get((period.year, first))) is not None:
                season = calendar.seasons[first]
                aims = [Target("catch", years=period.managed, season=season, value=catch)]
            accounts.fish(period, aims)

    def _periods(self, years: range, stopping: Calendar) -> Iterator[Period]:
        """The fleets' own, but for the year with reported catches, which is `stopping` at each."""
        for year in years:
            is_reported = self.so_far is not None and year in self.so_far.years
            yield from (stopping if is_reported else self.calendar).periods(range(year, year + 1))

    def _usual_before(self, first: int, data_year: int) -> int:
        """The year after those that show the usual pattern, as far as the data reach them."""
        return min(self.first_year, data_year + 1) if self.first_year > first else data_year + 1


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
