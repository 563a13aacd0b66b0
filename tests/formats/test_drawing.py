import itertools
import math
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings

import fastspn as spn
from fastspn.formats.layout import arranged, layered
from fastspn.net.resolve import resolve
from tests.formats.samples import PNPRO, TOML, read
from tests.strategies import nets


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iterfind(".//{*}text")]


@settings(max_examples=25)
@given(nets())
def test_layout_keeps_nodes_apart_and_changes_nothing_else(net):
    laid_out = arranged(net)
    positions = [node.position for node in (*laid_out.places.values(), *laid_out.transitions.values())]
    assert min(itertools.starmap(math.dist, itertools.combinations(positions, 2))) >= 80
    assert resolve(laid_out) == resolve(net)


def test_layout_untangles_a_tree_and_bends_long_edges():
    layout = layered("rabyx", [("r", "a"), ("r", "b"), ("a", "x"), ("b", "y"), ("x", "r")])
    height = {node: y for node, (_, y) in layout.positions.items()}
    assert (height["a"] < height["b"]) == (height["x"] < height["y"])
    assert list(layout.bends) == [("x", "r")]


def test_a_given_layout_is_kept():
    net = read(PNPRO)
    assert arranged(net) == net
    net.place("new")
    assert arranged(net).places["working"] == net.places["working"]
    assert arranged(net, afresh=True).places["working"] != net.places["working"]


def test_a_net_shows_in_notebooks_with_its_names_as_text():
    net = read(TOML)
    net.place('<script>"\\&', 7)
    assert {"working", "repair", "2.5", "7", '<script>"\\&'} <= set(texts(net._repr_svg_()))
    assert r'xlabel="<script>\"\\&amp;"' in spn.draw(net, format="dot")


def test_every_kind_of_element_is_drawn():
    net = spn.Net()
    assert texts(spn.draw(net)) == []
    net.place("p", 1)
    net.buffer("tank", 5)
    for key in ("rate", "weight", "delay", "probability", "speed"):
        net.transition(
            key, **{key: 1}, inputs="p", outputs="p", inhibitors="tank", tests="tank", sets={"tank": 2}
        )
    assert texts(spn.draw(net)).count(":= 2") == 5
    assert spn.draw(net, format="dot").count("->") == 25


def test_a_small_reachability_graph():
    net = read(TOML)
    assert sorted(texts(spn.draw(net, graph=True))) == sorted(
        ["working=2", "working=1, broken=1", "broken=2", *["fail", "repair"] * 2]
    )
    assert spn.draw(spn.explore(net), format="dot").count("->") == 4
    with pytest.raises(spn.LimitError, match="more than 2 markings"):
        spn.draw(net, graph=True, max_states=2)


def test_the_graph_of_a_discrete_time_net_shows_its_steps():
    net = spn.Net()
    for name in "ab":
        net.place(name, 1)
        net.transition(f"take_{name}", probability=1, inputs=name)
    assert sorted(texts(spn.draw(net, graph=True))) == ["a=1, b=1", "empty", "take_a + take_b"]


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_graph_without_edges(time):
    assert texts(spn.draw(spn.Net(time=time), graph=True)) == ["empty"]


def test_draw_from_the_command_line(tmp_path, cli):
    (model := tmp_path / "m.toml").write_text(TOML)
    assert "broken" in texts(cli("draw", model).out)
    assert cli("draw", model, tmp_path / "g.dot", "--graph").status == 0
    assert (tmp_path / "g.dot").read_text().startswith('digraph "m"')
    assert "names no picture format" in cli("draw", model, tmp_path / "g.png").err
