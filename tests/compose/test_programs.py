import numpy as np
import pytest

import fastspn as spn
from fastspn.compose import block, branch, loop, parallel, sequence

PAPER = loop(sequence(block("A", 2), branch((0.3, block("B", 5)), (0.7, block("C", 1)))), again=0.25)


@pytest.mark.parametrize("name", ["program-immediate", "program-K"])
def test_the_papers_program(name, examples):
    rate, correct = examples[name]["parameters"]["K"], examples[name]["correct"]
    assert PAPER.run_time(decision_rate=rate).mean_time == pytest.approx(correct["mean_run_time"], rel=1e-11)
    steady = spn.steady_state(PAPER.net(decision_rate=rate, restart_rate=1))
    assert steady.measures["run_time"] == pytest.approx(correct["mean_run_time"], rel=1e-11)
    assert 1 / steady.throughput("restart") == pytest.approx(correct["cycle_time"], rel=1e-11)
    assert steady.return_times[0] == pytest.approx(correct["return_time_of_start"], rel=1e-11)


def test_a_fork_takes_as_long_as_its_slowest_part():
    times = np.array([0.0, 0.5, 3.0])
    run = parallel(block("a", 1), block("b", 2)).run_time()
    assert run.mean_time == pytest.approx(1 + 2 - 2 / 3, rel=1e-12)
    np.testing.assert_allclose(run.cdf(times), np.expm1(-times) * np.expm1(-times / 2), atol=1e-9)


@pytest.mark.parametrize(
    ("program", "mean", "variance"),
    [
        (block("a", 6, stages=3), 6, 12),
        (sequence(*[block("a", 2)] * 3), 6, 12),
        (loop(loop(block("a", 1), times=2), times="n"), 6, 6),
        (loop(block("a", "t"), again="p"), 8 / 3, 64 / 9),
        (branch(("p", block("a", "t")), ("1 - p", sequence())), 0.5, 1.75),
        (sequence(block("start", 1), parallel(), block("join", 1), parallel(block("join", 1))), 3, 3),
    ],
    ids=repr,
)
def test_closed_forms(program, mean, variance):
    run = program.run_time({"n": 3, "t": 2, "p": 0.25})
    assert (run.mean_time, run.variance) == pytest.approx((mean, variance), rel=1e-11)


def test_decisions_in_parallel_parts_are_independent():
    maybe = branch((0.25, block("a", 1)), (0.75, sequence()))
    assert parallel(maybe, maybe).run_time().mean_time == pytest.approx(6 / 16 + 1.5 / 16, rel=1e-12)


def test_repeats_of_a_block_share_its_label():
    work = block("work", 1, stages=2)
    steady = spn.steady_state(sequence(work, work).net(restart_rate=1))
    assert steady.throughput("work") == pytest.approx(2 / 3, rel=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: block("a", -1), "block 'a': time: must be positive"),
        (lambda: block("a", "tt"), "block 'a': time: unknown name 'tt'"),
        (lambda: block("a", 1, stages=0), "stages must be a whole number"),
        (lambda: branch((0.5, block("a", 1)), (0.4, block("b", 1))), "sum to 1, but are 0.5, 0.4"),
        (lambda: branch(block("a", 1)), "pairs"),
        (lambda: loop(block("a", 1), again=1), "below 1"),
        (lambda: loop(block("a", 1), times=1.5), "whole number"),
        (lambda: loop(block("a", 1)), "exactly one of"),
        (lambda: sequence("a"), "takes parts of a program"),
    ],
)
def test_bad_programs(make, message):
    with pytest.raises(spn.ModelError, match=message):
        make().net()
