"""The derivatives of a steady-state measure by all constants, from one adjoint solve.

With h the solution of the Poisson equation for the measure's reward, scaling one edge from s to t by 1 + x
changes the measure by x * flow * (h[t] - h[s] + impulse). The same holds for the weight of an immediate edge.
"""

import graphlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastspn.analysis.firings import Firings
from fastspn.errors import ModelError, UnsupportedError, shorten
from fastspn.jit import Floats
from fastspn.markov.bias import drift, solve_poisson
from fastspn.markov.classes import communicating_classes
from fastspn.markov.linear import absorbing
from fastspn.net.derivative import derivative
from fastspn.net.expression import (
    ZERO,
    Expression,
    Number,
    Operation,
    Reference,
    evaluate,
    fold,
    names_in,
    rewrite,
)
from fastspn.net.measures import is_mean, is_throughput, measure_value, needs_mean_throughputs
from fastspn.net.model import ModelTransition
from fastspn.net.net import Net
from fastspn.net.resolve import scope_of, tree_of
from fastspn.net.trees import product, total
from fastspn.net.values import constants_behind, elements, formulas
from fastspn.statespace.space import StateSpace


def sensitivities(
    firings: Firings, probabilities: Floats, initial: Floats, measure: str, tol: float
) -> dict[str, float]:
    """The derivative of a measure by each constant that has one."""
    space, net = firings.space, firings.space.net
    if net is None:
        raise ModelError("this state space has no net with named constants")
    if measure in net.places:
        tree: Expression = Reference("tokens", measure)
    else:
        tree = tree_of(net.measures.get(measure, measure), scope_of(net, measure=True))
    return _Adjoint(net, space, firings, probabilities, initial, tol).derivatives(tree)


