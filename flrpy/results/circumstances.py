"""Exceptional circumstances: a run's data as an Envelope, and a run's data against one."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.model.records.names import the_one
from flrpy.operating.standing import POOL
from flrpy.procedures.envelope import Envelope, Judged, judge, names_in, years_of
from flrpy.procedures.yearly_data import in_years_of
from flrpy.quant import units
from flrpy.quant.quant import Quant
from flrpy.results import samples
from flrpy.results.drawn import is_pool
from flrpy.results.evaluation import Evaluation
from flrpy.results.samples import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes


class Data:
    """What one procedure saw and tracked, in one operating model or in those of a reference set.

    Without `observed` names, it has all that every model has.
    """

    def __init__(
        self,
        evaluation: Evaluation,
        *,
        procedure: str | None,
        om: str | None,
        unit: str | None,
        observed: Sequence[str] | None,
        tracked: Sequence[str],
    ) -> None:
        self.name = POOL if is_pool(evaluation, om) else evaluation.shown(om)
        shares = evaluation.shares if is_pool(evaluation, om) else {self.name: 1.0}
        self.shares, self.iters = np.array(list(shares.values())), evaluation.iters
        by_model = []
        for model in shares:
            run = evaluation.run(procedure, model)
            with located(f"Operating model {model!r}"):
                if not run.observed:
                    raise FlrpyError(
                        "That run has no record of its data. It is an Omniscient's, or from "
                        "before flrpy 0.2: run a procedure again."
                    )
                own = the_one("unit", unit, run.observed)
                by_model.append(_chosen(run.observed[own], observed, run.tracked[own], tracked))
        self.series = {
            name: [series[name] for series in by_model]
            for name in by_model[0]
            if all(name in series for series in by_model)
        }

    def years(self, name: str) -> range:
        """Those that all the models have."""
        every = [series.years for series in self.series[name]]
        years = range(max(int(y[0]) for y in every), min(int(y[-1]) for y in every) + 1)
        if not years:
            raise FlrpyError(f"The models have no year of {name!r} in common. Name an om.")
        return years

    def units(self, name: str) -> str:
        with located(f"The reference models' {name!r}"):
            return functools.reduce(units.common, (series.units for series in self.series[name]))

    def quantiles(self, name: str, levels: Sequence[float]) -> pd.DataFrame:
        """By year, over the iterations that have an observation."""
        years, rows = self.years(name), []
        tables = [in_years_of(series, years) for series in self.series[name]]
        for cells in zip(*tables, strict=True):
            known = [row[~np.isnan(row)] for row in cells]
            weights = self.shares * [np.mean(~np.isnan(row)) for row in cells]
            if weights.any():
                shares = weights[weights > 0] / weights.sum()
                rows.append(Sample([row for row in known if row.size], shares).quantiles(levels))
            else:
                rows.append(np.full(len(levels), np.nan))
        return pd.DataFrame(rows, years)


def _chosen(
    seen: Mapping[str, Quant],
    observed: Sequence[str] | None,
    noted: Mapping[str, Quant],
    tracked: Sequence[str],
) -> dict[str, Quant]:
    observed = [name for name in seen if name not in tracked] if observed is None else observed
    for name in observed:
        check_choice("An observed series", name, seen)
    for name in tracked:
        check_choice("A tracked series", name, noted)
        if name in observed:
            raise FlrpyError(f"{name!r} is named as observed and as tracked. Keep one.")
    return {name: seen[name] for name in observed} | {name: noted[name] for name in tracked}


def envelope_of(
    data: Data, level: float, side: str, consecutive: int, tracked: Sequence[str]
) -> Envelope:
    check_number("level", level, above=0, most=1)
    check_choice("side", side, ("both", "lower", "upper"))
    tail = (1 - level) / 2 if side == "both" else 1 - level
    limits: dict[str, dict[str, Quant]] = {"lower": {}, "upper": {}}
    for name in data.series:
        table = data.quantiles(name, [tail, 1 - tail])
        if table.isna().to_numpy().all():  # As of a survey that has ended.
            continue
        for end, column in zip(limits, table, strict=True):
            if side in ("both", end):
                values = table[column].to_numpy()
                limits[end][name] = Quant(values, year=data.years(name), units=data.units(name))
    return Envelope(
        lower=limits["lower"], upper=limits["upper"], consecutive=consecutive, tracked=tracked
    )


def _data_for(
    evaluation: Evaluation,
    envelope: Envelope,
    procedure: str | None,
    om: str | None,
    unit: str | None,
) -> Data:
    check_kind("envelope", envelope, Envelope)
    observed = [name for name in names_in(envelope) if name not in envelope.tracked]
    return Data(
        evaluation,
        procedure=procedure,
        om=om,
        unit=unit,
        observed=observed,
        tracked=envelope.tracked,
    )


def flags(
    evaluation: Evaluation,
    envelope: Envelope,
    procedure: str | None,
    om: str | None,
    unit: str | None,
) -> pd.DataFrame:
    every = [POOL, *evaluation.unpooled] if evaluation.is_pooled else evaluation.unpooled
    models = every if om is None else [om]
    tables = [
        _chances(_data_for(evaluation, envelope, procedure, m, unit), envelope) for m in models
    ]
    return pd.concat(tables, ignore_index=True)


def _chances(data: Data, envelope: Envelope) -> pd.DataFrame:
    rows: list[dict[str, object]] = []
    by_series, every_year = {}, set()
    for name, series in data.series.items():
        years = [year for year in data.years(name) if year in years_of(envelope, name)]
        if not years:
            raise FlrpyError(
                f"The Envelope of {name!r} is for {listing(years_of(envelope, name))}, and "
                f"{data.name!r} was simulated in {listing(data.years(name))}."
            )
        every_year |= set(years)
        by_series[name] = judged = [judge(envelope, name, each) for each in series]
        for year in years:
            sides = np.array([each.side[year - each.years[0]] for each in judged])
            outside = {
                key: np.nan if np.isnan(sides).all() else data.shares @ (sides == sign).mean(1)
                for key, sign in (("below", -1), ("above", 1))
            }
            rows.append({"series": name, "year": year, **outside, **_flagged(data, [judged], year)})
    if len(by_series) > 1:
        for year in sorted(every_year):
            every = list(by_series.values())
            rows.append({"series": "any", "year": year, **_flagged(data, every, year)})
    table = pd.DataFrame(rows)
    table.insert(0, "om", data.name)
    return table


def _flagged(data: Data, by_series: Sequence[Sequence[Judged]], year: int) -> dict[str, float]:
    """The chance that any of some series is flagged in a year, and that any has been so far."""
    now, so_far = np.zeros((2, len(data.shares), data.iters), bool)
    for by_model in by_series:
        for model, judged in enumerate(by_model):
            if len(until := judged.flagged[: max(year + 1 - judged.years[0], 0)]):
                now[model] |= until[-1]
                so_far[model] |= until.any(0)
    chances: dict[str, float] = {}
    for name, table in (("flagged", now), ("so_far", so_far)):
        summary = samples.mean(Sample(list(table[:, None]), data.shares))
        chances |= {name: summary.value, f"{name}_error": summary.error}
    return chances


def figure(
    evaluation: Evaluation,
    envelope: Envelope,
    procedure: str | None,
    om: str | None,
    unit: str | None,
    ax: GivenAxes,
) -> Figure:
    data = _data_for(evaluation, envelope, procedure, om, unit)
    chances, panels = _chances(data, envelope), {}
    for name, series in data.series.items():
        judged = judge(envelope, name, series[0])
        panels[charts.titled(name, data.units(name))] = charts.Simulated(
            limits=pd.DataFrame(np.hstack([judged.lower, judged.upper]), judged.years),
            quantiles=data.quantiles(name, [0.05, 0.5, 0.95]),
            chances=chances[chances["series"] == name].set_index("year"),
        )
    return charts.plot_simulated(panels, f"Data simulated in {data.name}", ax)
