from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from helpers import close, refused, run

import flrpy as fl


@pytest.mark.parametrize("name", fl.datasets.NAMES)
def test_each_stock_matches_its_published_totals_and_can_be_managed(name):
    stock, indices = fl.datasets.stock(name), fl.datasets.indices(name)
    published = pd.read_csv(
        files("flrpy.datasets") / "geromont2014" / name / "summary.csv", index_col=0
    )
    for column in {"ssb", "catch", "landings"} & set(published):
        close(stock.annual(column), published[column])
    assert stock.ssb().units == "t"
    assert (np.diff(stock.stock_wt.values, axis=0) > 0).all()
    om = fl.OperatingModel.from_stock(stock, "segreg", indices=indices)
    assert not any(survey.ended for survey in om.surveys.values())
    assert run(om, fl.Procedure(rule=fl.FixedF(target=0.2))).failures().empty


@pytest.mark.parametrize(
    ("name", "plateau", "sd"), [("sole", 93_345, 0.745), ("plaice", 927_286, 0.496)]
)
def test_recruitment_fits_match_the_thesis(name, plateau, sd):
    """Tables B1.2 and B2.2 of Geromont (2014), whose break points are local optima."""
    sr = fl.StockRecruit.fit(fl.datasets.stock(name), "segreg")
    close(sr.sd(), sd, atol=5e-4)
    close(sr.params["a"] * sr.params["b"], plateau, 0.01)


def test_the_severe_winter_explains_sole_in_1964():
    sole = fl.datasets.stock("sole")
    survivors = (sole.stock_n * np.exp(-sole.z())).sel(year=1963, age=slice(1, 8))
    close(survivors, sole.stock_n.sel(year=1964, age=slice(2, 9)), 2e-3)


def test_an_unknown_name():
    with refused("choices are: sole, plaice"):
        fl.datasets.stock("cod")
