import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, close, mixed_fishery, refused, run, warned
from hypothesis import given
from hypothesis import strategies as st

import flrpy as fl


def again(value, folder, **settings):
    fl.save(value, folder / "saved.nc")
    return fl.load(folder / "saved.nc", **settings)


def my_curve(ssb, top):
    return top + 0 * ssb


@pytest.fixture(scope="module")
def results(awkward):
    om = awkward.om(indices=awkward.indices, catch_sd=0.1, implementation=fl.Implementation(sd=0.1))
    procedures = {
        "a/b ñ": fl.Procedure(
            estimator=fl.Shortcut(sd=0.1), rule=fl.FixedF(target=0.2), advice=fl.TAC()
        ),
        "own": fl.Procedure(rule=lambda view: fl.Target("fbar", value=0.1)),
    }
    return run(om, procedures).replace(study="years = 6 # ñ")


def test_every_kind_of_object(awkward, tmp_path):
    biols, fleets, _ = mixed_fishery()
    target = fl.Target("effort", years=[2, 3], value=[1, 2], fleet="beam")
    things = {
        "stock": awkward.stock.propagate(3),
        "indices": awkward.indices,
        "curves": (awkward.sr, fl.StockRecruit.fit(awkward.stock).bootstrap(3, seed=1)),
        "system": [*biols, *fleets, target, fl.project(biols, fleets, target)],
        "om": awkward.om(indices=awkward.indices, implementation=fl.Implementation(sd=0.1)),
        "fit": fl.Perfect().fit(awkward.stock),
        "procedure": fl.Procedure(
            estimator=fl.Perfect(),
            rule=fl.IndexSlope(index="spring"),
            advice=fl.ChangeLimit(up=0.1),
        ),
        1: [None, 2.5, "text", fl.Resampled(block=2)],
    }
    loaded = again(things, tmp_path)
    assert loaded == things
    assert run(loaded["om"], loaded["procedure"], years=3) == run(
        things["om"], things["procedure"], years=3
    )


@given(
    st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0")),
        min_size=1,
        max_size=3,
        unique=True,
    ),
    st.floats(),
    st.sampled_from([{"age": 3}, {"length": [0.5, 1.5]}, {"year": 1999, "iter": [2, 7]}, {}]),
)
def test_any_quant(tmp_path_factory, areas, value, labels):
    quant = fl.Quant(value, area=areas, units="t/ñ", **labels)
    assert again(quant, tmp_path_factory.mktemp("q")).equals(quant)


def test_results_come_back_whole(results, tmp_path):
    loaded = again(results, tmp_path)
    assert loaded == results
    assert (loaded.seed, loaded.version, loaded.study) == (1, fl.__version__, "years = 6 # ñ")
    pd.testing.assert_frame_equal(loaded.performance(), results.performance())


def test_xarray_opens_a_results_file(results, tmp_path):
    fl.save(results, tmp_path / "results.nc")
    with xr.open_dataset(tmp_path / "results.nc", engine="h5netcdf") as opened:
        close(opened["ssb"].sel(procedure="a/b ñ"), results.stock("a/b ñ").ssb())
        assert opened.attrs["flrpy_format"] == 1


def test_xarray_finds_the_labels_and_units_of_a_saved_quant(tmp_path):
    quant = fl.Quant([[1, 2, 3], [4, 5, 6]], age=[1, 2], year=[2001, 2002, 2003], units="t")
    fl.save(quant, tmp_path / "quant.nc")
    [saved] = xr.load_dataset(tmp_path / "quant.nc", group="flrpy", engine="h5netcdf").values()
    assert (saved.dims, saved.attrs) == (("age_1", "year_1"), {"units": "t"})
    assert saved.sel(age_1=2, year_1=2001) == 4


