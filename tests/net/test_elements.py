import copy
import math

import numpy as np
import pytest

import fastspn as spn


def full_net():
    net = spn.Net("all", {"n": 2, "m": "2 * n"})
    net.place("p", "n", capacity="m", position=(1, 2))
    net.place("q")
    net.buffer("tank", 6, level=1.5)
    net.transition("a", rate=1, servers="inf", inputs="p", outputs={"q": "p"}, guard="q < 9", label="go")
    net.transition("b", delay="uniform(1, 2)", memory="age", tests="q", sets={"tank": 0}, priority=2)
    net.transition(
        "c", speed=1, outputs="tank", inhibitors={"q": 3}, waypoints={"outputs": {"tank": [(3, 4)]}}
    )
    net.measure("busy", "q > 0")
    net.notes.append("a remark")
    return net


def test_a_net_survives_plain_data():
    net = full_net()
    net.validate()
    back = spn.Net.from_dict(net.to_dict())
    assert vars(back) == vars(net)
    assert net.to_dict()["places"] == {"p": {"tokens": "n", "capacity": "m", "position": [1, 2]}, "q": 0}
    assert repr(net) == "<Net 'all': 2 places, 1 buffers, 3 transitions>"


@pytest.mark.parametrize(
    ("arcs", "weights"),
    [("p", {"p": 1}), (["p", "q", "p"], {"p": 2, "q": 1}), ({"p": "q + 1"}, {"p": "q + 1"}), ((), {})],
)
def test_the_forms_of_arcs(arcs, weights):
    net = spn.Net()
    net.transition("t", rate=1, inputs=arcs)
    assert net.transitions["t"].inputs == weights


def test_numpy_numbers_and_infinity_become_plain():
    net = spn.Net()
    net.transition("t", rate=np.float32(0.5), priority=np.int64(2), servers=math.inf)
    table = net.to_dict()["transitions"]["t"]
    assert table == {"rate": 0.5, "priority": 2, "servers": "inf"}
    assert list(map(type, table.values())) == [float, int, str]


def test_copies_leave_the_original_alone():
    net = full_net()
    assert net.with_constants({"n": 5}).constants == {"n": 5, "m": "2 * n"}
    copy.copy(net).place("more")
    net.to_dict()["transitions"]["a"]["inputs"]["p"] = 7
    assert net == full_net()
    with pytest.raises(spn.ModelError, match="unknown constant 'N'; did you mean 'n'"):
        net.with_constants({"N": 5})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda net: net.place("p"), "place 'p' is defined twice"),
        (lambda net: net.buffer("p", 1), "buffer 'p' is defined twice"),
        (lambda net: net.transition("a", rate=1), "transition 'a' is defined twice"),
        (lambda net: net.constant("n", 1), "constant 'n' is defined twice"),
        (lambda net: net.place(""), "cannot be the name of a place"),
        (lambda net: net.place("a\nb"), "cannot be the name of a place"),
        (lambda net: net.place("x", capcity=1), "place 'x': unknown key 'capcity'; did you mean 'capacity'"),
        (lambda net: net.place("x", [1]), "place 'x': tokens: must be a finite number"),
        (lambda net: net.place("x", position="12"), "position: must be two numbers"),
        (lambda net: net.buffer("x"), "buffer 'x': needs a capacity"),
        (lambda net: net.transition("t"), "transition 't': needs exactly one of rate"),
        (lambda net: net.transition("t", rate=1, delay=1), "needs exactly one of rate"),
        (lambda net: net.transition("t", rate=math.nan), "transition 't': rate: must be a finite number"),
        (lambda net: net.transition("t", rate=np.float32("inf")), "rate: must be a finite number"),
        (lambda net: net.transition("t", rate=10**400), "rate: must be a finite number"),
        (lambda net: net.transition("t", rate=1, input="p"), "did you mean 'inputs'"),
        (lambda net: net.transition("t", rate=1, inputs=3), "inputs: must be a place, a list"),
        (lambda net: net.transition("t", delay=1, memory="aged"), "did you mean 'age'"),
    ],
)
def test_a_bad_element_is_refused_and_not_added(build, message):
    net = full_net()
    with pytest.raises(spn.ModelError, match=message):
        build(net)
    assert net == full_net()


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([], "must be a table"),
        ({"place": {}}, "unknown key 'place'; did you mean 'places'"),
        ({"places": ["p"]}, "places: must be a table"),
        ({"transitions": {"t": 1}}, "transition 't': must be a table"),
        ({"time": "discreet"}, "did you mean 'discrete'"),
        ({"notes": "one"}, "notes: must be a list"),
    ],
)
def test_bad_documents(document, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.Net.from_dict(document)
