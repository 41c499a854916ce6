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
    (fl.RecoveryYear(), RECOVERY | {"chance": 0.1, "yearly": True}),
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


LIMIT = {"catch": dict.fromkeys(range(tiny.FIRST, tiny.FIRST + 8), 120)}
ENVELOPES = {
    "lower": {"catch": {tiny.FIRST + 3: 100}},
    "upper": {"catch": {tiny.FIRST + 3: 150}},
    "consecutive": 2,
    "tracked": "catch",
}
OF_REAL_DATA = ("measures", "past")  # See tests/results/test_real_data_against_limits.py.


@pytest.mark.parametrize(
    "field", [field for field in attrs.fields_dict(fl.Envelope) if field not in OF_REAL_DATA]
)
def test_each_setting_of_an_envelope_matters(field):
    usual = fl.Envelope(lower=LIMIT) if field == "lower" else fl.Envelope(upper=LIMIT)
    changed = usual.replace(**{field: ENVELOPES[field]})
    if field == "tracked":
        with pytest.raises(fl.FlrpyError, match="tracked series"):
            results().flags(changed)
    else:
        assert not results().flags(changed).equals(results().flags(usual))
