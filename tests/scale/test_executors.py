"""Sweeps on real workers, all on this machine."""

import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import fastspn as spn
from tests.distributed import test_mpi

KANBAN = Path(__file__).parents[2] / "examples" / "kanban.toml"
GRID = {"n": [1, 2], "arrival": [-1, 0, 0.5, 1, 1.5]}

ON_MPI = """
import json, sys, fastspn as spn
from mpi4py.futures import MPIPoolExecutor
if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        result = spn.sweep(spn.load(sys.argv[1]), json.loads(sys.argv[2]), executor=executor)
    print(json.dumps(result["throughput"].tolist()))
"""


@pytest.fixture(scope="module")
def expected():
    return pytest.approx(spn.sweep(spn.load(KANBAN), GRID)["throughput"].tolist(), abs=1e-9, nan_ok=True)


def test_threads_serve_one_study_after_another(expected):
    with ThreadPoolExecutor(2) as executor:
        spn.sweep(spn.load(KANBAN, constants={"join": 9}), GRID, executor=executor)
        assert spn.sweep(spn.load(KANBAN), GRID, executor=executor)["throughput"].tolist() == expected


def test_processes(cli, expected):
    grid = [f"--vary={name}={','.join(map(str, values))}" for name, values in GRID.items()]
    values = cli("sweep", KANBAN, *grid, "--workers", 2, "--json").json["measures"]["throughput"]
    assert [float("nan") if value is None else value for value in values] == expected


def test_the_points_of_a_lost_worker_fail_and_a_rerun_solves_them(tmp_path, expected):
    net, path = spn.load(KANBAN), tmp_path / "points"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os._exit, (1,)) as executor:
        result = spn.sweep(net, GRID, executor=executor, checkpoint=path)
    assert ["BrokenProcessPool" in cause for cause in result.failures.values()] == [True] * 10
    assert spn.sweep(net, GRID, checkpoint=path)["throughput"].tolist() == expected


def test_dask(expected):
    distributed = pytest.importorskip("distributed")
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = spn.sweep(spn.load(KANBAN), GRID, executor=client.get_executor())
    assert result["throughput"].tolist() == expected


@test_mpi.pytestmark
def test_mpi4py_futures(tmp_path, expected):
    (script := tmp_path / "study.py").write_text(ON_MPI)
    run = test_mpi.on_ranks(3, "-m", "mpi4py.futures", script, KANBAN, json.dumps(GRID))
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == expected


@test_mpi.pytestmark
@pytest.mark.parametrize("verb", ["count", "solve"])
def test_ranks_refuse_a_checkpoint(tmp_path, verb):
    run = test_mpi.on_ranks(1, "-m", "fastspn", verb, KANBAN, "--mpi", "--checkpoint", tmp_path / "run")
    assert run.returncode == 2
    assert "--checkpoint does not go with --mpi" in run.stderr
