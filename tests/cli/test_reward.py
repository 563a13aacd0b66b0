import csv
import math

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import fastspn as spn


@pytest.fixture
def model(tmp_path):
    spn.save(spn.gallery.multiprocessor(), tmp_path / "cpus.toml")
    return tmp_path / "cpus.toml"


def test_the_multiprocessor(cli, model):
    flags = ["--reward", "capacity", "--time", 3000, "--average", "--level", 2, "--level", 2.1]
    answer = cli("reward", model, *flags, "--json").json
    assert answer["sf"] == [pytest.approx([0.988446609567, 0], abs=1e-11)]
    assert answer["atom"] == [pytest.approx([0, math.exp(-0.09)])]
    assert answer["cdf_low"][0][0] < answer["cdf"][0][0] < answer["cdf_high"][0][0]
    assert answer["moments"][0][0] == pytest.approx(answer["mean"][0])
    assert "0.9884466096" in cli("reward", model, *flags).out


def test_a_refusal_offers_the_bounds(cli, model):
    flags = ["--reward", "capacity", "--time", 1e7, "--level", 1e7]
    run = cli("reward", model, *flags)
    assert run.status == 3
    assert "--bounds-only" in run.err
    answer = cli("reward", model, *flags, "--bounds-only", "--json").json
    assert "cdf" not in answer
    assert 0.99 < answer["cdf_low"][0][0] < answer["cdf_high"][0][0]


def test_a_bare_generator_takes_its_vectors_from_files(cli, tmp_path):
    scipy.io.mmwrite(tmp_path / "q.mtx", scipy.sparse.coo_array([[0, 0], [2, -2.0]]))
    np.savetxt(tmp_path / "g.txt", [0, 3])
    np.savetxt(tmp_path / "p0.txt", [0.5, 0.5])
    flags = ["--reward", tmp_path / "g.txt", "--initial", tmp_path / "p0.txt", "--csv", tmp_path / "out.csv"]
    assert cli("reward", tmp_path / "q.mtx", *flags, "--grid", 0, 40, 2, "--moments", 2).status == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["moment 2"]) for row in rows] == pytest.approx([0, 2.25, 2.25])


def test_plot(cli, model, tmp_path):
    pytest.importorskip("matplotlib")
    flags = ["--reward", "capacity", "-D", "beta=0.01", "--grid", 0, 100, 2, "--plot", tmp_path / "y.svg"]
    assert cli("reward", model, *flags).status == 0
    assert "<svg" in (tmp_path / "y.svg").read_text()


def test_a_time_is_needed(cli, model):
    run = cli("reward", model, "--reward", "capacity")
    assert run.status == 2
    assert "--time" in run.err
