"""Programs as nets: timed blocks joined by sequence, branch, loop and fork-join (Kirianchikov)."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fastspn.analysis.passage import FirstPassage, first_passage
from fastspn.checks import check_count
from fastspn.errors import ModelError, about, shorten
from fastspn.net.elements import Value, check_name, check_value
from fastspn.net.expression import evaluate, fold
from fastspn.net.net import Net
from fastspn.net.resolve import resolve_constants, scope_of, tree_of
from fastspn.net.syntax import reference


@dataclass(frozen=True, repr=False)
class Program:
    """A part of a program, with one way in and one way out. `block` makes one, and the rest combine them."""

    _text: str
    _build: Callable[["_Builder", str, str], None]

    def net(
        self,
        name: str = "program",
        constants: Mapping[str, Value] | None = None,
        *,
        decision_rate: Value | None = None,
        restart_rate: Value | None = None,
    ) -> Net:
        """The net in which a token runs from the place "start" to the place "end".

        Branches and loops decide in no time. With a `decision_rate` they are timed transitions instead, and
        each decision adds the inverse of that rate to the run time. With a `restart_rate` the program runs
        again and again, and its mean run time is the steady-state measure "run_time".
        """
        builder = _Builder(Net(name, constants), decision_rate)
        net = builder.net
        net.place("start", 1)
        net.place("end")
        self._build(builder, "start", "end")
        if restart_rate is not None:
            builder.positive("restart_rate", restart_rate)
            builder.transition("restart", rate=restart_rate, inputs="end", outputs="start")
        restart = builder.add_transitions()
        if restart_rate is not None:
            end = reference("tokens", "end", net.constants)
            net.measure("run_time", f"mean({end} == 0) / {reference('throughput', restart)}")
        net.validate()
        return net

    def run_time(
        self, constants: Mapping[str, Value] | None = None, *, decision_rate: Value | None = None
    ) -> FirstPassage:
        """The time from start to end, with its `mean_time`, `variance` and `cdf`."""
        return first_passage(self.net(constants=constants, decision_rate=decision_rate), "end")

    def __repr__(self) -> str:
        return self._text


def block(name: str, time: Value, *, stages: int = 1) -> Program:
    """Work whose duration has the mean `time`. It is exponential, or Erlang with several `stages`."""
    with about(f"block {shorten(check_name('block', name))!r}"):
        time = check_value(time)
        stages = check_count("stages", stages)

    def build(builder: _Builder, start: str, end: str) -> None:
        builder.positive(f"block {shorten(name)!r}: time", time)
        rate = f"{stages} / ({time})" if isinstance(time, str) else stages / time
        places = [start, *(builder.place(f"in_{name}") for _ in range(stages - 1)), end]
        for before, after in itertools.pairwise(places):
            label = name if after == end else f"{name}_stage"
            builder.transition(label, rate=rate, inputs=before, outputs=after)

    return Program(_call("block", name, time, **({"stages": stages} if stages > 1 else {})), build)


def sequence(*parts: Program) -> Program:
    """Parts that run one after the other. With no parts, it does nothing and takes no time."""
    _check_parts("sequence", parts)

    def build(builder: _Builder, start: str, end: str) -> None:
        if not parts:
            builder.transition("skip", weight=1, inputs=start, outputs=end)
            return
        places = [start, *(builder.place("step") for _ in parts[1:]), end]
        for part, (before, after) in zip(parts, itertools.pairwise(places), strict=True):
            part._build(builder, before, after)

    return Program(_call("sequence", *parts), build)


def branch(*choices: tuple[Value, Program]) -> Program:
    """One of several parts, each given as (probability, part). The probabilities sum to 1."""
    if not choices or not all(isinstance(choice, tuple | list) and len(choice) == 2 for choice in choices):
        raise ModelError("branch takes one or more pairs (probability, part)")
    _check_parts("branch", [part for _, part in choices])

    def build(builder: _Builder, start: str, end: str) -> None:
        chances = [builder.number("branch: probability", chance) for chance, _ in choices]
        if min(chances) < 0 or not math.isclose(sum(chances), 1, rel_tol=1e-9):
            given = shorten(", ".join(f"{chance:g}" for chance in chances))
            raise ModelError(f"branch: the probabilities must be 0 or more and sum to 1, but are {given}")
        for chance, part in choices:
            chosen = builder.place("choice")
            builder.decision("choose", chance, inputs=start, outputs=chosen)
            part._build(builder, chosen, end)

    return Program(_call("branch", *choices), build)


def loop(body: Program, *, again: Value | None = None, times: Value | None = None) -> Program:
    """A body that runs `again` with that probability after each pass, or exactly so many `times`."""
    _check_parts("loop", [body])
    if (again is None) == (times is None):
        raise ModelError("loop needs exactly one of again and times")

    def build_random(builder: _Builder, start: str, end: str) -> None:
        assert again is not None
        if not 0 <= (chance := builder.number("loop: again", again)) < 1:
            raise ModelError(f"loop: again must be 0 or more and below 1, not {chance:g}")
        test = builder.place("test")
        body._build(builder, start, test)
        builder.decision("again", again, inputs=test, outputs=start)
        builder.decision("stop", f"1 - ({again})", inputs=test, outputs=end)

    def build_counted(builder: _Builder, start: str, end: str) -> None:
        assert times is not None
        if not (count := builder.positive("loop: times", times)).is_integer():
            raise ModelError(f"loop: times must be a whole number, not {count:g}")
        test, passes, repeats = builder.place("test"), builder.place("passes"), f"({times}) - 1"
        body._build(builder, start, test)
        builder.decision("again", 1, inputs=test, inhibitors={passes: repeats}, outputs=[start, passes])
        builder.decision("stop", 1, inputs={test: 1, passes: repeats}, outputs=end)

    if times is None:
        return Program(_call("loop", body, again=again), build_random)
    return Program(_call("loop", body, times=times), build_counted)


def parallel(*parts: Program) -> Program:
    """Parts that start together. The whole ends when the last of them has."""
    _check_parts("parallel", parts)
    if not parts:
        return sequence()

    def build(builder: _Builder, start: str, end: str) -> None:
        forked, joining = ([builder.place(stem) for _ in parts] for stem in ("forked", "joining"))
        builder.transition("fork", weight=1, inputs=start, outputs=forked)
        for part, before, after in zip(parts, forked, joining, strict=True):
            part._build(builder, before, after)
        builder.transition("join", weight=1, inputs=joining, outputs=end)

    return Program(_call("parallel", *parts), build)


class _Builder:
    """A net under construction, whose elements get numbers so that their names do not repeat."""

    def __init__(self, net: Net, decision_rate: Value | None) -> None:
        self.net = net
        self._constants = resolve_constants(net)
        self._uses: Counter[tuple[str, str]] = Counter()
        self._transitions: list[tuple[str, dict[str, Any]]] = []
        self._decision_rate = decision_rate
        if decision_rate is not None:
            self.positive("decision_rate", decision_rate)

    def number(self, subject: str, value: Value) -> float:
        with about(subject):
            return evaluate(fold(tree_of(value, scope_of(self.net)), self._constants))

    def positive(self, subject: str, value: Value) -> float:
        if (number := self.number(subject, value)) <= 0:
            raise ModelError(f"{subject}: must be positive, not {number:g}")
        return number

    def place(self, stem: str) -> str:
        name = self._numbered("place", stem, self.net.places, self.net.constants)
        self.net.place(name)
        return name

    def transition(self, label: str, **keywords: Any) -> None:
        self._transitions.append((label, keywords))

    def add_transitions(self) -> str:
        """Put the transitions into the net, and give the name of the last.

        A name would hide a label that is spelt the same, so a repeated label is no transition's name.
        """
        counts = Counter(label for label, _ in self._transitions)
        for label, keywords in self._transitions:
            name = (
                self._numbered("transition", label, self.net.transitions, counts)
                if counts[label] > 1
                else label
            )
            self.net.transition(name, label=None if name == label else label, **keywords)
        return name

    def decision(self, label: str, probability: Value, **arcs: Any) -> None:
        if self._decision_rate is None:
            self.transition(label, weight=probability, **arcs)
        else:
            self.transition(label, rate=f"({self._decision_rate}) * ({probability})", **arcs)

    def _numbered(self, kind: str, stem: str, *taken: Mapping[str, object]) -> str:
        while True:
            self._uses[kind, stem] += 1
            name = f"{stem}_{self._uses[kind, stem]}"
            if not any(name in names for names in taken):
                return name


def _check_parts(function: str, parts: Any) -> None:
    for part in parts:
        if not isinstance(part, Program):
            raise ModelError(
                f"{function} takes parts of a program, such as blocks, not {shorten(repr(part))}"
            )


def _call(function: str, *arguments: object, **keywords: object) -> str:
    shown = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
    return shorten(f"{function}({', '.join(shown)})", 400)
