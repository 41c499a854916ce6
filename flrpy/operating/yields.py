"""A whole fishery at equilibrium: the yield of several stocks against their fleets' effort."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from flrpy.basics.checks import check_choice, check_number
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.roots import maximum
from flrpy.model.checks.scale import check_bmsy
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import quants_in
from flrpy.model.records.slots import iterations
from flrpy.operating.equilibrium import Lasting
from flrpy.operating.fished import Fished, past_of
from flrpy.quant import units

Times = dict[str, Array]  # Each fleet's effort as a multiple of its usual one, by iteration.
Figures = dict[str, dict[str, Array]]  # Each figure, by stock or by fleet.
_GRID = np.concatenate([[0], np.geomspace(1e-3, 1e3, 61)])
_BY_STOCK = ("yield", "ssb", "fbar", "harvest_rate")
_MOST_ROUNDS = 200
_FOR_EVER = 10_000  # Years ahead, by when every change that the model holds has come.


class _Take(NamedTuple):
    """A fleet's usual F on one stock, and the weight and worth landed for each fish caught."""

    f: Array
    landed: Array
    worth: Array


class Fishery:
    """All the stocks and fleets of a model at equilibrium, at any multiples of their effort."""

    def __init__(self, om: Fished) -> None:
        self.lasting = lasting = Lasting(om, om.first_year + _FOR_EVER)
        self.iters = iterations(quants_in([om.biols, om.fleets, lasting.steady]))
        self.units = {name: om.stock(name).landings().units for name in om.biols}
        self.ssb_units = {name: om.stock(name).ssb().units for name in om.biols}
        self.models = {name: lasting.equilibrium(name) for name in om.biols}
        for name, model in self.models.items():
            if model.immortal():
                raise FlrpyError(f"{name!r} has no equilibrium: m is 0 in its plus group.")
        self.fleets = lasting.fleets
        efforts = lasting.efforts(list(self.fleets))
        self.priced = all(fleet.prices is not None for fleet in self.fleets.values())
        self.usual = {name: effort.sum((0, 1)) for name, effort in efforts.items()}
        self.takes: dict[str, dict[str, _Take]] = {name: {} for name in om.biols}
        for name, fleet in self.fleets.items():
            for stock, catch in fleet.catches.items():
                landed = lasting.landed_weight(name, stock)
                price = np.zeros(1) if fleet.prices is None else fleet.prices[stock].values[:, -1]
                f = catch.selectivity.values[:, -1] * efforts[name]
                self.takes[stock][name] = _Take(f, landed, landed * price)

    def _stock(self, stock: str, times: Times) -> tuple[dict[str, Array], dict[str, Array]]:
        """Its figures, and what each fleet earns from it."""
        model, takes = self.models[stock], self.takes[stock]
        parts = {name: take.f * times[name] for name, take in takes.items()}
        f = sum(parts.values(), np.zeros(1))
        per_recruit, n, mean = model.under(f)
        recruits = model.recruits(per_recruit["parents"])

        def total(name: str, weight: Array) -> Array:
            return recruits * eq.total_weight(parts[name] * mean, weight).sum((0, 1, 2))

        landings = sum((total(name, take.landed) for name, take in takes.items()), np.zeros(1))
        figures = {"yield": landings, "ssb": recruits * per_recruit["ssb"]}
        figures["fbar"] = eq.annual_fbar(f, n, model.fbar_ages)
        return figures, {
            name: total(name, take.worth) for name, take in takes.items() if self.priced
        }

    def at(self, times: Times, stocks: Iterable[str] | None = None) -> Figures:
        """The figures at these efforts, for some of the stocks or for all."""
        figures: Figures = {key: {} for key in _BY_STOCK[:-1]}
        revenue = dict.fromkeys(self.fleets, np.zeros(1))
        for stock in stocks or self.models:
            of_stock, earned = self._stock(stock, times)
            for key, value in of_stock.items():
                figures[key][stock] = value
            revenue |= {name: revenue[name] + value for name, value in earned.items()}
        figures["effort"] = effort = {name: self.usual[name] * times[name] for name in self.fleets}
        if self.priced:
            costs = {
                name: fleet.cost * effort[name] + fleet.fixed_cost
                for name, fleet in self.fleets.items()
            }
            figures["revenue"] = revenue
            figures["profit"] = {name: revenue[name] - cost for name, cost in costs.items()}
        return figures

    def best(self, figure: str = "yield") -> Times:
        """The efforts with the highest total yield or profit, found for each fleet in turn."""
        times = dict.fromkeys(self.fleets, np.ones(1))
        alone = all(len(takes) == 1 for takes in self.takes.values())
        if not alone:  # Fleets that share stocks start from their best common multiple.
            common = np.nan_to_num(self._peak(figure, times, list(times)), nan=1)
            times = dict.fromkeys(times, common)
        moving = np.ones(1, bool)
        for _ in range(1 if alone else _MOST_ROUNDS):
            before = dict(times)
            for name in times:
                known = {fleet: np.nan_to_num(level) for fleet, level in times.items()}
                times[name] = np.where(moving, self._peak(figure, known, [name]), times[name])
            change = sum(np.abs(times[name] - before[name]) for name in times)
            moving = moving & (change > 1e-5 * sum(times.values()))
            if not moving.any():
                break
        return times

    def _peak(self, figure: str, times: Times, names: list[str]) -> Array:
        """Zero if these fleets' effort only does harm, and missing if more is always better."""
        stocks = [stock for stock, takes in self.takes.items() if takes.keys() & set(names)]

        def total(level: Array) -> Array:
            parts = self.at(times | dict.fromkeys(names, level), stocks)[figure]
            if figure == "yield":  # One stock may be in kg, and another in t.
                unit = max(self.units.values())
                parts = {k: part * units.factor(self.units[k], unit) for k, part in parts.items()}
            return sum(parts.values(), np.zeros(1))

        idle = total(np.zeros(1))
        peak = maximum(lambda level: total(level) - idle, _GRID)
        return np.where(np.isnan(peak) & (total(_GRID[-1:]) <= idle), 0, peak)

    def curves(
        self, fleets: str | Sequence[str] | None, times: Iterable[float] | None
    ) -> xr.Dataset:
        chosen = as_names(fleets) or tuple(self.fleets)
        for name in chosen:
            check_choice("A fleet", name, self.fleets)
        usual = dict.fromkeys(self.fleets, np.ones(1))
        if times is None:
            peak = np.nan_to_num(self._peak("yield", usual, list(chosen)), nan=3).max()
            times = np.linspace(0, max(3 * peak, 1), 101)
        levels = np.atleast_1d(np.array(times)).tolist()
        for level in levels or [None]:
            check_number("times", level, least=0)
        rows = [self.at(usual | dict.fromkeys(chosen, np.array([level]))) for level in levels]
        return self._dataset(rows, "times", levels)

    def _alone(self, stock: str) -> dict[str, Array]:
        """At its own highest yield, which is what a run is judged against."""
        model = self.models[stock]
        best = model.at(model.f_msy())
        return {key: best[key] for key in _BY_STOCK[:-1]}

    def points(self) -> xr.Dataset:
        rows: dict[str, Figures] = {"stock msy": {key: {} for key in _BY_STOCK[:-1]}}
        with np.errstate(invalid="ignore"):
            for stock in self.models:
                for key, value in self._alone(stock).items():
                    rows["stock msy"][key][stock] = value
            rows["fishery msy"] = self.at(self.best())
            if self.priced:
                rows["fishery mey"] = self.at(self.best("profit"))
        for stock, bmsy in rows["stock msy"]["ssb"].items():
            check_bmsy(bmsy, past_of(self.lasting.om, stock))
        return self._dataset(list(rows.values()), "point", list(rows))

    def _dataset(self, rows: list[Figures], dim: str, labels: Sequence[str | float]) -> xr.Dataset:
        coords = {dim: labels, "stock": list(self.models), "fleet": list(self.fleets)}
        dataset = xr.Dataset(coords=coords | {"iter": list(self.iters)})
        if recruitment := self.lasting.recruitment_note():
            dataset.attrs["recruitment"] = recruitment
        masses = {"yield": set(self.units.values()), "ssb": set(self.ssb_units.values())}
        for key, last in rows[-1].items():  # Only the last row is sure to have every figure.
            table = [
                [
                    np.broadcast_to(row.get(key, {}).get(name, np.nan), len(self.iters))
                    for name in last
                ]
                for row in rows
            ]
            used = masses.get(key)
            mass = {"units": min(used) if len(used) == 1 else "mixed"} if used else {}
            dims = (dim, "stock" if key in _BY_STOCK else "fleet", "iter")
            dataset[key] = (dims, np.array(table), mass)
        scales = [units.factor(self.units[name], self.ssb_units[name]) for name in self.models]
        landed = dataset["yield"] * xr.DataArray(scales, dims="stock")
        dataset["harvest_rate"] = (landed / dataset["ssb"].where(dataset["ssb"] > 0)).drop_attrs()
        return dataset if len(self.iters) > 1 else dataset.isel(iter=0, drop=True)
