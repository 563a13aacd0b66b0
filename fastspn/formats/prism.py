"""Writing a net in the PRISM language: a CTMC, or with immediate transitions a Markov automaton for Storm."""

import graphlib
import math
from collections.abc import Iterator

from fastspn.errors import UnsupportedError
from fastspn.formats.commands import Commands
from fastspn.formats.identifiers import PRISM_WORDS, Identifiers
from fastspn.formats.printing import Language, Printer, Typed, is_truth
from fastspn.net.elements import Transition
from fastspn.net.expression import ONE, ZERO, Expression, Number, Reference, names_in
from fastspn.net.measures import is_reward
from fastspn.net.net import Net
from fastspn.net.trees import all_of, apply

_PRISM = Language(
    "PRISM",
    {
        "and": "&",
        "or": "|",
        "==": "=",
        "True": "true",
        "False": "false",
        "if": "({} ? {} : {})",
        "min": "min({}, {})",
        "max": "max({}, {})",
        "floor": "floor({})",
        "ceil": "ceil({})",
        "**": "pow({}, {})",
        "sqrt": "pow({}, 0.5)",
        "abs": "max({0}, -{0})",
        "exp": f"pow({math.e}, {{}})",
        "log": f"log({{}}, {math.e})",
    },
)


def write(net: Net, losses: list[str]) -> str:
    return "\n".join(_Writer(net, losses).lines()) + "\n"


class _Writer:
    def __init__(self, net: Net, losses: list[str]) -> None:
        self._net, self._losses = net, losses
        self._commands = Commands(net, "a PRISM model", ("markov",))
        self._ids = ids = Identifiers(PRISM_WORDS.split())
        self._names = {"tokens": ids.rename(net.places), "constant": ids.rename(net.constants)}
        self._names["concession"] = {name: ids.new(f"can_{name}") for name in net.transitions}
        self._printer = Printer(_PRISM, self._spell)
        self._immediates = [it for it in net.transitions.values() if it.weight is not None]
        self._vanishing, self._total_weight = ids.new("vanishing"), ids.new("total_weight")
        losses += ids.losses

    def lines(self) -> Iterator[str]:
        yield f"// {self._net.name}, written by fastspn"
        yield "ma\n" if self._immediates else "ctmc\n"
        yield from self._constants()
        for name, transition in self._net.transitions.items():
            concession = self._printer.condition(self._commands.concession(transition))
            yield f"formula {self._names['concession'][name]} = {concession};"
        if self._immediates:
            any_concession = " | ".join(self._names["concession"][it.name] for it in self._immediates)
            yield f"formula {self._vanishing} = {any_concession};"
            yield f"formula {self._total_weight} = {' + '.join(self._weights())};"
        yield f"\nmodule {self._ids.new(self._net.name)}"
        yield from self._variables()
        yield from self._timed_commands()
        if self._immediates:
            yield self._immediate_command()
        yield "endmodule"
        yield from self._measures()

    def _spell(self, reference: Reference) -> Typed:
        if reference.kind in self._names:
            kinds = {"tokens": int, "concession": bool}
            kind = kinds.get(reference.kind) or self._commands.constant_type(reference.name)
            return Typed(self._names[reference.kind][reference.name], kind)
        transition = self._net.transitions[reference.name]
        if reference.kind == "enabled":
            return Typed(f"({self._printer.condition(self._enabled(transition))})", bool)
        if transition.rate is None:
            raise UnsupportedError("it counts the firings of an immediate transition")
        return self._printer.number(
            apply("if", self._enabled(transition), self._commands.total_rate(transition), ZERO)
        )

    def _enabled(self, transition: Transition) -> Expression:
        return all_of(Reference("concession", transition.name), self._commands.unrivalled(transition))

    def _constants(self) -> Iterator[str]:
        uses = {
            name: names_in(self._commands.tree(it), "constant") for name, it in self._net.constants.items()
        }
        for name in graphlib.TopologicalSorter(uses).static_order():
            kind = "int" if self._commands.constant_type(name) is int else "double"
            value = self._commands.constant_text(name, self._printer)
            yield f"const {kind} {self._names['constant'][name]} = {value};"
        if uses:
            yield ""

    def _variables(self) -> Iterator[str]:
        def count(value: int | float | str) -> str:
            return self._printer.integer(self._commands.tree(value))

        for name, place in self._net.places.items():
            extent = "int" if place.capacity is None else f"[0..{count(place.capacity)}]"
            yield f"  {self._names['tokens'][name]} : {extent} init {count(place.tokens)};"
        yield ""

    def _timed_commands(self) -> Iterator[str]:
        def head(action: str) -> str:
            return f"  <> !{self._vanishing} &" if self._immediates else f"  [{self._ids.new(action)}]"

        guards = []
        for name, transition in self._net.transitions.items():
            if transition.rate is not None:
                rate = self._commands.total_rate(transition)
                positive = ONE if isinstance(rate, Number) and rate.value else apply(">", rate, ZERO)
                guards.append(self._printer.condition(all_of(self._enabled(transition), positive)))
                effect = f"{self._printer.number(rate).text} : {self._update(transition)}"
                yield f"{head(name)} {guards[-1]} -> {effect};"
        yield "  // Storm gives no reward in a deadlock, so a dead marking gets a loop."
        yield f"{head('idle')} !({' | '.join(guards) or 'false'}) -> 1 : true;"

    def _weights(self) -> list[str]:
        return [
            self._printer.number(
                apply("if", self._enabled(it), self._commands.tree(it.weight or 0), ZERO)
            ).text
            for it in self._immediates
        ]

    def _immediate_command(self) -> str:
        """One command for them all, so that their weights decide and no choice is left open."""
        branches = [
            f"{weight} / {self._total_weight} : {self._update(transition)}"
            for weight, transition in zip(self._weights(), self._immediates, strict=True)
        ]
        return f"  [] {self._vanishing} ->\n      " + "\n    + ".join(branches) + ";"

    def _update(self, transition: Transition) -> str:
        after = self._commands.after(transition).items()
        changes = [
            f"({self._names['tokens'][place]}' = {self._printer.integer(count)})" for place, count in after
        ]
        return " & ".join(changes) or "true"

    def _measures(self) -> Iterator[str]:
        """A reward structure for each measure, and a label too for each event."""
        names = Identifiers(PRISM_WORDS.split())
        for name, measure in self._net.measures.items():
            tree, identifier = self._commands.tree(measure), names.new(name)
            try:
                if not is_reward(tree):
                    raise UnsupportedError("it is a formula in several means")
                tangible = f"!{self._vanishing}" if self._immediates else "true"
                yield f'\nrewards "{identifier}"\n  {tangible} : {self._printer.real(tree)};\nendrewards'
            except UnsupportedError as error:
                self._losses.append(f"the measure {name!r} was left out: {error}")
            if is_truth(tree) and not names_in(tree, "throughput") and is_reward(tree):
                yield f'label "{identifier}" = {self._printer.condition(tree)};'
