"""The names that another tool's expressions may use, and the translation of those expressions."""

import copy
from collections import ChainMap, defaultdict
from collections.abc import Container, Mapping, MutableMapping
from functools import partial

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.formats.draft import Draft, tidy
from fastspn.formats.infix import Function, names_used, parse
from fastspn.formats.numerals import as_number
from fastspn.formats.source import Source
from fastspn.net.elements import Value
from fastspn.net.expression import Expression, Number, Operation, Reference, walk
from fastspn.net.syntax import unparse
from fastspn.net.trees import MAX_NODES, apply, bounded, extreme, negated, product, quotient, total

_MAX_CHOSEN = 100


def binomial(pool: Expression, chosen: Expression) -> Expression:
    """The number of ways to choose a fixed number from a pool."""
    if not (isinstance(chosen, Number) and chosen.value in range(_MAX_CHOSEN + 1)):
        raise UnsupportedError(
            f"a binomial coefficient needs a plain number of at most {_MAX_CHOSEN} to choose"
        )
    steps = [Number(float(step)) for step in range(int(chosen.value))]
    return product(*(quotient(total(pool, negated(step)), Number(step.value + 1)) for step in steps))


def _factorial(operand: Expression) -> Expression:
    if not (isinstance(operand, Number) and operand.value in range(_MAX_CHOSEN + 1)):
        raise UnsupportedError(f"a factorial needs a plain number of at most {_MAX_CHOSEN}")
    return product(*(Number(float(factor)) for factor in range(1, int(operand.value) + 1)))


_FUNCTIONS: dict[str, Function] = {
    **{name: (1, partial(apply, name)) for name in ("abs", "floor", "ceil", "exp", "log", "sqrt")},
    **{name: (0, partial(extreme, name)) for name in ("min", "max")},
    "ln": (1, partial(apply, "log")),
    "log10": (1, lambda x: apply("/", apply("log", x), apply("log", Number(10.0)))),
    "sqr": (1, lambda x: apply("**", x, Number(2.0))),
    "round": (1, lambda x: apply("floor", total(x, Number(0.5)))),
    "pow": (2, partial(apply, "**")),
    "if": (3, partial(apply, "if")),
    "binomial": (2, binomial),
    "factorial": (1, _factorial),
}


class _Allowance:
    """Keeps the work linear in the size of the file, however often a long definition is used."""

    def __init__(self) -> None:
        self.parts = 25 * MAX_NODES

    def earn(self, text: str) -> None:
        self.parts += 20 * len(text)
        if self.parts < 0:
            raise ModelError("the file's expressions grow too large once its definitions are put in")


