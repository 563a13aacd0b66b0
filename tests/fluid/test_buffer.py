import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom

import fastspn as spn
from fastspn.fluid import Pipeline
from fastspn.markov.dense import inverse


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=1e-300)


def tank(capacity=6, level=0, **changes):
    """A level that rises at 0.5 while the pump runs, and falls at 1 while it is broken."""
    transitions = {
        "fail": {"rate": 0.1, "inputs": "running", "outputs": "broken"},
        "repair": {"rate": 0.4, "inputs": "broken", "outputs": "running"},
        "pump": {"speed": 1.5, "tests": "running", "outputs": "x"},
        "drain": {"speed": 1, "inputs": "x"},
    }
    for name, keys in changes.items():
        transitions[name] = transitions.get(name, {}) | keys
    buffers = {"x": {"capacity": capacity, "level": level}}
    return spn.Net.from_dict(
        {"places": {"running": 1, "broken": 0}, "buffers": buffers, "transitions": transitions}
    )


def ramp(capacity=3, level=0, places=None, **transitions):
    """A level that rises at speed 1, unless the transitions say otherwise."""
    return spn.Net.from_dict(
        {
            "places": places or {},
            "buffers": {"x": {"capacity": capacity, "level": level}},
            "transitions": {"fill": {"speed": 1, "outputs": "x"}} | transitions,
        }
    )


def tank_mean(function, capacity, failure=lambda x: 0.1, cuts=()):
    """In the tank, the upward and downward flux are equal, and grow at 0.4 / 1 - failure / 0.5 per unit."""

    def flux(x):
        return mpmath.exp(mpmath.quad(lambda y: 0.4 - 2 * failure(y), [0, *(c for c in cuts if c < x), x]))

    def total(g):
        inside = mpmath.quad(lambda x: 3 * flux(x) * g(x), [0, *cuts, capacity], method="gauss-legendre")
        return g(0) / 0.4 + inside + g(capacity) * flux(capacity) / failure(capacity)

    return float(total(function) / total(lambda x: 1))


def by_shooting(rates, drifts, capacity):
    """The masses at both ends and the mean level, from the distribution functions in many digits."""
    size = len(drifts)
    with mpmath.workdps(60):
        generator = mpmath.matrix(rates.tolist())
        for i in range(size):
            generator[i, i] = -sum(generator[i, j] for j in range(size) if j != i)
        balance = generator.T
        balance[0, :] = mpmath.ones(1, size)
        shares = mpmath.lu_solve(balance, mpmath.eye(size)[:, 0])
        block = mpmath.zeros(2 * size)
        block[:size, :size], block[:size, size:] = generator * mpmath.diag(drifts) ** -1, mpmath.eye(size)
        flow = mpmath.expm(block * capacity)
        conditions = mpmath.matrix(
            [[flow[j, i] if drifts[i] < 0 else i == j for j in range(size)] for i in range(size)]
        )
        empty = mpmath.lu_solve(conditions, [shares[i] * (drifts[i] < 0) for i in range(size)])
        ends = empty.T * flow[:size, :]
        return [float(x) for x in (sum(empty), 1 - sum(ends[:size]), capacity - sum(ends[size:]))]


def test_stored_dipoles(examples):
    for example in (example for name, example in examples.items() if name.startswith("dipole-")):
        given_, capacity = example["parameters"], example["parameters"]["capacity"]
        for rule, correct in example["correct"].items():
            steady = spn.steady_state(
                Pipeline([given_["upstream"], given_["downstream"]], capacity, rule).to_net()
            )
            states = [f"up1 == {a} and up2 == {b}" for a in (0, 1) for b in (0, 1)]
            assert_stored(steady, "b1", capacity, states, correct)
            assert_allclose(
                [steady.throughput("u1"), steady.throughput("u2")], correct["throughput"], rtol=1e-11
            )


