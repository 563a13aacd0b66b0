"""Exploration: semantics with known answers, limits, errors, threads and processes."""

import _thread
import json
import math
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import pytest

import fastspn as spn


def net_of(places, **transitions):
    return spn.Net.from_dict({"places": places, "transitions": transitions})


def rates_from_start(net):
    """The rate from state 0 into each place that holds a token in the target."""
    space = spn.explore(net)
    row = space.generator.toarray()[0]
    return dict(zip(space.places, row[1:] @ (space.markings()[1:] > 0), strict=True))


def source_net(**timing):
    return net_of({"idle": 1, "heap": 0}, feed={**timing, "outputs": "heap"})


@pytest.mark.parametrize(("servers", "weight", "rate"), [(1, 1, 2), (2, 1, 4), ("inf", 1, 6), ("inf", 2, 2)])
def test_server_semantics(servers, weight, rate):
    net = net_of({"a": 3, "b": 0}, t={"rate": 2, "servers": servers, "inputs": {"a": weight}, "outputs": "b"})
    assert rates_from_start(net)["b"] == rate


def test_parallel_transitions_add_up_and_keep_their_throughputs():
    arcs = {"inputs": "a", "outputs": "b"}
    space = spn.explore(net_of({"a": 1, "b": 0}, slow={"rate": 1, **arcs}, fast={"rate": 2, **arcs}))
    assert space.generator.toarray().tolist() == [[-3, 3], [0, 0]]
    assert space.firing_sums(np.array([1.0, 0.0])).tolist() == [1, 2]


def choice(**changes):
    left = {"weight": 1, "inputs": "start", "outputs": "left"}
    right = {"weight": 3, "inputs": "start", "outputs": "right"}
    tables = {"go_left": left, "go_right": right}
    tables = {name: tables.get(name, {}) | changes.get(name, {}) for name in tables | changes}
    return net_of({"start": 1, "left": 0, "right": 0, "again": 0}, **tables)


def test_vanishing_initial_marking():
    space = spn.explore(choice())
    assert space.initial @ space.evaluate("left") == 0.25
    assert space.initial.sum() == 1


def test_vanishing_loop_is_solved_and_not_unrolled():
    retry = {"weight": 1e9, "inputs": "start", "outputs": "again"}
    space = spn.explore(choice(retry=retry, back={"weight": 1, "inputs": "again", "outputs": "start"}))
    assert space.initial @ space.evaluate("left") == pytest.approx(0.25, rel=1e-15)


def test_long_vanishing_walk():
    """The gambler's ruin, in no time: from 3,000 of 10,000 a fair game is won with probability 0.3."""
    step = {"weight": 1, "guard": "0 < purse < 10000"}
    space = spn.explore(
        net_of({"purse": 3000}, win=step | {"outputs": "purse"}, lose=step | {"inputs": "purse"})
    )
    won = space.initial @ space.evaluate("purse > 0")
    assert won == pytest.approx(0.3, rel=space.rate_error)
    assert space.rate_error < 1e-10


