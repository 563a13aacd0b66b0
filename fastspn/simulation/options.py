"""Checks of the arguments of `simulate`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fastspn.checks import check_amount, check_count
from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.net.expression import Expression, Reference
from fastspn.net.model import MAX_TOKENS, Model
from fastspn.net.trees import all_of, any_of, apply


def named_measures(model: Model, measures: Any) -> dict[str, Expression]:
    """Measures by name, from a mapping, a list of expressions or names, or just one."""
    if not isinstance(measures, Mapping):
        several = isinstance(measures, Iterable) and not isinstance(measures, str)
        measures = {measure: measure for measure in map(str, measures if several else [measures])}
    trees = {}
    for name, measure in measures.items():
        with about(f"measure {shorten(str(name))!r}"):
            trees[str(name)] = model.measure(measure)
    return trees


def passage_target(model: Model, until: Any) -> Expression:
    """A condition, or "deadlock". A place, buffer or measure of that name keeps its own meaning."""
    names = (*model.place_index, *model.buffer_index, *model.measures)
    if not (isinstance(until, str) and until == "deadlock") or until in names:
        return model.measure(until)
    if model.net_class == "hybrid":
        raise UnsupportedError("a net with fluid has no deadlocks; give a condition on tokens and levels")
    # A transition whose rate or probability is 0 is enabled, but never fires.
    can_fire = (all_of(Reference("enabled", t.name), t.value) for t in model.transitions)
    return apply("not", any_of(*can_fire))


def starting_from(model: Model, marking: object) -> Model:
    """The model with other initial tokens and levels. Whatever is left out is empty."""
    if not isinstance(marking, Mapping):
        raise ModelError(f"must give tokens by place, not {shorten(repr(marking))}")
    for name in marking:
        if name not in model.place_index and name not in model.buffer_index:
            raise unknown("place", name, [*model.place_index, *model.buffer_index])
    places = [p._replace(tokens=check_count(repr(p.name), marking.get(p.name, 0), 0)) for p in model.places]
    buffers = [
        b._replace(level=check_amount(repr(b.name), marking.get(b.name, 0), zero=True)) for b in model.buffers
    ]
    for name, content, capacity in (*places, *buffers):
        if content > (MAX_TOKENS if capacity is None else capacity):
            raise ModelError(f"{shorten(name)!r} cannot hold {content:g}")
    return replace(model, places=tuple(places), buffers=tuple(buffers))
