import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastspn as spn
from fastspn.fluid import Pipeline

RULES = ("operation", "speed", "time")
SERVER = (1, 0.01, 0.1)
MIXED = [(1.5, 0.03, 0.1), (1.2, 0.02, 0.15), (1, 0.01, 0.12), (1.4, 0.04, 0.2), (1.1, 0.02, 0.25)]

servers = st.builds(
    lambda speed, share, repair: (speed, share * repair, repair),
    st.sampled_from([0.7, 1, 1.3, 2]),
    st.floats(0.01, 0.5),
    st.floats(0.02, 1),
)


@st.composite
def lines(draw, longest=7):
    row = draw(st.lists(servers, min_size=2, max_size=longest))
    return Pipeline(row, [draw(st.floats(0.5, 100)) for _ in row[1:]], draw(st.sampled_from(RULES)))


def stored(examples, prefix):
    cases = [
        (example["parameters"], rule, correct)
        for name, example in examples.items()
        if name.startswith(prefix)
        for rule, correct in example["correct"].items()
    ]
    assert cases
    return cases


def output(server):
    speed, failure, repair = server
    return speed * repair / (failure + repair)


def test_stored_dipoles(examples):
    for given_, rule, correct in stored(examples, "dipole-"):
        result = Pipeline([given_["upstream"], given_["downstream"]], [given_["capacity"]], rule).solve()
        assert (result.method, result.approximate) == ("exact", False)
        assert_allclose(
            [result.throughput, *result.levels, *result.empty, *result.full],
            [correct["throughput"], correct["mean"], sum(correct["empty"]), sum(correct["full"])],
            rtol=1e-11,
        )
        assert_allclose(
            [result.starved[1], result.blocked[0]], [correct["empty"][1], correct["full"][2]], rtol=1e-11
        )


@pytest.mark.parametrize(
    ("method", "key"), [("plain", "decomposition"), ("per-mode", "decomposition_per_mode")]
)
def test_stored_decompositions(examples, method, key):
    for parameters, rule, correct in stored(examples, "pipeline-"):
        if key in correct:
            result = Pipeline(**parameters, failures=rule).solve(method=method)
            assert_allclose(result.throughput, correct[key]["throughput"], rtol=1e-7)
            assert_allclose(result.dipole_throughputs, correct[key]["per_dipole"], rtol=1e-7)
            assert_allclose(result.levels, correct[key]["levels"], rtol=1e-7)


def test_default_decomposition_is_close_to_the_stored_simulations(examples):
    for parameters, rule, correct in stored(examples, "pipeline-"):
        result = Pipeline(**parameters, failures=rule).solve()
        assert result.approximate
        assert result.throughput == pytest.approx(correct["simulated"]["throughput"], rel=0.012)
        assert np.abs((result.levels - correct["simulated"]["levels"]) / result.capacities).max() < 0.03


def test_simulation_agrees_with_the_stored_simulations(examples):
    for seed, (parameters, rule, correct) in enumerate(stored(examples, "pipeline-")):
        result = Pipeline(**parameters, failures=rule).simulate(horizon=1e5, confidence=0.9999, seed=seed)
        theirs, widths = correct["simulated"], result.half_widths
        assert abs(result.throughput - theirs["throughput"]) <= widths.throughput + theirs["throughput_ci99"]
        assert (np.abs(result.levels - theirs["levels"]) <= widths.levels + theirs["levels_ci99"]).all()


@pytest.mark.parametrize("capacity", [0, 1e-6, 10, 1e6, 1e15])
def test_identical_servers_match_the_closed_form(capacity):
    speed, failure, repair = SERVER
    inside = capacity * (failure + repair) / speed
    throughput = speed * repair * (inside + 2) / ((failure + repair) * (inside + 2) + 2 * failure)
    result = Pipeline([SERVER, SERVER], capacity).solve()
    assert result.throughput == pytest.approx(throughput, rel=1e-12)
    # At zero mean drift, a rounding error in the drift moves the level in proportion to the capacity.
    assert result.levels[0] == pytest.approx(capacity / 2, rel=1e-12 + 1e-16 * capacity)


