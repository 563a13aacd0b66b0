import csv
import io
import json
import math
import threading
import zipfile

import numpy as np
import pytest
import scipy.io

import fastspn as spn
from fastspn.editor.drawing import to_drawing
from fastspn.editor.jobs import Job
from fastspn.formats.layout import arranged
from fastspn.progress import report


def drawn(net):
    return to_drawing(arranged(net))


def machine(fail=1.0, repair=3.0):
    net = spn.Net()
    net.place("up", 1)
    net.place("down")
    net.transition("fail", rate=fail, inputs="up", outputs="down")
    net.transition("repair", rate=repair, inputs="down", outputs="up")
    net.measure("=availability", "up")
    return net


def source():
    net = spn.Net()
    net.place("heap")
    net.transition("arrive", rate=1, outputs="heap")
    return net


def finish(actions, job):
    while (status := actions.status(job))["running"]:
        pass
    return json.loads(json.dumps(status, allow_nan=False))


def analyse(actions, net, analysis, **values):
    status = finish(actions, actions.analyse(drawn(net), analysis, values)["job"])
    assert status["error"] is None
    result = status["result"]
    return dict(result["facts"]), {table["title"]: table for table in result["tables"]}


def test_the_steady_state_is_shown_on_the_net_and_can_be_downloaded(actions):
    drawing = drawn(machine())
    job = actions.analyse(drawing, "steady_state", {"bounds": "yes"})["job"]
    badges = dict(finish(actions, job)["result"]["badges"])
    shown = {node["name"]: badges[node["id"]] for node in drawing["nodes"]}
    assert shown == pytest.approx({"up": 0.75, "down": 0.25, "fail": 0.75, "repair": 0.75})
    _, (name, value, bounds) = csv.reader(actions.download(job, "measures.csv").decode().splitlines())
    low, high = map(float, bounds.split(" to "))
    assert (name, float(value)) == ("'=availability", pytest.approx(0.75))
    assert low <= 0.75 <= high


@pytest.mark.parametrize("model", ["traveller", "md1", "dipole"])
def test_other_classes_of_net_give_the_librarys_steady_state(actions, model):
    net = spn.gallery.models()[model]()
    _, tables = analyse(actions, net, "steady_state")
    assert dict(tables["Transitions"]["rows"]) == pytest.approx(spn.steady_state(net).throughputs)


def test_transient_curves(actions):
    _, tables = analyse(actions, machine(), "transient", until="2", expression="down > 0")
    times, up, down = np.transpose(tables["Measures"]["rows"])
    assert tables["Measures"]["curves"]
    assert times[-1] == 2
    assert down == pytest.approx((1 - np.exp(-4 * times)) / 4, abs=1e-9)
    assert up == pytest.approx(1 - down)


def test_passage_time(actions):
    facts, tables = analyse(actions, machine(fail=0.5), "passage_time", condition="up == 0")
    times, reached, _ = np.transpose(tables["Distribution"]["rows"])
    assert facts["mean time"] == pytest.approx(2)
    assert reached == pytest.approx(1 - np.exp(-times / 2), abs=1e-9)


def test_a_passage_that_never_happens_takes_for_ever(actions):
    facts, tables = analyse(actions, machine(), "passage_time", condition="deadlock")
    assert (facts["probability"], facts["mean time"], tables) == (0, "inf", {})


def test_the_reward_distribution_lies_within_its_bounds(actions):
    facts, tables = analyse(
        actions, machine(repair=0), "accumulated_reward", reward="up", time="2", moments="4"
    )
    y, exact, low, high = np.transpose(tables["Distribution"]["rows"])
    assert facts["mean"] == pytest.approx(1 - math.exp(-2))
    assert exact == pytest.approx(np.where(y < 2, 1 - np.exp(-np.maximum(y, 0)), 1), abs=1e-8)
    assert np.all((low <= exact + 1e-9) & (exact <= high + 1e-9))
    assert len(tables["Moments"]["rows"]) == 4


