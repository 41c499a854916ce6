import numpy as np
import pytest
from helpers import close, refused

import flrpy as fl

N = fl.Quant([[100, 10]] * 2, year=[2000, 2001], age=[1, 2])
STOCK = fl.Stock(
    stock_n=N, stock_wt=fl.Quant([1, 3], age=[1, 2]), m=0.2, harvest=0.3, mat=0.5, m_spwn=0.5
)
SERIES = fl.Quant([1, 1, 1], year=[2000, 2001, 2002])


def test_numbers_are_averaged_over_the_survey():
    found = fl.Index(index=N, timing=(0.2, 0.6)).abundance(STOCK)
    close(found, N * (np.exp(-0.1) - np.exp(-0.3)) / 0.2)


def test_biomass_counts_its_ages_and_selectivity():
    def seen(**settings):
        return fl.Index(index=SERIES, timing=(0, 0), **settings).abundance(STOCK)

    close(seen(), [130, 130])
    close(seen(age_range=(2, 2)), [30, 30])
    close(seen(sel_pattern=fl.Quant([0.5, 1], age=[1, 2])), [80, 80])
    close(seen(kind="ssb"), [65 * np.exp(-0.1)] * 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"index": N, "timing": (0.6, 0.2)}, "end of timing"),
        ({"index": N, "timing": (6, 7)}, "start of timing"),
        ({"index": N, "kind": "biomas"}, "Did you mean 'biomass'"),
        ({"index": N, "kind": "ssb"}, "has no ages"),
        ({"index": SERIES, "kind": "numbers"}, "needs ages"),
        ({"index": N, "index_var": -1}, "index_var: -1"),
        ({"index": N.sum("year")}, "no years"),
        ({"index": N.relabel(age=[2, 3])}, "counts ages that Stock lacks"),
        ({"index": N.relabel(year=[1, 2])}, "no year in common"),
    ],
)
def test_bad_indices(settings, message):
    with refused(message):
        fl.Index(**settings).abundance(STOCK)
