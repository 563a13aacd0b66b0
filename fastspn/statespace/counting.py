"""Counting a net's markings without keeping its edges."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from fastspn.checkpoints import INTERVAL
from fastspn.files import PathLike
from fastspn.net.net import Net
from fastspn.progress import ProgressOption, reporting
from fastspn.results import Result
from fastspn.statespace.budget import Budget
from fastspn.statespace.edges import Keep
from fastspn.statespace.resuming import keep_checkpoints
from fastspn.statespace.search import new_search
from fastspn.statespace.space import StateSpace, discrete_model
from fastspn.threads import using_threads


@dataclass(frozen=True)
class Counts(Result):
    """The size of a reachability graph. `states` are `tangible` plus `vanishing` markings.

    `edges` are the pairs of a marking and a transition that can fire in it. A marking with none is dead.
    In discrete time they are the steps, and a marking counts once for each setting of its clocks.
    """

    states: int
    tangible: int
    vanishing: int
    edges: int
    dead_markings: int
    max_tokens_in_place: int
    max_tokens_per_marking: int

    def table(self) -> dict[str, Sequence[Any]]:
        """The figures, in one row."""
        return {name: [value] for name, value in asdict(self).items()}


def count(
    net: Net | StateSpace,
    *,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = INTERVAL,
) -> Counts:
    """Count the reachable markings and firings of a net. The options are those of `explore`."""
    with using_threads(threads), reporting(progress):
        search = new_search(discrete_model(net), Keep.NOTHING, Budget(max_states, max_memory))
        keep_checkpoints(search, checkpoint, checkpoint_interval)
        search.run()
        in_places, in_marking = search.packed.token_maxima()
    states, vanishing, edges, dead = search.tally[["rows", "vanishing", "arcs", "dead"]].tolist()
    return Counts(
        states, states - vanishing, vanishing, edges, dead, int(in_places.max(initial=0)), in_marking
    )
