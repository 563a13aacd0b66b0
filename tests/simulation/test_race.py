import numpy as np
import pytest
from scipy import stats

import fastspn as spn
from fastspn.jit import kernel
from fastspn.simulation import race
from tests.simulation.nets import net_of


@kernel
def place_of(sums, mass):
    return race.place_of(sums, mass)


def test_the_largest_and_the_least_draw_fall_on_choices_with_weight():
    sums = np.cumsum([0, 0] + [0.1] * 10 + [0] * 4)
    assert place_of(sums, np.nextafter(1, 0) * sums[-1]) == 11
    assert place_of(sums, sums[-1]) == 11
    assert place_of(sums, 0.0) == 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_hundreds_of_rivals_win_by_priority_and_then_by_rate():
    rates = 1.0 + np.arange(600) % 7
    on_top = np.arange(600) % 3 == 1
    rivals = {f"t{n}": {"rate": rates[n], "priority": int(on_top[n]), "inputs": "p"} for n in range(600)}
    net = net_of({"p": 10**9}, **rivals)
    fired = spn.simulate(net, 30, replications=1, seed=1).trace().transitions[1:]
    counts = np.bincount([int(name[1:]) for name in fired], minlength=600)
    assert not counts[~on_top].any()
    assert stats.chisquare(counts[on_top], len(fired) * rates[on_top] / rates[on_top].sum()).pvalue > 0.001
    assert len(fired) == pytest.approx(30 * rates[on_top].sum(), rel=0.03)
