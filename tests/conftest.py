import gc
import os
from pathlib import Path

import matplotlib
import pytest
from helpers import Case, use_blas_threads
from hypothesis import settings

import flrpy as fl
from flrpy import studies

matplotlib.use("agg")
settings.register_profile("flrpy", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("flrpy")


def pytest_configure():
    # Tests start dozens of processes, and each would otherwise compile all that it imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # Idle BLAS threads spin, on the cores that the other test processes need.
    use_blas_threads(1)
    # Collection makes millions of objects that last, and most tests make little that is cyclic.
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """The longest go first, so that no process is left to finish one while the others idle."""
    longest = ("tests/studies/", "tests/test_docs.py", "tests/test_tutorials.py")
    items.sort(key=lambda item: not item.nodeid.startswith(longest))


def pytest_collection_finish():
    """Thousands of collected tests would otherwise be swept again by every garbage collection."""
    gc.freeze()


@pytest.fixture(scope="session", params=["simple", "awkward", "age_zero"])
def case(request):
    return Case.named(request.param)


@pytest.fixture(scope="session")
def simple():
    return Case.named("simple")


@pytest.fixture(scope="session")
def awkward():
    """Discards, changing biology, recruits at age 2, and fishing before spawning."""
    return Case.named("awkward")


@pytest.fixture(scope="session")
def real():
    usual = Path(__file__).parents[2] / "shared" / "real"
    folder = Path(os.environ.get("FLRPY_REAL_FILES", usual))
    if not folder.is_dir():
        pytest.skip("no folder of real files")
    return folder


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that read only a report's words. Its figures are made, but not turned to pixels."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *args, **settings: None)


@pytest.fixture
def unreported(monkeypatch):
    """For tests of a command that never open its report."""

    def write_report(value, path, **settings):
        path.write_text("A report")

    monkeypatch.setattr(fl, "write_report", write_report)


@pytest.fixture
def short_study(tmp_path_factory):
    """The bundled study's file, with 3 years in place of 21."""
    text = (Path(studies.__file__).parent / "sole.toml").read_text("utf-8")
    assert "\nyears = 21\n" in text
    path = tmp_path_factory.mktemp("study") / "sole.toml"
    path.write_text(text.replace("\nyears = 21\n", "\nyears = 3\n"), "utf-8")
    return str(path)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
