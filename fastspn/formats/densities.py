"""From the probability densities that GreatSPN, ORIS and TimeNET write to fastspn's delays."""

import math
from collections.abc import Iterable
from functools import partial, reduce
from typing import NamedTuple

from fastspn.errors import ModelError, UnsupportedError
from fastspn.formats.infix import Function
from fastspn.formats.vocabulary import Vocabulary
from fastspn.net.delays import FAMILIES
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference, names_in, walk
from fastspn.net.trees import apply, negated, product, quotient, total, worked_out

_X = Reference("variable", "x")
_MAX_TERMS = 200
_MAX_POWER = 100
_ROUNDING = 0.01  # how far from 1 the integral of a density with rounded coefficients may be


def _symmetric_triangle(low: Expression, high: Expression) -> Expression:
    return apply("triangular", low, quotient(total(low, high), Number(2.0)), high)


_FUNCTIONS: dict[str, Function] = {
    **dict.fromkeys(("i", "dirac", "deterministic", "det"), (1, partial(apply, "deterministic"))),
    **dict.fromkeys(("triangular", "triang"), (2, _symmetric_triangle)),
    "r": (2, partial(apply, "window")),
    "uniform": (2, partial(apply, "uniform")),
    "erlang": (2, lambda rate, stages: apply("erlang", stages, rate)),
    "truncatedexp": (2, partial(apply, "truncated_exponential")),
    "pareto": (2, partial(apply, "pareto")),
}


class _Term(NamedTuple):
    """factor * x**power * exp(-rate * x), within a window or times a named distribution."""

    factor: Expression = ONE
    power: int = 0
    rate: Expression = ZERO
    shape: Operation | None = None


def density(text: str, vocabulary: Vocabulary) -> Expression:
    """The tree of a density in x."""
    return vocabulary.extended(_FUNCTIONS, {"x": _X}).tree(text)


def delay_of(tree: Expression, notes: list[str], *, normalise: bool = False) -> Expression:
    """The delay with a density. Unless it is to be normalised, the density must integrate to about 1."""
    if places := names_in(tree, "tokens"):
        raise UnsupportedError(f"a general delay cannot depend on the marking, as this does on {places[0]!r}")
    parts = [_component(term) for term in _terms(tree) if _known(term.factor) != 0]
    masses = [_known(mass) for mass, _ in parts]
    if None in masses:
        return apply("mixture", *(item for part in parts for item in part))
    weights = [mass or 0.0 for mass in masses]
    if min(weights, default=0) < 0:
        raise UnsupportedError("a density with negative terms is not supported")
    integral = sum(weights)
    if not 0 < integral < math.inf or (abs(integral - 1) > _ROUNDING and not normalise):
        raise ModelError(f"the density integrates to {integral:g}, not to 1")
    if abs(integral - 1) > 1e-9:
        notes.append(f"a density that integrates to {integral:.9g} was scaled to 1")
    if len(parts) > 1:
        scaled = [(Number(weight / integral), part[1]) for weight, part in zip(weights, parts, strict=True)]
        return apply("mixture", *(item for part in scaled for item in part))
    delay = parts[0][1]
    return delay.operands[0] if isinstance(delay, Operation) and delay.name == "deterministic" else delay


