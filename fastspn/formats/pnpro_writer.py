"""Writing a GreatSPN project. What GreatSPN lacks becomes plain arcs where possible, and otherwise guards."""

from xml.etree.ElementTree import Element, SubElement

from fastspn.errors import UnsupportedError, about, shorten
from fastspn.formats.commands import Commands, tokens
from fastspn.formats.densities import piece_integral
from fastspn.formats.identifiers import Identifiers
from fastspn.formats.layout import arranged
from fastspn.formats.markup import xml_text
from fastspn.formats.pnpro import ARC_KINDS, CENTRES, PIXELS_PER_UNIT
from fastspn.formats.printing import Language, Printer, Typed, is_truth
from fastspn.net.delays import DELAY_FUNCTIONS, FAMILIES
from fastspn.net.elements import Point, Transition
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference, names_in
from fastspn.net.net import Net
from fastspn.net.resolve import scope_of
from fastspn.net.syntax import parse
from fastspn.net.trees import all_of, apply, extreme, is_negative, negated, total, worked_out

_GREATSPN = Language(
    "GreatSPN",
    {
        "and": "&&",
        "or": "||",
        "if": "If[{}, {}, {}]",
        "**": "Pow[{}, {}]",
        **{name: name.title() + "[{}]" for name in ("abs", "floor", "ceil", "exp", "sqrt")},
        **{name: name.title() + "[{}, {}]" for name in ("min", "max")},
    },
)
_DENSITIES = {
    "deterministic": "I[{0}]",
    "uniform": "Uniform[{0}, {1}]",
    "exponential": "Erlang[{0}, 1]",
    "erlang": "Erlang[{1}, {0}]",
    "truncated_exponential": "TruncatedExp[{0}, {1}]",
    "pareto": "Pareto[{0}, {1}]",
}
_WORDS = (
    "True False Infinite clock Act PROB_TA in CN Card Subclass Min Max Mod Pow Fract Factorial Abs Sin "
    "Cos Tan Asin Acos Atan Exp Log Sqrt Ceil Floor Round Binomial If IF when ever All Call FBA FN x and "
    "or not AND OR NOT ELSE true false FromList FromTable FromTimeTable ordered unordered circular enum "
    "agent is o"
)

_DENSITY_WORDS = ("I", "R", "Uniform", "Triangular", "Erlang", "TruncatedExp", "Pareto")

Arcs = dict[str, dict[str, Expression]]


def write(net: Net, losses: list[str]) -> str:
    return _Writer(net, losses).text()


