"""Results: every run of an evaluation, and the ways to read them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flrpy._errors import listing
from flrpy.model.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.projection import the_one
from flrpy.model.record import Record
from flrpy.model.stock import SERIES, Stock
from flrpy.mse import figures, summary
from flrpy.mse.manager import STATUSES
from flrpy.mse.performance import Outcome
from flrpy.mse.performance import table as performance_table
from flrpy.mse.run import History, Run, joined, joined_slots
from flrpy.quant.quant import Quant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Periods = Mapping[str, Sequence[int]]


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Results(Record):
    """What `evaluate` returns. A procedure, `om` or `stock` may go unnamed if there is only one.

    `procedures` describes each procedure by name. `seed`, `version` and `study` (the text of the
    study file, if there was one) say how the results were made.
    """

    _histories: dict[str, History]
    _runs: dict[str, dict[str, Run]]
    procedures: dict[str, tuple[str, ...]]
    seed: int
    version: str
    study: str | None = None

    @property
    def operating_models(self) -> tuple[str, ...]:
        return tuple(self._runs)

    @property
    def iters(self) -> int:
        return next(self._each())[2].status.iters

    def _each(self) -> Iterator[tuple[str, str, Run]]:
        return ((om, name, run) for om, runs in self._runs.items() for name, run in runs.items())

    def _find(self, procedure: str | None, om: str | None) -> tuple[History, Run]:
        om = the_one("om", om, self._runs)
        return self._histories[om], self._runs[om][the_one("procedure", procedure, self.procedures)]

    def stock(
        self, procedure: str | None = None, *, om: str | None = None, stock: str | None = None
    ) -> Stock:
        """The true stock under a procedure, past and future."""
        history, run = self._find(procedure, om)
        name = the_one("stock", stock, run.biols)
        past, future = (Stock._of(one.biols[name], one.fleets) for one in (history, run))
        missed = joined(Quant(0, year=past.years), run.target_missed)
        return joined_slots(past, future)._with(target_missed=missed)

    def fleets(self, procedure: str | None = None, *, om: str | None = None) -> dict[str, Fleet]:
        """The true effort and catches of each fleet under a procedure."""
        history, run = self._find(procedure, om)
        return {name: joined_slots(history.fleets[name], one) for name, one in run.fleets.items()}

    def indices(self, procedure: str | None = None, *, om: str | None = None) -> dict[str, Index]:
        """The surveys as they were observed under a procedure."""
        return dict(self._find(procedure, om)[1].indices)

    def reference_points(
        self, *, om: str | None = None, stock: str | None = None
    ) -> dict[str, Quant]:
        """What performance is judged against: blim, bmsy, fmsy, msy and the unfished ssb0."""
        points = self._histories[the_one("om", om, self._runs)].reference
        return dict(points[the_one("stock", stock, points)])

    def _annual(self, om: str, procedure: str, stock: str) -> dict[str, Quant]:
        history, run = self._find(procedure, om)
        past, future = (Stock._of(one.biols[stock], one.fleets) for one in (history, run))
        return {name: joined(past.annual(name), future.annual(name)) for name in SERIES}

    def _units(self, om: str, stock: str, statistic: str) -> str:
        if statistic not in ("catch", "landings", "ssb"):
            return ""
        history = self._histories[om]
        return Stock._of(history.biols[stock], history.fleets).annual(statistic).units

    def series(self) -> xr.Dataset:
        """True and perceived series by om, procedure, stock, year and iter.

        `perceived_ssb` and its kin are each year's value as estimated when it was the latest year
        of data. `status` is 0, or the number of the step that failed in advising for that year.
        """
        stocks = list(dict.fromkeys(name for one in self._histories.values() for name in one.biols))
        first = min(
            biol.years[0] for one in self._histories.values() for biol in one.biols.values()
        )
        last = max(run.status.years[-1] for _, _, run in self._each())
        iters = next(self._each())[2].status.labels("iter")
        coords: dict[str, Any] = {"om": self._runs, "procedure": self.procedures, "stock": stocks}
        coords = {
            k: list(v)
            for k, v in (coords | {"year": range(first, last + 1), "iter": iters}).items()
        }
        shape, dims = [len(labels) for labels in coords.values()], list(coords)
        found: dict[str, Any] = {}
        for om, procedure, run in self._each():
            for stock in run.biols:
                own = self._annual(om, procedure, stock) | {"target_missed": run.target_missed}
                if stock == run.stock:
                    own |= {f"perceived_{k}": q for k, q in run.perceived.items()}
                    own["status"] = run.status
                spot = [
                    coords[d].index(x) for d, x in zip(dims, (om, procedure, stock), strict=False)
                ]
                for name, quant in own.items():
                    if name not in found:
                        found[name] = (dims, np.full(shape, np.nan), {"units": quant.units})
                    elif found[name][2]["units"] != quant.units:
                        found[name][2]["units"] = "mixed"
                    rows = slice(quant.years[0] - first, quant.years[-1] + 1 - first)
                    found[name][1][(*spot, rows)] = quant.values[0, :, 0, 0, 0]
        found["status"][2]["meanings"] = ", ".join(f"{i}: {s}" for i, s in enumerate(STATUSES))
        return xr.Dataset(found, coords, {"seed": self.seed, "flrpy_version": self.version})

    def decisions(self, procedure: str | None = None, *, om: str | None = None) -> pd.DataFrame:
        """What each step set, by the year it was for and the iteration.

        The steps are "interim", "rule", each advice step by name, the final "advice" (after any
        fallback), and "implemented" if there is implementation error.
        """
        tables = []
        for decision in self._find(procedure, om)[1].decisions:
            labels = {name: value for name, value in vars(decision).items() if name != "level"}
            table = _long(decision.level).dropna()
            tables.append(table.assign(**labels)[["year", "iter", *labels, "value"]])
        return pd.concat(tables, ignore_index=True)

    def failures(self) -> pd.DataFrame:
        """Each year and iteration in which a step failed, or the target could not be met."""
        tables = []
        for om, procedure, run in self._each():
            for flags, causes in (
                (run.status, STATUSES),
                (run.target_missed, ("", "target missed")),
            ):
                table = _long(flags).query("value > 0")
                cause = [causes[int(code)] for code in table.pop("value")]
                tables.append(
                    table.assign(om=om, procedure=procedure, cause=pd.array(cause, dtype=str))
                )
        return pd.concat(tables, ignore_index=True)[["om", "procedure", "year", "iter", "cause"]]

    def _troubles(self, only: str | None = None) -> list[str]:
        """Failed steps and missed targets, counted in a sentence each."""
        kinds = {
            "status": "A step failed, and the fallback was used,",
            "target_missed": "The target could not be met",
        }
        found = []
        for flags, what in kinds.items():
            counts = [
                f"{count:,} under {procedure!r}" + f" on {om!r}" * (len(self._runs) > 1)
                for om, procedure, run in self._each()
                if only in (None, om) and (count := np.count_nonzero(getattr(run, flags).values))
            ]
            if counts:
                total = next(self._each())[2].status.values.size
                found.append(f"{what} in some of the {total:,} simulated years: {listing(counts)}.")
        return found

    def performance(
        self,
        *,
        periods: Periods | None = None,
        statistics: Mapping[str, Callable[[Outcome], Quant]] | None = None,
    ) -> pd.DataFrame:
        """A row for each om, procedure, stock, period and statistic.

        `value` is the mean over iterations and `mc_error` its standard error; `p05`, `median` and
        `p95` show their spread. `periods` maps names to (first, last) years. By default they are
        the first five managed years, the next five, the rest, and "all". `statistics` adds your
        own: functions of an `Outcome`, whose results are averaged over its years.
        """
        return performance_table(self, periods, statistics or {})

    def summary(self, performance: pd.DataFrame | None = None) -> str:
        """The main statistics over the longest period, as text to print."""
        return summary.text(self, self.performance() if performance is None else performance)

    def plot(
        self,
        *,
        om: str | None = None,
        stock: str | None = None,
        samples: int = 2,
        since: int | None = None,
    ) -> Figure:
        """Each procedure's SSB, catch, Fbar and recruitment: ribbons, and `samples` iterations."""
        return figures.trajectories(self, om, stock, samples, since)

    def plot_tradeoff(
        self,
        x: str = "risk3",
        y: str = "catch",
        *,
        period: str | Sequence[int] = "all",
        stock: str | None = None,
        statistics: Mapping[str, Callable[[Outcome], Quant]] | None = None,
    ) -> Figure:
        """Two statistics against each other, with a point for each procedure and model."""
        return figures.tradeoff(self, x, y, period, stock, statistics or {})

    def plot_kobe(
        self, *, om: str | None = None, stock: str | None = None, year: int | None = None
    ) -> Figure:
        """Each iteration's SSB and F against their MSY values in one year: by default the last."""
        return figures.kobe(self, om, stock, year)

    def _facts(self) -> list[str]:
        years = next(self._each())[2].status.years
        return [
            f"operating models: {listing(self._runs)}",
            f"procedures: {listing(self.procedures)}",
            f"{len(years)} years, {self.iters} iterations, seed {self.seed}, flrpy {self.version}",
            *self._troubles(),
        ]


def _long(quant: Quant) -> pd.DataFrame:
    """A table of year, iter and value, even for one iteration."""
    year, number = np.meshgrid(quant.years, quant.labels("iter"), indexing="ij")
    return pd.DataFrame(
        {"year": year.ravel(), "iter": number.ravel(), "value": quant.values.ravel()}
    )
