"""Steady state and first passage of nets with deterministic or general delays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fastspn.analysis.embedded import EmbeddedChain
from fastspn.analysis.passage import FirstPassage
from fastspn.analysis.settings import Settings
from fastspn.analysis.steady_result import Request, SteadyState
from fastspn.analysis.subject import Source, Subject
from fastspn.jit import Flags, Floats
from fastspn.markov import regenerative
from fastspn.markov.classes import communicating_classes
from fastspn.markov.stationary import Solution
from fastspn.markov.timed_passage import TimedPassage
from fastspn.statespace.general import GeneralSpace


class GeneralSteadyState(SteadyState):
    """The steady state of a net with delays. Its `residual` is that of the embedded chain."""

    _starts: Floats

    @cached_property
    def embedded(self) -> EmbeddedChain:
        """The chain with a step from each regeneration to the next. Its matrix is built densely."""
        with self._settings.applied():
            jumps = regenerative.embedded_matrix(self.space.timed_chain)
            labels = communicating_classes(self.space.chain.outgoing).labels
        # A closed class keeps the probability of ending in it, however short its periods are.
        masses, rates = np.bincount(labels, self.probabilities), np.bincount(labels, self._starts)
        shares = self._starts * (masses / np.where(rates > 0, rates, 1))[labels]
        return EmbeddedChain(shares, csr_array(jumps), self.space.markings(), np.zeros(len(jumps), np.bool_))


class GeneralPassage(FirstPassage):
    """A passage in a net with delays, of which only the probability and the mean are known."""

    def table(self) -> dict[str, Sequence[Any]]:
        """One row: the probability and the mean time."""
        return {"probability": [self.probability], "mean_time": [self.mean_time]}


def solve_general(source: Source, request: Request) -> SteadyState:
    """The steady state by the Markov regenerative method."""
    options = regenerative.checked_options(request.method, request.tol, request.max_iterations)
    subject = request.subject(source)
    space = _space_of(subject)
    found = regenerative.long_run(space.timed_chain, subject.initial, options)
    hazards = np.divide(found.expiries, found.times, out=np.zeros(space.num_states), where=found.times > 0)
    solution = Solution(
        found.times, found.method, found.iterations, found.residual, found.error, found.history
    )
    steady = GeneralSteadyState(request.model, space.with_hazards(hazards), solution)
    steady._starts = found.starts
    return steady


def general_passage(
    subject: Subject, target: Flags, method: str, tol: float, settings: Settings
) -> FirstPassage:
    """The passage into the flagged states."""
    options = regenerative.checked_options(method, tol)
    return GeneralPassage(
        TimedPassage(_space_of(subject).timed_chain, subject.initial, target, options), settings
    )


def _space_of(subject: Subject) -> GeneralSpace:
    assert isinstance(subject.space, GeneralSpace)
    return subject.space
