"""Data: the yearly series that a procedure saw and tracked in a run."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, located
from flrpy.model.records.names import the_one
from flrpy.operating.standing import POOL
from flrpy.procedures.measures import Measure, difference
from flrpy.procedures.yearly_data import CATCH, in_years_of
from flrpy.quant import units
from flrpy.quant.quant import Quant
from flrpy.results.drawn import is_pool
from flrpy.results.evaluation import Evaluation
from flrpy.results.samples import Sample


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
        by_model, measures = [], []
        self.advised: list[range] = []  # By model, the years in which an advice starts.
        self.starts: list[int] = []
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
                interval, years = run.intervals.get(own, 1), run.status.years
                noted = dict.fromkeys(tracked, Measure(interval=interval))
                measures.append(run.measures.get(own, {}) | noted)
                self.advised.append(range(run.first_advice, years[-1] + 1, interval))
                self.starts.append(years[0])
        self.series = {
            name: [series[name] for series in by_model]
            for name in by_model[0]
            if all(name in series for series in by_model)
        }
        self.measures = {
            name: [each[name] for each in measures]
            for name in self.series
            if all(name in each for each in measures)
        }

    def check_measures(self, tested: Mapping[str, Measure]) -> None:
        """Refuse an index that does not measure, in every model, what the limits are of."""
        for name, by_model in self.measures.items():
            for measure in by_model if "kind" in tested.get(name, ()) else ():
                if "kind" in measure and (problem := difference(measure, tested[name])):
                    raise FlrpyError(
                        f"The series {name!r}, in {self.name!r}: {problem} Make an envelope of "
                        "other series, or of one om."
                    )

    def past(self, name: str) -> Quant | None:
        """Its median in the years before the run, if it has any."""
        years = range(self.series[name][0].years[0], min(self.starts))
        table = np.hstack([in_years_of(series, years) for series in self.series[name]])
        medians = pd.DataFrame(table).median(axis=1).to_numpy()
        return None if np.isnan(medians).all() else Quant(medians, year=years)

    def varies(self, name: str) -> np.ndarray:
        """By year, whether its iterations differ in any model."""
        tables = [pd.DataFrame(in_years_of(each, self.years(name))) for each in self.series[name]]
        ends = [(table.min(axis=1), table.max(axis=1)) for table in tables]
        return np.any([high - low > 1e-7 * high.abs() for low, high in ends], 0)

    def already_known(self, name: str, *, is_tracked: bool) -> np.ndarray:
        """The first years, while a random run only repeats real data and so tests no range.

        A catch that follows its advice exactly is a true limit, and so is a tracked constant.
        """
        varies = self.varies(name)
        fixed = ~np.logical_or.accumulate(varies)
        if is_tracked:
            return fixed & varies.any()
        fixed &= any(self.varies(other).any() for other in self.series)
        if name == CATCH:
            fixed &= np.array(self.years(name)) < min(years.start for years in self.advised)
        until = max((m.get("observed_until", 0) for m in self.measures.get(name, ())), default=0)
        return fixed | (np.array(self.years(name)) <= until)

    def observations(self, name: str, *, is_tracked: bool) -> list[Quant]:
        """By model. One advice is one look at a tracked series, however long it lasts."""
        pairs = zip(self.series[name], self.advised, strict=True)
        return [
            series.where(Quant([year in advised for year in series.years], year=series.years))
            if is_tracked
            else series
            for series, advised in pairs
        ]

    def years(self, name: str) -> range:
        """The simulated ones that all the models have."""
        every = [series.years for series in self.series[name]]
        years = range(max(self.starts), min(int(y[-1]) for y in every) + 1)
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
