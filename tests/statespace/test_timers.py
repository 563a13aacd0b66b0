import numpy as np
import pytest
from hypothesis import given

import fastspn as spn
from tests.class_strategies import general_nets


@given(general_nets())
def test_moves_are_sorted_as_in_the_twin(case):
    net, twin = case
    space = spn.explore(net)
    order = [twin.order.index(tuple(marking)) for marking in space.markings().tolist()]
    assert len(order) == len(twin.order)
    chain, square = space.timed_chain, np.ix_(order, order)
    np.testing.assert_allclose(chain.kept.toarray(), twin.kept[square] * (1 - np.eye(len(order))), rtol=1e-13)
    np.testing.assert_allclose(chain.restarting.toarray(), twin.restarting[square], rtol=1e-13)
    np.testing.assert_allclose(chain.fired.toarray(), twin.fired[square], rtol=1e-13)


def test_several_timers_are_named_even_in_an_unbounded_net():
    net = spn.Net()
    net.place("jobs")
    net.transition("arrive", delay=2, outputs="jobs")
    net.transition("serve", delay=1, inputs="jobs")
    with pytest.raises(
        spn.UnsupportedError, match=r"'arrive', 'serve' run at once in marking \{jobs=1\}.*simulate"
    ):
        spn.explore(net)
