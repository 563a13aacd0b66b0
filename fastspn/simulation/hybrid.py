"""Preparing a hybrid net: its arcs to buffers as expressions, and the levels at which anything changes."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from fastspn.errors import UnsupportedError, shorten
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference, fold, names_in, walk
from fastspn.net.model import Model, ModelTransition
from fastspn.net.trees import COMPARISONS
from fastspn.simulation.records import NOTHING
from fastspn.simulation.speeds import CELL, INTEGRAND, LINK, WATCH, Fluid
from fastspn.simulation.terms import OVER_TIME, Term
from fastspn.statespace.bytecode import Assembler
from fastspn.statespace.layout import Layout
from fastspn.statespace.rules import Effect

_STEPWISE = (*COMPARISONS, "not", "both", "floor", "ceil", "//")


def with_buffer_guards(model: Model) -> Model:
    """The model with guards that say what its arcs to buffers ask for, since the firing rule skips those."""
    return replace(model, transitions=tuple(replace(t, guard=_guard(model, t)) for t in model.transitions))


def new_fluid(
    layout: Layout,
    effects: list[Effect],
    assembler: Assembler,
    columns: Mapping[Term, int],
    target: Expression | None,
) -> Fluid:
    """The tables for runs that integrate the terms in `columns`, and that stop as soon as `target` holds."""
    model = layout.model
    flows = [index for index, transition in enumerate(model.transitions) if transition.kind == "continuous"]
    gains = [(t, buffer, gain) for t in flows for buffer, gain in _gains(model, model.transitions[t])]
    jumps = [
        (t, buffer, level)
        for t, transition in enumerate(model.transitions)
        if transition.kind != "continuous"
        for buffer, level in levels_after(model, transition)
    ]
    paces = [e.value for t, e in zip(model.transitions, effects, strict=True) if t.kind != "immediate"]
    paces += [gain for *_, gain in gains]
    integrated = {term: column for term, column in columns.items() if term.transition in (OVER_TIME, *flows)}
    factors = [term.factor for term in integrated]
    conditions = [effect.condition for effect in effects] + [target or ONE]
    tests = [Operation("not", (condition,)) for condition in conditions]
    thresholds, watches = _breakpoints([*tests, *paces, *factors, *map(_priority, model.transitions)])

    def links(entries: Iterable[tuple[int, str, Expression]]) -> np.ndarray:
        return np.array([(t, model.buffer_index[b], assembler.add(tree), 0) for t, b, tree in entries], LINK)

    integrands = [
        (assembler.add(term.factor), term.transition, column) for term, column in integrated.items()
    ]
    # Integrating what a watch depends on keeps the steps too short to cross a boundary and come back.
    integrands += [(assembler.add(gap), NOTHING, NOTHING) for gap in watches.values()]
    components = len(model.buffers) + 1 + len(integrands)
    return Fluid(
        layout.first_level,
        bool(watches) or any(map(_degree, paces)) or any(_degree(factor) > 1 for factor in factors),
        np.array(flows, np.int64),
        links(gains),
        links(jumps),
        links((NOTHING, buffer, height) for buffer, height in thresholds),
        np.array(integrands, INTEGRAND),
        np.array([(assembler.add(watch), 0) for watch in watches], WATCH),
        np.array([(buffer.capacity, 0, 0, 0, 0, 0) for buffer in model.buffers], CELL),
        np.zeros((4, components)),
        np.zeros(components),
        np.zeros(components),
    )


def _guard(model: Model, transition: ModelTransition) -> Expression:
    conditions = [transition.guard]
    for buffer in model.buffers:
        name, level, capacity = buffer.name, Reference("level", buffer.name), Number(buffer.capacity)
        for arcs, comparison in ((transition.tests, ">="), (transition.inhibitors, "<")):
            if name in arcs:
                conditions.append(Operation(comparison, (level, _amount(arcs[name]))))
        if transition.kind == "continuous":
            continue
        if transition.inputs.get(name, level) != level:
            conditions.append(Operation(">=", (level, _amount(transition.inputs[name]))))
        if name in transition.sets:
            conditions.append(Operation("<=", (_amount(transition.sets[name]), capacity)))
        elif name in transition.outputs:
            conditions.append(Operation("<=", (level, _minus(capacity, _gain(transition, name)))))
    return Operation("both", tuple(conditions)) if len(conditions) > 1 else transition.guard


def _gains(model: Model, transition: ModelTransition) -> Iterator[tuple[str, Expression]]:
    for name in {**transition.inputs, **transition.outputs}:
        if name in model.buffer_index:
            yield name, _gain(transition, name)


def levels_after(model: Model, transition: ModelTransition) -> Iterator[tuple[str, Expression]]:
    levels = {
        name: Operation("+", (Reference("level", name), gain)) for name, gain in _gains(model, transition)
    }
    forced = {name: _amount(level) for name, level in transition.sets.items() if name in model.buffer_index}
    yield from {**levels, **forced}.items()


def _gain(transition: ModelTransition, name: str) -> Expression:
    return _minus(_amount(transition.outputs.get(name, ZERO)), _amount(transition.inputs.get(name, ZERO)))


def _minus(left: Expression, right: Expression) -> Expression:
    return fold(Operation("+", (left, Operation("neg", (right,)))), {})


def _amount(weight: Expression) -> Expression:
    """The weight of an arc to a buffer, or NaN if it is negative."""
    if isinstance(weight, Number | Reference):
        return weight
    return Operation("+", (weight, Operation("*", (ZERO, Operation("sqrt", (weight,))))))


def _priority(transition: ModelTransition) -> Expression:
    if _degree(transition.priority):
        raise UnsupportedError(
            f"transition {shorten(transition.name)!r}: its priority may change with a level only in steps"
        )
    return transition.priority


def _degree(node: Expression) -> float:
    """How an expression varies with the levels between its jumps: 0 if not at all, and 1 if linearly."""
    if not isinstance(node, Operation):
        return isinstance(node, Reference) and node.kind == "level"
    if node.name in _STEPWISE:
        return 0
    degrees = [_degree(operand) for operand in node.operands]
    match node.name:
        case "+" | "neg" | "and" | "or":
            return max(degrees)
        case "*":
            return sum(degrees)
        case "/" | "%":
            return degrees[0] + 2 * degrees[1]
        case "if":
            return max(degrees[1:])
    return math.inf if any(degrees) else 0


def _breakpoints(
    trees: Iterable[Expression],
) -> tuple[list[tuple[str, Expression]], dict[Expression, Expression]]:
    """Where expressions jump as the levels move.

    A bare level compared with a height gives a threshold. Any other part that jumps has to be watched, and
    comes with the smooth expression that drives it.
    """
    thresholds: dict[tuple[str, Expression], None] = {}
    watches: dict[Expression, Expression] = {}
    for node in (node for tree in trees for node in walk(tree) if isinstance(node, Operation)):
        name, operands = node.name, node.operands
        smooth = [operand for operand in operands if _degree(operand)]
        if name in ("not", "and", "or", "both", "if"):
            for test in operands[:1] if name == "if" else operands:
                # A bare level is false only at 0, where every level stops anyway.
                if isinstance(test, Operation) and test.name not in ("and", "or") and _degree(test):
                    watches[Operation("not", (test,))] = test
        elif name in COMPARISONS and len(smooth) == 1 and isinstance(smooth[0], Reference):
            thresholds[smooth[0].name, operands[operands[0] == smooth[0]]] = None
        elif name in ("==", "!=") and smooth:
            raise UnsupportedError(
                f"a formula in the level of {shorten(names_in(node, 'level')[0])!r} is tested with {name}, "
                "which a moving level would never be seen to meet; use <= or >=, or compare the bare level"
            )
        elif name in COMPARISONS and smooth:
            watches[node] = _minus(*operands)
        elif name in ("floor", "ceil") and smooth:
            watches[node] = operands[0]
        elif name in ("//", "%") and smooth:
            watches[Operation("//", operands)] = Operation("/", operands)
    return list(thresholds), watches