def test_stored_on_off_sources(examples):
    steady = spn.steady_state(spn.gallery.on_off_sources(4))
    assert_stored(
        steady, "backlog", 3, [f"on == {n}" for n in range(5)], examples["buffer-on-off-sources"]["correct"]
    )


def assert_stored(steady, x, capacity, states, correct):
    for key, where in (
        ("empty", f"{x} == 0"),
        ("full", f"{x} == {capacity}"),
        ("interior", f"0 < {x} < {capacity}"),
    ):
        assert_allclose(
            [steady.probability(f"{where} and {state}") for state in states], correct[key], atol=1e-12
        )
    densities = [steady.level_density([0, capacity], state) for state in states]
    assert_allclose(np.transpose(densities), [correct["f0"], correct["fh"]], atol=1e-11)
    assert steady.mean(x) == steady.mean_levels[x] == close(correct["mean"], 1e-11)


@settings(max_examples=15)
@given(st.integers(2, 4), st.integers(0, 2**32), st.floats(0.1, 4))
def test_random_chains_match_shooting(size, seed, capacity):
    rng = np.random.default_rng(seed)
    rates, drifts = rng.uniform(0.01, 1, (size, size)), rng.uniform(0.3, 2, size) * (-1) ** np.arange(size)
    moves = {
        f"t{i}{j}": {"rate": rates[i, j], "inputs": f"p{i}", "outputs": f"p{j}"}
        for i, j in np.ndindex(size, size)
    }
    fill = {"speed": " + ".join(f"{2 + drift} * p{i}" for i, drift in enumerate(drifts)), "outputs": "x"}
    places = {f"p{i}": int(i == 0) for i in range(size)}
    steady = spn.steady_state(
        ramp(capacity, 0, places, fill=fill, drain={"speed": 2, "inputs": "x"}, **moves)
    )
    figures = [steady.empty["x"], steady.full["x"], steady.mean("x")]
    assert_allclose(figures, by_shooting(rates, drifts.tolist(), capacity), rtol=1e-10)


@pytest.mark.parametrize(
    "measure",
    [
        "x",
        "x > 2",
        "min(x, 2)",
        "abs(x - 2) < 1",
        "x if x < 3 else 7",
        "x ** 2",
        "sqrt(x) * (2 < x < 3)",
        "floor(x / 2)",
    ],
)
def test_measures_of_the_level(measure):
    functions = {"sqrt": mpmath.sqrt, "floor": mpmath.floor}
    expected = tank_mean(lambda x: eval(measure, functions | {"x": x}), 6, cuts=(1, 2, 3, 4))
    assert spn.steady_state(tank()).mean(measure) == close(expected, 1e-9)


def test_the_distribution_of_the_level():
    steady = spn.steady_state(tank())
    expected = [tank_mean(lambda x, at=at: x <= at, 6, cuts=[2.5]) for at in (0, 2.5)]
    assert_allclose(steady.level_cdf([-1, 0, 2.5, 6, 7]), [0, *expected, 1, 1], rtol=1e-11)
    assert steady.level_cdf(2.5) == close(expected[1])
    assert steady.level_density(2.5) == close(expected[0] * 0.4 * 3 * math.exp(0.2 * 2.5))
    assert list(steady.level_density([-1, 7])) == [0, 0]
    assert steady.level_masses == close({0: expected[0], 6: tank_mean(lambda x: x == 6, 6)})
    assert dict(zip(map(tuple, steady.markings()), steady.probabilities, strict=True)) == close(
        {(1, 0): 0.8, (0, 1): 0.2}
    )


def test_a_rate_that_changes_at_a_threshold():
    steady = spn.steady_state(tank(level=1, fail={"rate": "0.1 if 2 * x < 5 else 0.3"}))
    assert steady.mean("x") == close(tank_mean(lambda x: x, 6, lambda x: 0.1 if x < 2.5 else 0.3, [2.5]))


