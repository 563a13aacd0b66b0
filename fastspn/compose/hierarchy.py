"""Hierarchy: a subnet with one entry and one exit, replaced by a load-dependent transition."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from fastspn.analysis.steady import steady_state
from fastspn.checks import check_count
from fastspn.compose.exactness import MOST_MARKINGS, has_product_form, runs_alone
from fastspn.compose.subnet import Subnet, find_subnet
from fastspn.errors import LimitError, ModelError, about, shorten
from fastspn.net.elements import check_name
from fastspn.net.expression import Expression, Reference, rewrite, walk
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.net.syntax import reference, unparse
from fastspn.net.values import constants_behind, elements, formulas, written_tree
from fastspn.statespace.graph import reachability_graph

# The rate is one expression with a number for each load, and an expression has a greatest length.
_MOST_JOBS = 1000


class Reduction(NamedTuple):
    """A reduced net, the throughputs with 0, 1, ... jobs, and a `note` on why it is `exact` or not."""

    net: Net
    rates: tuple[float, ...]
    exact: bool
    note: str


def reduce(
    net: Net, places: Iterable[str] | str, name: str = "subnet", *, jobs: int | None = None
) -> Reduction:
    """Replace the subnet of these `places` by the place `name_jobs` and the transition `name`.

    The subnet is solved with its exit fed back to its entry, for each number of jobs that the net can send
    into it, or up to `jobs`; greater loads get the last rate. The result can be reduced again, from the
    bottom up. Distributions of times are not kept, nor are measures that look inside the subnet.
    """
    with about(f"subnet {shorten(check_name('subnet', name))!r}"):
        jobs = None if jobs is None else check_count("jobs", jobs, most=_MOST_JOBS)
        subnet, queue = find_subnet(net, places), f"{name}_jobs"
        outline = _reduced(subnet, name, queue, [0.0, 1.0])
        most = _most_jobs(outline, queue, required=jobs is None)
        rates = [0.0]
        for load in range(1, (jobs or max(most or 0, 1)) + 1):
            closed = steady_state(subnet.closed(load))
            rates.append(sum(map(closed.throughput, subnet.exits)))
            if not rates[-1]:
                raise ModelError(f"with {load} inside, jobs sooner or later stop leaving it")
        reduced = _reduced(subnet, name, queue, rates)

        if most is None or most >= len(rates):
            exact, reason = False, f"more than {len(rates) - 1} jobs may be inside, and get the last rate"
        elif has_product_form(resolve(net)):
            exact, reason = True, "the net has a product form"
        elif most <= 1 and runs_alone(subnet, outline, name):
            exact, reason = True, "it holds one job at most, and nothing races with that job"
        else:
            exact, reason = False, "the net has no product form, and a job inside does not run alone"
        note = (
            f"{name!r} stands for a subnet, solved for 1 to {len(rates) - 1} jobs with its constants fixed; "
            f"means are {'exact' if exact else 'approximate'}, since {reason}"
        )
        reduced.notes.append(note)
        return Reduction(reduced, tuple(rates), exact, note)


def _most_jobs(outline: Net, queue: str, required: bool) -> int | None:
    """The greatest load. It does not depend on the rates, so the outline of the reduced net tells."""
    try:
        graph = reachability_graph(resolve(outline), max_states=MOST_MARKINGS)
        most = int(graph.markings.evaluate(Reference("tokens", queue)).max())
    except LimitError:
        most = None
    if required and (most is None or most > _MOST_JOBS):
        raise LimitError("it can hold too many jobs, or the net is too large to tell: pass jobs=")
    return most


def _reduced(subnet: Subnet, name: str, queue: str, rates: Sequence[float]) -> Net:
    original, net = subnet.net, subnet.net.with_constants(None)
    for place in subnet.places:
        del net.places[place]
    for transition in subnet.transitions:
        del net.transitions[transition]
    net.place(queue, subnet.initial_jobs)
    for entry in subnet.entries:
        before = net.transitions[entry]
        outputs = {place: weight for place, weight in before.outputs.items() if place not in subnet.places}
        net.transitions[entry] = replace(before, outputs=outputs | {queue: 1}, waypoints={})
    load = reference("tokens", queue, net.constants)
    net.transition(name, rate=_lookup(load, rates, 1, len(rates)), inputs=queue, outputs=subnet.released)

    replaced: dict[Expression, Expression] = {
        Reference("throughput", subnet.exits[0]): Reference("throughput", name)
    }
    for measure, value in original.measures.items():
        if (tree := written_tree(original, "measure", value)) is not None:
            inside = set(filter(subnet.holds, walk(tree)))
            if inside == replaced.keys() and len(subnet.exits) == 1:
                ambiguous = net.constants.keys() & net.places.keys()
                net.measures[measure] = unparse(rewrite(tree, replaced.get), ambiguous)
            elif inside:
                del net.measures[measure]
    # A constant that only the subnet used would seem to be adjustable, and have no effect.
    for constant in _constants_in_use(original) - _constants_in_use(net) - _constants_behind_idle(original):
        del net.constants[constant]
    return net


def _constants_in_use(net: Net) -> set[str]:
    trees = [formula.tree for element in elements(net) for formula in formulas(net, element)]
    trees += filter(None, (written_tree(net, "measure", value) for value in net.measures.values()))
    return constants_behind(net, trees)


def _constants_behind_idle(net: Net) -> set[str]:
    idle = net.constants.keys() - _constants_in_use(net)
    return constants_behind(net, [Reference("constant", name) for name in idle])


def _lookup(load: str, rates: Sequence[float], start: int, stop: int) -> str:
    """An expression that finds the rate of a load by bisection."""
    if stop - start == 1:
        return repr(rates[start])
    middle = (start + stop) // 2
    below, above = _lookup(load, rates, start, middle), _lookup(load, rates, middle, stop)
    return f"({below} if {load} < {middle} else {above})"
