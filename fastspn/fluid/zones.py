"""A net with one buffer as an ordinary net, so that the usual search finds all that it can do.

The levels at which anything changes cut the buffer into zones, and a place counts which zone the level is in:
at a threshold, just above it, between two, or just below the next. A second place says what happens next. In
the markings that `WAIT`, time passes and the net's timed transitions fire. In those that `MOVE`, the level
enters or leaves the range between two thresholds, and one extra transition shows where that leads.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from fastspn.errors import about, shorten
from fastspn.fluid.flows import Flow, beyond_reach, flows_of
from fastspn.fluid.line import SAME_SPEED
from fastspn.fluid.piecewise import at_level, shape_of
from fastspn.net.elements import ARC_KINDS
from fastspn.net.expression import ZERO, Expression, Number, Reference, fold
from fastspn.net.model import Model, ModelPlace, ModelTransition
from fastspn.net.trees import apply

AT, JUST_ABOVE, BETWEEN, JUST_BELOW = range(4)
ZONES_PER_THRESHOLD = 4
UNDECIDED, WAIT, MOVE = 0.0, 1.0, 2.0

# No name in a net has a control character, so these cannot clash.
_TURN, STEP = "\tturn", "\tstep"
_LAST = Number(-1e300)

turn = Reference("tokens", _TURN)


@dataclass(frozen=True)
class ZonedModel(Model):
    """A model whose last two places are the zone and the turn."""

    thresholds: Sequence[float] = ()

    def describe(self, tokens: Iterable[int]) -> str:
        *own, number, _ = tokens
        index, position = divmod(number, ZONES_PER_THRESHOLD)
        if position == BETWEEN:
            return f"{super().describe(own)} above level {self.thresholds[index]:g}"
        return f"{super().describe(own)} at level {self.thresholds[index + (position == JUST_BELOW)]:g}"


class Zones:
    """A model with one buffer, and the `thresholds` of its level, from 0 to the capacity."""

    def __init__(self, model: Model, levels: Sequence[float] = ()) -> None:
        self.model, self.buffer = model, model.buffers[0]
        self.flows, self.zone = flows_of(model), Reference("tokens", self.buffer.name)
        inside = [level for level in levels if 0 < level < self.buffer.capacity]
        self.thresholds = sorted({0.0, self.buffer.level, self.buffer.capacity, *inside})
        self._top = ZONES_PER_THRESHOLD * (len(self.thresholds) - 1)

    def switches(self) -> list[Expression]:
        """The levels at which the net switches, and those that it sets. They may depend on the marking."""
        found = []
        for transition in self.model.transitions:
            with about(f"transition {shorten(transition.name)!r}"):
                for what, expression in self._dependencies(transition):
                    shape = shape_of(expression)
                    if not shape.stepwise:
                        raise beyond_reach(
                            f"the exact solver needs {what} that changes with the level in steps"
                        )
                    found += shape.switches
                if (level := self._level_set_by(transition)) is not None:
                    found.append(level)
        return list(dict.fromkeys(found))

    def by_zone(self, expression: Expression) -> Expression:
        """An expression that changes only at thresholds, with the zone read in place of the level."""
        return fold(at_level(expression, self._typical_level), {})

    @cached_property
    def resting_level(self) -> Expression:
        """The level in a zone at or next to a threshold."""
        levels = [x for low, high in pairwise(self.thresholds) for x in (low, low, (low + high) / 2, high)]
        return self._lookup([*levels, self.buffer.capacity])

    @cached_property
    def reached_level(self) -> Expression:
        """The threshold that the level is heading for between two."""
        ends = [
            self._lookup([x for x in self.thresholds[i:] for _ in range(ZONES_PER_THRESHOLD)] or [0])
            for i in (1, 0)
        ]
        return apply("if", apply(">", self.drift, 0), *ends)

    @cached_property
    def drift(self) -> Expression:
        """The speed at which the level changes."""
        inflow, outflow = self._totals
        net = apply("+", inflow, apply("neg", outflow))
        rises = apply(
            "and", apply("<", self.zone, self._top), apply(">", net, apply("*", SAME_SPEED, inflow))
        )
        falls = apply("and", self.zone, apply("<", net, apply("*", -SAME_SPEED, outflow)))
        return apply("if", apply("or", rises, falls), net, 0)

    def actual_speed(self, flow: Flow) -> Expression:
        """The speed of a flow once an empty or full buffer has cut it."""
        inflow, outflow = self._totals
        gain = self.by_zone(flow.gains.get(self.buffer.name, ZERO))
        starved = apply("and", apply("==", self.zone, 0), apply("<", gain, 0), apply("<", inflow, outflow))
        blocked = apply(
            "and", apply("==", self.zone, self._top), apply(">", gain, 0), apply(">", inflow, outflow)
        )
        cut = apply(
            "if", starved, apply("/", inflow, outflow), apply("if", blocked, apply("/", outflow, inflow), 1)
        )
        speed = self.by_zone(flow.speed)
        return apply("if", speed, apply("*", speed, cut), 0)

    def discrete_model(self) -> ZonedModel:
        """The ordinary net. Its places and transitions begin with the discrete ones of the hybrid net."""
        start = ZONES_PER_THRESHOLD * self.thresholds.index(self.buffer.level)
        own = [self._discrete(t) for t in self.model.transitions if t.kind != "continuous"]
        places = (*self.model.places, ModelPlace(self.buffer.name, start), ModelPlace(_TURN, int(UNDECIDED)))
        return ZonedModel(
            self.model.name, {}, places, (), (*own, *self._controls()), {}, thresholds=self.thresholds
        )

    @cached_property
    def _typical_level(self) -> Expression:
        levels = [x for low, high in pairwise(self.thresholds) for x in (low, *[(low + high) / 2] * 3)]
        return self._lookup([*levels, self.buffer.capacity])

    @cached_property
    def _totals(self) -> tuple[Expression, Expression]:
        """The nominal inflow and outflow."""

        def total(sign: int) -> Expression:
            weights = [
                fold(apply("max", 0, apply("*", sign, f.gains.get(self.buffer.name, ZERO))), {})
                for f in self.flows
            ]
            terms = [apply("*", f.speed, w) for f, w in zip(self.flows, weights, strict=True) if w != ZERO]
            return self.by_zone(apply("+", 0, 0, *terms))

        return total(1), total(-1)

    def _dependencies(self, transition: ModelTransition) -> Iterator[tuple[str, Expression]]:
        if transition.kind == "general":
            raise beyond_reach("the exact solver of a buffer needs exponential delays")
        yield "a rate, weight or speed", transition.value
        yield "a priority", transition.priority
        yield "a guard", apply("not", transition.guard)
        for kind in ARC_KINDS:
            for name, weight in getattr(transition, kind).items():
                if name == self.buffer.name and kind in ("tests", "inhibitors"):
                    yield "a threshold", apply("<", Reference("level", name), weight)
                elif name != self.buffer.name or kind != "inputs" or transition.kind == "continuous":
                    yield "an arc weight", weight

    def _level_set_by(self, transition: ModelTransition) -> Expression | None:
        """The level after a firing, if that changes it. To take all there is sets the level too."""
        name = self.buffer.name
        if transition.kind == "continuous":
            return None
        taken = transition.inputs.get(name, ZERO)
        if taken == Reference("level", name):
            return transition.sets.get(name, transition.outputs.get(name, ZERO))
        if taken != ZERO or transition.outputs.get(name, ZERO) != ZERO:
            raise beyond_reach("the exact solver lets a firing set the level, but not add or take an amount")
        return transition.sets.get(name)

    def _discrete(self, transition: ModelTransition) -> ModelTransition:
        name, level = self.buffer.name, Reference("level", self.buffer.name)
        arcs: dict[str, Any] = {
            kind: {place: self.by_zone(w) for place, w in getattr(transition, kind).items() if place != name}
            for kind in ARC_KINDS
        }
        conditions = [apply("==", turn, UNDECIDED if transition.kind == "immediate" else WAIT)]
        arcs["sets"][_TURN] = Number(UNDECIDED)
        if name in transition.tests:
            conditions.append(apply(">=", level, transition.tests[name]))
        if name in transition.inhibitors:
            conditions.append(apply("<", level, transition.inhibitors[name]))
        conditions.append(transition.guard)
        if (target := self._level_set_by(transition)) is not None:
            conditions.append(apply("<=", target, self.buffer.capacity))
            reached = apply("+", -1, *(apply(">=", target, threshold) for threshold in self.thresholds))
            # A negative level is passed on, for the firing rule to refuse.
            number = apply("if", apply("<", target, 0), target, apply("*", ZONES_PER_THRESHOLD, reached))
            arcs["sets"][name] = self.by_zone(number)
        guard, value = self.by_zone(apply("and", *conditions)), self.by_zone(transition.value)
        return replace(
            transition, guard=guard, value=value, priority=self.by_zone(transition.priority), **arcs
        )

    def _controls(self) -> list[ModelTransition]:
        def choice(name: str, guard: Expression, sets: dict[str, Expression]) -> ModelTransition:
            guard = apply("and", apply("==", turn, UNDECIDED), guard)
            return ModelTransition(name, "immediate", guard=guard, priority=_LAST, sets=sets)

        drift, position = self.drift, apply("%", self.zone, ZONES_PER_THRESHOLD)
        sign = apply("if", apply(">", drift, 0), 1, -1)
        between = apply("==", position, BETWEEN)
        crosses = apply("or", between, apply("==", apply("+", position, sign), BETWEEN))
        onward = {self.buffer.name: apply("+", self.zone, sign)}
        return [
            choice("\twait", apply("or", between, apply("not", drift)), {_TURN: Number(WAIT)}),
            choice("\tmove", apply("and", drift, crosses), {_TURN: Number(MOVE)}),
            choice(STEP, apply("and", drift, apply("not", crosses)), onward),
            ModelTransition(
                "\tcross",
                "exponential",
                guard=apply("==", turn, MOVE),
                sets={**onward, _TURN: Number(UNDECIDED)},
            ),
        ]

    def _lookup(self, values: Sequence[float], first: int = 0) -> Expression:
        """The value for each zone, by bisection."""
        if min(values) == max(values):
            return Number(float(values[0]))
        half = len(values) // 2
        lower, upper = self._lookup(values[:half], first), self._lookup(values[half:], first + half)
        return apply("if", apply("<", self.zone, first + half), lower, upper)
