"""What `simulate` estimates, when it stops, and when it doubts itself."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import fastspn as spn
from tests.simulation.nets import covers, flip, move, net_of, queue

pytestmark = pytest.mark.filterwarnings("error")

DECAY = net_of({"alive": 1}, die=move("alive", [], rate=2))
FORK = net_of({"p": 1, "left": 0, "right": 0}, a=move("p", "left", rate=1), b=move("p", "right", rate=3))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["kanban", "md1", "restaurant", "dipole"])
@pytest.mark.parametrize("mode", [{"precision": 0.02}, {"times": [3, 9], "replications": 777}])
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(name, mode):
    net = getattr(spn.gallery, name)()
    first, *others = (spn.simulate(net, seed=9, threads=threads, **mode).table() for threads in (1, 2, 5))
    assert others == [first, first]
    assert spn.simulate(net, seed=10, **mode).table() != first


def test_a_result_without_a_seed_can_be_repeated():
    result = spn.simulate(flip(), horizon=50)
    assert spn.simulate(flip(), horizon=50, seed=result.seed).mean_tokens == result.mean_tokens


@pytest.mark.parametrize("goal", [{"precision": 0.005}, {"precision": 0.005, "horizon": 400}, {"tol": 0.005}])
def test_the_precision_asked_for_is_reached(goal):
    result = spn.simulate(queue(0.5, rate=1), measures="jobs", seed=1, **goal)
    low, high = result.interval("jobs")
    assert 0.002 < (high - low) / 2 <= 0.00503
    assert covers(result, "jobs", 1)


def test_a_precision_out_of_reach_is_an_error_but_the_default_is_only_an_aim():
    with pytest.raises(spn.ConvergenceError, match=r"precision of 1e-07 was not reached: '.*e\+1\d firings"):
        spn.simulate(flip(), precision=1e-7, max_firings=1e6)
    with pytest.raises(spn.ConvergenceError, match="not reached"):
        spn.simulate(flip(), 1, precision=0.001, replications=100)
    result = spn.simulate(queue(0.8, rate=1), max_firings=500_000, seed=1)
    assert "0.01 was not reached" in repr(result)
    assert result.firings <= 500_000


def test_the_confidence_sets_the_width():
    narrow, wide = (
        spn.simulate(flip(), horizon=50, seed=1, confidence=c).interval("on") for c in (0.8, 0.99)
    )
    assert np.ptp(wide) / np.ptp(narrow) == pytest.approx(stats.t.ppf(0.995, 31) / stats.t.ppf(0.9, 31))


def test_the_warmup_is_left_out():
    net = net_of({"p": 1}, end=move("p", [], delay=100))
    with pytest.warns(RuntimeWarning, match="'p' was still falling"):
        assert spn.simulate(net, horizon=1000, warmup=0, seed=1).mean_tokens["p"] > 0.05
    assert spn.simulate(net, horizon=1000, warmup=100, seed=1).mean_tokens["p"] == 0


def test_a_long_start_is_outlasted():
    result = spn.simulate(queue(0.5, rate=1), initial={"jobs": 3000}, seed=1)
    assert covers(result, "jobs", 1)


def test_no_steady_state_is_an_error_unless_only_what_settles_is_wanted():
    with pytest.raises(spn.ConvergenceError, match="'jobs' was still rising"):
        spn.simulate(queue(2, rate=1), max_firings=1e6, seed=1)
    with pytest.warns(RuntimeWarning, match="'jobs' was still rising"):
        result = spn.simulate(queue(2, rate=1), measures="throughput(serve)", max_firings=1e6, seed=1)
    assert covers(result, "throughput(serve)", 1)
    with pytest.warns(RuntimeWarning, match="'jobs' was still rising"):
        result.mean("jobs")


def test_dead_markings_are_weighted_by_their_chances():
    result = spn.simulate(FORK, measures="left", precision=0.02, seed=1)
    assert covers(result, "left", 0.25)


def test_closed_classes_that_stay_busy_are_noticed():
    net = spn.Net.from_dict(FORK.to_dict())
    net.transition("spin", **move("left", "left", rate=1))
    net.transition("turn", **move("right", "right", rate=1))
    with pytest.warns(RuntimeWarning, match="several closed classes"):
        result = spn.simulate(net, max_firings=1e6, seed=1)
    with pytest.warns(RuntimeWarning, match="several closed classes"):
        assert covers(result, "left", 0.25)


@pytest.mark.parametrize("timing", [{"rate": 1e-12}, {"delay": 1e12, "memory": "age"}])
def test_a_way_out_that_no_run_took_is_reported(timing):
    net = flip()
    net.transition("escape", inputs="off", **timing)
    with pytest.warns(RuntimeWarning, match="'escape' was enabled but fired 0 times"):
        spn.simulate(net, max_firings=1e6, seed=1)


def test_an_event_that_is_seldom_or_never_seen_is_in_doubt():
    result = spn.simulate(queue(0.5, rate=1), horizon=300, seed=1)
    with pytest.warns(RuntimeWarning, match="'jobs > 90' was the same in every run"):
        assert result.probability("jobs > 90") == 0
    with pytest.warns(RuntimeWarning, match="'alive' at time 3.5 varied in too few runs"):
        spn.simulate(DECAY, [0, 1, 3.5], measures="alive", replications=3200, seed=1)
    with pytest.warns(RuntimeWarning, match="cannot be computed"):
        assert math.isnan(spn.simulate(DECAY, horizon=1000).mean("1 / throughput(die)"))


def test_measures_of_every_form():
    result = spn.simulate(queue(0.5, rate=1), horizon=5000, seed=1)
    assert covers(result, "enabled(serve)", 0.5)
    assert covers(result, "jobs * throughput(serve)", 1)
    assert covers(result, "3 * throughput(arrive) if jobs == 0 else -jobs / 2", 0.25)
    assert covers(result, "mean((jobs - mean(jobs)) ** 2)", 2)
    assert result.probability("jobs") == result.mean("jobs > 0")


def test_a_measure_asked_for_later_sees_the_same_runs():
    before = spn.simulate(flip(), horizon=99, measures={"square": "on * on"}, seed=1)
    after = spn.simulate(flip(), horizon=99, seed=1)
    assert after.mean("on * on") == before.measures["square"] == pytest.approx(after.mean_tokens["on"])


def test_a_measure_without_a_value_names_the_marking():
    with pytest.raises(spn.ModelError, match=r"'1 / on'.*division by zero in marking \{off=1\}"):
        spn.simulate(flip(), horizon=9).mean("1 / on")


def test_times_keep_their_order_and_shape():
    times = np.array([1, 0, 0.25, 1])
    result = spn.simulate(DECAY, times, replications=10_000, seed=1)
    assert covers(result, "alive", np.exp(-2 * times))
    assert result.throughput("die") == pytest.approx(2 * result.mean("alive"))
    alone = spn.simulate(DECAY, 0.25, replications=10_000, seed=1)
    assert alone.mean("alive") == pytest.approx(result.mean("alive")[2], rel=1e-12)


def test_the_throughput_of_a_delay_at_an_instant_is_refused():
    result = spn.simulate(queue(1, delay=1), 2, replications=100, seed=1)
    assert list(result.throughputs) == ["arrive"]
    with pytest.raises(spn.UnsupportedError, match="accumulated"):
        result.throughput("serve")


def test_accumulated_rewards_by_replication():
    result = spn.simulate(DECAY, [100, 0.5], replications=3000, seed=1)
    lifetimes, capped = result.accumulated("alive").T
    assert stats.kstest(lifetimes, stats.expon(scale=0.5).cdf).pvalue > 0.001
    assert capped == pytest.approx(np.minimum(lifetimes, 0.5))
    assert (result.accumulated("5 * throughput(die)")[:, 1] == 5 * (lifetimes < 0.5)).all()
    assert result.trace(1234).times[1] == pytest.approx(lifetimes[1234])


def test_accumulated_rewards_agree_with_the_numerical_distribution():
    net = spn.gallery.computer_repair()
    reward = next(iter(net.measures))
    earned = spn.simulate(net, 300, replications=5000, seed=1).accumulated(reward)
    exact, levels = spn.accumulated_reward(net, reward, time=300), np.array([100, 200, 280])
    assert (earned[:, None] <= levels).mean(axis=0) == pytest.approx(exact.cdf(levels), abs=0.025)


def test_passage_times():
    net = net_of({"jobs": 3}, serve=move("jobs", [], rate=2))
    result = spn.simulate(net, until="jobs == 0", seed=1)
    law = stats.gamma(3, scale=0.5)
    assert stats.kstest(result.times, law.cdf).pvalue > 0.001
    assert covers(result, "mean_time", 1.5)
    low, high = result.cdf_interval([1, 2])
    assert (abs(result.cdf([1, 2]) - law.cdf([1, 2])) < high - low).all()
    assert result.trace(7).end == pytest.approx(result.times[7])
    assert spn.simulate(net, until="jobs == 3").mean_time == 0


def test_a_passage_that_is_not_sure():
    result = spn.simulate(FORK, until="left", precision=0.03, seed=1)
    assert covers(result, "probability", 0.25)
    assert result.mean_time == math.inf
    with pytest.warns(RuntimeWarning, match="only 0 of 100 runs"):
        never = spn.simulate(FORK, until="left > 1", replications=100)
    assert never.interval("probability") == pytest.approx((0, 1 - 0.025**0.01))


def test_a_horizon_cuts_passages_short():
    result = spn.simulate(DECAY, until="alive == 0", horizon=0.5, seed=1)
    assert covers(result, "probability", 1 - 1 / math.e)
    with pytest.raises(spn.UnsupportedError, match="horizon cut"):
        _ = result.mean_time
    with pytest.raises(spn.ModelError, match="say nothing of 2"):
        result.cdf(2)
    with pytest.raises(spn.LimitError, match="may never be reached"):
        spn.simulate(flip(), until="on == 2", max_firings=1e5)


def test_a_trace_is_cut_at_its_limit():
    result = spn.simulate(flip(), 9000, replications=1, seed=1)
    whole, start = result.trace(), result.trace(max_events=5)
    assert (whole.complete, whole.end, start.complete) == (True, pytest.approx(9000), False)
    assert (whole.tokens["on"] == (np.arange(len(whole.times)) + 1) % 2).all()
    assert start.to_csv().splitlines() == whole.to_csv().splitlines()[:7]
    assert np.diff(whole.times, append=9000) @ whole.tokens["on"] == pytest.approx(
        result.accumulated("on")[0]
    )


@pytest.mark.parametrize("net", [spn.Net(), net_of({"p": 2}), net_of({}, idle={"rate": 1})])
def test_nets_with_nothing_in_them(net):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert spn.simulate(net).mean_tokens == dict.fromkeys(net.places, 2)
        assert spn.simulate(net, 1).mean_tokens == dict.fromkeys(net.places, 2)


def test_progress_is_reported_and_can_cancel():
    def cancel(progress):
        if progress.stage == "simulating":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        spn.simulate(flip(), horizon=1e15, progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 5}, "precision must be"),
        ({"confidence": 95}, "confidence must be"),
        ({"horizon": math.inf}, "horizon must be"),
        ({"horizon": 5, "warmup": 5}, "leaves too little"),
        ({"replications": 2.5}, "replications must be"),
        ({"times": [1, -1]}, "a time must be"),
        ({"times": "soon"}, "a time must be"),
        ({"times": 1, "horizon": 2}, "horizon cannot be given together with times"),
        ({"until": "throughput(fall) > 1"}, "until: must be a condition"),
        ({"measures": "of"}, "did you mean 'off'"),
        ({"initial": {"onn": 1}}, "initial: unknown place"),
        ({"initial": {"on": -1}}, "initial: 'on' must be a whole number"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.simulate(flip(), **options)
