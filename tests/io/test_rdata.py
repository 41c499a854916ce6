import json
import warnings

import numpy as np
import pytest
from helpers import DATA, close, refused

import flrpy as fl

BASE = fl.Quant(
    np.add.outer([1, 2, 3], np.arange(1, 5) / 100), age=[1, 2, 3], year=range(2001, 2005)
)


def read(path):
    with warnings.catch_warnings(record=True, action="always") as notes:
        return fl.read_rdata(path), "\n".join(str(note.message) for note in notes)


def test_a_stock():
    cod = fl.read_rdata(DATA / "cod.RData")["cod"]
    assert (cod.name, cod.fbar_ages, cod.plus_group) == ("Bacalao ñ", (2, 3), True)
    assert (cod.ages, cod.years, cod.catch().units) == (range(1, 4), range(2001, 2005), "t")
    close(cod.stock_n, 1000 * BASE)
    close(cod.harvest, 0.2 * BASE)
    close(cod.landings(), (100 * BASE * BASE).sum("age"))


def test_indices():
    spring, cpue = fl.read_rdata(DATA / "cod.RData")["surveys"].values()
    assert (spring.name, spring.kind, spring.timing) == ("spring", "numbers", (0.25, 0.5))
    assert spring.index.equals(BASE.sel(age=[1, 2]).put(np.nan, age=1, year=2002))
    assert (cpue.kind, cpue.age_range) == ("biomass", (2, 3))
    close(cpue.index, [4, 3, 2, 1])


def test_an_rds_file_is_named_by_its_stem():
    assert fl.read_rdata(DATA / "three_iters.rds")["three_iters"].iters == 3


def test_a_harvest_rate_is_never_read_as_f():
    found, notes = read(DATA / "odd.RData")
    assert np.isnan(found["rate"].harvest.values).all()
    assert "rate: harvest is in 'hr' and not F" in notes
    assert "unlabelled: harvest has no units" in notes


def test_oddities_are_read_and_named():
    found, notes = read(DATA / "odd.RData")
    assert (found["one_age"].ages, found["one_year"].years) == (range(5, 6), range(1999, 2000))
    assert found["nested"]["inner"]["cod"].years[0] == 2001
    assert np.isnan(found["gaps"].catch_n.sel(age=2, year=2003).item())
    assert "gaps: catch_n is negative at age 2, year 2003" in notes
    assert "totals: catch.n times catch.wt differs from the total catch by up to 50%" in notes
    assert "nested$label, curve (FLPar)" in notes


@pytest.mark.parametrize(
    "content", [b"", b"age,year\n1,2", (DATA / "cod.RData").read_bytes()[:700]]
)
def test_a_file_that_is_not_r_data(tmp_path, content):
    (tmp_path / "bad.RData").write_bytes(content)
    with refused("bad.RData cannot be read as an R data file"):
        fl.read_rdata(tmp_path / "bad.RData")


def test_a_missing_file():
    with refused("no such file. Did you mean 'cod.RData'"):
        fl.read_rdata(DATA / "cood.RData")


def test_real_files_hold_what_flr_reads_in_them(real):
    for file, objects in json.loads((real / "expected.json").read_text())["rdata"].items():
        found, _ = read(real / file)
        for name, want in objects.items():
            values = getattr(found[name], want["slot"]).values
            assert list(values.shape) == want["shape"]
            close(values[values > 0].sum(), want["sum"], 1e-7)
