"""The runs as tables: yearly series as xarray Datasets, and events as DataFrames."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flrpy.basics.errors import listing
from flrpy.loop.run import Managed, Run
from flrpy.model.stock_data import SERIES
from flrpy.procedures.decide import STATUSES
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant
from flrpy.results.evaluation import Evaluation


def series(evaluation: Evaluation) -> xr.Dataset:
    histories = evaluation.histories
    biols = [pair for history in histories.values() for pair in history.biols.items()]
    first = min(biol.years[0] for _, biol in biols)
    last = max(run.status.years[-1] for _, _, run in evaluation.each())
    table = Table(
        {"om": evaluation.runs, "procedure": evaluation.procedures, "stock": dict(biols)},
        range(first, last + 1),
        evaluation.first_run.status.labels("iter"),
    )
    for om, procedure, run in evaluation.each():
        units = list(run.units.values())
        for stock in histories[om].biols:
            totals = evaluation.annual(om, procedure, stock)
            quants = {name: totals[name] for name in SERIES} | {"target_missed": run.target_missed}
            points = evaluation.reference_points(om, stock)
            quants |= {name: point for name, point in points.items() if len(point.years) > 1}
            if units:
                quants["status"] = run.status
            if managers := [unit for unit in units if unit.population == stock]:
                quants |= _seen(managers[0])
            elif stock == run.stock and not units:
                quants |= _seen(run)
            table.add((om, procedure, stock), quants)
    return table.dataset({"seed": evaluation.seed, "flrpy_version": evaluation.version})


def by_unit(units: Mapping[str, Managed]) -> xr.Dataset:
    first = next(iter(units.values()))
    table = Table({"unit": units}, first.series["ssb"].years, first.status.labels("iter"))
    for name, unit in units.items():
        table.add((name,), unit.series | _seen(unit))
    return table.dataset({})


def by_fleet(run: Run) -> xr.Dataset:
    years, iters = run.status.years, run.status.labels("iter")
    by_stock = Table({"fleet": run.by_fleet, "stock": run.totals}, years, iters)
    whole = Table({"fleet": run.by_fleet}, years, iters)
    for name, totals in run.by_fleet.items():
        whole.add((name,), {"effort": totals["effort"]})
        if "profit" in totals:
            whole.add((name,), {"profit": totals["profit"]})
        quotas = run.quotas.get(name, {})
        for stock, taken in totals["stocks"].items():
            by_stock.add((name, stock), taken | quotas.get(stock, {}))
    fishery = xr.Dataset(whole.as_tuples() | by_stock.as_tuples(), by_stock.coords)
    if "choke" in fishery:  # From a flag for each stock to the name of the one that is flagged.
        flags = fishery["choke"] == 1
        names = np.array(list(run.totals))[flags.values.argmax(1)]
        fishery["choke"] = ("fleet", "year", "iter"), np.where(flags.any("stock"), names, "")
    return fishery


def decisions(run: Run) -> pd.DataFrame:
    parts = []
    for decision in run.decisions:
        labels = {
            name: listing(value) if isinstance(value, tuple) else value
            for name, value in vars(decision).items()
            if name not in ("level", "place")
        }
        table = _long(decision.level).dropna()
        parts.append(table.assign(**labels)[["year", "iter", *labels, "value"]])
    return pd.concat(parts, ignore_index=True)


def failures(evaluation: Evaluation) -> pd.DataFrame:
    parts = []
    for om, procedure, run in evaluation.each():
        for codes, causes in ((run.status, STATUSES), (run.target_missed, ("", "target missed"))):
            table = _long(codes).query("value > 0")
            cause = pd.array([causes[int(code)] for code in table.pop("value")], dtype=str)
            parts.append(table.assign(om=om, procedure=procedure, cause=cause))
    return pd.concat(parts, ignore_index=True)[["om", "procedure", "year", "iter", "cause"]]


def _long(quant: Quant) -> pd.DataFrame:
    """A table of year, iter and value, even for one iteration."""
    year, number = np.meshgrid(quant.years, quant.labels("iter"), indexing="ij")
    return pd.DataFrame(
        {"year": year.ravel(), "iter": number.ravel(), "value": quant.values.ravel()}
    )


def _seen(managed: Run | Managed) -> dict[str, Quant]:
    perceived = {f"perceived_{name}": quant for name, quant in managed.perceived.items()}
    return perceived | {"status": managed.status}


class _Variable(NamedTuple):
    values: np.ndarray
    about: dict[str, str]


class Table:
    """A Dataset in the making: some named dimensions, then year and iter. Gaps are missing."""

    def __init__(self, names: Mapping[str, Iterable[str]], years: Labels, iters: Labels) -> None:
        self.names = {dim: list(labels) for dim, labels in names.items()}
        self.first_year = years[0]
        self.coords = self.names | {"year": list(years), "iter": list(iters)}
        self.variables: dict[str, _Variable] = {}

    def add(self, where: tuple[str, ...], quants: Mapping[str, Quant]) -> None:
        spot = [names.index(name) for names, name in zip(self.names.values(), where, strict=True)]
        shape = [len(labels) for labels in self.coords.values()]
        for name, quant in quants.items():
            if name not in self.variables:
                self.variables[name] = _Variable(np.full(shape, np.nan), {"units": quant.units})
            variable = self.variables[name]
            if variable.about["units"] != quant.units:
                variable.about["units"] = "mixed"
            rows = slice(quant.years[0] - self.first_year, quant.years[-1] + 1 - self.first_year)
            variable.values[tuple(spot)][rows] = quant.values[0, :, 0, 0, 0]

    def as_tuples(self) -> dict[str, tuple[list[str], np.ndarray, dict[str, str]]]:
        """The variables in the form that xarray takes."""
        return {name: (list(self.coords), *variable) for name, variable in self.variables.items()}

    def dataset(self, about: dict[str, object]) -> xr.Dataset:
        meanings = ", ".join(f"{code}: {status}" for code, status in enumerate(STATUSES))
        self.variables["status"].about["meanings"] = meanings
        return xr.Dataset(self.as_tuples(), self.coords, about)