class _Writer:
    def __init__(self, net: Net, losses: list[str]) -> None:
        self._commands = Commands(net, "a GreatSPN project", ("markov", "general"))
        self._net, self._losses = arranged(net), losses
        general = self._commands.model.net_class == "general"
        ids = Identifiers([*_WORDS.split(), *(_DENSITY_WORDS if general else ())])
        self._evaluated: list[str] = []
        self._places, self._transitions = ids.rename(net.places), ids.rename(net.transitions)
        self._constants = ids.rename(net.constants)
        self._printer = Printer(_GREATSPN, self._spell)
        immediates = [it for it in net.transitions.values() if it.weight is not None]
        priorities = {self._commands.fixed(self._commands.priority(it)) for it in immediates}
        self._levels = None if None in priorities else sorted(level or 0.0 for level in priorities)
        losses += ids.losses
        if any(transition.label for transition in net.transitions.values()):
            losses.append("the labels of transitions were left out")

    def text(self) -> str:
        project = Element("project", name=self._net.name, version="121")
        page = SubElement(project, "gspn", name=self._net.name)
        nodes, edges = SubElement(page, "nodes"), SubElement(page, "edges")
        for name, place in self._net.places.items():
            element = SubElement(nodes, "place", _corner(place.position, "place"), name=self._places[name])
            if place.tokens != 0:
                element.set("marking", self._count(self._commands.tree(place.tokens), name))
        for name, transition in self._net.transitions.items():
            with about(f"transition {shorten(name)!r}"):
                self._transition(transition, nodes, edges)
        for row, (name, identifier) in enumerate(self._constants.items()):
            kind = "INTEGER" if self._commands.constant_type(name) is int else "REAL"
            value = self._printer.real(self._value(self._commands.tree(self._net.constants[name]), name))
            at = {"x": f"{1.0 + 8 * row}", "y": "0.0"}
            SubElement(nodes, "constant", at, name=identifier, consttype=kind, value=value)
        if self._evaluated:
            listed = shorten(", ".join(dict.fromkeys(self._evaluated)), 200)
            self._losses.append(
                f"GreatSPN's solvers need numbers for some formulas, which were worked out ({listed})"
            )
        self._measures(project)
        return xml_text(project)

    def _value(self, tree: Expression, owner: str) -> Expression:
        """A formula of constants as a number. The editor would hand its solvers a 1 in its stead."""
        if (value := self._commands.fixed(tree)) is None:
            return tree
        if names_in(tree, "constant"):
            self._evaluated.append(owner)
        return Number(value)

    def _count(self, tree: Expression, owner: str) -> str:
        """A marking or an arc's weight, where a lone integer constant is as good as a number."""
        named = isinstance(tree, Reference) and self._spell(tree).type is int
        return self._printer.integer(tree if named else self._value(tree, owner))

    def _spell(self, reference: Reference) -> Typed:
        if reference.kind == "tokens":
            return Typed(f"#{self._places[reference.name]}", int)
        if reference.kind == "constant":
            return Typed(self._constants[reference.name], self._commands.constant_type(reference.name))
        if reference.kind != "concession":
            raise UnsupportedError(f"GreatSPN has no {reference.kind}() within a formula")
        concession = self._commands.concession(self._net.transitions[reference.name])
        return Typed(f"({self._printer.condition(concession)})", bool)

    def _transition(self, transition: Transition, nodes: Element, edges: Element) -> None:
        arcs, conditions = self._plain_arcs(transition)
        timing = self._timing(transition, arcs)
        if "priority" not in timing:
            conditions.append(self._commands.unrivalled(transition))
        if (guard := all_of(self._commands.guard(transition), *conditions)) != ONE:
            timing["guard"] = self._printer.condition(guard)
        name = self._transitions[transition.name]
        SubElement(
            nodes, "transition", {"name": name} | timing | _corner(transition.position, timing["type"])
        )
        for spelling, kind in ARC_KINDS.items():
            for place, weight in arcs[kind].items():
                tail, head = [self._places[place], name][:: -1 if kind == "outputs" else 1]
                arc = SubElement(edges, "arc", head=head, tail=tail, kind=spelling)
                if weight != ONE:
                    arc.set("mult", self._count(weight, transition.name))
                for bend in transition.waypoints.get(kind, {}).get(place, []):
                    SubElement(arc, "point", _corner(bend, None))

    def _plain_arcs(self, transition: Transition) -> tuple[Arcs, list[Expression]]:
        """Input, output and inhibitor arcs, and further conditions, that act as the transition does."""
        commands, conditions = self._commands, []
        arcs = {kind: commands.arcs(transition, kind) for kind in ARC_KINDS.values()}
        inputs, outputs, inhibitors = arcs.values()
        for place, condition in commands.room(transition).items():
            gain = commands.fixed(total(outputs.get(place, ZERO), negated(inputs.get(place, ZERO))))
            limit = total(commands.tree(self._net.places[place].capacity or 0), Number(1 - (gain or 0.0)))
            if (
                gain is None
                or place in transition.sets
                or place in inhibitors
                or (commands.fixed(limit) or 0) < 1
            ):
                conditions.append(condition)
            elif gain > 0:
                inhibitors[place] = worked_out(limit)
        for place, weight in commands.arcs(transition, "tests").items():
            if place in inputs or place in transition.sets:
                conditions.append(apply(">=", tokens(place), weight))
            else:
                inputs[place], outputs[place] = weight, worked_out(total(outputs.get(place, ZERO), weight))
        for place, content in commands.arcs(transition, "sets").items():
            inputs[place] = extreme("max", tokens(place), *([inputs[place]] if place in inputs else []))
            outputs[place] = content
        if ZERO in inhibitors.values():
            conditions.append(ZERO)
        return {
            kind: {p: w for p, w in table.items() if w != ZERO} for kind, table in arcs.items()
        }, conditions

    def _timing(self, transition: Transition, arcs: Arcs) -> dict[str, str]:
        commands, printer = self._commands, self._printer
        if transition.weight is not None:
            timing = {"type": "IMM", "weight": printer.real(commands.tree(transition.weight))}
            if self._levels is None:
                return timing
            own = commands.fixed(commands.priority(transition))
            usable = all(level >= 1 and level.is_integer() for level in self._levels)
            return timing | {"priority": str(int(own or 0) if usable else self._levels.index(own or 0) + 1)}
        if transition.delay is not None:
            if transition.memory != "enabling":
                raise UnsupportedError(f"GreatSPN has no {transition.memory} memory")
            delay = parse(str(transition.delay), scope_of(self._net), DELAY_FUNCTIONS)
            return {"type": "GEN", "delay": self._density(delay)}
        rate = commands.tree(transition.rate or 0)
        unlimited = commands.has_infinite_servers(transition)
        # GreatSPN's solvers take only a number of servers, and apply it only to a number or a real constant.
        plain = isinstance(rate, Number) or (isinstance(rate, Reference) and self._spell(rate).type is float)
        plain = plain and (unlimited or isinstance(commands.tree(transition.servers), Number))
        if not plain or not arcs["inputs"] or arcs["inputs"] != commands.arcs(transition, "inputs"):
            return {"type": "EXP", "delay": printer.real(commands.total_rate(transition)), "nservers": "1"}
        servers = "Infinite" if unlimited else printer.integer(commands.tree(transition.servers))
        return {"type": "EXP", "delay": printer.real(rate), "nservers": servers}

    def _density(self, delay: Expression) -> str:
        if not isinstance(delay, Operation) or delay.name not in (*FAMILIES, "mixture"):
            delay = Operation("deterministic", (delay,))
        if delay.name == "mixture":
            parts = zip(delay.operands[::2], delay.operands[1::2], strict=True)
            return " + ".join(
                f"{self._printer.number(w).text} * ({self._density(part)})" for w, part in parts
            )
        texts = [self._printer.real(operand) for operand in delay.operands]
        values = [self._commands.fixed(operand) or 0.0 for operand in delay.operands]
        if delay.name == "triangular" and 2 * values[1] == values[0] + values[2]:
            return f"Triangular[{texts[0]}, {texts[2]}]"
        if delay.name == "expolynomial":
            scale = self._printer.real(Number(1 / piece_integral(int(values[0]), *values[1:])))
            power, rate, low, high = (self._printer.number(Number(value)).text for value in values)
            return f"{scale} * Pow[x, {power}] * Exp[-{rate} * x] * R[{low}, {high}]"
        if delay.name not in _DENSITIES:
            raise UnsupportedError(f"GreatSPN has no such {delay.name} distribution")
        return _DENSITIES[delay.name].format(*texts)

    def _measures(self, project: Element) -> None:
        study = SubElement(
            project, "measures", {"gspn-name": self._net.name, "name": f"{self._net.name} measures"}
        )
        SubElement(study, "assignments")
        SubElement(study, "greatspn")
        formulas = SubElement(study, "formulas")
        SubElement(formulas, "formula", language="ALL")
        for name, measure in self._net.measures.items():
            try:
                text = self._index(self._commands.tree(measure))
                SubElement(formulas, "formula", comment=name, expr=text, language="PERFORMANCE_INDEX")
            except UnsupportedError as error:
                self._losses.append(f"the measure {name!r} was left out: {error}")

    def _index(self, measure: Expression) -> str:
        """A sum of terms `c P{event}`, `c E{integer}` and `c X{transition}`."""
        if isinstance(measure, Reference) and measure.kind == "throughput":
            return f"X{{{self._transitions[measure.name]}}}"
        if is_truth(measure):
            return f"P{{{self._printer.condition(measure)}}}"
        match measure:
            case Operation("mean", (inner,)):
                return self._index(inner)
            case Operation("+", terms) if not any(map(is_negative, terms)):
                return " + ".join(map(self._index, terms))
            case Operation("*", (Number() | Reference("constant") as factor, term)) if not is_negative(
                factor
            ):
                if (text := self._index(term)).count("{") == 1 and text[1] == "{":
                    return f"{self._printer.real(factor)} {text}"
        if self._printer.number(measure).type is not int:
            raise UnsupportedError("GreatSPN takes the means only of integers")
        return f"E{{{self._printer.integer(measure)}}}"


def _corner(centre: Point | None, shape: str | None) -> dict[str, str]:
    (x, y), (across, down) = centre or (0, 0), CENTRES.get(shape or "", (0, 0))
    return {
        "x": repr(round(x / PIXELS_PER_UNIT - across, 6)),
        "y": repr(round(y / PIXELS_PER_UNIT - down, 6)),
    }