def test_properties(actions):
    facts, tables = analyse(actions, machine(repair=0), "properties")
    assert (facts["deadlocks"], facts["way to a deadlock"]) == (1, "fail")
    assert tables["Transitions"]["rows"] == [["fail", "can stop"], ["repair", "never fires"]]
    assert tables["Place invariants"]["rows"] == [["up + down"]]
    assert analyse(actions, source(), "properties")[0]["grows by"].startswith("heap")


def test_simulation_in_the_long_run_and_over_time(actions):
    _, tables = analyse(actions, machine(), "simulation", seed="1", precision="0.02")
    ((_, mean, half_width),) = tables["Measures"]["rows"]
    assert abs(mean - 0.75) < 2 * half_width < 0.04
    _, tables = analyse(actions, machine(), "simulation", seed="1", precision="0.05", until="1")
    times, up = np.transpose(next(iter(tables.values()))["rows"])
    assert up == pytest.approx((3 + np.exp(-4 * times)) / 4, abs=0.08)


def test_a_passage_with_a_fixed_delay_has_an_exact_mean_and_a_simulated_distribution(actions):
    net = machine(repair=0)
    net.transition("wear_out", delay=1, inputs="up", outputs="down")
    facts, _ = analyse(actions, net, "passage_time", condition="down > 0")
    assert facts["mean time"] == pytest.approx(1 - math.exp(-1))
    _, tables = analyse(actions, net, "simulation", condition="down > 0", until="0.9", seed="1")
    times, reached, _, _ = np.transpose(tables["Distribution"]["rows"])
    assert reached == pytest.approx(1 - np.exp(-times), abs=0.03)


def test_the_matrices_come_in_one_archive(actions):
    job = actions.analyse(drawn(machine()), "matrices", {})["job"]
    (name,) = finish(actions, job)["result"]["files"]
    with zipfile.ZipFile(io.BytesIO(actions.download(job, name))) as archive:
        generator = scipy.io.mmread(io.BytesIO(archive.read("chain.mtx")))
    assert generator.toarray().tolist() == [[-1, 1], [3, -3]]


def test_an_unbounded_net_gives_a_message(actions):
    job = actions.analyse(drawn(source()), "steady_state", {"max_states": "1e3"})["job"]
    assert "heap" in finish(actions, job)["error"]


@pytest.mark.parametrize(
    ("values", "message"),
    [({}, "reward: needs a value"), ({"reward": "up", "moments": "2.5"}, "moments: must be a whole number")],
)
def test_a_bad_parameter_is_named(actions, values, message):
    with pytest.raises(spn.Error, match=message):
        actions.analyse(drawn(machine()), "accumulated_reward", values)


def test_a_job_shows_progress_until_it_is_cancelled():
    reported = threading.Event()

    def endless():
        while True:
            report("counting", 7)
            reported.set()

    job = Job(endless)
    reported.wait()
    assert job.status()["progress"]["done"] == 7
    job.cancel()
    while (status := job.status())["running"]:
        pass
    assert (status["result"], status["error"]) == (None, None)


def test_a_small_graph_tells_its_markings_apart(actions):
    net = machine(repair=0)
    net.place("scrap")
    net.transition("discard", weight=1, inputs="down", outputs="scrap")
    result = finish(actions, actions.graph(drawn(net))["job"])["result"]
    kinds = {marking["text"]: marking["kind"] for marking in result["markings"]}
    assert kinds == {"up=1": "tangible", "down=1": "vanishing", "scrap=1": "dead"}
    assert [(e["source"], e["label"], e["target"]) for e in result["edges"]] == [
        (0, "fail", 1),
        (1, "discard", 2),
    ]


def test_a_large_graph_is_summarised_with_its_dead_markings(actions):
    net = spn.Net()
    net.place("left", 500)
    net.transition("take", rate=1, inputs="left")
    result = finish(actions, actions.graph(drawn(net))["job"])["result"]
    assert "edges" not in result
    assert dict(result["facts"])["firings"] == 500
    assert [marking["text"] for marking in result["markings"]] == ["empty"]
