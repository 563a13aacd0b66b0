import math

import pytest

import fastspn as spn
from tests.simulation.nets import flip, queue


@pytest.fixture
def saved(tmp_path):
    def save(net):
        spn.save(net, tmp_path / "net.toml")
        return tmp_path / "net.toml"

    return save


def test_the_long_run_as_json(cli, saved):
    flags = ("--measure", "both=on + 2 * off", "--precision", 0.002, "--seed", 1, "--json")
    answer = cli("simulate", saved(flip(up=3)), *flags).json
    low, high = answer["intervals"]["measures"]["both"]
    assert low < answer["measures"]["both"] < high < low + 0.0051
    assert answer["mean_tokens"]["on"] == pytest.approx(0.75, abs=0.005)
    assert answer["throughput"]["fall"] == pytest.approx(0.75, abs=0.01)
    assert (answer["seed"], answer["doubts"]) == (1, [])


def test_times_as_json(cli, saved):
    answer = cli("simulate", saved(flip()), "--grid", 0, 1, 1, "--seed", 1, "--json").json
    assert answer["times"] == [0, 1]
    assert answer["mean_tokens"]["on"] == pytest.approx([1, (1 + math.exp(-2)) / 2], abs=0.01)


def test_a_passage(cli, saved):
    flags = ("simulate", saved(flip()), "--until", "off", "--time", 1, "--seed", 1)
    answer = cli(*flags, "--json").json
    assert [answer["mean_time"], *answer["cdf"]] == pytest.approx([1, 1 - 1 / math.e], abs=0.02)
    assert answer["sf"] == pytest.approx([1 - answer["cdf"][0]])
    assert "mean_time" in cli(*flags).out


def test_doubts_are_printed_and_no_steady_state_is_status_3(cli, saved):
    path = saved(queue(2, rate=1))
    run = cli("simulate", path, "--horizon", 500, "--seed", 1)
    assert (run.status, "Doubt: 'jobs' was still rising" in run.out) == (0, True)
    run = cli("simulate", path, "--max-firings", 1e6)
    assert (run.status, "net.toml: after" in run.err) == (3, True)
    assert cli("simulate", path, "--precision", 7).status == 2


@pytest.mark.parametrize("flags", [("--horizon", 50), ("--time", 1, "--time", 20, "--replications", 50)])
def test_files(cli, saved, tmp_path, flags):
    pytest.importorskip("matplotlib")
    files = {"--trace": tmp_path / "run.csv", "--csv": tmp_path / "means.csv", "--plot": tmp_path / "run.svg"}
    run = cli(
        "simulate", saved(spn.gallery.dipole()), *flags, *(part for pair in files.items() for part in pair)
    )
    assert run.status == 0, run.err
    assert files["--trace"].read_text().startswith("time,transition,up1,down1,up2,down2,b1")
    assert "mean_levels,b1," in files["--csv"].read_text()
    assert "<svg" in files["--plot"].read_text()
