"""CPUE: a fleet's catch rate as an index of biomass."""

import attrs

from flrpy.basics.checks import kind
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.index import Index, as_timing
from flrpy.model.records.names import the_one
from flrpy.model.records.priors import Parameter, as_drawn, parameter, worded
from flrpy.model.stock import Stock
from flrpy.observation.catch_per_effort import CatchRate
from flrpy.observation.distortion import distorted, distortions, typical
from flrpy.observation.errors import correlations_worded, lognormal_errors, rho_field
from flrpy.observation.monitor import FisheryMonitor, Reading
from flrpy.observation.source import Fleets, Ground, lag_worded
from flrpy.quant.axes import YEAR
from flrpy.quant.quant import Quant, as_quant


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class CPUE(FisheryMonitor):
    """A fleet's catch rate: the biomass that it selects, averaged over `timing`, with error `sd`.

    Areas and seasons count by the effort that it spent in them, and so closed ones not at all. In a
    year without fishing, the rate is what it would have found by fishing as usual.

    The rate follows biomass to the power `hyperstability`, so under 1 it falls more slowly than
    the stock. `catchability` grows by the share `drift` each year. The series starts in `since`.
    A `history` of real values takes the place of the simulated past, and sets the scale in
    place of `catchability`. `lag` and `rho` are as in `Survey`.
    """

    sd: Parameter = parameter(least=0)
    catchability: Parameter = parameter(1.0, above=0)
    hyperstability: Parameter = parameter(1.0, above=0)
    drift: Parameter = parameter(0.0, above=-1)
    timing: tuple[float, float] = attrs.field(default=(0.0, 1.0), converter=as_timing)
    fleet: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    rho: Parameter = rho_field()

    def __attrs_post_init__(self) -> None:
        if self.history is not None and worded(self.catchability) != "1":
            warn(
                f"{self._title()}: catchability has no effect, as the history sets the scale. "
                "Leave it out, or rescale the history."
            )

    def _reader(self, past: Stock, ground: Ground, years: range) -> Reading:
        catching = {
            key: fleet for key, fleet in ground.fleets.items() if past.name in fleet.catches
        }
        name = the_one("fleet", self.fleet, catching)
        rate = CatchRate(
            planned=catching[name],
            past=range(ground.pasts[past.name].years[0], ground.future[0]),
            counted=as_quant(ground.scope.mask(past)).values,
            timing=self.timing,
        )
        before = rate.of(past, catching[name])
        usual, last = typical(before), past.years[-1]
        scale, real = as_drawn(self.catchability), None
        if self.history is not None:
            expected = distorted(
                before, usual, as_drawn(self.hyperstability), as_drawn(self.drift), last
            )
            scale = self._scale(self.history, expected)
            held = [year for year in self.history.years if year in expected.years]
            real = self.history.sel(year=held).with_units("") / (scale * expected.sel(year=held))
        error = scale * lognormal_errors(ground.noise, self.sd, rho=self.rho, real=real, year=years)

        def read(truth: Stock, fleets: Fleets) -> Quant:
            biomass = before if truth is past else rate.of(truth, fleets[name])
            seen = distorted(
                biomass, usual, as_drawn(self.hyperstability), as_drawn(self.drift), last
            )
            return seen * error.sel(year=truth.years)

        return read

    @staticmethod
    def _scale(history: Quant, expected: Quant) -> Quant:
        """The catchability that puts simulated rates on the scale of the real ones."""
        years = [year for year in history.years if year in expected.years]
        if not years or not (history.sel(year=years).values > 0).any(YEAR).all():
            raise FlrpyError(f"history needs a positive value in {listing(expected.years)}.")
        return typical(history.sel(year=years).with_units("") / expected.sel(year=years))

    def _index(self, past: Stock, simulated: Quant) -> Index:
        values = simulated if self.history is None else self.history
        return Index(name=self.name, index=values, kind="biomass", timing=self.timing)

    def __str__(self) -> str:
        head = f"catch rates, with a log-scale error of {worded(self.sd)}"
        flaws = [*correlations_worded(self.rho), *distortions(self.hyperstability, self.drift)]
        return ", ".join([head, *flaws, *lag_worded(self.lag)])
