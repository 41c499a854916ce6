"""The inputs of ICES's 2019 North Sea cod MSE: from the workshop's files, or made up."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import flrpy as fl

AGES = range(1, 7)
RECENT = range(2013, 2018)  # The years that stand for the future.
SURVEYS = ("Q1", "Q3")
_FILES = ("cod4_stk.RData", "cod4_idx.RData", "selectivity.csv", "predation.csv")
_PREDATION_COLUMNS = ("Prey", "Predator", "Intercept", "logbPredator", "logbPrey", "Npred")
# Other species eat cod of ages 1 and 2, and cod of age 4 eat those of age 1.
_MADE_UP_PREDATION = (
    (1, np.nan, -0.2, 0, 0, 1),
    (2, np.nan, -0.35, 0, 0, 1),
    (3, np.nan, -2.3, 0, 0, 1),
    (1, 4, -9.5, 0.85, 0, np.nan),
)


class Inputs(NamedTuple):
    """The stock has catches to 2017 and biology to 2018."""

    stock: fl.Stock
    indices: dict[str, fl.Index]
    selectivity: fl.Quant  # In the RECENT years.
    # A row for each prey age and predator: a cod's age under Predator, or else Npred of them.
    predation: pd.DataFrame


def read(folder: Path) -> Inputs:
    for name in _FILES:
        if not (folder / name).is_file():
            raise fl.FlrpyError(f"{folder} lacks {name}. The manual has its layout.")
    stock = fl.read_rdata(folder / "cod4_stk.RData")["cod4_stk"]
    surveys = fl.read_rdata(folder / "cod4_idx.RData")["cod4_idx"].values()
    table = pd.read_csv(folder / "selectivity.csv", index_col=["source", "year"])
    by_age = table.loc["first_draw_approx"].loc[list(RECENT)].to_numpy().T
    return Inputs(
        stock=stock,
        indices={
            name: index.replace(name=name) for name, index in zip(SURVEYS, surveys, strict=True)
        },
        selectivity=fl.Quant(by_age, age=AGES, year=RECENT),
        predation=pd.read_csv(folder / "predation.csv").fillna({"logbPredator": 0}),
    )


def made_up() -> Inputs:
    """A stock of about the right size and biology, with the same history in every run."""
    years, noise = range(1983, 2019), fl.Noise(seed=2019, iters=1)
    selectivity = [0.15, 0.7, 1.15, 1.15, 1, 0.7]
    life = fl.LifeHistory(
        ages=AGES,
        growth=fl.VonBertalanffy(linf=120, k=0.23, t0=-0.3),
        weight=fl.LengthWeight(a=0.01),
        maturity=[0.05, 0.35, 0.6, 0.85, 0.95, 1],
        selectivity=selectivity,
        m=[1.25, 0.9, 0.3, 0.2, 0.2, 0.2],
        steepness=0.95,
        fbar_ages=(2, 4),
    )
    start = life.stock(years=years[:1], ssb0=700_000, fbar=0.6, name="cod")
    trend = fl.Quant(np.interp(years, (1983, 2000, 2012), (0.6, 0.9, 0.45)), year=years)
    fbar = (trend * noise.named("F").lognormal(0.1, rho=0.7, year=years)).sel(year=years[1:])
    deviances = noise.named("recruits").lognormal(0.5, year=years[1:])
    past = start.project(
        fl.Target("fbar", value=fbar), sr=life.recruitment(ssb0=700_000), deviances=deviances
    )
    errors = noise.named("catch").lognormal(0.15, age=AGES, year=years)
    catch_n = (past.catch_n * errors).put(np.nan, year=years[-1])
    return Inputs(
        stock=past.replace(
            catch_n=catch_n, landings_n=None, discards_n=None, stock_n=np.nan, harvest=np.nan
        ),
        indices={
            "Q1": _surveyed(past, "Q1", AGES[:5], years, (0, 0.25), noise),
            "Q3": _surveyed(past, "Q3", AGES[:4], years[9:-1], (0.5, 0.75), noise),
        },
        selectivity=fl.Quant(selectivity, age=AGES) * fl.Quant(1, year=RECENT),
        predation=pd.DataFrame(_MADE_UP_PREDATION, columns=_PREDATION_COLUMNS),
    )


def _surveyed(
    stock: fl.Stock,
    name: str,
    ages: range,
    years: range,
    timing: tuple[float, float],
    noise: fl.Noise,
) -> fl.Index:
    blank = fl.Index(name=name, index=fl.Quant(1, age=ages, year=years), timing=timing)
    errors = noise.named(name).lognormal(0.3, rho_age=0.3, age=ages, year=years)
    return blank.replace(index=0.05 * blank.abundance(stock).with_units("") * errors)