def test_tables(awkward, results, tmp_path):
    points, performance = awkward.stock.reference_points(awkward.sr), results.performance()
    loaded = again([points, performance, awkward.stock.summary()], tmp_path)
    xr.testing.assert_identical(loaded[0], points)
    pd.testing.assert_frame_equal(loaded[1], performance)
    pd.testing.assert_frame_equal(loaded[2], awkward.stock.summary())


def test_your_function_is_saved_by_name_only(tmp_path):
    sr = fl.StockRecruit(my_curve, top=5)
    assert again(sr, tmp_path, code={"my_curve": my_curve}) == sr
    bare = again(sr, tmp_path)
    assert bare.params["top"].item() == 5
    with refused("code={'my_curve': ...}"):
        bare.predict(1)


def test_a_failed_save_leaves_the_old_file(simple, tmp_path):
    fl.save(simple.stock, tmp_path / "saved.nc")
    with refused("object.1 is a set"):
        fl.save([simple.stock, {1}], tmp_path / "saved.nc")
    assert fl.load(tmp_path / "saved.nc") == simple.stock
    assert [path.name for path in tmp_path.iterdir()] == ["saved.nc"]
    with refused("its folder does not exist"):
        fl.save(simple.stock, tmp_path / "absent" / "saved.nc")


def test_files_that_cannot_be_loaded(simple, tmp_path):
    path = tmp_path / "saved.nc"
    fl.save(simple.stock, path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["flrpy_format"] = 99
    with refused("format 99.*Upgrade flrpy"):
        fl.load(path)
    path.write_bytes(whole[: len(whole) // 2])
    with refused("saved.nc is damaged"):
        fl.load(path)
    xr.Dataset({"x": ("y", np.ones(2))}).to_netcdf(path, engine="h5netcdf")
    with refused("not written by flrpy"):
        fl.load(path)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    fl.write_csv(
        pd.DataFrame({"=name": ["=1+1", "-15%", "@x", "ñ"], "value": [-1.5, 2, 3, 4]}),
        tmp_path / "t.csv",
    )
    lines = (tmp_path / "t.csv").read_bytes().decode().splitlines()
    assert lines == ["\ufeff'=name,value", "'=1+1,-1.5", "'-15%,2.0", "'@x,3.0", "ñ,4.0"]


def test_a_file_of_format_1_still_opens_whole():
    saved, cod = fl.load(DATA / "format1.nc"), fl.read_rdata(DATA / "cod.RData")
    assert (saved["stock"], saved["indices"]) == (cod["cod"], cod["surveys"])
    with warned("Fbar in 2004 is more than double"):
        fit = fl.VPA(terminal_f=0.3).fit(cod["cod"], cod["surveys"])
        refitted = saved["fit"].method.fit(cod["cod"])
    assert saved["fit"] == fit.replace(stock=saved["fit"].stock, notes=())
    close(saved["fit"].stock.ssb(), refitted.stock.ssb())
    assert saved["methods"] == [
        fl.XSA(plateau_age=2),
        fl.SCA(),
        fl.ICA(reference_age=1),
        fl.ASAP(),
        fl.SurplusProduction(),
    ]
    again = fl.evaluate(saved["om"], saved["procedure"], years=3, iters=2, seed=1, progress=False)
    close(saved["results"].stock().ssb(), again.stock().ssb())
    points = saved["results"].reference_points()
    # The file's reference points average selectivity as FLR does, and not as a projection does.
    [biol] = saved["om"].biols.values()
    as_in_flr = saved["om"].stock().reference_points(biol.recruitment)
    close(points["msy"], as_in_flr["yield"].sel(point="msy"))
    # Rounding decides the ninth digit of where a flat peak lies, so processors differ in Fmsy.
    om = saved["om"].replace(fmsy=points["fmsy"], bmsy=points["bmsy"])
    again = fl.evaluate(om, saved["procedure"], years=3, iters=2, seed=1, progress=False)
    close(
        saved["results"].performance()["value"].fillna(0),
        again.performance()["value"].fillna(0),
        atol=1e-12,
    )
