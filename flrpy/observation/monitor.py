"""Monitor: a source of data that needs no history, as its past is simulated too."""

from collections.abc import Callable

import attrs

from flrpy.basics.checks import kind, number
from flrpy.model.index import Index, reaching
from flrpy.model.records.names import the_one
from flrpy.model.records.record import amended, in_years
from flrpy.model.stock import Stock
from flrpy.observation.coverage import weighted
from flrpy.observation.schedule import first_year, last_done, past_years, scheduled
from flrpy.observation.source import DataSource, Fleets, Ground, Series, lag_field
from flrpy.observation.units import Truths
from flrpy.quant.quant import Quant

# From a true stock in some years, and the fleets as they fished it, to an index's values.
Reading = Callable[[Stock, Fleets], Quant]


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Monitor(DataSource):
    """The name and the schedule that all simulated sources have."""

    name: str = attrs.field(default="", validator=kind(str))
    stock: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    since: int | None = attrs.field(default=None, validator=number(whole=True, optional=True))
    history: Quant | None = attrs.field(default=None, validator=kind(Quant, optional=True))
    # It is done in `since` and then every `every` years, up to `until`. With a history and no
    # `since`, those years are counted from the history's last value.
    every: int = attrs.field(default=1, validator=number(least=1, whole=True))
    until: int | None = attrs.field(default=None, validator=number(whole=True, optional=True))
    lag: int | None = lag_field()

    def _facts(self) -> list[str]:
        return [str(self)]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


class FisheryMonitor(Monitor):
    """Data from the fishery on one population. A subclass says how to read them from the truth."""

    def _series(self, ground: Ground) -> Series:
        name = the_one("stock", self.stock, ground.pasts)
        whole, mask = ground.pasts[name], ground.scope.mask(ground.pasts[name])
        first = first_year(self.since, whole, ground.future)
        past = weighted(in_years(whole, past_years(first, whole)), None, mask)
        if ground.scope.areas is not None:
            ground = ground._replace(noise=ground.noise.named(str(ground.scope.areas)))
        every_year = self._reader(past, ground, range(past.years[0], ground.future[-1] + 1))
        index = self._index(past, every_year(past, ground.fleets))
        if self.history is None:
            values = scheduled(index.index, first, self.every, self.until)
        else:
            earliest = self.since or min(first, *index.years)
            values = scheduled(index.index, earliest, 1, self.until)
            first = self.since or last_done(values, ground.future[0], otherwise=first)

        def read(truths: Truths, fleets: Fleets) -> Quant:
            seen = every_year(weighted(truths[name], None, mask), fleets)
            return scheduled(seen, first, self.every, self.until)

        # Every unit gets the same history, which then sets the scale of its catch rates too.
        by_area = self.history is None
        index = reaching(amended(index, index=values), ground.future)
        return Series(index, read, by_area=by_area, of_fishery=True)

    def _reader(self, past: Stock, ground: Ground, years: range) -> Reading:
        """How it would read the truth in any of these years, whatever its schedule."""
        raise NotImplementedError

    def _index(self, past: Stock, simulated: Quant) -> Index:
        """Its past: the history if it has one, and otherwise the simulated values."""
        raise NotImplementedError
