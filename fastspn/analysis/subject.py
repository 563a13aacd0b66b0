"""What the chain verbs work on: a net, its state space, or a bare generator."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.jit import Flags, Floats
from fastspn.markov.chain import Chain
from fastspn.net.expression import Expression
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import resolve, wrong_source
from fastspn.statespace.quotient import Lumped
from fastspn.statespace.space import StateSpace, explore

# A net, a state space, or a generator as a SciPy or NumPy matrix.
Source = Any
# The text of an expression, the name of a measure, or an array with a value for each state.
Quantity = Any

_SUM_TOLERANCE = 1e-9
_CLASSES = {
    "discrete": "is in discrete time",
    "general": "has delays that are not exponential",
    "hybrid": "has fluid",
}


@dataclass(frozen=True)
class Subject:
    """A chain, where it starts, and its state space if it came from a net."""

    chain: Chain
    initial: Floats
    space: StateSpace | Lumped | None = None

    @property
    def num_states(self) -> int:
        return self.chain.num_states

    @property
    def rate_error(self) -> float:
        return self.space.rate_error if self.space else 0.0

    def need_space(self, purpose: str) -> StateSpace | Lumped:
        """The state space, for something that a bare generator cannot give."""
        if self.space is None:
            raise ModelError(
                f"{purpose} needs a net; with a bare generator, give an array with a value per state"
            )
        return self.space

    def evaluate(self, quantity: Quantity) -> Floats:
        """The value of a quantity in each state."""
        if isinstance(quantity, str | Expression):
            return self.need_space(f"the expression {shorten(repr(quantity))}").evaluate(quantity)
        return state_vector(quantity, self.num_states)

    def condition(self, quantity: Quantity) -> Flags:
        """Where a quantity is true, that is, not 0."""
        if isinstance(quantity, str | Expression):
            return self.evaluate(quantity) != 0
        return state_flags(quantity, self.num_states)


def model_of(source: Source) -> Model | None:
    """The model of a net or state space, and None for a bare generator."""
    if isinstance(source, Lumped):
        return source.model if source.has_net else None
    if isinstance(source, StateSpace):
        return source.model
    return resolve(source) if isinstance(source, Net) else source if isinstance(source, Model) else None


def class_of(source: Source, purpose: str, *supported: str, simulable: bool = True) -> str:
    """The class of a net, which must be "markov" or one of the supported. A bare generator is "markov"."""
    model = model_of(source)
    net_class = model.net_class if model else "markov"
    if net_class not in ("markov", *supported):
        remedy = "; use simulate" if simulable else ""
        raise UnsupportedError(
            f"{purpose} has no numerical method for a net that {_CLASSES[net_class]}{remedy}"
        )
    return net_class


def subject_of(
    source: Source,
    *,
    initial: Any = None,
    max_states: int | None = None,
    max_memory: float | str | None = None,
) -> Subject:
    """Explore a net or check a generator, with the threads and progress that are in force.

    `initial` is a distribution, the number of a state, or a marking as tokens by place (places left out are
    empty). By default a net starts in its initial marking, and a bare generator in state 0.
    """
    if isinstance(source, Net | Model | StateSpace):
        space = explore(source, max_states=max_states, max_memory=max_memory)
        subject = Subject(space.chain, space.initial, space)
    elif isinstance(source, Lumped):
        subject = Subject(source.chain, source.initial, source if source.has_net else None)
    elif isinstance(source, np.ndarray | list | tuple) or hasattr(source, "tocsr"):
        chain = Chain.from_scipy(source)
        subject = Subject(chain, np.eye(1, chain.num_states)[0])
    else:
        raise wrong_source("a net, a state space or a generator", source)
    return starting_from(subject, initial)


def starting_from(subject: Subject, initial: Any) -> Subject:
    """The subject with another start, unless that is None."""
    if initial is None:
        return subject
    with about("initial"):
        return Subject(subject.chain, _distribution(subject, initial), subject.space)


def _distribution(subject: Subject, initial: Any) -> Floats:
    if isinstance(initial, Integral):
        if not 0 <= int(initial) < subject.num_states:
            raise ModelError(f"there is no state {initial}; the last is {subject.num_states - 1}")
        return np.eye(1, subject.num_states, int(initial))[0]
    if isinstance(initial, Mapping):
        return _point_at(subject.need_space("a marking"), initial)
    vector = state_vector(initial, subject.num_states)
    if vector.min() < 0 or abs(vector.sum() - 1) > _SUM_TOLERANCE:
        raise ModelError(
            f"probabilities must not be negative and must sum to 1; these sum to {vector.sum():.10g}"
        )
    return vector / vector.sum()


def _point_at(space: StateSpace | Lumped, marking: Mapping[str, Any]) -> Floats:
    if isinstance(space, Lumped):
        return np.eye(1, space.num_states, space.blocks[_point_at(space.whole, marking).argmax()])[0]
    for name, count in marking.items():
        if name not in space.model.place_index:
            raise unknown("place", name, space.places)
        if not isinstance(count, Integral):
            raise ModelError(f"place {name!r} cannot hold {count!r} tokens")
    tokens = [int(marking.get(name, 0)) for name in space.places]
    layout = space.packed.layout
    if all(0 <= count <= mask for count, (_, _, mask) in zip(tokens, layout.places, strict=True)):
        matches = (space.packed.words == layout.pack(tokens)).all(axis=1)
        if matches.any():
            return matches.astype(np.float64)
    raise ModelError(f"{space.model.describe(tokens)} is not a reachable tangible marking")


def totals_by_label(model: Model | None, throughputs: Mapping[str, Any]) -> dict[str, Any]:
    """The sum of the throughputs, numbers or arrays, for each label that has them for all its transitions."""
    members: dict[str, list[str]] = {}
    for transition in model.transitions if model else ():
        members.setdefault(transition.label, []).append(transition.name)
    return {
        label: sum(throughputs[name] for name in names)
        for label, names in members.items()
        if all(name in throughputs for name in names)
    }


def state_vector(values: Any, size: int) -> Floats:
    """A checked copy of an array with a finite number for each state. A single number stands for all."""
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "biuf" or given.shape not in ((), (size,)):
        raise ModelError(
            f"expected an array of {size} numbers, one for each state, not {shorten(repr(values))}"
        )
    vector = np.array(np.broadcast_to(given, size), np.float64)
    if len(bad := np.flatnonzero(~np.isfinite(vector))):
        raise ModelError(f"the value for state {bad[0]} is {vector[bad[0]]}, which is not a finite number")
    return vector


def state_flags(values: Any, size: int) -> Flags:
    """Where an array is not 0. A lone number would hold everywhere, though it looks like a state's number."""
    if isinstance(values, Integral) and not isinstance(values, bool):
        raise ModelError(
            f"a condition needs a flag for each state, not {values}; "
            f"for that state, pass numpy.arange({size}) == {values}"
        )
    return state_vector(values, size) != 0
