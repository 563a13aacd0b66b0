import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn
from fastspn.net.expression import Reference, evaluate, fold
from fastspn.net.syntax import Scope, parse, reference, unparse
from tests.twin import FUNCTIONS

VALUES = {"a": 3.0, "b": -2.0, "p": 0.0, "q": 5.0}
SCOPE = Scope(
    constants=dict.fromkeys(["a", "b", "both", "lambda", "µ"]),
    places=dict.fromkeys(["p", "q", "both", "m1-busy", "if"]),
    buffers={"tank": None},
    transitions={"t": None},
)
BINARY = ["+", "-", "*", "/", "//", "%", "<", "<=", "==", "!=", ">", ">=", "and", "or"]

texts = st.recursive(
    st.sampled_from([*VALUES, "0.", "1.0", "2.5", "1e-2", ".5"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(BINARY), inner),
        st.builds("({} if {} else {})".format, inner, inner, inner),
        st.builds(str.format, st.sampled_from(["({})", "-{}", "(not {})", "abs({})", "floor({})"]), inner),
        st.builds(str.format, st.sampled_from(["min({}, {})", "max({}, {}, 1)"]), inner, inner),
    ),
    max_leaves=8,
)


def value_of(text):
    return evaluate(fold(parse(text, SCOPE), VALUES), lambda place: VALUES[place.name])


@settings(max_examples=200)
@given(texts)
def test_the_meaning_is_pythons(text):
    try:
        expected = eval(text, FUNCTIONS | VALUES)
    except ZeroDivisionError:
        with pytest.raises(spn.ModelError, match="division by zero"):
            value_of(text)
    else:
        assert value_of(text) == expected


@settings(max_examples=200)
@given(texts)
def test_unparse_gives_the_same_tree(text):
    tree = parse(text, SCOPE)
    assert parse(unparse(tree), SCOPE) == tree


@settings(max_examples=300)
@given(texts, st.integers(0, 40), st.integers(0, 3), st.text("()[]{},.:=*'\"\\#@~<ej_0x \n\0é", max_size=3))
def test_damaged_text_raises_only_our_errors(text, position, cut, patch):
    position %= len(text)
    with suppress(spn.Error):
        assert math.isfinite(value_of(text[:position] + patch + text[position + cut :]))


@pytest.mark.parametrize("text", ["a - b", "a - b + p - 1", "a - (b - p)", "(-a) - (-b)", "a - (b * p)"])
def test_differences_are_written_with_a_minus(text):
    assert unparse(parse(text, SCOPE)) == text


@pytest.mark.parametrize(
    ("kind", "name", "text"),
    [
        ("constant", "lambda", "lambda"),
        ("constant", "µ", "µ"),
        ("tokens", "m1-busy", 'tokens("m1-busy")'),
        ("tokens", "if", 'tokens("if")'),
        ("tokens", "both", 'tokens("both")'),
        ("level", "tank", "tank"),
        ("throughput", "t", "throughput(t)"),
    ],
)
def test_any_name_can_be_spelt(kind, name, text):
    assert reference(kind, name, taken={"both"}) == text
    assert parse(text, SCOPE._replace(measure=True)) == Reference(kind, name)


def test_a_long_sum_is_not_a_deep_one():
    assert value_of(" + ".join(["q"] * 500)) == 2500


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a valid expression"),
        ("tnak", "unknown name 'tnak'; did you mean 'tank'"),
        ("both", "ambiguous"),
        ("p = 1", "write == to compare"),
        ("p ^ 2", r"write \*\* for a power"),
        ("p & q", "write 'and'"),
        ("0,5", "decimal point"),
        ("1e999", "not finite"),
        ("sqr(p)", "did you mean 'sqrt'"),
        ("min(p)", "takes 2 or more arguments, not 1"),
        ("tokens(1)", "takes the name of a place"),
        ("throughput(t)", "only be used in a measure"),
        ("p.real", "syntax that expressions do not have"),
        ("[p][0]", "syntax that expressions do not have"),
        ("open('file')", "unknown function 'open'"),
        ("p # remark", "not a valid expression"),
        pytest.param("-" * 200 + "p", "nested", id="deep"),
        pytest.param("p" * 100_001, "100,000 characters", id="long"),
        ("9 ** 9 ** 9", "not a finite number"),
        ("log(p)", "not a finite number"),
        ("b ** 0.5", "not a finite number"),
    ],
)
def test_errors_say_what_to_write(text, message):
    with pytest.raises(spn.ModelError, match=message):
        value_of(text)
