"""View: all that a procedure can know when it decides."""

from collections.abc import Mapping, Sequence
from functools import partial

import attrs

from flrpy.assess.fit import Fit
from flrpy.basics.checks import check_choice, check_number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics.year import QUOTAS
from flrpy.model.index import Index, index_total
from flrpy.model.projection.calendar import Calendar, Season
from flrpy.model.projection.closure import Closure, closed_years
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import ZERO, amended, in_years
from flrpy.model.stock import Stock
from flrpy.model.target import Target, as_targets, uncovered
from flrpy.procedures.forecast.assumptions import Forecast
from flrpy.procedures.forecast.draws import Draws
from flrpy.procedures.forecast.forecaster import Forecaster, held_after, plain_forecast
from flrpy.procedures.forecast.outlook import Outlook, check_areas_alike
from flrpy.procedures.forecast.seasons import Sharing, check_not_begun, in_seasons_of
from flrpy.procedures.in_force import quantity_so_far, subject_in_force
from flrpy.procedures.memory import Memory, Recall
from flrpy.procedures.notes import Notes
from flrpy.procedures.observed import Observed, Part, Unit
from flrpy.procedures.plan import Plan
from flrpy.quant.axes import ITER, SEASON, Axes
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, by_iteration, wrap


@attrs.frozen(kw_only=True, eq=False, repr=False)
class View:
    """In `year`, with data up to `data_year`, advice is wanted for `advice_years`.

    `stock` is the estimator's, or without one the observed catches and biology. `indices` are the
    observed surveys. `first_advice` is true until advice has been given once. `noise` gives
    random draws that every procedure shares, and `first_year` is the first year simulated.
    For a fallback, a transfer or an implementation, `fell_back` is 1 where this advice has failed.
    `assumptions` are the Forecast that the procedure's pieces share, if they have one.

    It holds data only, and nothing that leads back to the simulation.
    """

    year: int
    data_year: int
    advice_years: range
    first_year: int
    first_advice: bool
    stock: Stock
    indices: Mapping[str, Index]
    fit: Fit | None
    noise: Noise
    assumptions: Forecast | None = None
    _draws: Draws
    _observed: Observed
    _memory: Memory
    _notes: Notes
    fell_back: Quant = ZERO
    _in_force: Memory | None = None  # In a revision, that of the last advice, with all its steps.

    @property
    def first_advice_year(self) -> int:
        """The first year that the procedure advises for."""
        return self.first_year + self._observed.remit.management_lag

    @property
    def year_starts(self) -> Season | None:
        """The first season of the `advice_years`, or None if they are calendar years."""
        remit = self._observed.remit
        return remit.layout.seasons[remit.start] if remit.start else None

    @property
    def season(self) -> Season | None:
        """For advice within the year, the season that is about to be fished."""
        place = self._observed.season
        return None if place is None else self._observed.remit.layout.seasons[place]

    def so_far(self, quantity: str | Target | None = None) -> Quant:
        """By season, the catch or effort of this calendar year. It is NaN until it is reported.

        A Target stands for its own quantity, fleet and area. The default is the quantity of the
        advice that is revised, or outside a Revision, the catch.
        """
        if (book := self._observed.so_far) is None:
            raise FlrpyError(
                "so_far is for advice within the year. Give the procedure revisions, or "
                "year_starts with management_lag=0."
            )
        if quantity is None:
            quantity = quantity_so_far(self._in_force, self._memory, book)
        subject = quantity if isinstance(quantity, Target) else Target(quantity, value=0)
        check_choice("The quantity so far", subject.quantity, book)
        axes = Axes().put(SEASON, self._observed.remit.layout.seasons).put(ITER, self.noise.iters)
        return wrap(self._recall().so_far(subject).reshape(axes.shape), axes)

    def in_force(self, quantity: str | Target | None = None) -> Quant:
        """In a Revision, the advice that it revises: by default, in that advice's own quantity.

        It is read as `previous` is with `any_step`, but a quantity that no step set is refused.
        """
        if self._in_force is None:
            raise FlrpyError("in_force is for a Revision. For the last advice, use previous.")
        subject = subject_in_force(self._in_force, quantity)
        recall = Recall(self._in_force, self._observed, self.stock)
        return by_iteration(recall.previous(subject, any_step=True), self.noise.iters)

    @property
    def unadvised(self) -> Quant:
        """By iteration, 1 until an advice has been given that did not fail."""
        return by_iteration(1.0 * self._memory.unadvised, self.noise.iters)

    def remember(self, name: str, value: Quant | float) -> None:
        """Keep a number or Quant under a name, for `recall` in this advice and in later ones.

        In an iteration whose advice fails, the name goes back to what it held before that advice.
        """
        self._notes.remember(name, value)

    def recall(self, name: str, default: Quant | float) -> Quant:
        """By iteration, what was last remembered under a name, or else the `default`."""
        return self._notes.recall(name, default)

    def track(self, name: str, value: Quant | float) -> None:
        """Record a value by iteration in the results, under the years that this advice is for.

        It is missing in an iteration whose advice fails. Later steps can read it with `tracked`.
        """
        self._notes.track(name, value)

    def tracked(self, name: str, default: Quant | float | None = None) -> Quant:
        """What the rule or an earlier step has tracked in this advice, or else the `default`."""
        return self._notes.read(name, default)

    def previous(
        self, quantity: str | Target = "catch", *, any_step: bool = False, transfers: bool = False
    ) -> Quant:
        """The last advice on a quantity, by iteration, before any implementation error.

        A catch that a rule or step set on the way counts too, and with `any_step` so does all else,
        such as the F behind a quota. Relative advice is turned into an amount, and a part of a
        quota has its share of the last catch.
        Where there was no such advice, it is the latest value in the data. With `transfers`, it is
        what could be caught after banking and borrowing.

        A Target stands for its own quantity, fleet and season. Effort is on record exactly, so
        where a fleet's effort was made from F, it is the true Fbar.
        """
        subject = quantity if isinstance(quantity, Target) else Target(quantity, value=0)
        amount = self._recall(transfers=transfers).previous(subject, any_step=any_step)
        return by_iteration(amount, self.noise.iters)

    def share(self, target: Target) -> Quant:
        """The share of the unit's last reported catch in a target's stock, fleet, season and area.

        It is 1 for a target that is not on a part of that catch.
        """
        recall = self._recall()
        part, whole = recall.counted(target), recall.counted(Target(target.quantity, value=0))
        if target.quantity not in QUOTAS or not (part <= whole).all():
            return Quant(1)
        return by_iteration(recall.share(target.quantity, part, whole), self.noise.iters)

    def part(self, stock: Unit | None = None) -> Part:
        """The data on a population or `ManagementUnit`: by default, on the procedure's own.

        It has the observed `stock` and `indices`, and the unit's `name`, `populations` and `areas`.
        """
        return self._observed.unit if stock is None else self._observed.others.get(stock)

    def index(self, name: str, *, stock: Unit | None = None) -> Quant:
        """An index as one series, NaN where it is missing. Ages are summed by stock weight.

        A zero in the past is missing, as data files often mean that. In a simulated year it means
        that no fish were found. An index of lengths gives their mean. `stock` asks for the index as
        it was observed for one population or `ManagementUnit`, and not for the procedure's own.
        """
        if stock is not None:
            part = self.part(stock)
            check_choice(f"An index of {part.name!r}", name, part.indices)
            return self._series(part.indices[name], part.stock)
        check_choice("index", name, self.indices)
        return self._series(self.indices[name], self.stock)

    def index_year(self, name: str) -> int:
        """The last year that is known of an index: `data_year`, unless it has a lag of its own."""
        if name in self._observed.lags:
            return self.year - self._observed.lags[name]
        index = self.indices.get(name)
        if index is None or max(index.years) <= self.data_year:
            return self.data_year
        later = [year for year in index.years if self.data_year < year <= self.year]
        seen = [year for year in later if (index.index.sel(year=year).values >= 0).any()]
        return max(seen, default=self.data_year)

    def _series(self, index: Index, stock: Stock) -> Quant:
        series = index_total(index, stock, zeros=True, weighed_to=self.data_year)
        if not (series.values == 0).any():
            return series
        simulated = Quant([year >= self.first_year for year in series.years], year=series.years)
        return series.where((series > 0) | simulated)

    def forecast(
        self,
        targets: Target | Sequence[Target],
        *,
        recruits: Quant | float | None = None,
        average: int = 3,
        forecast: Forecast | None = None,
        years_after: int = 0,
        ssb_quantile: float | None = None,
    ) -> Stock:
        """The perceived stock in the advice years under `targets`, and `years_after` at that Fbar.

        It assumes the `forecast`: by default, the procedure's. In place of one, give the `recruits`
        of each year; Fbar then stays at its last value until the advice, and the rest is the mean
        of the last `average` years. A target for a year before the advice overrides either.

        With draws, numbers, F and each total catch are medians. `ssb_quantile` scales the numbers
        so that SSB is that quantile of the draws'. An iteration that lacks an estimate gives NaN.
        A production model grows by its own curve, and has no use for recruits.

        The targets are for management years, and the result is by calendar year.
        """
        check_number("average", average, least=1, whole=True)
        check_number("years_after", years_after, least=0, most=1000, whole=True)
        if not years_after and self.year_starts is not None and self._observed.remit.closures:
            # The next calendar year's closures decide how much is fished in this one.
            longer = partial(self.forecast, recruits=recruits, average=average, forecast=forecast)
            ahead = longer(targets, years_after=1, ssb_quantile=ssb_quantile)
            return in_years(ahead, self.advice_years)
        goals = [self._for_forecast(target) for target in as_targets(targets)]
        if gaps := uncovered(goals, self.advice_years):
            raise FlrpyError(
                f"The forecast has no target for {listing(gaps)}. "
                "Give one Target for all the advice years, with a value for each."
            )
        goals += held_after(self.advice_years[-1], years_after)
        outlook = self._outlook(range(self.advice_years[0], self.advice_years.stop + years_after))
        if recruits is not None and forecast is None and ssb_quantile is None:
            return plain_forecast(outlook, goals, recruits, average, self._draws)
        if recruits is not None or average != 3:
            raise FlrpyError(
                "recruits and average go together, and in place of a Forecast. Leave them out, "
                "and give forecast=Forecast(recruits=..., biology_years=...)."
            )
        forecaster = Forecaster(
            outlook=outlook,
            forecast=(self.assumptions or Forecast()) if forecast is None else forecast,
            draws=self._draws,
            quotas=self._recall(transfers=True).quotas,
        )
        return forecaster.under(goals, ssb_quantile)

    def _outlook(self, years: range) -> Outlook:
        known, calendar = self.stock, self._observed.remit.calendar
        if calendar is not None:
            check_not_begun(self.advice_years[0], self.year)
            known, calendar = in_seasons_of(calendar, known)
        stock = in_years(known, range(known.years[0], self.data_year + 1))
        if self._observed.remit.moves:
            remedy = "Give the procedure stock=ManagementUnit(), to see them as one stock."
            check_areas_alike(stock, remedy)
        for limited in self._observed.remit.limited:
            if len({year in limited for year in range(self.data_year, years.stop)}) > 1:
                warn(
                    "A forecast does not know the procedure's size limit. It takes retention and "
                    "weights from the last years of data, so it is off until those show the limit."
                )
        return Outlook(
            stock=stock,
            known=known,
            fit=self.fit,
            advice_years=years,
            iters=self.noise.iters,
            closures=self._known_closures(stock, years.stop),
            sharing=None if calendar is None else self._sharing(calendar),
        )

    def _sharing(self, calendar: Calendar) -> Sharing:
        is_in_year = self._observed.so_far is not None
        return Sharing(
            calendar=calendar,
            first_year=self.first_year,
            average=self._observed.remit.average,
            so_far=self.so_far("catch").relabel(year=[self.year]) if is_in_year else None,
        )

    def _recall(self, *, transfers: bool = False) -> Recall:
        memory = self._memory.after_transfers() if transfers else self._memory
        return Recall(memory, self._observed, self.stock)

    def _known_closures(self, stock: Stock, stop: int) -> list[tuple[Closure, range]]:
        """Those that start by the forecast's end, if the stock has the areas and seasons."""
        layout, known = self._observed.remit.layout, []
        if (stock.m.labels("season"), stock.m.labels("area")) != (layout.seasons, layout.areas):
            return []
        for closure, allowed in self._observed.remit.closures:
            years = closed_years(closure, allowed)
            if years := range(years[0], min(years.stop, stop)):
                known.append((closure, years))
        return known

    def objection_to(self, target: Target) -> str | None:
        """Why `forecast` could not take a target, or None if it can."""
        remit = self._observed.remit
        whole = remit.scope.aimed(Target("catch", value=0))
        fleets = remit.layout.reach(whole).fleets
        if target.quantity == "effort" or (target.fleet is not None and fleets != [target.fleet]):
            return "A forecast knows the stock's total F only, and not fleets or effort."
        if target.area is not None and _names(target.area) != _names(whole.area):
            return "A forecast is of the whole stock that is assessed, and not of some areas."
        if target.stock is not None and _names(target.stock) != _names(whole.stock):
            return (
                f"A forecast is of the stock that is assessed, {remit.scope.name!r}, and not of "
                f"{listing(as_names(target.stock) or ())}. Give that a procedure of its own."
            )
        return None

    def _for_forecast(self, target: Target) -> Target:
        if objection := self.objection_to(target):
            raise FlrpyError(objection)
        years = target.years or self.advice_years
        return amended(target, stock=None, fleet=None, area=None, years=years)

    def __repr__(self) -> str:
        years = self.advice_years
        advice = years[0] if len(years) == 1 else f"{years[0]}-{years[-1]}"
        return f"View in {self.year}: data to {self.data_year}, advice for {advice}"


def view_of(
    observed: Observed, fit: Fit | None, memory: Memory, notes: Notes, assumptions: Forecast | None
) -> View:
    return View(
        year=observed.year,
        data_year=observed.data_year,
        advice_years=notes.years,
        first_year=observed.remit.first_year,
        first_advice=memory.is_first,
        stock=observed.unit.stock if fit is None else fit.stock,
        indices=observed.unit.indices,
        fit=fit,
        noise=observed.remit.noise,
        assumptions=assumptions,
        draws=Draws(fit, observed.remit.noise.named("forecast")),
        observed=observed,
        memory=memory,
        notes=notes,
    )


def settled(plan: Plan, view: View) -> Plan:
    """This View's advice with its quotas as amounts, as far as last year's catch is known."""
    memory = attrs.evolve(view._memory, allowed=(*view._memory.allowed, plan))
    return Recall(memory, view._observed, view.stock).settled(plan)


def _names(given: object) -> set[str]:
    return {str(name) for name in as_names(given) or ()}