def test_priority_is_not_weight():
    space = spn.explore(choice(go_left={"priority": 2}, go_right={"weight": 1000}))
    assert space.evaluate("left").tolist() == [1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"go_left": {"weight": 0}, "go_right": {"weight": 0}},
            r"'go_left'.*weight 0 in marking \{start=1\}",
        ),
        ({"go_left": {"weight": 1e308}, "go_right": {"weight": 1e308}}, "too large"),
        ({"go_left": {"weight": "1 / left"}}, r"'go_left': weight: division by zero in marking \{start=1\}"),
        ({"go_left": {"weight": "left - 1"}}, "'go_left': weight: must not be negative"),
        ({"go_left": {"guard": "log(left)"}}, "'go_left': guard: 'log' of 0"),
        ({"go_left": {"priority": "sqrt(left - 1)"}}, "'go_left': priority: 'sqrt'"),
        (
            {"go_left": {"outputs": {"left": "start / 2"}}},
            "'go_left': outputs: 'left': must be a whole number",
        ),
        ({"go_left": {"weight": "min(1, exp(1000 * start))"}}, "not a finite number"),
        (
            {
                "go_left": {"outputs": "again", "priority": 2},
                "back": {"weight": 1, "inputs": "again", "outputs": "start"},
            },
            r"timeless trap: from marking \{start=1\}.*'go_left', 'back'",
        ),
    ],
)
def test_faults_name_the_element_and_the_marking(changes, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.explore(choice(**changes))


def test_expressions_of_a_disabled_transition_cannot_fail():
    net = net_of({"a": 2}, t={"rate": "1 / a", "guard": "1 / a > 0", "inputs": "a"})
    assert spn.explore(net).generator.diagonal().tolist() == [-0.5, -1, 0]


@pytest.mark.parametrize("verb", [spn.explore, spn.count])
@pytest.mark.parametrize("timing", [{"rate": 1}, {"weight": 1}])
@pytest.mark.parametrize("limit", [{"max_states": 5000}, {"max_memory": "2M"}])
def test_unbounded_net_stops_and_names_the_growing_place(verb, timing, limit):
    with pytest.raises(spn.LimitError, match=f"{next(iter(limit))}.*'heap'") as error:
        verb(source_net(**timing), **limit)
    assert "idle" not in str(error.value)


def test_default_memory_limit_follows_the_machine(monkeypatch):
    monkeypatch.setattr("fastspn.statespace.budget.free_memory", lambda: 50 << 20)
    with pytest.raises(spn.LimitError, match=r"max_memory.*'heap'"):
        spn.explore(source_net(rate=1))


def test_state_limit_is_exact():
    assert spn.explore(spn.gallery.fms(2), max_states=810).num_states == 810
    with pytest.raises(spn.LimitError, match="more than 809"):
        spn.explore(spn.gallery.fms(2), max_states=809)


def test_counts_never_wrap():
    doubling = {"rate": 1, "outputs": {"heap": "heap"}}
    space = spn.explore(net_of({"heap": 1}, double=doubling | {"guard": "heap < 2**52"}))
    assert space.markings()[:, 0].tolist() == [2**k for k in range(53)]
    for table in (doubling, {"rate": 1, "outputs": {"heap": 2**51}}):
        with pytest.raises(spn.LimitError, match=r"'heap' would hold 2\*\*53"):
            spn.explore(net_of({"heap": 1}, grow=table))


def test_more_distinct_rates_than_codes():
    space = spn.explore(net_of({"a": 70_000}, t={"rate": "sqrt(a)", "inputs": "a"}))
    assert (-space.generator.diagonal()).tolist() == [math.sqrt(a) for a in range(70_000, -1, -1)]


@pytest.mark.parametrize("places", [{}, {"a": 1}])
def test_net_without_transitions(places):
    assert spn.explore(net_of(places)).generator.toarray().tolist() == [[0]]
    assert spn.count(net_of(places)).dead_markings == 1


def test_space_is_a_snapshot():
    net = spn.gallery.tandem(2)
    space = spn.explore(net)
    net.constants["c"] = 3
    assert space.net == spn.gallery.tandem(2)


@pytest.mark.parametrize("net", [spn.gallery.kanban(4), spn.gallery.fms(5)], ids=["plain", "vanishing"])
def test_threads_do_not_change_the_numbering(net):
    alone, *shared = (spn.explore(net, threads=threads) for threads in (1, 2, 5))
    for space in shared:
        assert np.array_equal(space.markings(), alone.markings())
        assert (space.generator != alone.generator).nnz == 0


def kanban_throughput(_):
    return spn.steady_state(spn.gallery.kanban(3), threads=2).throughput("enter"), spn.count(
        spn.gallery.kanban(4), threads=2
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_fork():
    expected = kanban_throughput(None)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(kanban_throughput, range(2))) == [expected] * 2
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(kanban_throughput(None)), daemon=True)
    child.start()
    assert answers.get(timeout=120) == expected


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_search_at_the_next_slice(threads, request):
    # A background job starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    reports = []

    def interrupt(progress):
        if progress.stage == "exploring" and progress.done > 200_000:
            reports.append(progress.done)
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        spn.explore(spn.gallery.kanban(8), threads=threads, progress=interrupt, max_states=10**7)
    assert len(reports) == 1
    assert reports[0] < 3_000_000


def test_new_nets_reuse_the_cache():
    """Nets that differ in a guard get their own answers from the same compiled kernels."""
    script = """if True:
        import sys, fastspn as spn
        net = spn.Net()
        net.place("a")
        net.transition("t", rate=1, outputs="a", guard=sys.argv[1])
        stages = []
        counts = spn.count(net, progress=lambda progress: stages.append(progress.stage))
        print(counts.states, "compiling" in stages)
    """
    outputs = [
        subprocess.check_output([sys.executable, "-c", script, guard], text=True).split()
        for guard in ("a < 3", "a * a < 30")
    ]
    assert outputs[0][0] == "4"
    assert outputs[1] == ["7", "False"]


def test_model_checking_contest(data):
    """The larger nets are among the slow tests of the corpus."""
    entries = json.loads((data / "corpus" / "expected.json").read_text())
    entries = [e for e in entries if e["file"].startswith("pnml/") and "max_tokens_in_place" in e["expected"]]
    entries = [e for e in entries if e["expected"]["states"] < 5_000_000]
    assert entries
    for entry in entries:
        counts = asdict(spn.count(spn.load(data / "corpus" / entry["file"])))
        shared = counts.keys() & entry["expected"].keys()
        assert {key: counts[key] for key in shared} == {key: entry["expected"][key] for key in shared}, entry[
            "file"
        ]
