import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastspn as spn
from fastspn import gallery
from fastspn.plot.canvas import picture
from tests.analysis.nets import move, net_of, queue, two_ends


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_transient_curves_run_forward_in_time(ax):
    assert spn.plot.transient(spn.transient(queue(size=1), [2, 0, 1]), "jobs", ax=ax) is ax
    times, means = ax.lines[0].get_data()
    assert times.tolist() == [0, 1, 2]
    np.testing.assert_allclose(means, -np.expm1(-3 * times) / 3, atol=1e-9)


def test_short_distributions_are_bars_and_long_ones_steps(ax):
    spn.plot.tokens(spn.steady_state(queue(size=1)), "jobs", ax=ax)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([2 / 3, 1 / 3])
    spn.plot.tokens(spn.steady_state(queue(size=99)), ax=ax)
    assert [line.get_ydata().sum() for line in ax.lines] == pytest.approx([1, 1])


def test_reliability_of_a_passage_that_may_never_happen(ax):
    spn.plot.reliability(spn.first_passage(two_ends(), "left"), ax=ax)
    times, chances = ax.lines[0].get_data()
    np.testing.assert_allclose(chances, 0.75 + np.exp(-4 * times) / 4, atol=1e-9)
    assert times[-1] == pytest.approx(1)


def test_reliability_in_discrete_time_goes_by_whole_ticks(ax):
    net = spn.Net()
    net.place("up", 1)
    net.transition("fail", probability=0.3, inputs="up")
    spn.plot.reliability(spn.first_passage(net), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_data(), [np.arange(15), 0.7 ** np.arange(15)], rtol=1e-9)


def test_the_reward_curve_comes_with_its_bounds(ax):
    result = spn.accumulated_reward(queue(size=3), "jobs", [1, 4])
    spn.plot.reward(result, moments=4, ax=ax)
    assert legend(ax) == ["exact", "bounds from 4 moments"]
    y, cdf = ax.lines[0].get_data()
    np.testing.assert_allclose(cdf, result.cdf(y)[1])


def test_too_large_a_reward_run_leaves_the_bounds(ax):
    result = spn.accumulated_reward(queue(size=3), "jobs", 4, max_work=10)
    assert legend(spn.plot.reward(result, moments=2, ax=ax)) == ["bounds from 2 moments"]
    with pytest.raises(spn.LimitError):
        spn.plot.reward(result, exact=True, ax=ax)


def test_convergence_compares_methods(ax):
    results = [spn.steady_state(gallery.kanban(1), method=method) for method in ("power", "gth")]
    spn.plot.convergence(*results, ax=ax)
    assert legend(ax) == ["power", "gth"]
    assert ax.lines[0].get_xdata()[-1] == results[0].iterations


def test_names_are_shown_as_they_are(tmp_path):
    names = ["$\\bad{$", "_hidden"]
    net = net_of(dict.fromkeys(names, 1), t=move(*names, rate=1))
    with picture(tmp_path / "a.png", names[0]) as (ax,):
        spn.plot.tokens(spn.steady_state(net), ax=ax)
    assert len(legend(ax)) == 2
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "plot", ["transient", "tokens", "reliability", "reward", "convergence", "buffers", "servers", "trace"]
)
def test_a_net_is_not_a_result(plot, ax):
    with pytest.raises(spn.ModelError, match="shows a result of"):
        getattr(spn.plot, plot)(queue(), ax=ax)


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(spn.UnsupportedError, match=r"fastspn\[plot\]"):
        spn.plot.convergence()