@pytest.mark.parametrize("capacity", [1e4, 1e9, 1e15])
def test_huge_buffers(capacity):
    # The flux falls as exp(-0.2 x), and the mass at 0 is the flux over 0.4.
    steady = spn.steady_state(tank(capacity, fail={"rate": 0.3}))
    total = 1 / 0.4 + 3 / 0.2
    assert steady.mean("x") == close(3 / 0.2**2 / total)
    assert steady.probability("x > 500") == close(15 * math.exp(-100) / total)
    rising = spn.steady_state(tank(capacity))
    assert rising.full["x"] == close(10 / (10 + 15))
    assert rising.throughput("pump") == close(1)


@pytest.mark.parametrize("capacity", [1e-9, 1, 1e6])
def test_zero_mean_drift_spreads_the_level_evenly(capacity):
    steady, total = spn.steady_state(tank(capacity, fail={"rate": 0.2})), 1 / 0.4 + 3 * capacity + 1 / 0.2
    assert steady.empty["x"] == close(1 / 0.4 / total, 1e-9)
    assert steady.level_density(capacity / 3) == close(3 / total, 1e-9)


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-8, -1e-8, 1e-5])
def test_nearly_equal_speeds(gap):
    line = Pipeline([(1 + gap, 0.02, 0.1), (1, 0.01, 0.1)], 10)
    steady, dipole = spn.steady_state(line.to_net()), line.solve()
    assert_allclose(
        [steady.mean("throughput"), steady.mean("b1")], [dipole.throughput, *dipole.levels], rtol=1e-10
    )


def test_a_buffer_of_no_size_passes_the_lesser_flow():
    steady = spn.steady_state(tank(0))
    assert_allclose([steady.throughput("pump"), steady.throughput("drain"), steady.mean("x")], [0.8, 0.8, 0])


def test_flows_are_cut_in_proportion():
    net = ramp(a={"speed": 1, "inputs": "x"}, b={"speed": 2, "inputs": {"x": 1.5}})
    assert spn.steady_state(net).throughputs == close({"fill": 1, "a": 0.25, "b": 0.5})


def test_immediates_between_timed_firings():
    net = tank(fail={"rate": 0.4, "outputs": "doubt"})
    net.place("doubt")
    net.transition("real", weight=1, inputs="doubt", outputs="broken")
    net.transition("false_alarm", weight=3, inputs="doubt", outputs="running")
    steady = spn.steady_state(net)
    assert steady.mean("x") == close(tank_mean(lambda x: x, 6))
    assert steady.throughputs["false_alarm"] == steady.throughput("false_alarm") == close(0.8 * 0.3)


def test_priorities_of_timed_transitions_do_not_stop_the_fluid():
    net = tank(fail={"priority": 5}, outranked={"rate": 9, "inputs": "running", "outputs": "broken"})
    assert spn.steady_state(net).mean("x") == close(tank_mean(lambda x: x, 6))


@pytest.mark.parametrize("arcs", [{"sets": {"x": 0}}, {"inputs": {"x": "x"}}])
def test_a_set_arc_makes_a_cut_off_exponential(arcs):
    steady = spn.steady_state(ramp(flush={"rate": 0.5, **arcs}))
    assert steady.full["x"] == close(math.exp(-1.5))
    assert steady.mean("x") == close(2 * (1 - math.exp(-1.5)))


def test_immediates_at_a_threshold_make_a_sawtooth():
    steady = spn.steady_state(ramp(reset={"weight": 1, "guard": "x > 2.5", "sets": {"x": 0.5}}))
    assert steady.mean("x") == close(1.5)
    assert steady.throughputs["reset"] == steady.throughput("reset") == close(0.5)
    assert steady.mean("x * throughput(reset) + 1") == close(2.5 * 0.5 + 1)