@pytest.mark.parametrize("rule", RULES)
def test_a_huge_buffer_leaves_the_weaker_server_alone(rule):
    result = Pipeline(MIXED[:2], 1e12, rule).solve()
    assert result.throughput == pytest.approx(output(MIXED[1]), rel=1e-12)
    assert 1e12 - 1000 < result.levels[0] < 1e12


@pytest.mark.parametrize("gap", [1e-6, 1e-8, 1e-10, -1e-8])
def test_nearly_equal_speeds_give_nearly_equal_figures(gap):
    equal, near = (Pipeline([(1 + extra, 0.02, 0.1), SERVER], 10).solve() for extra in (0, gap))
    assert_allclose([near.throughput, *near.levels], [equal.throughput, *equal.levels], rtol=100 * abs(gap))


@pytest.mark.parametrize("rule", ["operation", "speed"])
def test_without_buffers_one_failure_stops_all(rule):
    line, throughput = Pipeline([SERVER] * 5, 0, rule), 1 / (1 + 5 * 0.1)
    assert line.solve().throughput == pytest.approx(throughput, rel=1e-5)
    result = line.simulate(precision=0.005, confidence=0.999, seed=1)
    assert abs(result.throughput - throughput) <= result.half_widths.throughput <= 0.005 * result.throughput


def test_a_lone_server():
    line = Pipeline([MIXED[0]])
    assert line.solve().throughput == pytest.approx(output(MIXED[0]), rel=1e-12)
    assert line.solve().levels.shape == (0,)
    assert line.simulate(seed=1).throughput == pytest.approx(output(MIXED[0]), rel=0.003)


def test_servers_that_never_fail():
    line = Pipeline([(2, 0, 0), (1, 0, 0), (1, 0, 0), (3, 0, 0)], [4, 5, 6])
    for result in (line.solve(), line.simulate(seed=1)):
        assert_allclose([result.throughput, *result.levels], [1, 4, 0, 0])
    result = Pipeline([(1, 0, 0), (1, 0, 0), SERVER], 5).solve()
    assert_allclose([result.throughput, *result.levels], [output(SERVER), 5, 5], rtol=1e-9)


@given(lines())
def test_a_line_and_its_mirror_image_agree(line):
    result = line.solve()
    mirror = Pipeline(line.servers[::-1], line.capacities[::-1], line.failures).solve()
    assert mirror.throughput == pytest.approx(result.throughput, rel=1e-6)
    assert_allclose(mirror.starved[::-1], result.blocked, atol=1e-5)
    assert_allclose(
        1 - (mirror.levels / mirror.capacities)[::-1], result.levels / result.capacities, atol=1e-4
    )


@given(lines())
def test_figures_stay_in_their_ranges(line):
    result = line.solve()
    if line.failures != "speed":
        assert result.throughput <= min(map(output, line.servers)) * (1 + 1e-3)
    assert ((result.levels >= 0) & (result.levels <= line.capacities)).all()
    assert ((result.starved >= 0) & (result.blocked >= 0) & (result.starved + result.blocked < 1)).all()
    assert result.starved[0] == result.blocked[-1] == 0


@given(lines(), st.sampled_from([1e-6, 1e6]))
def test_units_of_time_do_not_matter(line, scale):
    result, scaled = (
        line.solve(),
        Pipeline(scale * np.array(line.servers), line.capacities, line.failures).solve(),
    )
    assert_allclose(
        [scaled.throughput / scale, *scaled.levels], [result.throughput, *result.levels], rtol=1e-5
    )


@pytest.mark.parametrize("rule", RULES)
def test_simulation_covers_the_exact_dipole(rule):
    line = Pipeline(MIXED[2:4], 6, rule)
    exact, result = line.solve(), line.simulate(precision=0.003, confidence=0.9999, seed=2)
    for figure in ("throughput", "levels", "empty", "full", "starved", "blocked"):
        distance = np.abs(getattr(result, figure) - getattr(exact, figure))
        assert np.all(distance <= getattr(result.half_widths, figure)), figure


