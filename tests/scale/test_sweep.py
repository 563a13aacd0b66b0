"""Sweeps against closed forms and against separate solves."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn
from fastspn.analysis import sweep_solver

EXAMPLES = Path(__file__).parents[2] / "examples"


def queue(**arrival):
    net = spn.Net("queue", {"size": 4, "lam": 1.0, "mu": 2.0})
    net.place("jobs", capacity="size")
    net.transition("arrive", outputs="jobs", **(arrival or {"rate": "lam"}))
    net.transition("serve", rate="mu", inputs="jobs")
    net.measure("idle", "jobs == 0")
    return net


def idle(size=4, lam=1.0, mu=2.0):
    return mu**size / sum(lam**k * mu ** (size - k) for k in range(size + 1))


@pytest.fixture
def explorations(monkeypatch):
    models = []
    monkeypatch.setattr(
        sweep_solver, "explore", lambda model, **limits: models.append(model) or spn.explore(model, **limits)
    )
    return models


def assert_as_separate(net, grid, **options):
    result = spn.sweep(net, grid, **options)
    assert not result.failures
    for index, point in enumerate(result.points):
        alone = spn.steady_state(net.with_constants(point), **options)
        swept = {name: values[index] for name, values in result.measures.items()}
        assert swept == pytest.approx(alone.measures, rel=1e-8, abs=1e-10)
        assert result.table()["tangible"][index] == alone.num_states
    return result


def test_a_grid_keeps_its_order_and_explores_once_for_each_shape(explorations):
    result = spn.sweep(queue(), {"lam": [3, 1, 2], "size": range(1, 6), "mu": np.array([1.0, 2.0])})
    assert result.points[:2] == [{"lam": 3, "size": 1, "mu": 1}, {"lam": 3, "size": 1, "mu": 2}]
    assert result["idle"] == pytest.approx([idle(**point) for point in result.points], rel=1e-12)
    assert len(explorations) == 5


@settings(max_examples=20)
@given(st.lists(st.tuples(*[st.sampled_from([0, 1e-3, 0.5, 1, 2, 7])] * 2).filter(any), min_size=1))
def test_rates_may_coincide_and_come_and_go(rates):
    points = [{"lam": lam, "mu": mu} for lam, mu in rates]
    result = spn.sweep(queue(), points, method="gauss-seidel")
    assert result["idle"] == pytest.approx([idle(**point) for point in points], abs=1e-10)


def test_warm_starts_save_iterations_and_keep_the_tolerance():
    net, options = spn.gallery.kanban(2), {"method": "gauss-seidel"}
    result = assert_as_separate(net, {"arrival": np.linspace(1, 1.3, 12)}, **options)
    assert result.table()["iterations"][-1] < spn.steady_state(net, **options).iterations / 2


def test_a_warm_start_does_not_hide_the_change_of_a_rare_rate():
    net = spn.gallery.kanban(1)
    net.constant("rare", 1e-12)
    net.place("on", 1, capacity=1)
    net.transition("off", rate="rare", inputs="on")
    net.transition("back", rate=1e-12, outputs="on")
    rates = np.array([1, 1.001, 1.002, 2, 9]) * 1e-12
    result = spn.sweep(net, {"rare": rates}, "on", method="multigrid")
    assert result["on"] == pytest.approx(1e-12 / (rates + 1e-12), abs=1e-9)


@pytest.mark.parametrize(
    ("file", "grid"),
    [
        ("queue", {"rework": [0, 0.1, 0.5], "lam": [1, 2]}),
        ("repair", {"lam": [0, 0.1, 0.2]}),
        ("kanban", {"n": [1], "reject1": [0, 0.2, 0.4], "rework": [0, 0.3]}),
    ],
)
def test_weights_servers_and_absorption(file, grid):
    assert_as_separate(spn.load(EXAMPLES / f"{file}.toml"), grid)


def fork():
    """A vanishing start, and jobs that go left or right by weight."""
    net = spn.Net("fork", {"p": 0.5, "mu": 1.0})
    net.place("choosing", 3)
    for side, weight in (("left", "p"), ("right", "1 - p")):
        net.place(side)
        net.transition(f"go_{side}", weight=weight, inputs="choosing", outputs=side)
        net.transition(f"leave_{side}", rate="mu", servers="inf", inputs=side, outputs="choosing")
    net.measure("lefties", "left")
    return net


def test_weights_and_rates_that_read_the_marking_keep_the_markings(explorations):
    result = spn.sweep(fork(), {"p": [0.1, 0.5, 0.7], "mu": [1, 2]})
    assert result["lefties"] == pytest.approx([3 * point["p"] for point in result.points], rel=1e-12)
    assert len(explorations) == 1


@settings(max_examples=20)
@given(st.lists(st.sampled_from([0, 0.3, 0.5, 1]), min_size=2))
def test_weights_may_come_and_go(shares):
    assert_as_separate(fork(), [{"p": share} for share in shares])


def test_a_fault_in_a_marking_that_is_no_longer_reached_is_none():
    assert spn.sweep(queue(rate="(1 - lam) / (2 - lam - min(jobs, 1))"), {"lam": [0, 1]})["idle"][1] == 1


def test_every_class_of_net():
    ticking = spn.Net("ticking", {"p": 0.3, "d": 2})
    ticking.place("jobs", capacity=3)
    ticking.transition("arrive", probability="p", outputs="jobs")
    ticking.transition("serve", delay="d", inputs="jobs")
    ticking.measure("mean", "jobs")
    assert_as_separate(ticking, {"p": [0.1, 0.2, 0.4], "d": [1, 3]})
    assert_as_separate(spn.gallery.md1(), {"theta": [0.5, 1]})
    tank = spn.load(EXAMPLES / "tank.toml")
    name, value = next(iter(tank.constants.items()))
    assert_as_separate(tank, {name: [value, 1.1 * value]})


def test_measures_by_name_by_expression_and_by_default():
    net, grid = queue(), {"size": 1, "lam": [1, 2]}
    assert list(spn.sweep(net, grid, ["idle", "jobs > 0"]).measures) == ["idle", "jobs > 0"]
    table = spn.sweep(net, grid, {"lam": "lam * (jobs == 0)", "error": "idle"}).table()
    assert table["lam"] == [1, 2]
    assert table["lam_"] == pytest.approx([2 / 3, 1])
    assert table["error"] == pytest.approx([2 / 3, 1 / 2])
    net.measures.clear()
    assert spn.sweep(net, grid)["throughput(serve)"] == pytest.approx([2 / 3, 1])


def test_measures_at_a_time():
    lam = np.array([0, 1, 2])
    result = spn.sweep(queue(), {"size": 1, "lam": lam}, "jobs", time=0.5)
    assert result["jobs"] == pytest.approx(lam / (lam + 2) * (1 - np.exp(-(lam + 2) / 2)))
    formula = spn.sweep(queue(), {"size": 1, "lam": lam}, {"wait": "jobs / throughput(serve)"}, time=0.5)
    assert formula["wait"] == pytest.approx([np.nan, 0.5, 0.5], nan_ok=True)
    assert spn.sweep(queue(), {"size": 1, "lam": lam}, [], time=0.5)["jobs"] == pytest.approx(result["jobs"])


def test_failures_are_recorded_and_the_rest_go_on():
    points = [{"lam": -1}, {"size": 99}, {"lam": 0}, {"size": 2}]
    result = spn.sweep(queue(), points, {"idle": "idle", "wait": "jobs / throughput(serve)"}, max_states=50)
    for index, cause in enumerate(["negative", "max_states", "measure 'wait'"]):
        assert cause in result.failures[index]
    assert result["idle"] == pytest.approx([np.nan, np.nan, 1, idle(size=2)], nan_ok=True)
    assert 3 not in result.failures


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"lamb": [1]}, {}, "did you mean 'lam'"),
        ({"lam": []}, {}, "from 1 to"),
        ({}, {}, "a constant to vary"),
        ([1, 2], {}, "list of points"),
        ({"lam": [np.nan]}, {}, "finite"),
        ({"lam": range(10**4), "mu": range(10**4)}, {}, "from 1 to"),
        ({"lam": [1]}, {"measures": "job"}, "did you mean"),
        ({"lam": [1]}, {"method": "magic"}, "unknown method"),
        ({"lam": [1]}, {"executor": 4}, "executor"),
        ({"lam": [1]}, {"time": [1, 2]}, "single time"),
    ],
)
def test_a_bad_call_fails_at_once(grid, options, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.sweep(queue(), grid, **options)


def test_a_rerun_solves_only_what_is_missing(tmp_path, explorations):
    def interrupt(progress):
        if progress[:2] == ("sweeping", 2):
            raise KeyboardInterrupt

    path, sizes = tmp_path / "points", [1, 2, 3, 4, 5]
    with pytest.raises(KeyboardInterrupt):
        spn.sweep(queue(), {"size": sizes}, checkpoint=path, progress=interrupt)
    path.write_bytes(path.read_bytes() + b'{"constants": {"si')
    assert list(spn.sweep(queue(), {"size": sizes}, checkpoint=path, max_states=5).failures) == [4]
    result = spn.sweep(queue(), {"size": [*sizes, 6]}, checkpoint=path)
    assert [model.constants["size"] for model in explorations] == [1, 2, 3, 4, 5, 5, 6]
    assert result["idle"] == pytest.approx([idle(size) for size in range(1, 7)])
    assert len([json.loads(line) for line in path.read_text().splitlines()]) == 8


def test_a_rerun_never_mixes_studies(tmp_path):
    path, grid = tmp_path / "points", {"lam": [1, 2]}
    spn.sweep(queue(), grid, checkpoint=path)
    content = path.read_text()
    for net, options in [
        (queue(rate="2 * lam"), {}),
        (queue().with_constants({"mu": 3}), {}),
        (queue(), {"measures": {"idle": "jobs"}}),
        (queue(), {"tol": 1e-3}),
        (queue(), {"time": 1}),
    ]:
        with pytest.raises(spn.ModelError, match="another model"):
            spn.sweep(net, grid, checkpoint=path, **options)
    assert path.read_text() == content
    for text, message in [(content.replace("values", "?", 1), "line 2"), ("a,b\n1,2", "not the checkpoint")]:
        path.write_text(text)
        with pytest.raises(spn.ModelError, match=message):
            spn.sweep(queue(), grid, checkpoint=path)
        assert path.read_text() == text


def test_the_first_format_still_resumes(tmp_path, explorations):
    path = shutil.copy(Path(__file__).with_name("stored") / "sweep-1.jsonl", tmp_path)
    assert spn.sweep(queue(), {"lam": [1, 2]}, checkpoint=path)["idle"] == pytest.approx([idle(), 0.2])
    assert not explorations


def test_the_plot_has_a_curve_for_each_setting_of_the_other_constants():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = spn.plot.sweep(spn.sweep(queue(), {"size": [1, 2], "lam": [3, 1, 2]}), ax=figure.subplots())
    assert [line.get_label() for line in ax.lines] == ["size = 1", "size = 2"]
    assert ax.lines[1].get_ydata() == pytest.approx([idle(2, lam) for lam in (1, 2, 3)])


def test_command_line(cli, tmp_path):
    spn.save(queue(), file := tmp_path / "queue.toml")
    answer = cli("sweep", file, "--vary", "size=1:2", "--vary", "lam=0.1:10:3:log", "--json").json
    assert answer["constants"] == {"size": [1, 1, 1, 2, 2, 2], "lam": [0.1, 1, 10] * 2}
    assert answer["measures"]["idle"] == pytest.approx([idle(n, x) for n in (1, 2) for x in (0.1, 1, 10)])
    (tmp_path / "points.csv").write_text("lam,mu\n-1,1\n2,\n")
    saved = ["--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.svg"]
    run = cli("sweep", file, "--points", tmp_path / "points.csv", *saved)
    assert run.status == 0
    assert "Failed at lam=-1, mu=1" in run.out
    assert (tmp_path / "out.csv").read_text().startswith("lam,mu,idle,tangible,")
    assert "<svg" in (tmp_path / "out.svg").read_text()
    assert cli("sweep", file, "--vary", "lam=-2:-1:3").status == 3
    for values in ("", "1,,2", "2:1", "0:1:5:log", "0.5:2", "a:b:3", "1:inf:3"):
        assert cli("sweep", file, "--vary", f"lam={values}").status == 2
