"""ICES's WKNSMSE (2019): harvest rules for North Sea cod, with SAM fitted every year."""

from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

import flrpy as fl
from flrpy.studies import cod, cod_report
from flrpy.studies.reproduction import HERE, Reproduction, Running, compared, expecting

FIRST_YEAR, YEARS, FIRST_TAC = 2018, 21, 53_058
RECENT = (cod.RECENT[0], cod.RECENT[-1])
SINCE = {"weight": 2018, "m": 2018, "maturity": 2019}  # The maturity of 2018 was known.
SCALED_YEARS = range(1993, 2006)  # Each has an unknown factor on its reported catch.
BLIM, BPA, FMSY = 107_000, 150_000, 0.31
PERIODS = {"short": (2019, 2023), "medium": (2024, 2028), "long": (2029, 2038)}
STATISTICS = {
    "catch_median": fl.Quantile(of="catch"),
    "ssb_median": fl.Quantile(of="ssb"),
    "fbar_median": fl.Quantile(of="fbar"),
    "iav": fl.Quantile(of="catch_change"),
}
SAM = fl.SAM(
    f_groups=[1, 2, 3, 4, 5, 6],
    f_sd_groups=[1, "2+"],
    q_groups={"Q1": [1, 2, 3, 4, 5], "Q3": [1, 2, 3, 4]},
    sd_groups={"catch_n": [1, 2, "3+"], "Q1": [1, "2+"], "Q3": [1, "2+"]},
)
LOOP_SAM = SAM.replace(tol=0.01)  # The workshop stopped at a gain of about 0.17.
FORECAST = fl.Forecast(recruit_years=(1998, -1), biology_years=4, draws=1000)


class Cell(NamedTuple):
    rule: str
    target: float
    trigger: float

    def __str__(self) -> str:
        return f"{self.rule}/ftrgt_{self.target:.2f}/btrigger_{self.trigger}"


CURRENT, BEST = Cell("A", 0.31, 150_000), Cell("A", 0.38, 170_000)
CELLS = (
    CURRENT,
    BEST,
    Cell("B", 0.38, 160_000),
    Cell("A+D", 0.40, 190_000),
    Cell("B+E", 0.36, 130_000),
    Cell("A", 0.10, 170_000),
    Cell("A", 0.50, 110_000),
)
RUNS = {"base": CELLS, "alt1": (), "alt2": (), "alt3": (BEST,)}  # Besides F = 0.


@attrs.frozen(eq=False)
class SharedSelectivity:
    """Every iteration draws its future selectivity from the same five years of one past."""

    table: fl.Quant

    def __call__(
        self, biol: fl.Biol, fleets: dict[str, fl.Fleet], years: range, noise: fl.Noise
    ) -> tuple[fl.Biol, dict[str, fl.Fleet]]:
        catch = fleets["fleet"].catches[biol.name]
        drawn = noise.resample(self.table, years=years)
        catch = catch.replace(selectivity=catch.selectivity.put(drawn, year=years))
        return biol, {"fleet": fleets["fleet"].replace(catches={biol.name: catch})}


@attrs.frozen(eq=False)
class Predation:
    """M is 0.2, and what each predator takes. Older cod are among them."""

    table: pd.DataFrame

    def __call__(self, state: fl.PopulationState) -> dict[str, fl.Quant]:
        n, m = state.n, fl.Quant(0.2, age=cod.AGES)
        if state.year > state.first_year:  # As run, it took the curve's recruits, a year late.
            n = n.put(state.recruitment.predict(state.past.ssb().sel(year=state.year - 2)), age=1)
        n = n.with_units("")
        for row in self.table.to_dict("records"):
            prey, predator = int(row["Prey"]), row["Predator"]
            predators = row["Npred"] if np.isnan(predator) else n.sel(age=int(predator))
            eaten = n.sel(age=prey) ** row["logbPrey"] * predators ** row["logbPredator"]
            m = m.put(m.sel(age=prey) + np.exp(row["Intercept"]) * eaten, age=prey)
        return {"m": m}


def key_runs(stock: fl.Stock, indices: dict[str, fl.Index]) -> tuple[fl.Stock, dict[str, fl.Index]]:
    """Every third year, the mean true M of the three years before becomes the manager's."""
    m = stock.m
    for first in range(2017, stock.years[-1] + 1, 3):
        years = range(first, min(first + 3, stock.years[-1] + 1))
        m = m.put(stock.m.sel(year=range(first - 3, first)).mean("year"), year=years)
    means = fl.MeanBiology(years=RECENT, slots=("weight", "maturity"), since={"maturity": 2019})
    return means(stock.replace(m=m), indices)