@pytest.mark.parametrize("rule", RULES)
def test_starved_and_blocked_times_match_the_simulation(rule):
    line = Pipeline(MIXED, [15, 10, 20, 8], rule)
    solved, simulated = line.solve(), line.simulate(horizon=3e5, seed=3)
    assert_allclose([solved.starved, solved.blocked], [simulated.starved, simulated.blocked], atol=0.01)


def test_simulation_waits_for_a_large_buffer_to_fill():
    assert Pipeline(MIXED[:2], 1e5).simulate(precision=0.05, seed=1).levels[0] > 0.99e5


def test_a_seed_fixes_the_simulation_whatever_the_threads():
    one, two = (Pipeline(MIXED, 5).simulate(horizon=1e4, seed=7, threads=threads) for threads in (1, 2))
    assert (one.throughput, *one.levels) == (two.throughput, *two.levels)
    assert one.throughput != Pipeline(MIXED, 5).simulate(horizon=1e4, seed=8).throughput


def test_a_long_line_converges():
    result = Pipeline(MIXED * 20, 10).solve()
    assert np.ptp(result.dipole_throughputs) < 0.005 * result.throughput
    assert result.throughput < Pipeline(MIXED * 2, 10).solve().throughput


def test_levels_between_two_equal_bottlenecks_settle():
    weak, strong = (1, 0.02, 0.1), (1.3, 0.02, 0.1)
    levels = Pipeline([weak, *[strong] * 6, weak], 60).solve().levels
    assert_allclose(levels + levels[::-1], 60, rtol=1e-3)


@pytest.mark.parametrize("method", ["causes", "plain", "per-mode"])
def test_an_unconverged_decomposition_raises(method):
    with pytest.raises(spn.ConvergenceError, match="after 2 sweeps"):
        Pipeline(MIXED, 10).solve(method=method, max_sweeps=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Pipeline([]), "at least one server"),
        (lambda: Pipeline("abc"), "list of servers"),
        (lambda: Pipeline([SERVER, (1, 2)], 1), "server 2: needs a speed"),
        (lambda: Pipeline([SERVER, (0, 1, 1)], 1), "server 2: speed must be a finite number above 0"),
        (lambda: Pipeline([(1, np.nan, 1), SERVER], 1), "server 1: failure rate must be a finite"),
        (lambda: Pipeline([(1, 1, 0), SERVER], 1), "server 1: repair rate must be positive"),
        (lambda: Pipeline([SERVER] * 3, [1]), "3 servers need 2 capacities, not 1"),
        (lambda: Pipeline([SERVER] * 3, [1, -1]), "buffer 2: capacity"),
        (lambda: Pipeline([SERVER] * 2, 1, "operations"), "did you mean 'operation'"),
        (lambda: Pipeline(MIXED, 1).solve(method="plane"), "did you mean 'plain'"),
        (lambda: Pipeline(MIXED, 1).solve(tol=0), "tol must be a finite number above 0"),
        (lambda: Pipeline(MIXED, 1, "time").solve(method="plain"), "does not apply"),
        (lambda: Pipeline(MIXED, 1).simulate(replications=1), "replications"),
        (lambda: Pipeline(MIXED, 1).simulate(horizon=5, warmup=5), "longer than the warm-up"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(spn.ModelError, match=message):
        call()


def test_a_horizon_too_short_for_the_precision_raises():
    with pytest.raises(spn.ConvergenceError, match="precision"):
        Pipeline(MIXED, 1).simulate(horizon=100, precision=1e-4, seed=1)


def test_an_overflow_raises():
    with pytest.raises(spn.ConvergenceError, match="too far apart"):
        Pipeline([(2, 0.1, 1), (1, 0.1, 1)], 1e300).solve()


def test_a_result_says_that_it_is_an_approximation():
    assert "an approximation" in repr(Pipeline(MIXED, 5).solve())


def test_a_long_stop_stays_long_when_the_stopped_servers_fail():
    line = Pipeline([(1, 0.004, 0.02), (1, 0.3, 1), (1, 0.3, 1), (1, 0.004, 0.02)], 10, "time")
    assert line.solve().throughput == pytest.approx(
        line.simulate(precision=0.005, seed=1).throughput, rel=0.01
    )