def test_thresholds_and_set_levels_that_depend_on_tokens():
    # The level runs from 0 to 1, from 0.5 to 2, and from 1 to 3.
    again = {"weight": 1, "tests": {"x": "n + 1"}, "sets": {"x": "(n + 1) % 3 / 2", "n": "(n + 1) % 3"}}
    steady = spn.steady_state(ramp(places={"n": 0}, again=again))
    assert steady.mean("x") == close((1 * 0.5 + 1.5 * 1.25 + 2 * 2) / 4.5)
    assert steady.probability("x > n + 0.5") == close(1.5 / 4.5)


def test_a_level_rests_where_its_flow_is_switched_off():
    assert (
        spn.steady_state(ramp(fill={"speed": 1, "outputs": "x", "inhibitors": {"x": 2}})).level_masses[2] == 1
    )
    steady = spn.steady_state(tank(8, drain={"tests": {"x": 2}}, level=4))
    assert steady.mean("x") == close(2 + tank_mean(lambda x: x, 6))


def test_a_level_that_freezes_remembers_where():
    fill, stop = {"speed": 1, "outputs": "x", "tests": "on"}, {"rate": 0.5, "inputs": "on"}
    steady = spn.steady_state(ramp(4, 1, {"on": 1}, fill=fill, stop=stop))
    assert steady.mean("x") == close(1 + 2 * (1 - math.exp(-1.5)))
    assert spn.steady_state(ramp(4, 1, fill={"speed": 0, "outputs": "x"})).mean("x") == 1


def test_two_closed_classes_are_weighted_by_the_start():
    fill, leak = {"speed": 1, "outputs": "x"}, {"speed": 2, "inputs": "x", "tests": "burst"}
    burst = {"rate": 0.5, "outputs": "burst", "inhibitors": {"burst": 1, "x": 2}}
    steady = spn.steady_state(ramp(places={"burst": 0}, fill=fill, leak=leak, crack=burst))
    assert steady.full["x"] == close(math.exp(-1))


def test_many_markings():
    net = spn.gallery.on_off_sources(150).with_constants({"drain": 45})
    steady = spn.steady_state(net)
    assert_allclose(steady.token_distribution("on")[:80], binom.pmf(range(80), 150, 0.4 / 1.4), atol=1e-12)
    assert steady.throughput("inflow") == close(steady.throughput("outflow"))


def test_block_inverse_keeps_tiny_leaks():
    rates, leaks = np.random.default_rng(1).random((130, 130)), np.full(130, 1e-30)
    assert_allclose(inverse(rates, leaks) @ leaks, 1, rtol=1e-13)
    np.fill_diagonal(rates, 0)
    assert_allclose(
        inverse(rates, leaks + 1), np.linalg.inv(np.diag(rates.sum(axis=1) + 1) - rates), rtol=1e-11
    )


