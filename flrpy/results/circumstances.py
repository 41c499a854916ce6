"""Exceptional circumstances: a run's data as an Envelope, and a run's data against one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.operating.standing import POOL
from flrpy.procedures.envelope import Envelope, Judged, judge, names_in, years_of
from flrpy.quant.quant import Quant
from flrpy.results import samples
from flrpy.results.data_seen import Data
from flrpy.results.evaluation import Evaluation
from flrpy.results.samples import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes


def envelope_of(
    data: Data, level: float, side: str, consecutive: int, tracked: Sequence[str]
) -> Envelope:
    check_number("level", level, above=0, most=1)
    check_choice("side", side, ("both", "lower", "upper"))
    tail = (1 - level) / 2 if side == "both" else 1 - level
    limits: dict[str, dict[str, Quant]] = {"lower": {}, "upper": {}}
    measures = {name: by_model[0] for name, by_model in data.measures.items()}
    data.check_measures(measures)
    pasts = {}
    for name in data.series:
        table = data.quantiles(name, [tail, 1 - tail])
        table.loc[data.already_known(name, is_tracked=name in tracked)] = np.nan
        if table.isna().to_numpy().all():  # As of a survey that has ended.
            continue
        if name not in tracked and (past := data.past(name)) is not None:
            pasts[name] = past
        for end, column in zip(limits, table, strict=True):
            if side in ("both", end):
                values = table[column].to_numpy()
                limits[end][name] = Quant(values, year=data.years(name), units=data.units(name))
    return Envelope(
        lower=limits["lower"],
        upper=limits["upper"],
        consecutive=consecutive,
        tracked=tracked,
        measures=measures,
        past=pasts,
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
    data = Data(
        evaluation,
        procedure=procedure,
        om=om,
        unit=unit,
        observed=observed,
        tracked=envelope.tracked,
    )
    data.check_measures(envelope.measures)
    return data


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
    for name in data.series:
        series = data.observations(name, is_tracked=name in envelope.tracked)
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
