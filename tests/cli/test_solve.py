import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import fastspn as spn
from tests.analysis.nets import queue

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def flip(tmp_path):
    """One token that goes from `room` to `jobs` at rate 1, and back at rate 2."""
    spn.save(queue(size=1), tmp_path / "flip.toml")
    return tmp_path / "flip.toml"


@pytest.fixture
def ring(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("ring.mtx", scipy.sparse.coo_array([[-1.0, 1, 0], [0, -2, 2], [3, 0, -3]]))
    np.savetxt("reward.txt", [0, 1, 4])
    np.savetxt("start.txt", [0, 0, 1])
    return "ring.mtx"


def test_the_steady_state_as_json(cli, flip):
    flags = ["-D", "mu=3", "--measure", "busy=jobs > 0", "--sensitivity", "busy", "--distribution", "jobs"]
    found = cli("solve", flip, *flags, "--certify", "--method", "power", "--tol", "1e-12", "--json").json
    assert (found["tangible"], found["method"]) == (2, "power")
    assert found["residual"] < 1e-11
    assert found["mean_tokens"] == pytest.approx({"room": 0.75, "jobs": 0.25})
    assert found["throughput"] == pytest.approx({"arrive": 0.75, "serve": 0.75})
    assert found["measures"] == pytest.approx({"busy": 0.25})
    low, high = found["bounds"]["busy"]
    assert 0.25 - 1e-9 < low <= 0.25 <= high < 0.25 + 1e-9
    assert found["sensitivities"]["busy"] == pytest.approx({"lam": 3 / 16, "mu": -1 / 16})
    assert found["elasticities"]["busy"] == pytest.approx({"lam": 0.75, "mu": -0.75})
    assert found["distributions"]["jobs"] == pytest.approx([0.75, 0.25])


def test_tables_and_csv_have_all_that_was_asked_for(cli, flip, tmp_path):
    run = cli(
        "solve",
        flip,
        "--certify",
        "--sensitivity",
        "jobs",
        "--distribution",
        "room",
        "--csv",
        tmp_path / "a.csv",
    )
    for text in ("0.6666666667", "at least", "throughput(serve)", "derivative of jobs", "tokens in room"):
        assert text in run.out
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    saved = {(kind, name): float(value) for kind, name, value in rows[1:]}
    assert saved["at least", "jobs"] <= saved["mean tokens", "jobs"] <= saved["at most", "jobs"]
    assert saved["derivative of jobs", "mu"] == pytest.approx(-1 / 9)
    assert saved["distribution of room", "1"] == pytest.approx(2 / 3)


def test_a_measure_may_have_the_name_of_a_place(cli, flip):
    found = cli("solve", flip, "--measure", "jobs=3 * jobs", "--certify", "--json").json
    assert found["bounds"]["jobs"] == pytest.approx([1, 1])


def test_given_times(cli, flip):
    found = cli("solve", flip, "--time", 2, "--grid", 0, 1, 2, "--measure", "busy=jobs", "--json").json
    busy = -np.expm1(-3 * np.array([2, 0, 0.5, 1])) / 3
    assert found["times"] == [2, 0, 0.5, 1]
    assert found["measures"]["busy"] == found["mean_tokens"]["jobs"] == pytest.approx(busy)
    assert found["throughput"]["serve"] == pytest.approx(2 * busy)
    for times in (["--time", 1], ["--grid", 0, 1, 10]):
        assert "0.316737643" in cli("solve", flip, *times).out


def test_a_bare_matrix(cli, ring):
    found = cli("solve", ring, "--measure", "cost=reward.txt", "--certify", "--json").json
    assert found["probabilities"] == pytest.approx([6 / 11, 3 / 11, 2 / 11])
    assert [found["measures"]["cost"], *found["bounds"]["cost"]] == pytest.approx([1, 1, 1])
    assert "0.5454545455" in cli("solve", ring).out
    found = cli(
        "solve", ring, "--time", 0, "--initial", "start.txt", "--measure", "c=reward.txt", "--json"
    ).json
    assert found["measures"] == {"c": [4]}
    assert "state 2" in cli("solve", ring, "--time", 1).out


def test_a_saved_state_space(cli, tmp_path):
    spn.save(spn.explore(queue(size=1)), tmp_path / "space.fspn")
    found = cli("solve", tmp_path / "space.fspn", "--measure", "m=jobs", "--sensitivity", "m", "--json").json
    assert found["sensitivities"]["m"] == pytest.approx({"lam": 2 / 9, "mu": -1 / 9})


@pytest.mark.parametrize("flags", [["--method", "power"], ["--time", 1]])
def test_plots(cli, flip, ring, flags):
    for source in (flip, ring):
        assert cli("solve", source, *flags, "--plot", "out.svg").status == 0
        assert "<svg" in Path("out.svg").read_text()
        Path("out.svg").unlink()


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--measure", "m=job"], 2, "did you mean 'jobs'"),
        (["--measure", "m=1 / jobs"], 2, "measure 'm'"),
        (["--method", "gmers"], 2, "did you mean 'gmres'"),
        (["--tol", "nan"], 2, "tol must be"),
        (["--time", -1], 2, "not negative"),
        (["--time", 1, "--certify"], 2, "--certify is for the steady state"),
        (["--plot", "out.doc"], 2, "must end in"),
        (["-D", "size=99", "--max-states", 10], 3, "max_states"),
        (["-D", "size=99", "--method", "power", "--max-iterations", 2], 3, "power"),
    ],
)
def test_errors_name_the_file_and_the_cause(cli, flip, flags, status, message):
    run = cli("solve", flip, *flags)
    assert (run.status, run.out) == (status, "")
    assert message in run.err
    assert flip.name in run.err


def test_a_small_solve_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "fastspn", "solve", EXAMPLES / "queue.toml"]
    spn.steady_state(spn.load(command[-1])).table()  # Compiling does import SciPy.
    run = subprocess.run(command, capture_output=True, text=True, check=True, cwd=EXAMPLES.parent)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "fastspn.markov.chain" in imported
    assert not imported & {"scipy.sparse", "scipy.linalg", "scipy.special", "pyamg", "matplotlib"}
