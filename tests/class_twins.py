"""Slow, plain twins of discrete-time nets, general delays and bisimulation, on the firing rule of `Twin`."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import scipy.linalg
import scipy.special
import scipy.stats

from tests.twin import Firing, Invalid, Twin, limit_distribution


class SeveralTimers(Invalid):
    """Two delays are enabled in one tangible marking."""


class DiscreteTwin(Twin):
    """Every subset of transitions is tried. A state is a marking followed by the ticks left of each delay."""

    def __init__(self, document, max_markings=20_000):
        self.timers = [name for name, table in document["transitions"].items() if "delay" in table]
        super().__init__(document, max_markings)

    def initial(self):
        (start,) = self.firings[self.start] if self.timers else [Firing("", 1, self.start)]
        return {key: p for key, p in self._outcomes[start.target].items() if isinstance(key, tuple)}

    def after(self, ticks):
        """The probability of each state after some ticks."""
        now = self.initial()
        for _ in range(ticks):
            following = defaultdict(float)
            for state, p in now.items():
                for key, amount in self._flows[state].items():
                    if isinstance(key, tuple):
                        following[key] += p * amount
            now = following
        return now

    def by_marking(self, probabilities):
        """Probabilities summed over the clocks."""
        sums = defaultdict(float)
        for state, p in probabilities.items():
            sums[state[: len(self.places)]] += p
        return sums

    def throughputs(self):
        sums = dict.fromkeys(self.transitions, 0.0)
        for state, p in self.steady_state().items():
            for key, amount in self._flows[state].items():
                for name in key if isinstance(key, frozenset) else {key} & sums.keys():
                    sums[name] += p * amount
        return sums

    def _firings(self, state):
        marking = state[: len(self.places)]
        if len(state) < len(self.places) + len(self.timers):
            # The initial marking is a vanishing state whose only move sets the clocks.
            self.vanishing.append(state)
            return [Firing("", Fraction(1), self._settle(marking, dict.fromkeys(self.timers, 0)))]
        clocks = dict(zip(self.timers, state[len(marking) :], strict=True))
        if self._is_vanishing(marking):
            firings = super()._firings(marking)
            self.vanishing[-1] = state
            return [firing._replace(target=self._settle(firing.target, clocks)) for firing in firings]
        enabled = self.enabled(marking)
        chances = {
            name: clocks[name] == 1 if name in clocks else self.value(table["probability"], marking)
            for name, table in self.transitions.items()
            if name in enabled
        }
        if not all(0 <= chance <= 1 for chance in chances.values()):
            raise Invalid(marking)
        chances = {name: Fraction(chance) for name, chance in chances.items() if chance}
        subsets = (s for size in range(len(chances) + 1) for s in itertools.combinations(chances, size))
        steps = {step: target for step in subsets if (target := self._fire_together(step, marking))}
        due = {step: sum(chances[name] == 1 for name in step) for step in steps}
        weights = {
            step: math.prod((p if name in step else 1 - p for name, p in chances.items() if p < 1), start=1)
            for step in steps
            if due[step] == max(due.values())
        }
        firings = []
        for step, weight in weights.items():
            left = {name: ticks - (name in enabled) for name, ticks in clocks.items()}
            left |= {name: 0 for name in clocks if step and self._memory(name) == "resampling"}
            share = Fraction(weight) / sum(weights.values())
            firings.append(Firing(frozenset(step), share, self._settle(steps[step], left)))
        return firings

    def _fire_together(self, step, marking):
        tokens, users = dict(zip(self.places, marking, strict=True)), Counter()
        arcs = {kind: [self.arcs(t, kind, marking) for t in step] for kind in ("inputs", "outputs", "sets")}
        for inputs, outputs, sets in zip(*arcs.values(), strict=True):
            users.update({place for place in tokens if inputs.get(place) or outputs.get(place)} | set(sets))
        for place in tokens:
            tokens[place] -= sum(inputs.get(place, 0) for inputs in arcs["inputs"])
            if tokens[place] < 0:
                return None
            tokens[place] += sum(outputs.get(place, 0) for outputs in arcs["outputs"])
        for sets in arcs["sets"]:
            if any(users[place] > 1 for place in sets):
                return None
            tokens |= sets
        return tuple(tokens.values()) if all(tokens[p] <= self.capacity[p] for p in tokens) else None

    def _settle(self, marking, clocks):
        ticks, vanishing = [], self._is_vanishing(marking)
        for name, left in clocks.items():
            runs = self.fire(name, marking) is not None if vanishing else name in self.enabled(marking)
            if runs and not vanishing:
                ticks.append(left or int(self.value(self.transitions[name]["delay"])))
            else:
                ticks.append(left if runs or self._memory(name) == "age" else 0)
        return (*marking, *ticks)

    def _is_vanishing(self, marking):
        return any("weight" in self.transitions[name] for name in self.enabled(marking))

    def _memory(self, name):
        return self.transitions[name].get("memory", "enabling")


def _mixture(*parts):
    return [
        (share * weight, law)
        for share, delay in zip(parts[::2], parts[1::2], strict=True)
        for weight, law in _law(delay)
    ]


def _law(delay):
    return delay if isinstance(delay, list) else [(1, delay)]


class _Truncated:
    def __init__(self, law, a, b):
        self.ppf, self.isf = lambda _: a, lambda _: b
        self.pdf = lambda time: law.pdf(time) / (law.cdf(b) - law.cdf(a))


_LAWS = {
    "uniform": lambda a, b: [(1, scipy.stats.uniform(a, b - a))],
    "triangular": lambda a, m, b: _mixture(
        *((m - a) / (b - a), scipy.stats.triang(1, a, m - a or 1)),
        *((b - m) / (b - a), scipy.stats.triang(0, m, b - m or 1)),
    ),
    "exponential": lambda rate: [(1, scipy.stats.expon(scale=1 / rate))],
    "erlang": lambda stages, rate: [(1, scipy.stats.gamma(stages, scale=1 / rate))],
    "truncated_exponential": lambda rate, limit: [
        (-math.expm1(-rate * limit), scipy.stats.truncexpon(rate * limit, scale=1 / rate)),
        (math.exp(-rate * limit), limit),
    ],
    "gamma": lambda shape, rate: [(1, scipy.stats.gamma(shape, scale=1 / rate))],
    "expolynomial": lambda power, rate, a, b: [
        (1, _Truncated(scipy.stats.gamma(power + 1, scale=1 / rate), a, b))
    ],
    "mixture": _mixture,
}


def expectation(delay, function):
    """The mean of `function(T)`, by quadrature over the delay T, which is a number or a text."""
    total = 0
    for weight, law in _law(eval(str(delay), dict(_LAWS))):
        if isinstance(law, int | float):
            total += weight * function(law)
        else:
            low, high = law.ppf(0), law.isf(1e-17)
            times, weights = scipy.special.roots_legendre(120)
            times = low + (high - low) * (times + 1) / 2
            weights *= weight * (high - low) / 2 * law.pdf(times)
            total += sum(w * function(time) for w, time in zip(weights, times, strict=True))
    return total


class GeneralTwin(Twin):
    """The regenerative method with dense matrix exponentials.

    A state of the search is a marking and the delay whose clock has run through the moves that led to it.
    """

    def __init__(self, document, max_markings=20_000):
        self.timer = {}
        super().__init__(document, max_markings)
        self.order = list(self.timer)
        size, number = len(self.order), {marking: i for i, marking in enumerate(self.order)}
        self.kept, self.restarting, self.fired = np.zeros((3, size, size))
        for marking, state in {state[: len(self.places)]: state for state in self.tangible}.items():
            row = number[marking]
            for name, rate, target in self.firings[state]:
                for key, share in self._outcomes[target].items():
                    if isinstance(key, tuple):
                        column = number[key[: len(marking)]]
                        keeps = self.timer[marking] and key[len(marking) :] == (self.timer[marking],)
                        part = self.fired if name == self.timer[marking] else self.restarting
                        (self.kept if keeps else part)[row, column] += rate * share
        self._solve_regenerations(number)

    def steady_state(self):
        return dict(zip(self.order, self.times, strict=True))

    def throughputs(self):
        sums = dict.fromkeys(self.transitions, 0.0)
        for marking, state in {state[: len(self.places)]: state for state in self.tangible}.items():
            row = self.order.index(marking)
            for name, rate, target in self.firings[state]:
                flow = (self.expiries if name == self.timer[marking] else self.times)[row] * rate
                for key, amount in [(name, 1), *self._outcomes[target].items()]:
                    if key in sums:
                        sums[key] += flow * amount
        return sums

    def _solve_regenerations(self, number):
        size = len(number)
        totals = self.kept.sum(axis=1) + self.restarting.sum(axis=1)
        ends, stays = np.zeros((size, size)), np.diag(1 / np.where(totals > 0, totals, 1))
        for name in set(self.timer.values()) - {None}:
            rows = [number[marking] for marking, timer in self.timer.items() if timer == name]
            block, n = np.ix_(rows, rows), len(rows)
            joint = np.block([[(self.kept - np.diag(totals))[block], np.eye(n)], [np.zeros((n, 2 * n))]])
            top = expectation(self.transitions[name]["delay"], lambda t, m=joint: scipy.linalg.expm(m * t))
            reach = np.linalg.matrix_power(np.eye(n) + (self.kept[block] > 0), n) > 0
            ends[block], stays[block] = top[:n, :n] * reach, top[:n, n:] * reach
        jumps = ends @ self.fired + stays @ self.restarting
        # As rates of a chain with the same mean sojourns, so that closed classes get their right weights.
        rates = {
            i: {j: Fraction(p / stays[i].sum()) for j, p in enumerate(row) if p > 0 and j != i}
            for i, row in enumerate(jumps)
        }
        initial = defaultdict(Fraction)
        for state, p in self.initial().items():
            initial[number[state[: len(self.places)]]] += p
        starts = np.array(list(map(float, limit_distribution(rates, initial).values()))) / stays.sum(axis=1)
        self.times, self.expiries = starts @ stays, starts @ ends

    def _intensity(self, name, marking):
        return Fraction(1) if "delay" in self.transitions[name] else super()._intensity(name, marking)

    def _firings(self, state):
        marking, running = state[: len(self.places)], state[len(self.places) :]
        count, firings = len(self.vanishing), super()._firings(marking)
        if len(self.vanishing) > count:
            self.vanishing[-1] = state
        else:
            timers = [name for name in self.enabled(marking) if "delay" in self.transitions[name]]
            if len(timers) > 1:
                raise SeveralTimers(marking)
            self.timer[marking] = timers[0] if timers else None
            running = [name for name in timers if self.transitions[name].get("memory") != "resampling"]

        def survivors(name, target):
            return [
                t for t in running if t != name and self.fire(t, target) is not None and self._may(t, target)
            ]

        return [Firing(name, value, (*target, *survivors(name, target))) for name, value, target in firings]

    def _may(self, timer, marking):
        enabled = self.enabled(marking)
        return timer in enabled or any("weight" in self.transitions[name] for name in enabled)


def bisimulation(moves, keys, ordinary=False):
    """The coarsest blocks, as a set of sets, for `moves[state]`: a list of (label, rate, target)."""
    while True:
        signatures = {}
        for state, row in moves.items():
            totals = defaultdict(Fraction)
            for label, rate, target in row:
                if not (ordinary and keys[target] == keys[state]):
                    totals[label, keys[target]] += rate
            signatures[state] = (keys[state], frozenset(totals.items()))
        numbers = {signature: number for number, signature in enumerate(set(signatures.values()))}
        if len(numbers) == len(set(keys.values())):
            return {frozenset(s for s in keys if keys[s] == key) for key in set(keys.values())}
        keys = {state: numbers[signature] for state, signature in signatures.items()}
