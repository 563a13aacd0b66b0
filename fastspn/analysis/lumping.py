"""The verb `lump`: the smallest chain that an observer cannot tell from a net's own."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fastspn.analysis.settings import Settings
from fastspn.analysis.subject import Quantity, Source, Subject, class_of, subject_of
from fastspn.checks import check_fraction
from fastspn.errors import ModelError, about, shorten
from fastspn.jit import Floats
from fastspn.markov.lumping import Arcs, Refinement
from fastspn.net.expression import Expression, Operation, walk
from fastspn.net.measures import is_mean, is_reward, is_throughput
from fastspn.progress import ProgressOption
from fastspn.statespace.labelled import labelled_arcs
from fastspn.statespace.quotient import Lumped
from fastspn.statespace.space import StateSpace


def lump(
    source: Source,
    measures: Iterable[Quantity] | Quantity | None = None,
    *,
    labels: bool = True,
    initial: Any = None,
    tol: float = 1e-12,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Lumped:
    """Merge the states of a net, a state space or a generator by the coarsest stochastic bisimulation.

    It keeps the `measures` (expressions, names or arrays; by default the net's own) and the throughput of
    each label. Without `labels` it keeps only the measures, and so may merge more: that is ordinary lumping,
    as for a bare generator. Rates that differ by less than the share `tol` count as equal.
    """
    class_of(source, "lumping", "discrete", simulable=False)
    if isinstance(source, Lumped):
        raise ModelError("this chain is lumped already; lump the net or its state space")
    tol = check_fraction("tol", tol)
    with Settings(threads, progress).applied():
        subject = subject_of(source, initial=initial, max_states=max_states, max_memory=max_memory)
        space, refinement = subject.space, Refinement(subject.num_states, tol)
        assert not isinstance(space, Lumped)
        named = space.model.measures if space else {}
        wanted = list(named) if measures is None else _as_list(measures)
        for measure in wanted:
            for values in _rewards_of(subject, measure):
                refinement.keep(values)
        if space and labels:
            arcs, looping = labelled_arcs(space, {})
            for label in sorted(looping):
                refinement.keep(label_rates(space, label))
            refinement.stabilize(arcs)
        elif wanted:
            rows = subject.chain.outgoing
            refinement.stabilize(
                Arcs(rows.offsets, rows.columns, np.zeros_like(rows.columns), rows.rates()), ordinary=True
            )
        else:
            raise ModelError("with no labels and no measures to keep, all states would merge; name a measure")
        kept = [measure for measure in wanted if isinstance(measure, str) and measure in named]
        return Lumped(subject.chain, subject.initial, refinement.partition.blocks, tol, space, kept)


def label_rates(space: StateSpace, label: str) -> Floats:
    """The rate in each state of the transitions with a label."""
    members = [index for index, transition in enumerate(space.model.transitions) if transition.label == label]
    return space._firing(None, [members])[1][0]


def _as_list(measures: Any) -> list[Quantity]:
    """Several measures from one or several. A flat list of numbers is one array."""
    if isinstance(measures, str | Expression) or not isinstance(measures, Iterable):
        return [measures]
    if isinstance(measures, np.ndarray) and measures.ndim < 2:
        return [measures]
    items = list(measures)
    return [items] if items and all(isinstance(item, int | float | np.number) for item in items) else items


def _rewards_of(subject: Subject, measure: Quantity) -> Iterator[Floats]:
    if not isinstance(measure, str):
        yield subject.evaluate(measure)
        return
    with about(shorten(repr(measure))):
        yield from map(subject.evaluate, _parts(subject.need_space("an expression").model.measure(measure)))


def _parts(measure: Expression, in_formula: bool = False) -> Iterator[Expression]:
    """The rewards that determine a measure. In a formula, each throughput stands for its own mean."""
    whole = is_reward(measure) and not (in_formula and any(map(is_throughput, walk(measure))))
    if whole or not isinstance(measure, Operation):
        yield measure
    else:
        for operand in measure.operands:
            yield from _parts(operand, in_formula=not is_mean(measure))