def _terms(tree: Expression) -> list[_Term]:
    if tree == _X:
        return [_Term(power=1)]
    if not isinstance(tree, Operation) or _is_scalar(tree):
        return [_Term(tree)]
    first, last = tree.operands[0], tree.operands[-1]
    match tree.name:
        case "+":
            return _few(term for operand in tree.operands for term in _terms(operand))
        case "neg":
            return [term._replace(factor=negated(term.factor)) for term in _terms(first)]
        case "*":
            return reduce(_times, map(_terms, tree.operands))
        case "/" if _is_scalar(last):
            return [term._replace(factor=quotient(term.factor, last)) for term in _terms(first)]
        case "**" if first == _X and (power := _known(last)) in range(_MAX_POWER + 1):
            return [_Term(power=int(power or 0))]
        case "exp":
            exponent = _terms(first)
            if all(term.power <= 1 and term.rate == ZERO and not term.shape for term in exponent):
                level, slope = (total(*(t.factor for t in exponent if t.power == k)) for k in (0, 1))
                return [_Term(ONE if level == ZERO else apply("exp", level), rate=negated(slope))]
        case name if (name == "window" or name in FAMILIES) and all(map(_is_scalar, tree.operands)):
            return [_Term(shape=tree)]
    raise UnsupportedError("a density must be a sum of named distributions and terms c * x^k * Exp[-r * x]")


def _times(left: list[_Term], right: list[_Term]) -> list[_Term]:
    def times(one: _Term, other: _Term) -> _Term:
        if (one.shape and other.shape) or one.power + other.power > _MAX_POWER:
            raise UnsupportedError("a density cannot multiply two distributions or windows, or exceed x^100")
        factor, rate = (
            worked_out(product(one.factor, other.factor)),
            worked_out(total(one.rate, other.rate)),
        )
        return _Term(factor, one.power + other.power, rate, one.shape or other.shape)

    return _few(times(one, other) for one in left for other in right)


def _few(terms: Iterable[_Term]) -> list[_Term]:
    kept = [term for term, _ in zip(terms, range(_MAX_TERMS + 1), strict=False)]
    if len(kept) > _MAX_TERMS:
        raise ModelError(f"a density may have {_MAX_TERMS} terms at most")
    return kept


def _component(term: _Term) -> tuple[Expression, Expression]:
    """The mass of a term, and its distribution."""
    factor, power, rate, shape = term
    order = Number(power + 1.0)
    if shape is None:
        if rate == ZERO:
            raise ModelError("a delay must be a density, such as I[d] for the fixed delay d")
        mass = quotient(product(factor, Number(float(math.factorial(power)))), apply("**", rate, order))
        return mass, apply("erlang", order, rate)
    if shape.name != "window":
        if power or rate != ZERO:
            raise UnsupportedError("a named distribution can only be multiplied by a weight")
        return factor, shape
    low, high = shape.operands
    if not power and rate == ZERO:
        return product(factor, total(high, negated(low))), apply("uniform", low, high)
    numbers = [_known(part) for part in (rate, low, high)]
    if None in numbers:
        raise UnsupportedError("the rate and bounds of an expolynomial piece must be plain numbers")
    mass = Number(piece_integral(power, *(value or 0.0 for value in numbers)))
    return product(factor, mass), apply("expolynomial", Number(float(power)), rate, low, high)


def piece_integral(power: int, rate: float, low: float, high: float) -> float:
    """The integral of x**power * exp(-rate * x) from low to high."""
    from scipy.special import gammainc, gammaincc, hyp1f1

    if not 0 <= low < high:
        raise ModelError(f"a piece of a density needs 0 <= start < end, not {low:g} and {high:g}")
    order = power + 1
    try:
        if rate <= 0:
            start, end = (x**order / order * float(hyp1f1(order, order + 1, -rate * x)) for x in (low, high))
            return end - start
        # Of the two tails, the smaller loses fewer digits in a difference.
        tail = gammaincc if rate * low > order else gammainc
        return (
            abs(float(tail(order, rate * high) - tail(order, rate * low))) * math.gamma(order) / rate**order
        )
    except (OverflowError, ZeroDivisionError):
        raise ModelError("the integral of the density is not a finite number") from None


def _is_scalar(tree: Expression) -> bool:
    return not any(
        node == _X or (isinstance(node, Operation) and (node.name == "window" or node.name in FAMILIES))
        for node in walk(tree)
    )


def _known(tree: Expression) -> float | None:
    """The value of a tree that holds no names."""
    folded = worked_out(tree)
    return folded.value if isinstance(folded, Number) else None