class Vocabulary:
    """Translates expressions over the nodes of a draft. With `bare_places`, a place needs no `#`."""

    def __init__(self, draft: Draft, *, bare_places: bool = False) -> None:
        self.functions: MutableMapping[str, Function] = dict(_FUNCTIONS)
        self.reals: set[str] = set()
        self.macros: dict[str, Expression | str] = {}
        self._draft, self._bare_places = draft, bare_places
        self.places = {node.name: node.name for node in draft.nodes.values() if node.section == "places"}
        self.places |= {key: node.name for key, node in draft.nodes.items() if node.section == "places"}
        self._transitions = draft.section("transitions")
        self._allowance = _Allowance()
        self._ambiguous: set[str] = set()
        self._locals: Mapping[str, Expression] = {}
        self._templates: list[str] = []
        self._used: set[str] = set()

    def define(self, definitions: Mapping[str, str | None], *, integers: Container[str] = ()) -> None:
        """Add constants, with None for a template. One that reads the marking is put in where it is used."""
        varying = self._varying({name: text or "" for name, text in definitions.items()})
        self.macros |= {name: definitions[name] or "" for name in varying}
        constants = {name: text for name, text in definitions.items() if name not in varying}
        self._draft.constants |= dict.fromkeys(constants, 0)
        self._ambiguous |= constants.keys() & self.places.values()
        for name, text in constants.items():
            with about(f"constant {shorten(name)!r}"):
                if text is None:
                    self._templates.append(name)
                else:
                    self._draft.constants[name] = self.value(text, whole=name in integers)

    def bind_templates(self, source: Source, suggestions: Mapping[str, str]) -> None:
        """Insist on a value for each template that the net uses. Call it before adding measures."""
        unbound = [name for name in self._templates if name not in source.given]
        hints = {name: as_number(suggestions.get(name, "").partition(",")[0]) for name in unbound}
        if (needed := [name for name in unbound if name in self._used]) and not source.lenient:
            example = " ".join(
                f"-D {name}={'VALUE' if hints[name] is None else hints[name]}" for name in needed
            )
            listed = shorten(", ".join(map(repr, needed)))
            raise ModelError(
                f"no value for the template{'s' * (len(needed) > 1)} {listed}; "
                f"give one with {shorten(example, 200)} (constants= in Python)"
            )
        for name in unbound:
            if name in self._used:
                self._draft.constants[name] = value = 1 if hints[name] is None else hints[name] or 0
                self._draft.notes.append(f"the template {name!r} was given the value {value}")
            else:
                del self._draft.constants[name]

    def add_measure(self, name: str, text: str, *, whole: bool = False) -> None:
        """Add a measure. One that cannot be read does not spoil the net, so it only earns a note."""
        name = tidy(name) or tidy(text)
        if name in self._draft.measures:
            name += f" ({len(self._draft.measures) + 1})"
        try:
            tree = self.tree(text, whole=whole)
            if isinstance(tree, Operation) and tree.name == "mean":
                tree = tree.operands[0]
            self._draft.measures[name] = self.spell(tree)
        except ModelError as error:
            self._draft.notes.append(f"the measure {shorten(name)!r} was left out: {error}")

    def extended(
        self, functions: Mapping[str, Function], names: Mapping[str, Expression] | None = None
    ) -> "Vocabulary":
        """The vocabulary with more functions and names."""
        wider = copy.copy(self)
        wider.functions = ChainMap(dict(functions), self.functions)
        wider._locals = names or {}
        return wider

    def tree(self, text: str, *, whole: bool = False) -> Expression:
        """The tree of an expression. With `whole`, a quotient of integers is an integer."""
        self._allowance.earn(text)
        try:
            tree = parse(text, self, whole=whole)
        except ModelError:
            self._allowance.parts -= MAX_NODES
            raise
        self._allowance.parts -= sum(1 for _ in walk(tree))
        return tree

    def value(self, text: str, *, whole: bool = False) -> Value:
        """A number or an expression, as fastspn writes it."""
        return self.spell(self.tree(text, whole=whole)) if (plain := as_number(text)) is None else plain

    def guard(self, text: str, *, whole: bool = False) -> Value | None:
        """A condition, or None if it is empty or plainly true."""
        value = self.value(text, whole=whole) if text.strip() else 1
        return None if value == 1 else value

    def spell(self, tree: Expression) -> Value:
        """A tree as a number or as text."""
        if isinstance(tree, Number):
            return int(tree.value) if tree.value.is_integer() and abs(tree.value) < 2**53 else tree.value
        return unparse(bounded(tree), self._ambiguous)

    def meaning(self, name: str) -> Expression | str:
        if name in self._locals:
            return self._locals[name]
        if name in self.macros:
            return self.macros[name]
        if name in self._draft.constants:
            self._used.add(name)
            return Reference("constant", name)
        if self._bare_places and name in self.places:
            return self.count(name)
        raise unknown("name", name, [*self._draft.constants, *(self.places if self._bare_places else ())])

    def count(self, name: str) -> Expression:
        if name in self.places:
            return Reference("tokens", self.places[name])
        if name in self._transitions:
            return Reference("throughput", name)
        raise unknown("place", name, self.places)

    def is_real(self, name: str) -> bool:
        return name in self.reals

    def _varying(self, definitions: Mapping[str, str]) -> set[str]:
        users = defaultdict(list)
        for name, text in definitions.items():
            for word in names_used(text):
                users[word].append(name)
        waiting = [name for name, text in definitions.items() if "#" in text]
        if self._bare_places:
            waiting += [user for place in self.places.keys() - definitions.keys() for user in users[place]]
        varying: set[str] = set()
        while waiting:
            if (name := waiting.pop()) not in varying:
                varying.add(name)
                waiting += users[name]
        return varying
