"""A slow, plain twin of the GSPN semantics, in exact fractions. It shares no code with the library.

    twin = Twin(net.to_dict())
    twin.counts(); twin.tangible; twin.generator(); twin.steady_state(); twin.throughputs()

A marking is a tuple of token counts, in the order of the places. Expressions go through Python's `eval`,
which is right for test models only.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

FUNCTIONS = {
    **{function.__name__: function for function in (min, max, abs)},
    **{name: getattr(math, name) for name in ("floor", "ceil", "exp", "log", "sqrt")},
}


class Invalid(Exception):
    """The net has no meaning, and the library must refuse it."""


class ZeroWeights(Invalid):
    """Every enabled immediate transition of a marking has weight 0."""


class TimelessTrap(Invalid):
    """From some vanishing marking no tangible one can be reached."""


class TooLarge(Exception):
    """There are more markings than the twin was allowed."""


class Firing(NamedTuple):
    transition: str
    value: Fraction  # a rate, or the probability of an immediate transition
    target: tuple


@cache
def _compiled(text):
    return compile(text.strip(), "<expression>", "eval")


class _Constants(dict):
    """Constants that are worked out when first used, so that they may come in any order."""

    def __init__(self, definitions):
        super().__init__(FUNCTIONS)
        self.definitions = definitions

    def __missing__(self, name):
        value = self.definitions[name]
        return eval(_compiled(value), {}, self) if isinstance(value, str) else value


class Twin:
    """The reachability graph of a net, given as `Net.to_dict()`, and the chain that follows from it.

    `firings[marking]` lists what can fire there, markings in breadth-first order. A transition whose rate
    or weight is 0 is in `enabled(marking)`, but has no firing.
    """

    def __init__(self, document, max_markings=20_000):
        lookup = _Constants(document.get("constants", {}))
        self.constants = {name: lookup[name] for name in lookup.definitions}
        self.transitions = document.get("transitions", {})
        self.measures = document.get("measures", {})
        tables = {
            name: place if isinstance(place, dict) else {"tokens": place}
            for name, place in document.get("places", {}).items()
        }
        self.places = list(tables)
        self.capacity = {name: self.value(table.get("capacity", math.inf)) for name, table in tables.items()}
        self.start = tuple(int(self.value(table.get("tokens", 0))) for table in tables.values())
        self.firings, self.vanishing = {}, []
        self.markings, seen = [self.start], {self.start}
        for marking in self.markings:
            self.firings[marking] = self._firings(marking)
            for firing in self.firings[marking]:
                if firing.target not in seen:
                    seen.add(firing.target)
                    self.markings.append(firing.target)
            if len(seen) > max_markings:
                raise TooLarge
        vanishing = set(self.vanishing)
        self.tangible = [marking for marking in self.markings if marking not in vanishing]

    # The firing rule

    def value(self, expression, marking=(), **functions):
        """A number or an expression, in a marking."""
        if not isinstance(expression, str):
            return expression
        tokens = dict(zip(self.places, marking, strict=False)) if marking else {}
        names = {**FUNCTIONS, **self.constants, **tokens, "tokens": tokens.get, **functions}
        try:
            return eval(_compiled(expression), names)
        except (ArithmeticError, ValueError) as error:
            raise Invalid(f"{expression} in {marking}: {error}") from None

    def arcs(self, name, kind, marking):
        """The weights of one kind of arc, by place."""
        weights = {p: self.value(w, marking) for p, w in self.transitions[name].get(kind, {}).items()}
        if any(weight < 0 or weight != int(weight) for weight in weights.values()):
            raise Invalid(f"{kind} of {name} in {marking}")
        return {place: int(weight) for place, weight in weights.items()}

    def fire(self, name, marking):
        """The marking after a firing, or None if the transition has no concession."""
        tokens = dict(zip(self.places, marking, strict=True))
        inputs = self.arcs(name, "inputs", marking)
        if (
            any(tokens[place] < weight for place, weight in inputs.items())
            or any(tokens[place] < weight for place, weight in self.arcs(name, "tests", marking).items())
            or any(tokens[place] >= w for place, w in self.arcs(name, "inhibitors", marking).items())
            or not self.value(self.transitions[name].get("guard", True), marking)
        ):
            return None
        outputs = self.arcs(name, "outputs", marking)
        after = {place: tokens[place] - inputs.get(place, 0) + outputs.get(place, 0) for place in tokens}
        after |= self.arcs(name, "sets", marking)
        fits = all(after[place] <= self.capacity[place] for place in after)
        return tuple(after.values()) if fits else None

    def enabled(self, marking):
        """The transitions with concession that no other outranks, each with the marking that it leads to."""
        targets = {name: self.fire(name, marking) for name in self.transitions}
        rank = {name: self._rank(name, marking) for name, target in targets.items() if target is not None}
        highest = max(rank.values(), default=None)
        return {name: targets[name] for name in rank if rank[name] == highest}

    def _rank(self, name, marking):
        immediate = "weight" in self.transitions[name]
        return immediate, self.value(self.transitions[name].get("priority", int(immediate)), marking)

    def _intensity(self, name, marking):
        transition = self.transitions[name]
        value = Fraction(self.value(transition.get("rate", transition.get("weight")), marking))
        if value < 0:
            raise Invalid(f"{name} has the value {value} in {marking}")
        tokens = dict(zip(self.places, marking, strict=True))
        inputs = self.arcs(name, "inputs", marking)
        degree = min((tokens[place] // weight for place, weight in inputs.items() if weight), default=1)
        servers = transition.get("servers", 1)
        return value * (degree if servers == "inf" else min(degree, int(self.value(servers))))

    def _firings(self, marking):
        enabled = self.enabled(marking)
        values = {name: self._intensity(name, marking) for name in enabled}
        scale = 1
        if any("weight" in self.transitions[name] for name in enabled):
            self.vanishing.append(marking)
            if not (scale := sum(values.values())):
                raise ZeroWeights(marking)
        return [Firing(name, values[name] / scale, enabled[name]) for name in enabled if values[name]]

    def counts(self):
        """The figures of `count`. A rate of 0 makes no edge, and a marking with no edge is dead."""
        return {
            "states": len(self.markings),
            "tangible": len(self.tangible),
            "vanishing": len(self.vanishing),
            "edges": sum(map(len, self.firings.values())),
            "dead_markings": sum(not firings for firings in self.firings.values()),
            "max_tokens_in_place": max(max(marking, default=0) for marking in self.markings),
            "max_tokens_per_marking": max(map(sum, self.markings)),
        }

    # The chain

    @cached_property
    def _outcomes(self):
        """For each marking, the chance of each tangible marking that follows in no time.

        Keys that are transition names hold the mean number of firings on the way.
        """
        equations = {marking: defaultdict(Fraction) for marking in self.vanishing}
        for marking, equation in equations.items():
            for name, probability, target in self.firings[marking]:
                equation[name] += probability
                equation[target] += probability
        return _solve(equations, TimelessTrap) | {marking: {marking: 1} for marking in self.tangible}

    @cached_property
    def _flows(self):
        """For each tangible marking, the rate into each tangible marking and that of each transition."""
        flows = {marking: defaultdict(Fraction) for marking in self.tangible}
        outcomes = self._outcomes
        for marking, flow in flows.items():
            for name, rate, target in self.firings[marking]:
                flow[name] += rate
                for key, amount in outcomes[target].items():
                    flow[key] += rate * amount
        return flows

    def initial(self):
        """The distribution over tangible markings at time 0."""
        return {key: p for key, p in self._outcomes[self.start].items() if isinstance(key, tuple)}

    def rates(self):
        """`rates[source][target]` between distinct tangible markings."""
        return {
            source: {key: rate for key, rate in flow.items() if isinstance(key, tuple) and key != source}
            for source, flow in self._flows.items()
        }

    def firing_rates(self, marking):
        """The rate of each transition in a tangible marking, with the immediates that it sets off."""
        return {name: self._flows[marking].get(name, 0) for name in self.transitions}

    def generator(self, order=None):
        """The dense generator in floats, with the tangible markings in the given order."""
        number = {tuple(marking): i for i, marking in enumerate(self.tangible if order is None else order)}
        matrix = np.zeros((len(number), len(number)))
        for source, row in self.rates().items():
            matrix[number[source], number[source]] = -sum(row.values())
            for target, rate in row.items():
                matrix[number[source], number[target]] = rate
        return matrix

    def steady_state(self):
        """The limit probability of each tangible marking."""
        return self._steady_state

    @cached_property
    def _steady_state(self):
        return limit_distribution(self.rates(), self.initial())

    def throughputs(self):
        """The firings of each transition per unit of time, in the steady state."""
        weighted = [(p, self._flows[marking]) for marking, p in self._steady_state.items()]
        return {name: sum(p * flow.get(name, 0) for p, flow in weighted) for name in self.transitions}

    def mean(self, expression):
        """The steady-state mean of an expression, or of a measure that is linear in throughputs."""
        expression = self.measures.get(expression, expression)
        if "throughput(" in expression:
            for name, throughput in self.throughputs().items():
                expression = expression.replace(f"throughput({name})", repr(float(throughput)))
        return sum(p * Fraction(self.value(expression, marking)) for marking, p in self._steady_state.items())


def reachable(successors, start):
    """The nodes that can be reached from `start`, itself included."""
    found, waiting = {start}, [start]
    while waiting:
        new = set(successors[waiting.pop()]) - found
        found |= new
        waiting.extend(new)
    return found


def closed_classes(successors):
    """The sets of nodes that reach each other and nothing else."""
    reach = {node: frozenset(reachable(successors, node)) for node in successors}
    return {nodes for nodes in set(reach.values()) if all(reach[node] == nodes for node in nodes)}


def limit_distribution(rates, initial):
    """Where the chain with `rates[source][target]` is in the long run."""
    jumps = {s: {t: rate / sum(row.values()) for t, rate in row.items()} for s, row in rates.items()}
    classes = closed_classes(rates)
    recurrent = set().union(*classes)
    entries = _solve({s: dict(row) for s, row in jumps.items() if s not in recurrent}, AssertionError)
    entries |= {state: {state: 1} for state in recurrent}
    limit = dict.fromkeys(rates, Fraction(0))
    for members in classes:
        mass = sum(p * q for s, p in initial.items() for t, q in entries[s].items() if t in members)
        # Balance: each state's weight follows from those of its sources, with one of them fixed at 1.
        anchor = min(members)
        balance = {state: {} for state in members if state != anchor}
        for source in members:
            for target, rate in rates[source].items():
                if target != anchor:
                    balance[target][source] = rate / sum(rates[target].values())
        weights = {state: row[anchor] for state, row in _solve(balance, AssertionError).items()} | {anchor: 1}
        total = sum(weights.values())
        limit |= {state: Fraction(mass * weight) / total for state, weight in weights.items()}
    return limit


def _solve(equations, singular):
    """Rewrite equations x = sum of c * y until only keys without an equation stand on their right."""
    order = list(equations)[::-1]
    for done, unknown in enumerate(order):
        equation = equations[unknown]
        if not (rest := 1 - equation.pop(unknown, 0)):
            raise singular(unknown)
        equations[unknown] = {key: coefficient / rest for key, coefficient in equation.items()}
        for later in order[done + 1 :]:
            _substitute(equations[later], unknown, equations[unknown])
    for unknown in reversed(order):
        for key in [key for key in equations[unknown] if key in equations]:
            _substitute(equations[unknown], key, equations[key])
    return equations


def _substitute(equation, unknown, solution):
    if factor := equation.pop(unknown, 0):
        for key, coefficient in solution.items():
            equation[key] = equation.get(key, 0) + factor * coefficient
