"""Runs that are stopped half-way, and files that must not be resumed from."""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastspn as spn
from fastspn.archive import read_archive, write_archive

STORED = Path(__file__).with_name("stored")
KANBAN = Path(__file__).parents[2] / "examples" / "kanban.toml"

# Waits to be killed at the given report of a stage.
DOOMED = """
import sys, fastspn as spn
path, stage, least = sys.argv[1:]
def pause(progress):
    if progress.stage == stage and progress.done >= int(least):
        print("half-way", flush=True)
        sys.stdin.read()
spn.steady_state(spn.gallery.kanban(3), checkpoint=path, checkpoint_interval=0, threads=2, progress=pause)
"""


class Stop(Exception):
    pass


def in_instalments(verb, net, path):
    """The result of runs that each stop as soon as they have found more states, and the number of those."""
    stops = [0]

    def stop(progress):
        if progress.stage == "exploring" and progress.done > stops[-1]:
            stops.append(progress.done)
            raise Stop

    while True:
        with contextlib.suppress(Stop):
            return verb(net, checkpoint=path, checkpoint_interval=0, threads=2, progress=stop), len(stops)


def walk(size, rate=1):
    """Two counters, which outgrow their fields among many other places."""
    net = spn.Net("walk")
    for index in range(30):
        net.place(f"filler{index}")
    for name in "xy":
        net.place(name)
        net.transition(f"up_{name}", rate=rate, outputs=name, guard=f"{name} < {size}")
        net.transition(f"down_{name}", rate=2, inputs=name)
    return net


def ticking():
    net = spn.Net("ticking")
    net.place("jobs", capacity=5)
    net.transition("arrive", probability=0.3, outputs="jobs")
    net.transition("serve", delay=3, inputs="jobs")
    return net


def assert_same_space(space, expected):
    np.testing.assert_array_equal(space.markings(), expected.markings())
    np.testing.assert_array_equal(space.initial, expected.initial)
    assert (space.chain.to_scipy() != expected.chain.to_scipy()).nnz == 0
    assert space.rate_error == expected.rate_error


@pytest.mark.parametrize(("stage", "least"), [("exploring", 3000), ("solving", 50)])
def test_a_killed_run_resumes_to_the_same_answer(tmp_path, stage, least):
    path, net = tmp_path / "run", spn.gallery.kanban(3)
    expected = spn.steady_state(net, threads=2)
    command = [sys.executable, "-c", DOOMED, str(path), stage, str(least)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        line = run.stdout.readline()
        run.kill()
    assert line == "half-way\n"
    reports = []
    resumed = spn.steady_state(net, checkpoint=path, threads=2, progress=reports.append)
    explored = [report.done for report in reports if report.stage == "exploring"]
    if stage == "exploring":
        assert all(done >= least for done in explored)
    else:
        assert not explored
        assert resumed.iterations < expected.iterations - least // 2
    assert_same_space(resumed.space, expected.space)
    assert np.abs(resumed.probabilities - expected.probabilities).sum() < 2e-10


@pytest.mark.parametrize(
    "net",
    [spn.gallery.fms(4), spn.gallery.md1(), ticking(), walk(40, "1 + x"), walk(280, "1 + x + y / 1000")],
    ids=["immediates", "delays", "ticks", "widening", "too many rates for codes"],
)
def test_a_search_may_stop_after_any_slice(tmp_path, net):
    space, runs = in_instalments(spn.explore, net, tmp_path / "space")
    assert runs > 1
    assert_same_space(space, spn.explore(net))
    assert_same_space(spn.explore(net, checkpoint=tmp_path / "space"), space)
    assert in_instalments(spn.count, net, tmp_path / "count")[0] == spn.count(net)


def test_a_generator_resumes_and_a_tighter_tolerance_is_met(tmp_path):
    generator, options = spn.explore(spn.gallery.kanban(2)).generator, {"method": "gauss-seidel"}
    spn.steady_state(generator, checkpoint=tmp_path / "run", tol=1e-5, **options)
    resumed = spn.steady_state(generator, checkpoint=tmp_path / "run", **options)
    expected = spn.steady_state(generator, **options)
    assert resumed.iterations < expected.iterations
    assert np.abs(resumed.probabilities - expected.probabilities).sum() < 2e-10
    with pytest.raises(spn.ModelError, match="another model"):
        spn.steady_state(2 * generator, checkpoint=tmp_path / "run")


def point_outside(path):
    kind, content = read_archive(path)
    content["state"]["rows"]["columns"][0] = 10**6
    write_archive(path, kind, content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"rows", b"raws")), "damaged"),
        (point_outside, "damaged"),
        (lambda path: path.write_text("my notes"), "not a file of fastspn's"),
        (lambda path: (path.unlink(), spn.explore(walk(3, rate=5), checkpoint=path)), "another model"),
        (lambda path: (path.unlink(), spn.count(walk(3), checkpoint=path)), "of a count"),
    ],
)
def test_a_wrong_file_is_refused_and_kept(tmp_path, spoil, message):
    path = tmp_path / "run"
    spn.explore(walk(3), checkpoint=path)
    spoil(path)
    content = path.read_bytes()
    with pytest.raises(spn.ModelError, match=f"run: .*{message}.*left as it is"):
        spn.steady_state(walk(3), checkpoint=path)
    assert path.read_bytes() == content


def test_bad_options_are_refused_before_the_work(tmp_path):
    for path, interval in ((tmp_path / "no" / "run", 1), (tmp_path, 1), (tmp_path / "run", -1), (3, 1)):
        with pytest.raises(spn.ModelError, match=r"folder|regular file|checkpoint_interval|path of a file"):
            spn.count(walk(3), checkpoint=path, checkpoint_interval=interval)
    spn.explore(walk(3), checkpoint=tmp_path / "run")
    with pytest.raises(spn.LimitError, match="max_states"):
        spn.explore(walk(3), checkpoint=tmp_path / "run", max_states=5)


def test_the_first_formats_still_resume(tmp_path):
    folder, net = Path(shutil.copytree(STORED, tmp_path / "stored")), walk(3)
    assert spn.count(net, checkpoint=folder / "count-1.fspn").states == 16
    steady = spn.steady_state(net, checkpoint=folder / "run-1.fspn", method="gauss-seidel")
    assert steady.probability("x == 0") == pytest.approx(8 / 15, rel=1e-9)
    assert steady.iterations < spn.steady_state(net, method="gauss-seidel").iterations


def test_command_line(cli, tmp_path):
    for verb in ("count", "solve"):
        flags = [verb, KANBAN, "--json", "--checkpoint", tmp_path / verb, "--checkpoint-interval", 0]
        assert cli(*flags).json["tangible"] == cli(*flags).json["tangible"] == 4600
        assert "another model" in cli(*flags, "-D", "n=1").err
    assert "needs --checkpoint" in cli("count", KANBAN, "--checkpoint-interval", 5).err
    assert "steady state" in cli("solve", KANBAN, "--time", 1, "--checkpoint", tmp_path / "other").err
