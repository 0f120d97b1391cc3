"""A real Dask scheduler and two worker processes, on loopback."""

import socket
import sqlite3
from contextlib import closing

import pytest

from app.study import pools
from app.study.jobs import Job, Setting
from app.study.store import Store
from devices.errors import InputError
from optimizers.study.runs import Arm

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
pytestmark = pytest.mark.usefixtures("no_figures")

STUDY = (
    "--landscape sphere --landscape ankle --runs 3 --minutes 60 "
    "--strategy as-cma --strategy ar-cma --strategy bayes"
)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as running:
        yield running


def stored(folder):
    with closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        return dict(database.execute("SELECT * FROM runs"))


def test_a_cluster_gives_the_same_bits_as_local_processes(study, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "_IN_FLIGHT", 8)
    assert study(STUDY, "--scheduler", cluster.scheduler_address, out="cluster").exit_code == 0
    assert study(STUDY, "--jobs", 2, out="local").exit_code == 0

    assert len(stored(tmp_path / "local")) == 18
    assert stored(tmp_path / "cluster") == stored(tmp_path / "local")
    for name in "summary.csv", "changes.csv", "tables.md":
        assert (tmp_path / "cluster" / name).read_text() == (tmp_path / "local" / name).read_text()
    with distributed.Client(cluster, set_as_default=False) as client:
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(counts) == 2 and min(counts.values()) > 0


def test_a_worker_with_another_release_refuses(cluster):
    job = Job("ankle", Arm("cma"), 0, Setting(version="0.1"))
    with pytest.raises(InputError, match=r"Install 0\.1"):
        list(pools.on_cluster([job], cluster.scheduler_address, print))


def test_a_scheduler_that_stops_leaves_a_study_to_resume(study, cluster, monkeypatch):
    """This closes the cluster, so it comes last."""
    add = Store.add
    monkeypatch.setattr(pools, "_IN_FLIGHT", 1)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", lambda *arguments: (add(*arguments), cluster.close()))
        patch.setattr(pools, "_CONNECT_S", 2)
        stopped = study(STUDY, "--scheduler", cluster.scheduler_address)
    assert stopped.exit_code == 3 and "was lost" in stopped.output
    assert "of which 1 are already done" in study(STUDY, "--jobs", 1).output


def test_an_address_without_a_scheduler_is_named(study, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_S", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            study(STUDY, "--scheduler", address)