class _Adjoint(NamedTuple):
    net: Net
    space: StateSpace
    firings: Firings
    probabilities: Floats
    initial: Floats
    tol: float

    def derivatives(self, measure: Expression) -> dict[str, float]:
        """The derivatives of a measure in which constants are still named."""
        net, graph = self.net, self.firings.graph
        reward = self._linearised(measure)
        partials = dict.fromkeys(_smooth_constants(net, reward), 0.0)
        for name in partials.keys() & names_in(reward, "constant"):
            partials[name] = self._mean(derivative(reward, Reference("constant", name)))
        influences = self._influences(self._folded(reward))
        totals = np.bincount(graph.transitions, influences, len(net.transitions))
        for index, transition in enumerate(net.transitions.values()):
            value = tree_of(getattr(transition, transition.timing), scope_of(net))
            for name in partials.keys() & names_in(value, "constant"):
                slope = self._folded(derivative(value, Reference("constant", name)))
                partials[name] += self._through(index, slope, influences, float(totals[index]))
        self._pass_to_definitions(partials)
        return {name: float(partial) for name, partial in partials.items() if not math.isnan(partial)}

    def _folded(self, expression: Expression) -> Expression:
        return fold(expression, self.space.model.constants)

    def _mean(self, measure: Expression) -> float:
        return measure_value(
            self._folded(measure), lambda x: float(self.probabilities @ self.space.evaluate(x))
        )

    def _linearised(self, measure: Expression) -> Expression:
        """A reward whose mean has the same derivatives as a formula in several means."""
        means: dict[Reference, Expression] = {}
        mean_throughputs = needs_mean_throughputs(measure)

        def stand_in(node: Expression) -> Expression | None:
            if not (is_mean(node) or (mean_throughputs and is_throughput(node))):
                return None
            means[name := Reference("mean", str(len(means)))] = node
            return name

        formula = rewrite(measure, stand_in)
        values: dict[Expression, Expression] = {
            name: Number(self._mean(node)) for name, node in means.items()
        }
        terms = [rewrite(formula, values.get)]
        for name, node in means.items():
            weight = self._mean(rewrite(derivative(formula, name), values.get))
            inner = self._linearised(node.operands[0]) if isinstance(node, Operation) else node
            terms.append(product(Number(weight), inner))
        return total(*terms)

    def _influences(self, reward: Expression) -> Floats:
        """For each edge, the derivative of the reward's mean by the logarithm of its rate or weight."""
        firings, rewards = self.firings, self.space.evaluate(reward)
        biases = solve_poisson(self.space.chain, self.probabilities, rewards, tol=self.tol).values
        influences = self._changes(firings.visits(self.probabilities), biases, self._impulses(reward))
        if (absorption := self._absorption(rewards)) is not None:
            times, gains = absorption
            # The weights of immediates that fire at time 0 matter only if the net starts as it is marked.
            as_marked = np.allclose(self.initial, self.space.initial, rtol=1e-14, atol=0)
            influences += self._changes(firings.visits(times, starts=as_marked), gains, 0.0)
        return influences

    def _changes(self, visits: Floats, values: Floats, impulses: Floats | float) -> Floats:
        graph, prospects = self.firings.graph, self.firings.prospects(values, impulses)
        changes = prospects[graph.targets]
        changes -= self.firings.at_sources(prospects)
        changes += impulses
        changes *= self.firings.at_sources(visits)
        changes *= self.firings.values
        return changes

    def _absorption(self, rewards: Floats) -> tuple[Floats, Floats] | None:
        """With several closed classes: the time spent in each state before them, and its long-run reward."""
        chain = self.space.chain
        classes = communicating_classes(chain.outgoing)
        if classes.closed.sum() == 1:
            return None
        masses = np.maximum(np.bincount(classes.labels, self.probabilities), np.finfo(float).tiny)
        gains = (np.bincount(classes.labels, self.probabilities * rewards) / masses)[classes.labels]
        times, passing = np.zeros(chain.num_states), ~classes.recurrent
        if passing.any():
            system = absorbing(chain, passing)
            times[passing] = system.solve_left(self.initial[passing], tol=self.tol).values
            gains[passing] = system.solve_right(drift(chain.outgoing, gains)[0][passing], tol=self.tol).values
        return times, gains

    def _impulses(self, reward: Expression) -> Floats | float:
        """What each edge earns through the throughputs in a reward."""
        model, graph = self.space.model, self.firings.graph
        names = names_in(reward, "throughput")
        impulses = np.zeros(len(graph.targets)) if names else np.zeros(())
        for name in names:
            index, impulse = model.transition_index[name], derivative(reward, Reference("throughput", name))
            edges, sources = self.firings.edges_of(index)
            if isinstance(impulse := self._folded(impulse), Number):
                impulses[edges] = impulse.value
            elif model.transitions[index].kind == "immediate" or names_in(impulse, "enabled"):
                raise UnsupportedError(
                    f"no sensitivities for this factor of the throughput of {shorten(name)!r}: it may "
                    "depend on tokens only, and for an immediate transition not even on those"
                )
            else:
                impulses[edges] = sources.evaluate(impulse)
        return impulses

    def _through(self, index: int, slope: Expression, influences: Floats, influence: float) -> float:
        """The part of a derivative that a transition's rate or weight passes on.

        It is NaN if that value is 0 and would change, since the graph would then gain edges.
        """
        transition = self.space.model.transitions[index]
        value = transition.value
        if slope == ZERO:
            return 0.0
        if isinstance(value, Number) and isinstance(slope, Number) and value.value:
            return influence * slope.value / value.value
        waking = Operation("and", (*_conditions(transition), Operation("not", (value,)), slope))
        if self.firings.markings_for(transition.kind).evaluate(waking).any():
            return math.nan
        edges, sources = self.firings.edges_of(index)
        return float(influences[edges] @ sources.evaluate(Operation("/", (slope, value))))

    def _pass_to_definitions(self, partials: dict[str, float]) -> None:
        """The chain rule, for constants that are defined by others."""
        net = self.net
        definitions = {name: tree_of(net.constants[name], scope_of(net)) for name in partials}
        uses = {name: partials.keys() & names_in(tree, "constant") for name, tree in definitions.items()}
        for name in reversed(list(graphlib.TopologicalSorter(uses).static_order())):
            for used in uses[name]:
                if slope := evaluate(
                    self._folded(derivative(definitions[name], Reference("constant", used)))
                ):
                    partials[used] += slope * partials[name]


def _conditions(transition: ModelTransition) -> Iterator[Expression]:
    """What the arcs and the guard of a transition ask of a marking."""
    for arcs, relation in ((transition.inputs, ">="), (transition.tests, ">="), (transition.inhibitors, "<")):
        yield from (Operation(relation, (Reference("tokens", place), arcs[place])) for place in arcs)
    yield transition.guard


def _smooth_constants(net: Net, reward: Expression) -> list[str]:
    """The constants behind rates, weights or the reward, but for those that also shape the state space."""
    written = [formula for element in elements(net) for formula in formulas(net, element)]
    smooth = [formula.tree for formula in written if formula.key in ("rate", "weight")]
    shaping = [formula.tree for formula in written if formula.key not in ("rate", "weight")]
    priced = [Reference("constant", name) for name in names_in(reward, "constant")]
    smooth += [name for name in priced if derivative(reward, name) != ZERO]
    wanted = constants_behind(net, smooth) - constants_behind(net, shaping)
    return [name for name in net.constants if name in wanted]
