"""On a real Dask cluster of two worker processes, on this machine's loopback address."""

import os
import signal

import pytest
from click.testing import CliRunner
from helpers import run

import flrpy as fl
from flrpy.cli.commands import main

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**settings, dashboard_address=None, silence_logs=50) as cluster,
        distributed.Client(cluster) as found,
    ):
        yield found


def xsa(rule):
    return fl.Procedure(estimator=fl.XSA(), rule=rule, advice=fl.TAC())


def test_results_are_identical(simple, client):
    om = simple.om(indices=simple.indices, catch_sd=0.1)
    procedures = {
        "a": xsa(fl.FixedF(target=0.2)),
        "b": xsa(lambda view: fl.Target("fbar", value=0.1)),
    }
    assert run(om, procedures, iters=12, block=4, executor=client) == run(om, procedures, iters=12)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_they_are_identical_when_a_worker_is_killed_part_way(simple, client, tmp_path):
    fuse, here = tmp_path / "fuse", os.getpid()

    def rule(view):
        if (
            7 in view.noise.iters
            and view.year == simple.first + 2
            and os.getpid() != here
            and fuse.exists()
        ):
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return fl.Target("fbar", value=0.2)

    fuse.touch()
    om = simple.om(indices=simple.indices, catch_sd=0.1)
    found = run(om, xsa(rule), iters=12, block=3, executor=client, store=tmp_path / "store")
    assert not fuse.exists()
    assert found == run(om, xsa(rule), iters=12)


@pytest.mark.usefixtures("unreported")
def test_the_command_takes_a_schedulers_address(client, short_study, tmp_path):
    command = ["run", short_study, "--iters", "4", "--out"]
    for out, more in (("here", []), ("there", ["--scheduler", client.scheduler.address])):
        done = CliRunner().invoke(main, [*command, str(tmp_path / out), *more])
        assert done.exit_code == 0, done.output
    assert fl.load(tmp_path / "here" / "results.nc") == fl.load(tmp_path / "there" / "results.nc")


def test_a_rules_error_comes_back_from_the_cluster(simple, client):
    def rule(view):
        raise KeyError("no such survey")

    with pytest.raises(KeyError, match="no such survey"):
        run(simple.om(), fl.Procedure(rule=rule), iters=4, block=2, executor=client)
