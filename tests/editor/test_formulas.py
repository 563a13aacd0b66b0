import pytest

import fastspn as spn
from fastspn.editor.drawing import formulas, named_entries, to_drawing
from fastspn.editor.formulas import initial_contents, problems, rename
from fastspn.formats.layout import arranged


def drawn(**changes):
    net = spn.Net(constants={"n": 3, "lam": "1/n"})
    net.place("up", **{"tokens": "n"} | changes.get("place", {}))
    net.place("upper")
    net.transition("fail", **{"rate": "lam*up", "inputs": {"up": 1}} | changes.get("transition", {}))
    net.transition("up", delay="uniform(0, n)", guard="tokens('up') < upper")
    net.measure("flow", "throughput(up) + max(up,1)")
    return to_drawing(arranged(net))


def id_of(drawing, kind, name):
    return next(
        entry["id"] for found, entry in named_entries(drawing) if (found, entry["name"]) == (kind, name)
    )


def respelt(kind, old, new):
    drawing = drawn()
    before = {(entry, field): text for entry, field, text in formulas(drawing)}
    _, *changes = rename(drawing, id_of(drawing, kind, old), new)
    return {before[entry, field]: text for entry, field, text in changes}


def test_each_unreadable_formula_is_reported_at_its_field():
    drawing = drawn(place={"capacity": "2 +"}, transition={"rate": "lamb", "inputs": {"up": ""}})
    found = {problem["field"]: problem for problem in problems(drawing)}
    assert found.keys() == {"capacity", "rate", "weight"}
    assert found["rate"]["id"] == id_of(drawing, "transition", "fail")
    assert found["rate"]["message"] == "unknown name 'lamb'; did you mean 'lam'?"


@pytest.mark.parametrize(
    ("changes", "field", "message"),
    [
        ({"transition": {"rate": "-lam"}}, "rate", "must not be negative"),
        ({"transition": {"inputs": {"up": 0.5}}}, "weight", "must be a whole number"),
        ({"place": {"capacity": 1}}, None, "its 3 initial tokens exceed"),
    ],
)
def test_a_value_out_of_range_is_reported_where_it_stands(changes, field, message):
    (problem,) = problems(drawn(**changes))
    assert problem["id"] is not None
    assert problem["field"] == field
    assert problem["message"].startswith(message)


def test_tokens_are_shown_while_the_rest_is_wrong():
    drawing = drawn(transition={"rate": "("})
    assert dict(initial_contents(drawing))[id_of(drawing, "place", "up")] == {"amount": 3}


def test_renaming_keeps_the_spelling_of_formulas():
    assert respelt("constant", "n", "size") == {
        "1/n": "1/size",
        "n": "size",
        "uniform(0, n)": "uniform(0, size)",
    }


def test_renaming_tells_a_place_from_the_transition_of_the_same_name():
    assert respelt("place", "up", "on") == {
        "lam*up": "lam*on",
        "tokens('up') < upper": "tokens('on') < upper",
        "throughput(up) + max(up,1)": "throughput(up) + max(on, 1)",
    }


def test_renaming_quotes_what_would_be_misread():
    assert respelt("place", "up", "a-b")["lam*up"] == 'lam * tokens("a-b")'
    assert respelt("place", "upper", "lam")["lam*up"] == 'constant("lam") * up'


@pytest.mark.parametrize("name", ["upper", ""])
def test_a_name_that_is_taken_or_empty_is_refused(name):
    with pytest.raises(spn.Error):
        respelt("place", "up", name)
