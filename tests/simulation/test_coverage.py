"""95% intervals must hold the numerical answer about 95% of the time: no less, and not much more."""

import numpy as np
import pytest
from scipy.stats import binom

import fastspn as spn
from tests.simulation.nets import random_net

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SIZES = [(20, 4), pytest.param(200, 5, marks=pytest.mark.slow)]


def assert_coverage(net_class, nets, seeds, exact, interval):
    rng, hits = np.random.default_rng(5), []
    while len(hits) < nets * seeds:
        net = random_net(net_class, rng)
        answer = exact(net)
        # A relative precision on a rare event, or on the wait for one, would take too long.
        for _ in range(seeds if 0.1 < answer < 1000 else 0):
            low, high = interval(net, len(hits))
            hits.append(bool(low <= answer <= high))
    print(f"{net_class}: {sum(hits)} of {len(hits)}")
    least, most = binom.interval(0.998, len(hits), 0.95)
    assert least <= sum(hits) <= most


@pytest.mark.parametrize(("nets", "seeds"), SIZES)
@pytest.mark.parametrize("net_class", ["markov", "general", "discrete", "hybrid"])
def test_the_long_run(net_class, nets, seeds):
    def interval(net, seed):
        return spn.simulate(net, precision=0.08, seed=seed, threads=1).interval("m")

    assert_coverage(net_class, nets, seeds, lambda net: spn.steady_state(net).mean("m"), interval)


@pytest.mark.parametrize(("nets", "seeds"), SIZES)
@pytest.mark.parametrize("net_class", ["markov", "discrete"])
def test_a_given_time(net_class, nets, seeds):
    def interval(net, seed):
        return spn.simulate(net, 4, precision=0.08, seed=seed, threads=1).interval("m")

    assert_coverage(net_class, nets, seeds, lambda net: spn.transient(net, 4).mean("m"), interval)


@pytest.mark.parametrize(("nets", "seeds"), SIZES)
@pytest.mark.parametrize("net_class", ["markov", "general", "discrete"])
def test_a_passage_time(net_class, nets, seeds):
    def interval(net, seed):
        return spn.simulate(net, until="p0 == 0", precision=0.08, seed=seed, threads=1).interval("mean_time")

    assert_coverage(net_class, nets, seeds, lambda net: spn.first_passage(net, "p0 == 0").mean_time, interval)
