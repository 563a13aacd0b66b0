import pytest

from fastspn.net.derivative import derivative
from fastspn.net.expression import Reference, evaluate, fold
from fastspn.net.syntax import Scope, parse


@pytest.mark.parametrize(
    "text",
    [
        "x * y * x - 3 / x + y / (x + 1)",
        "x ** 3 + y ** x + x ** x + (-x) ** 2 + (0 * x) ** 0.5 + 0 ** x",
        "exp(-x) * log(x * y) + sqrt(x) + sqrt(0 * x)",
        "min(y, 3 * x, x * x) + max(x, y) + max(-x, -2 * x, -y) + abs(1 - x) + abs(x)",
        "(x * x if x < y else x) + (x if x > y else 1 / x) + floor(x) + ceil(x) + (x > 1) + (not x)",
        "(x and 2 * x) + (0 * x or 3 * x) + (x * x or y) + (0 and x) + 7 * x % y + 9 % x + 9 // x",
    ],
)
def test_derivatives_agree_with_central_differences(text):
    tree = parse(text, Scope({"x": 0, "y": 0}, {}, {}, {}))

    def at(expression, x):
        return evaluate(fold(expression, {"x": x, "y": 2.5}))

    difference = (at(tree, 1.3 + 1e-6) - at(tree, 1.3 - 1e-6)) / 2e-6
    assert at(derivative(tree, Reference("constant", "x")), 1.3) == pytest.approx(difference, rel=1e-7)
