"""Every setting of a statistic changes its value."""

import functools

import attrs
import pytest
import tiny
from helpers import quota, run

import flrpy as fl

RECOVERY = {"threshold": "bmsy", "times": 0.8, "hold": 3}
CASES = [
    (fl.Recovered(), RECOVERY | {"by": tiny.FIRST + 2}),
    (fl.RecoveryYear(), RECOVERY | {"chance": 0.1}),
    (fl.Quantile(of="ssb"), {"of": "catch", "level": 0.1}),
]


@functools.cache
def results():
    om = tiny.model(deviances=fl.Lognormal(sd=0.6), blim=800)
    return run(om, quota(fl.FixedF(target=0.2)), years=8, iters=40)


@pytest.mark.parametrize(("usual", "others"), CASES)
def test_each_setting_matters_and_is_saved(usual, others, tmp_path):
    assert set(others) == set(attrs.fields_dict(type(usual)))
    changed = {name: usual.replace(**{name: value}) for name, value in others.items()}
    values = results().means(statistics={"usual": usual} | changed).iloc[0]
    assert all(values[name] != values["usual"] for name in changed)
    fl.save(changed, tmp_path / "statistics.nc")
    assert fl.load(tmp_path / "statistics.nc") == changed
