"""The verb `properties`: exploring a net until it is known whole, proven unbounded, or too large."""

from fastspn.analysis.paths import SearchTree
from fastspn.analysis.properties_result import Properties
from fastspn.analysis.unbounded import find_witness
from fastspn.errors import LimitError, UnsupportedError
from fastspn.net.expression import Number
from fastspn.net.model import Model, ModelTransition
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.progress import ProgressOption, reporting
from fastspn.statespace.budget import Budget
from fastspn.statespace.graph import reachability_graph
from fastspn.statespace.space import StateSpace
from fastspn.statespace.step_graph import step_graph
from fastspn.threads import using_threads

# A witness is sought among this many first markings, so that an unbounded net need not fill the memory.
_PREFIXES = (1 << 10, 1 << 15, 1 << 20)
_MOST_UNPACKED_TOKENS = 1 << 25


def properties(
    net: Net | StateSpace,
    *,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Properties:
    """Boundedness, deadlocks, liveness, reversibility and invariants, over all markings, vanishing ones too.

    A net that is unbounded, or passes a limit, raises nothing: what could not be decided is None.
    """
    model = net.model if isinstance(net, StateSpace) else resolve(net)
    if model.net_class == "hybrid":
        raise UnsupportedError("a net with fluid has no reachability graph to check")
    most = Budget(max_states, max_memory).max_states
    with using_threads(threads), reporting(progress):
        graph_of = step_graph if model.discrete else reachability_graph
        graph = graph_of(model, stop_after=1)
        try:
            for size in () if isinstance(net, StateSpace) else _prefix_sizes(model, most):
                prefix = reachability_graph(model, max_memory=max_memory, stop_after=size)
                graph = graph if model.discrete else prefix
                if prefix.complete:
                    break
                if witness := find_witness(model, SearchTree(prefix), prefix.markings.tokens()):
                    return Properties(prefix, witness=witness)
            if not graph.complete:
                graph = graph_of(model, max_states=max_states, max_memory=max_memory)
        except LimitError as error:
            return Properties(graph, limit=str(error))
        return Properties(graph)


def _prefix_sizes(model: Model, max_states: int) -> list[int]:
    if model.discrete and not all(map(_is_never_due, model.transitions)):
        return []
    most = min(max_states, _MOST_UNPACKED_TOKENS // (len(model.places) + 1))
    return sorted({min(size, most) for size in _PREFIXES})


def _is_never_due(transition: ModelTransition) -> bool:
    """If no transition is ever due, each firing is a step by itself, as a witness needs."""
    return transition.kind == "immediate" or (
        isinstance(transition.value, Number) and transition.value.value < 1
    )
