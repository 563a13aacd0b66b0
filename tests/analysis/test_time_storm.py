"""Transient and passage results against Storm, on the nets that PRISM's suite also has."""

import pytest

import fastspn as spn

stormpy = pytest.importorskip("stormpy")

CASES = {
    "tandem": (spn.gallery.tandem(7), "c=7", "customers", "customers", "sm=3", "second == 3"),
    "kanban": (spn.gallery.kanban(2), "t=2", "tokens_cell1", "n - cards1", "z4=2", "done4 == 2"),
}


@pytest.mark.parametrize("name", CASES)
def test_storm_agrees(data, name):
    net, constants, storm_reward, reward, storm_target, target = CASES[name]
    program = stormpy.parse_prism_program(str(data / "benchmarks" / f"{name}.sm"), prism_compatibility=True)
    program = stormpy.instantiate_constants(program, constants)[0]
    questions = [f'R{{"{storm_reward}"}}=? [{span}]' for span in ("I=10", "C<=10")]
    questions += [f"P=? [F<=10 {storm_target}]", f"T=? [F {storm_target}]"]
    properties = stormpy.parse_properties(";".join(questions), program)
    model = stormpy.build_model(program, properties)
    expected = [
        float(stormpy.model_checking(model, question)[model.initial_states[0]]) for question in properties
    ]

    result, passage = spn.transient(net, [10]), spn.first_passage(net, target)
    found = [result.mean(reward)[0], result.accumulated(reward)[0], passage.cdf(10), passage.mean_time]
    assert found == pytest.approx(expected, rel=2e-6)  # Storm's own precision is 1e-6.
