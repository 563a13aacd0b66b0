from itertools import pairwise

import pytest

import fastspn as spn
from fastspn.editor.drawing import ids_by_name, to_drawing
from fastspn.editor.game import Board
from fastspn.formats.layout import arranged


class Game:
    """The token game by names."""

    def __init__(self, net):
        self.drawing = to_drawing(arranged(net))
        self.places, self.transitions = ids_by_name(self.drawing["nodes"])
        self.step = Board(self.drawing).start()

    def fire(self, name):
        self.step = Board(self.drawing, self.step["contents"]).fire(self.transitions[name])

    @property
    def contents(self):
        return {name: dict(self.step["contents"])[node]["amount"] for name, node in self.places.items()}

    @property
    def enabled(self):
        return {name for name, node in self.transitions.items() if node in self.step["enabled"]}


def test_immediates_come_first_and_nothing_else_can_be_fired():
    net = spn.Net()
    net.place("a", 2)
    net.place("b")
    net.transition("slow", rate=1, inputs="a", outputs="b")
    net.transition("quick", weight=1, inputs={"a": "a", "b": 1})
    game = Game(net)
    game.fire("slow")
    assert (game.contents, game.enabled, game.step["kind"]) == ({"a": 1, "b": 1}, {"quick"}, "vanishing")
    with pytest.raises(spn.Error, match="'slow' is not enabled"):
        game.fire("slow")
    game.fire("quick")
    assert (game.contents, game.step["kind"]) == ({"a": 0, "b": 0}, "dead")


def test_a_firing_moves_fluid_and_respects_the_capacity():
    net = spn.Net()
    net.buffer("tank", 5, level=1)
    net.transition("pour", rate=1, outputs={"tank": 2.5})
    net.transition("flush", rate=1, sets={"tank": 0})
    game = Game(net)
    game.fire("pour")
    assert (game.contents, game.enabled) == ({"tank": 3.5}, {"flush"})
    game.fire("flush")
    assert game.contents == {"tank": 0}


def test_a_marking_in_which_fluid_flows_is_not_dead():
    net = spn.Net()
    net.buffer("tank", 5)
    net.transition("fill", speed=2, outputs="tank")
    game = Game(net)
    assert game.step["kind"] == "waiting"
    game.step = Board(game.drawing).run(seed=1, skip=0)[-1]
    assert (game.step["time"], game.contents) == (pytest.approx(2.5), {"tank": 5})


def test_a_random_run_keeps_its_clocks_from_batch_to_batch():
    net = spn.Net()
    net.place("p", 1)
    net.transition("tick", delay=1, inputs="p", outputs="p")
    net.transition("alarm", delay=150.5)
    game = Game(net)
    board = Board(game.drawing)
    steps = board.run(seed=1, skip=0)
    steps += board.run(seed=1, skip=len(steps))
    assert [step["time"] for step in steps if step["fired"] == game.transitions["alarm"]] == [150.5]


def test_a_random_run_ends_in_a_dead_marking():
    net = spn.Net()
    net.place("p", 3)
    net.transition("take", rate=1, inputs="p")
    board = Board(Game(net).drawing)
    assert [step["kind"] for step in board.run(seed=1, skip=0)] == ["tangible", "tangible", "dead"]
    assert board.run(seed=1, skip=3) == []


@pytest.mark.parametrize("model", ["kanban", "traveller", "md1", "dipole"])
def test_every_class_of_net_can_be_played_at_random(model):
    steps = Board(Game(spn.gallery.models()[model]()).drawing).run(seed=1, skip=0)
    assert steps[-1]["time"] > 0
    assert all(before["time"] <= after["time"] for before, after in pairwise(steps))
