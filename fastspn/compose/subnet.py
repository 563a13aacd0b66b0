"""Cutting a subnet with one entry and one exit out of a net."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from fastspn.analysis.steady import steady_state
from fastspn.errors import ModelError, UnsupportedError, known_names, shorten
from fastspn.net.elements import ARC_KINDS, Value
from fastspn.net.expression import Expression, Number, Reference, names_in
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.net.values import formulas


@dataclass(frozen=True)
class Subnet:
    """Some places of a net, and the transitions that read nothing else.

    Each of the `entries`, which lie outside, starts a job by adding the tokens `job`. Each of the `exits`
    ends one, and adds the tokens `released` outside. `at_rest` is the marking without any job.
    """

    net: Net
    places: frozenset[str]
    transitions: tuple[str, ...]
    entries: tuple[str, ...]
    exits: tuple[str, ...]
    job: Mapping[str, int]
    released: Mapping[str, Value]
    at_rest: Mapping[str, int]
    initial_jobs: int

    def holds(self, node: Expression) -> bool:
        """Whether a node of an expression names something inside."""
        if not isinstance(node, Reference) or node.kind == "constant":
            return False
        return node.name in (self.places if node.kind == "tokens" else self.transitions)

    def closed(self, jobs: int) -> Net:
        """The subnet alone with some jobs, each of which starts again when it ends."""
        return self.alone(jobs, self.job)

    def alone(self, jobs: int, exit_outputs: Mapping[str, int]) -> Net:
        """The subnet alone with some jobs, and with other outputs in place of those that leave it."""
        net = Net(self.net.name, self.net.constants)
        for name, tokens in self.at_rest.items():
            net.places[name] = replace(self.net.places[name], tokens=tokens + jobs * self.job.get(name, 0))
        for name in self.transitions:
            transition = self.net.transitions[name]
            outputs = {place: weight for place, weight in transition.outputs.items() if place in self.places}
            if name in self.exits:
                outputs |= {place: f"({outputs.get(place, 0)}) + {n}" for place, n in exit_outputs.items()}
            net.transitions[name] = replace(transition, outputs=outputs, waypoints={})
        return net


def find_subnet(net: Net, places: Iterable[str] | str) -> Subnet:
    """The subnet of some places. Anything but one entry and one exit between it and the rest is an error."""
    model = resolve(net)
    if model.net_class in ("discrete", "hybrid"):
        raise UnsupportedError(
            f"only a continuous-time net of tokens can be reduced, not a {model.net_class} one"
        )
    inside = frozenset(known_names("place", places, net.places))
    transitions = tuple(name for name in net.transitions if _lies_inside(net, name, inside))

    ways_in, ways_out = {}, {}
    for transition in model.transitions:
        outer = {place: weight for place, weight in transition.outputs.items() if place not in inside}
        inner = {place: weight for place, weight in transition.outputs.items() if place in inside}
        if transition.name not in transitions:
            if inner:
                ways_in[transition.name] = inner
        elif outer or (transition.inputs and not inner and not transition.sets):
            ways_out[transition.name] = outer
    job, released = _single("entry", "entries", ways_in), _single("exit", "exits", ways_out)
    at_rest, initial_jobs = _without_jobs(model, inside, job)
    subnet = Subnet(net, inside, transitions, (*ways_in,), (*ways_out,), job, released, at_rest, initial_jobs)

    idle = steady_state(subnet.closed(0))
    if any(map(idle.throughput, subnet.exits)):
        raise ModelError("its exit fires without a job from its entry; let initial jobs start at the entry")
    return subnet


def _lies_inside(net: Net, name: str, inside: frozenset[str]) -> bool:
    transition = net.transitions[name]
    read = {place for kind in ARC_KINDS if kind != "outputs" for place in getattr(transition, kind)}
    read |= {place for formula in formulas(net, transition) for place in names_in(formula.tree, "tokens")}
    if read & inside and read - inside:
        raise ModelError(
            f"transition {shorten(name)!r} depends on both {shorten(min(read & inside))!r} inside and "
            f"{shorten(min(read - inside))!r} outside; only the entry and the exit may join the two"
        )
    return bool(read & inside)


def _single(kind: str, kinds: str, ways: Mapping[str, Mapping[str, Expression]]) -> dict[str, int]:
    """The arcs that all the transitions across one side of the border have in common."""
    if not ways:
        raise ModelError(f"it has no {kind}")
    first, arcs = next(iter(ways.items()))
    for other in (name for name in ways if ways[name] != arcs):
        raise ModelError(
            f"it has two {kinds}, {shorten(first)!r} and {shorten(other)!r}, which lead to different places; "
            "it must have one"
        )
    weights = {place: int(weight.value) for place, weight in arcs.items() if isinstance(weight, Number)}
    if len(weights) < len(arcs) or 0 in weights.values():
        raise ModelError(f"the arcs of its {kind} {shorten(first)!r} must have fixed, positive weights")
    return weights


def _without_jobs(model: Model, inside: frozenset[str], job: Mapping[str, int]) -> tuple[dict[str, int], int]:
    places = [place for place in model.places if place.name in inside]
    for place in places:
        if place.name in job and place.capacity is not None:
            raise ModelError(f"the capacity of {shorten(place.name)!r} blocks its entry; limit jobs outside")
    jobs = min(place.tokens // job[place.name] for place in places if place.name in job)
    return {place.name: place.tokens - jobs * job.get(place.name, 0) for place in places}, jobs
