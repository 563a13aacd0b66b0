"""What the verbs take, and what they say to anything else."""

from pathlib import Path

import numpy as np
import pytest

import fastspn as spn
from fastspn.markov.stationary import METHODS
from tests.papers import example_net, positions

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_net_and_its_generator_with_either_index_width_give_the_same_answers():
    space = spn.explore(spn.load(EXAMPLES / "repair.toml"))
    up, narrow, wide = space.evaluate("up"), space.generator, space.generator.copy()
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    assert (narrow.indices.dtype, wide.indices.dtype) == (np.int32, np.int64)

    def answers(source):
        return [
            *(spn.steady_state(source, method=method).mean(up) for method in METHODS),
            *spn.steady_state(source).bounds(up),
            *(
                spn.transient(source, 5, method=m).mean(up)[0]
                for m in ("uniformization", "squaring", "krylov")
            ),
            spn.first_passage(source, up == 0).mean_time,
            spn.accumulated_reward(source, up, 5).cdf(14),
        ]

    assert answers(wide) == answers(narrow) == pytest.approx(answers(space), rel=1e-9)


@pytest.mark.parametrize("name", ["multiprocessor-3-t100", "multiprocessor-3-t3000"])
def test_the_generator_of_the_multiprocessor(name, examples):
    correct, space = examples[name]["correct"], spn.explore(example_net(examples[name]))
    order = positions(space, correct["markings"])
    assert space.generator.toarray()[np.ix_(order, order)] == pytest.approx(np.array(correct["generator"]))
    assert space.initial[order].tolist() == correct["initial"]


@pytest.mark.parametrize(
    "verb", ["count", "explore", "properties", "steady_state", "first_passage", "lump", "simulate", "draw"]
)
def test_a_file_name_is_no_net(verb):
    with pytest.raises(spn.ModelError, match=r"read a file with fastspn\.load"):
        getattr(spn, verb)("model.toml")


def test_steady_and_transient_results_answer_alike():
    space = spn.explore(spn.gallery.garland())
    steady, late = spn.steady_state(space), spn.transient(space, [1e3])
    assert (late.space, late.num_states) == (steady.space, steady.num_states) == (space, 4)
    for name in ("mean_tokens", "throughputs", "throughputs_by_label", "measures"):
        assert {key: x for key, (x,) in getattr(late, name).items()} == pytest.approx(getattr(steady, name))


@pytest.mark.filterwarnings("ignore:.*the same in every run")
def test_a_simulation_gives_no_partial_sum_for_a_label():
    net = spn.Net()
    net.transition("steady", rate=2, label="whole")
    net.transition("also", rate=3, label="whole")
    net.transition("random", rate=1, label="mixed")
    net.transition("clocked", delay=1, label="mixed")
    assert spn.simulate(net, 0.5, measures="1", replications=4, seed=1).throughputs_by_label == {"whole": 5}


def test_a_saved_result_is_no_model(cli, tmp_path):
    spn.save(spn.steady_state(spn.gallery.garland()), tmp_path / "steady.fspn")
    run = cli("solve", tmp_path / "steady.fspn")
    assert run.status == 2
    assert "holds a saved result" in run.err


def test_a_saved_space_takes_further_measures(cli, tmp_path):
    spn.save(spn.explore(spn.load(EXAMPLES / "repair.toml")), tmp_path / "space.fspn")
    run = cli("simulate", tmp_path / "space.fspn", "--measure", "all=up + down", "--horizon", 10, "--json")
    assert run.json["measures"] == {"all": pytest.approx(3)}


def test_a_matrix_is_lumped_by_a_vector_in_a_file(cli, tmp_path):
    spn.export(spn.gallery.garland(), tmp_path / "q.mtx", measures={"lit": "on"})
    assert (
        cli("lump", tmp_path / "q.mtx", "--keep", tmp_path / "q.reward.lit.txt", "--json").json["blocks"] == 3
    )
