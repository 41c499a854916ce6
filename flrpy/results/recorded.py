"""Recorded: what a Results holds, and the methods that read its runs with no statistic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, overload

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flrpy.basics.errors import FlrpyError
from flrpy.loop.run import History, joined, joined_slots
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.records.names import the_one
from flrpy.model.records.pieces import as_pieces
from flrpy.model.records.record import Record, amended
from flrpy.model.stock import Stock, stock_of
from flrpy.operating.standing import Level
from flrpy.procedures.envelope import Envelope
from flrpy.quant.quant import Quant
from flrpy.results import circumstances, tables, tracked
from flrpy.results.evaluation import Evaluation, Runs, check_weights
from flrpy.results.grids import GridValues

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Recorded(Record):
    """`Results` adds the statistics, and the tunings, which may hold Results in their turn."""

    _histories: Mapping[str, History]
    _runs: Runs
    procedures: dict[str, tuple[str, ...]]
    seed: int
    version: str
    study: str | None = None
    grids: dict[str, GridValues] = attrs.field(factory=dict)
    _lag: int | None = None
    _yardsticks: dict[str, dict[str, Quant]] = attrs.field(factory=dict)
    _unranked: tuple[str, ...] = ()
    weights: dict[str, float] = attrs.field(factory=dict)
    factors: dict[str, dict[str, Level]] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        check_weights(self.weights, self._runs)

    @property
    def operating_models(self) -> tuple[str, ...]:
        return tuple(self._runs)

    @property
    def iters(self) -> int:
        return evaluation_of(self).iters

    def stock(
        self, procedure: str | None = None, *, om: str | None = None, stock: str | None = None
    ) -> Stock:
        """The true stock under a procedure, past and future."""
        evaluation = evaluation_of(self)
        run, history = evaluation.run(procedure, om, "ages"), evaluation.history(om)
        name = the_one("stock", stock, run.biols)
        past = stock_of(history.biols[name], dict(history.fleets))
        future = stock_of(run.biols[name], dict(run.fleets))
        missed = joined(Quant(0, year=past.years), run.target_missed)
        return amended(joined_slots(past, future), target_missed=missed)

    def fleets(self, procedure: str | None = None, *, om: str | None = None) -> dict[str, Fleet]:
        """The true effort and catches of each fleet under a procedure."""
        evaluation = evaluation_of(self)
        future, past = evaluation.run(procedure, om, "ages").fleets, evaluation.history(om).fleets
        return {name: joined_slots(past[name], fleet) for name, fleet in future.items()}

    def indices(
        self, procedure: str | None = None, *, om: str | None = None, unit: str | None = None
    ) -> dict[str, Index]:
        """The surveys as they were observed under a procedure, by one of its management units."""
        run = evaluation_of(self).run(procedure, om, "indices")
        if run.units or unit:
            return dict(run.units[the_one("unit", unit, run.units)].indices)
        return dict(run.indices)

    def management_units(
        self, procedure: str | None = None, *, om: str | None = None
    ) -> xr.Dataset:
        """By management unit, year and iter: the true catch, ssb, fbar and rec of the fish in it.

        `perceived_ssb`, its kin and `status` are as in `series`.
        """
        if not (units := evaluation_of(self).run(procedure, om).units):
            raise FlrpyError("That procedure has no management units. See results.series().")
        return tables.by_unit(units)

    def fishery(self, procedure: str | None = None, *, om: str | None = None) -> xr.Dataset:
        """By fleet, stock, year and iter: effort, catch, and with prices, revenue and profit.

        Where discards may live, `released` is the weight of those that did.
        Under a `FleetBehaviour` it adds each fleet's `quota`, its `uptake` of that, and in `choke`
        the name of the stock whose quota stopped it, or "" if none did.
        """
        return tables.by_fleet(evaluation_of(self).totalled(procedure, om))

    def reference_points(
        self, *, om: str | None = None, stock: str | None = None
    ) -> dict[str, Quant]:
        """What performance is judged against: blim, bmsy, fmsy, msy and the unfished ssb0.

        Those that change are by year, as is `dynamic_b0` if the operating model asked for it.
        """
        return evaluation_of(self).reference_points(om, stock)

    def parameters(self, *, om: str | None = None) -> pd.DataFrame:
        """By iteration, the draws of a model that was conditioned on priors."""
        evaluation = evaluation_of(self)
        draws = evaluation.history(om).parameters
        iters = evaluation.first_run.status.labels("iter")
        columns = {
            name: np.broadcast_to(draw.values.ravel(), len(iters)) for name, draw in draws.items()
        }
        return pd.DataFrame(columns, index=pd.Index(iters, name="iter"))

    def series(self) -> xr.Dataset:
        """True and perceived series by om, procedure, stock, year and iter.

        `perceived_ssb` and its kin are each year's value as estimated when it was the latest year
        of data. `status` is 0, or the number of the step that failed in advising for that year.
        """
        return tables.series(evaluation_of(self))

    def decisions(self, procedure: str | None = None, *, om: str | None = None) -> pd.DataFrame:
        """What each step set, by the year it was for and the iteration.

        The steps are "interim", "rule", each advice step by name, the final "advice" (after any
        fallback), and "implemented" if there is implementation error.
        """
        return tables.decisions(evaluation_of(self).run(procedure, om, "decisions"))

    @overload
    def tracked(self) -> xr.Dataset: ...
    @overload
    def tracked(self, name: str) -> xr.DataArray: ...
    def tracked(self, name: str | None = None) -> xr.Dataset | xr.DataArray:
        """What pieces gave to `View.track`, or one such series, by om, procedure, unit, year, iter.

        The year is the one that the advice was for. A unit of one population has its name.
        """
        evaluation = evaluation_of(self)
        return tracked.dataset(evaluation) if name is None else tracked.array(evaluation, name)

    def failures(self) -> pd.DataFrame:
        """Each year and iteration in which a step failed, or the target could not be met."""
        return tables.failures(evaluation_of(self))

    def envelope(
        self,
        procedure: str | None = None,
        *,
        om: str | None = None,
        unit: str | None = None,
        series: str | Sequence[str] | None = None,
        tracked: str | Sequence[str] = (),
        level: float = 0.9,
        side: str = "both",
        consecutive: int = 1,
    ) -> Envelope:
        """By year, the range that held this `level` of the data under a procedure.

        It is of the reference set unless an `om` is named. `series` are by default the observed
        catch and every index, and `tracked` adds series that the procedure tracked. With the `side`
        "lower" or "upper" there is only that limit, with all the rest beyond it.
        """
        names = as_pieces(tracked)
        data = circumstances.Data(
            evaluation_of(self),
            procedure=procedure,
            om=om,
            unit=unit,
            observed=None if series is None else as_pieces(series),
            tracked=names,
        )
        return circumstances.envelope_of(data, level, side, consecutive, names)

    def flags(
        self,
        envelope: Envelope,
        procedure: str | None = None,
        *,
        om: str | None = None,
        unit: str | None = None,
    ) -> pd.DataFrame:
        """By om, series and year, the chances that the simulated data set off an envelope's flags.

        They are the chances of being `below` it, `above` it, `flagged` in the year, and flagged at
        least once `so_far`. Among several series, "any" is for one or more of them.
        """
        return circumstances.flags(evaluation_of(self), envelope, procedure, om, unit)

    def plot_flags(
        self,
        envelope: Envelope,
        procedure: str | None = None,
        *,
        om: str | None = None,
        unit: str | None = None,
        ax: GivenAxes = None,
    ) -> Figure:
        """Each series in one model against an envelope, beside its chance of being flagged."""
        return circumstances.figure(evaluation_of(self), envelope, procedure, om, unit, ax)


def evaluation_of(results: Recorded) -> Evaluation:
    """What it holds, under plain names for flrpy's own use. Nothing is copied."""
    return Evaluation(
        histories=results._histories,
        runs=results._runs,
        procedures=results.procedures,
        grids=results.grids,
        lag=results._lag,
        yardsticks=results._yardsticks,
        unranked=results._unranked,
        seed=results.seed,
        version=results.version,
        weights=results.weights,
        factors=results.factors,
    )
