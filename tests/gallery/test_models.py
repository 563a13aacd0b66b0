"""The gallery against published figures, by way of the twin: this checks both, and needs no kernel."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import fastspn as spn
from fastspn import gallery
from tests.papers import example_net
from tests.twin import Twin

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("name", gallery.models())
def test_every_model_is_valid_by_default(name):
    net = gallery.models()[name]()
    net.validate()
    assert net.name == name


@pytest.mark.parametrize("size", [0, -1, 2.5, "3"])
def test_a_bad_size_is_refused(size):
    with pytest.raises(spn.ModelError, match="n must be a whole number"):
        gallery.polling(size)


@pytest.mark.parametrize(
    ("net", "states"),
    [
        (gallery.kanban(1), 160),
        (gallery.fms(1), 54),
        (gallery.fms(2), 810),
        (gallery.tandem(7), 120),
        (gallery.balanced(6), 49),
        (gallery.cluster(4), 820),
        (gallery.polling(6), 576),
    ],
    ids=str,
)
def test_benchmarks_have_the_published_number_of_states(net, states):
    assert len(Twin(net.to_dict()).tangible) == states


@pytest.mark.parametrize(
    ("net", "measure", "value"),
    [
        (gallery.fms(1), "productivity", 13.85312833622229),
        (gallery.polling(3), "s1", 0.1308020365834841),
        (gallery.balanced(4), "jobs", 4),
    ],
    ids=str,
)
def test_the_twin_gives_the_published_measures(net, measure, value):
    assert Twin(net.to_dict()).mean(measure) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("net", "name"),
    [
        (gallery.inhibitor_priority(), "inhibitor-priority"),
        (gallery.five_place(), "five-place-2-1-2-3-2-x1"),
        (gallery.computer_repair(), "computer-repair-0.01"),
        (gallery.garland(), "garland-2"),
        (gallery.traveller(), "traveller-0.5"),
        (gallery.multiprocessor(), "multiprocessor-3-t3000"),
    ],
    ids=str,
)
def test_models_have_the_chains_of_the_papers(net, name, examples):
    markings = examples[name]["correct"]["markings"]
    ours, theirs = (Twin(each.to_dict()).generator(markings) for each in (net, example_net(examples[name])))
    np.testing.assert_allclose(ours, theirs, rtol=1e-14)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_example_files_are_valid(path):
    net = spn.Net.from_dict(tomllib.loads(path.read_text(encoding="utf-8")))
    net.validate()
    assert net.measures


def test_the_kanban_file_is_the_kanban_of_the_gallery():
    assert spn.Net.from_dict(tomllib.loads((EXAMPLES / "kanban.toml").read_text())) == gallery.kanban(2)