def operating_model(inputs: cod.Inputs, name: str, *, iters: int, seed: int) -> fl.OperatingModel:
    """alt1 has higher recruitment, alt2 correlated survey errors, and alt3 cannibalism."""
    method = SAM.replace(catch_scaling=[{"years": year} for year in SCALED_YEARS])
    if name == "alt2":
        method = method.replace(correlation=dict.fromkeys(cod.SURVEYS, "ar1"))
    # Managers see the catches times the estimated factors, and the truth is drawn about those.
    stock = inputs.stock
    logs = method.fit(stock, inputs.indices).params["logScale"].values.ravel()
    factors = fl.Quant(1, year=stock.years).put(
        fl.Quant(np.exp(logs), year=SCALED_YEARS), year=SCALED_YEARS
    )
    slots = ("catch_n", "landings_n", "discards_n")
    corrected = stock.replace(**{slot: getattr(stock, slot) * factors for slot in slots})
    om = fl.OperatingModel.from_fit(
        method.fit(corrected, inputs.indices),
        "segreg",
        iters=iters,
        seed=seed,
        recruit_years=(1988 if name == "alt1" else 1998, FIRST_YEAR),
        first_numbers="survivors",
        deviances=fl.Resampled(smooth=True),
        variation=[
            fl.PastYears(slots=("weight", "m", "maturity", "retention"), years=RECENT, since=SINCE),
            SharedSelectivity(inputs.selectivity),
        ],
        feedback=Predation(inputs.predation) if name == "alt3" else (),
        observation=key_runs if name == "alt3" else fl.MeanBiology(years=RECENT, since=SINCE),
        average=5,
        max_f=2,
        blim=108_000 if name == "alt2" else BLIM,
        bmsy=BPA,
        fmsy=FMSY,
    )
    assert isinstance(om.process_error, fl.ProcessError)
    return om.replace(process_error=om.process_error.replace(after_catch=True))


def procedure(cell: Cell, estimator: fl.SAM | fl.Shortcut) -> fl.Procedure:
    """As run, the limit on the TAC's change never acted, and E suspended only the first year."""
    letter, _, stability = cell.rule.partition("+")
    transfers = {
        "": [],
        "D": [fl.BankAndBorrow(unless=fl.Condition("forecast_ssb", below="trigger"))],
        "E": [fl.BankAndBorrow(unless=lambda view: view.first_advice)],
    }
    rule = fl.ICESRule(
        target=cell.target,
        trigger=cell.trigger,
        limit=BLIM,
        below_limit={"A": "slope", "B": "fixed"}[letter],
        forecast=FORECAST if isinstance(estimator, fl.SAM) else FORECAST.replace(draws=None),
    )
    return fl.Procedure(estimator=estimator, rule=rule, advice=[fl.TAC(), *transfers[stability]])


def shortcut_like(results: fl.Results, name: str) -> fl.Shortcut:
    """With the bias, spread and autocorrelation of SAM's error in SSB under one procedure."""
    series = results.series().sel(procedure=name, year=slice(FIRST_YEAR, None)).squeeze()
    ratio = (series["perceived_ssb"] / series["ssb"]).dropna("year", how="all")
    errors = np.log(ratio.transpose("year", "iter").dropna("iter").to_numpy())
    rho = np.corrcoef(errors[1:].ravel(), errors[:-1].ravel())[0, 1].clip(-0.99, 0.99)
    sd, bias = errors.std(), np.exp(errors.mean())
    return fl.Shortcut(sd=round(sd, 3), rho=round(rho, 3), bias=round(bias, 3))


def figures(results: fl.Results, prefix: str = "") -> dict[str, float]:
    table = results.performance(periods=PERIODS, statistics=STATISTICS)
    keys = prefix + table["procedure"] + "/" + table["statistic"] + "_" + table["period"]
    return dict(zip(keys, table["value"], strict=True))


def run(
    *, seed: int = 1, iters: int | None = None, data: Path | None = None, running: Running = HERE
) -> Reproduction:
    inputs = cod.made_up() if data is None else cod.read(data)
    iters = iters or (20 if data is None else 400)
    models = {name: operating_model(inputs, name, iters=iters, seed=seed) for name in RUNS}

    def evaluated(om: str, procedures: dict[str, fl.Procedure], part: str) -> fl.Results:
        with expecting("A step failed", "The target could not be met"):
            return fl.evaluate(
                models[om],
                procedures,
                years=YEARS,
                interim=fl.Target("catch", value=FIRST_TAC),
                seed=seed,
                keep=(),
                **running.settings(part, long=part in ("base", "alt3")),
            )

    runs: dict[str, fl.Results] = {}
    values: dict[str, float] = {}
    for name, cells in RUNS.items():
        procedures = {str(cell): procedure(cell, LOOP_SAM) for cell in cells}
        closed = {"F0": fl.Procedure(rule=fl.FixedF(target=0))}
        runs[name] = evaluated(name, closed | procedures, name)
        values |= figures(runs[name], "" if name == "base" else f"{name}/")
    shortcut = shortcut_like(runs["base"], str(CURRENT))
    quick = evaluated("base", {str(cell): procedure(cell, shortcut) for cell in CELLS}, "shortcut")
    comparison = compared("wknsmse2019_cod", values)
    return Reproduction(
        title="Harvest rules for North Sea cod: WKNSMSE (2019)",
        description="SAM assesses the stock in every year of every iteration, and a stochastic "
        f"forecast turns each rule's F into a TAC. {cod_report.SOURCES[data is not None]}",
        comparison=comparison,
        sections=cod_report.sections(comparison, runs["base"], quick, shortcut, PERIODS),
        caveat="" if data else cod_report.SOURCES[False],
        seed=seed,
        iters=iters,
    )