def test_ranges_too_far_apart_are_not_mistaken_for_closed_ones():
    with pytest.raises(spn.ConvergenceError, match="too small to compute"):
        spn.steady_state(tank(2e4, fail={"rate": "0.3 if x < 1e4 else 0.1"}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pump": {"inhibitors": {"x": 5}}}, "'x': endless switching in zero time.* at level 5"),
        ({"pump": {"speed": "1 - 2 * running"}}, "'pump': speed: must not be negative"),
        ({"pump": {"inputs": "running"}}, "'pump': a flow cannot move the tokens"),
        ({"pump": {"priority": 2}}, "no priority"),
        ({"fail": {"rate": "x"}}, "'fail': .*in steps; use simulate"),
        ({"drain": {"speed": "sqrt(x)"}}, "'drain': .*use simulate"),
        ({"fail": {"inputs": {"x": 1}}}, "take an amount; use simulate"),
        ({"tick": {"delay": 1}}, "'tick': .*exponential delays; use simulate"),
        ({"fail": {"sets": {"x": "running - 2"}}}, "'fail': sets.*must not be negative"),
        ({"spin": {"weight": 1, "tests": {"x": 2}}}, "timeless trap"),
    ],
)
def test_what_cannot_be_solved_is_refused(changes, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.steady_state(tank(**changes))


def test_an_unbounded_discrete_part_stops_at_the_limit():
    with pytest.raises(spn.LimitError):
        spn.steady_state(tank(more={"rate": 1, "outputs": "broken"}), max_states=1000)


def random_hybrid_net(seed):
    """A ring of modes with random drifts, thresholds and set arcs, and a switch with hysteresis."""
    rng, size = np.random.default_rng(seed), 4
    transitions = {
        "drain": {"speed": "2 + boost", "inputs": "x"},
        "on": {"weight": 1, "guard": "x > 4", "inhibitors": "boost", "outputs": "boost"},
        "off": {"weight": 1, "guard": "x <= 1 + p1", "inputs": "boost"},
        "flush": {"rate": 0.05, "tests": {"x": 2}, "sets": {"x": f"{rng.integers(3)} * p0"}},
    }
    for i in range(size):
        rate = f"{rng.uniform(0.2, 1)} * (1 + (x >= {rng.integers(6)}))"
        transitions[f"next{i}"] = {"rate": rate, "inputs": f"p{i}", "outputs": f"p{(i + 1) % size}"}
    fill = {
        "speed": " + ".join(f"{speed} * p{i}" for i, speed in enumerate([0, 5, *rng.integers(5, size=2)])),
        "outputs": "x",
    }
    places = {"boost": 0, **{f"p{i}": int(i == 0) for i in range(size)}}
    return ramp(5, 0.5, places, fill=fill, **transitions)


@pytest.mark.parametrize("seed", range(4))
def test_simulation_covers_the_exact_solution(seed):
    net = random_hybrid_net(seed)
    measures = [
        "x",
        "x == 0",
        "x > 3 and p2",
        "boost",
        *(f"throughput({t})" for t in ("on", "flush", "fill")),
    ]
    steady = spn.steady_state(net)
    simulated = spn.simulate(net, measures=measures, horizon=5e3, confidence=0.9999, seed=seed)
    for measure in measures:
        low, high = simulated.interval(measure)
        assert low <= steady.mean(measure) <= high, measure


@pytest.mark.parametrize(
    ("condition", "low", "high"),
    [
        ("(x - 3.1) ** 2 < 1e-6", 3.099, 3.101),
        ("(x - 0.01) ** 2 < 1e-6", 0.009, 0.011),
        ("floor(x * 10) == 31", 3.1, 3.2),
        ("0 < x % 4.5 < 0.001 and x > 1", 4.5, 4.501),
        ("x > 3 and log(x - 3) < -5", 3, 3 + math.exp(-5)),
        ("0 if x <= 3 else sqrt(x - 3) < 0.1", 3, 3.01),
        ("max(0, 1e-4 - (x - 3.1) ** 2)", 3.09, 3.11),
    ],
)
def test_a_curved_condition_that_holds_in_a_narrow_range(condition, low, high):
    steady = spn.steady_state(tank())
    assert steady.probability(condition) == close(steady.level_cdf(high) - steady.level_cdf(low), 1e-9)


def test_a_measure_with_countless_jumps_is_refused():
    with pytest.raises(spn.ConvergenceError, match="jumps at more than"):
        spn.steady_state(tank()).mean("floor(x * 1e30)")


@pytest.mark.parametrize(
    "condition",
    [
        "x > 1 / running if running else 0",
        "running and x / running > 1",
        "not (broken or x <= 1 / running)",
        "x > 0.5 and running and x > 1 / running",
    ],
)
def test_a_threshold_is_not_read_where_its_branch_is_skipped(condition):
    expected = spn.steady_state(tank()).probability("running and x > 1")
    steady = spn.steady_state(tank(probe={"rate": 1, "guard": condition}))
    assert spn.steady_state(tank()).probability(condition) == close(expected)
    assert steady.throughput("probe") == close(expected)
