"""Compiled expressions against Python's own evaluation of the same text."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn

FUNCTIONS = {"min": min, "max": max, "abs": abs, "floor": math.floor, "ceil": math.ceil}
FUNCTIONS |= {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
FORMS = [
    *(f"({{}} {operator} {{}})" for operator in "+ - * / // % < <= > >= == != and or".split()),  # noqa: SIM905
    *(f"{name}({{}})" for name in ("abs", "floor", "ceil", "log", "sqrt", "not ", "-")),
    *("min({}, {})", "max({}, {}, {})", "({} if {} else {})", "({} < b <= {})"),
    *("exp(min({}, 3))", "({} ** 2)", "({} ** -1)", "(2 ** min({}, 3))"),
]


@st.composite
def texts(draw, depth=3):
    if depth == 0 or (depth < 3 and draw(st.booleans())):
        return draw(st.sampled_from(["a", "b", "a", "b", "0", "1", "2", "0.5", "k"]))
    form = draw(st.sampled_from(FORMS))
    return f"({form.format(*(draw(texts(depth - 1)) for _ in range(form.count('{}'))))})"


@pytest.fixture(scope="module")
def space():
    net = spn.Net("grid", {"k": -3})
    for place in "ab":
        net.place(place, capacity=8)
        net.transition(f"add_{place}", rate=1, outputs=place)
    return spn.explore(net)


@settings(max_examples=400)
@given(text=texts())
def test_meaning_is_pythons(space, text):
    try:
        expected = [
            float(eval(text, FUNCTIONS | {"a": a, "b": b, "k": -3})) for a, b in space.markings().tolist()
        ]
    except (ArithmeticError, ValueError):
        with pytest.raises(spn.ModelError, match=r"division by zero|not a finite number"):
            space.evaluate(text)
    else:
        assert space.evaluate(text).tolist() == pytest.approx(expected, rel=1e-14)


def test_a_condition_protects_its_branches(space):
    assert space.evaluate("b / a if a else 0").max() == space.evaluate("a and b / a").max() == 8


def test_an_error_names_the_expression_and_the_marking(space):
    with pytest.raises(spn.ModelError, match=r"'1 / \(a - 2\)': in marking \{a=2\}: division by zero"):
        space.evaluate("1 / (a - 2)")
