"""Transitions as formulas over token counts, for languages that lack capacities, servers or priorities."""

from collections import defaultdict

from fastspn.errors import UnsupportedError
from fastspn.formats.printing import Printer
from fastspn.net.elements import Transition, Value
from fastspn.net.expression import ONE, ZERO, Expression, Number, Reference, fold
from fastspn.net.net import Net
from fastspn.net.resolve import resolve, scope_of, tree_of
from fastspn.net.trees import all_of, any_of, apply, extreme, negated, product, total


def tokens(place: str) -> Reference:
    """The count of a place."""
    return Reference("tokens", place)


class Commands:
    """The formulas of a valid net in continuous time, with its constants still named."""

    def __init__(self, net: Net, language: str, classes: tuple[str, ...]) -> None:
        self.net, self.model = net, resolve(net)
        if self.model.net_class not in classes:
            what = {"general": "general delays", "discrete": "discrete time", "hybrid": "fluid"}
            raise UnsupportedError(
                f"{language} cannot hold a net with {what[self.model.net_class]}; TOML and PNML can"
            )
        self._ranks: dict[bool, dict[Expression, list[str]]] = {
            True: defaultdict(list),
            False: defaultdict(list),
        }
        for name, transition in net.transitions.items():
            self._ranks[transition.weight is not None][self.priority(transition)].append(name)

    def tree(self, value: Value) -> Expression:
        """The tree of any of the net's expressions."""
        return tree_of(value, scope_of(self.net, measure=True))

    def fixed(self, tree: Expression) -> float | None:
        """The present value of a tree that does not depend on the marking."""
        folded = fold(tree, self.model.constants)
        return folded.value if isinstance(folded, Number) else None

    def constant_type(self, name: str) -> type:
        """int for a constant that is whole and was not written as a real, and otherwise float."""
        value = self.model.constants[name]
        whole = value.is_integer() and abs(value) < 2**31 and not isinstance(self.net.constants[name], float)
        return int if whole else float

    def constant_text(self, name: str, printer: Printer) -> str:
        """The value of a constant, in its type."""
        tree = self.tree(self.net.constants[name])
        return printer.integer(tree) if self.constant_type(name) is int else printer.real(tree)

    def arcs(self, transition: Transition, kind: str) -> dict[str, Expression]:
        """Weights by place."""
        return {place: self.tree(weight) for place, weight in getattr(transition, kind).items()}

    def priority(self, transition: Transition) -> Expression:
        """The stated priority, or the default of its kind."""
        default = int(transition.weight is not None)
        return self.tree(default if transition.priority is None else transition.priority)

    def guard(self, transition: Transition) -> Expression:
        """The guard alone."""
        return ONE if transition.guard is None else self.tree(transition.guard)

    def after(self, transition: Transition) -> dict[str, Expression]:
        """The count after a firing, for each place whose count may change."""
        inputs, outputs = self.arcs(transition, "inputs"), self.arcs(transition, "outputs")
        moved = {
            place: total(tokens(place), negated(inputs.get(place, ZERO)), outputs.get(place, ZERO))
            for place in inputs | outputs
            if inputs.get(place, ZERO) != outputs.get(place, ZERO)
        }
        return moved | self.arcs(transition, "sets")

    def room(self, transition: Transition) -> dict[str, Expression]:
        """For each place that a firing could overfill, the condition that it does not."""
        return {
            place: apply("<=", count, self.tree(capacity))
            for place, count in self.after(transition).items()
            if (capacity := self.net.places[place].capacity) is not None
            and (place in transition.outputs or place in transition.sets)
        }

    def concession(self, transition: Transition) -> Expression:
        """Whether arcs, guard and capacities let the transition fire."""
        bounds = [
            apply(sign, tokens(place), weight)
            for kind, sign in (("inputs", ">="), ("tests", ">="), ("inhibitors", "<"))
            for place, weight in self.arcs(transition, kind).items()
        ]
        return all_of(*bounds, self.guard(transition), *self.room(transition).values())

    def unrivalled(self, transition: Transition) -> Expression:
        """Whether none of its kind with a higher priority has concession, which appears as a reference."""
        own, conditions = self.priority(transition), []
        for priority, names in self._ranks[transition.weight is not None].items():
            higher = apply(">", priority, own)
            if isinstance(priority, Number) and isinstance(own, Number):
                higher = fold(higher, {})
            if priority != own and higher != ZERO:
                rivals = any_of(*(Reference("concession", name) for name in names))
                conditions.append(apply("not", all_of(rivals, higher)))
        return all_of(*conditions)

    def total_rate(self, transition: Transition) -> Expression:
        """The rate times the number of busy servers, where the transition is enabled."""
        rate = self.tree(transition.rate or 0)
        if transition.servers == 1:
            return rate
        limit = [] if self.has_infinite_servers(transition) else [self.tree(transition.servers)]
        return product(rate, extreme("min", *limit, self._degree(transition)))

    def has_infinite_servers(self, transition: Transition) -> bool:
        """Whether only the enabling degree limits its servers."""
        return self.model.transitions[self.model.transition_index[transition.name]].servers == float("inf")

    def _degree(self, transition: Transition) -> Expression:
        inputs = {place: w for place, w in self.arcs(transition, "inputs").items() if self.fixed(w) != 0}
        plenty = total(*map(tokens, inputs))
        degrees = []
        for place, weight in inputs.items():
            degree = tokens(place) if weight == ONE else apply("//", tokens(place), weight)
            degrees.append(degree if self.fixed(weight) else apply("if", weight, degree, plenty))
        if any(map(self.fixed, inputs.values())):
            return extreme("min", *degrees)
        return apply("if", any_of(*inputs.values()), extreme("min", *degrees), ONE) if inputs else ONE
