"""The distribution of a chain at given times, computed in as few passes as the questions allow."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastspn.errors import LimitError, ModelError, unknown
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov import squaring
from fastspn.markov.chain import Chain
from fastspn.markov.journey import EPSILON, MANY_STEPS, Journey
from fastspn.markov.observer import EVERYTHING, Observer, expectation
from fastspn.markov.peers import ALONE
from fastspn.markov.uniformization import vectors_allowed
from fastspn.markov.walk import Walk

METHODS = ("auto", "uniformization", "squaring", "krylov")
# The least mass that uniformization takes care of. Rarer events than this may come out as 0.
FINEST_CUT = 1e-60
# A walk over so few entries takes the finest cut from the start.
_TRIFLE = 1e7


class Course(NamedTuple):
    """One pass: a row of values for each time, how they were found, and the error in the 1-norm.

    `truncation` is the part of the error that a finer cut would remove, or 0 if that would not help.
    """

    values: Floats
    method: str
    steps: int
    error: float
    truncation: float = 0.0


def check_method(method: str, ticks: bool) -> None:
    """Refuse a method that does not exist, or not for this kind of time."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if ticks and method == "krylov":
        raise ModelError("the method 'krylov' needs continuous time")


class Evolution:
    """A chain from an initial distribution, seen at some times, in any order.

    With `ticks`, rates are probabilities for one step, times are whole, and integrals are sums over steps.
    """

    peers = ALONE

    def __init__(
        self,
        chain: Chain,
        initial: Floats,
        times: Floats,
        *,
        method: str = "auto",
        tol: float = 1e-10,
        ticks: bool = False,
    ) -> None:
        self.chain, self.initial, self.tol, self.ticks = chain, initial, tol, ticks
        self._times, self._order = np.unique(times, return_inverse=True)
        steps = float(self._times[-1]) * (1.0 if ticks else float(chain.exit_rates.max()))
        walking = (steps + 30) * (chain.num_edges + 4 * chain.num_states + 30)
        self._method = self._choose(steps, walking) if method == "auto" else method
        self._cut = FINEST_CUT if walking < _TRIFLE else max(tol / 100, FINEST_CUT)
        self.keeps_vectors = len(self._times) <= vectors_allowed(chain.num_states)
        self._kept: dict[bool, Course] = {}
        self._latest: Course | None = None

    @property
    def has_run(self) -> bool:
        """Whether any pass was made."""
        return self._latest is not None

    def latest(self, *, accumulate: bool = False) -> Course:
        """The latest pass. If there was none, one of the given kind is made now."""
        if self._latest is None:
            self.observe(Observer(lambda rows: rows[:, :0], 0), accumulate=accumulate)
        assert self._latest
        return self._latest

    def distributions(self, *, accumulate: bool = False) -> Floats:
        """A vector over the states for each time. They are kept, to answer later questions at once."""
        require_memory(24 * len(self._order) * self.chain.num_states, "a distribution for each time")
        return np.clip(self._all_vectors(accumulate).values[self._order], 0, None if accumulate else 1)

    def means(self, rewards: Floats, *, accumulate: bool = False) -> Floats:
        """The mean of a reward at each time, or its integral. Small means keep their digits."""
        low, high = self.extremes(rewards)
        peaks = np.array([max(-low, high)])
        values = self.observe(self.summed(expectation(rewards[None])), peaks, accumulate=accumulate)[:, 0]
        spans = self._times[self._order] if accumulate else 1.0
        return np.clip(values, low * spans, high * spans)

    def extremes(self, rewards: Floats) -> tuple[float, float]:
        """The least and the greatest reward in any state."""
        return -self.peers.largest(-float(rewards.min())), self.peers.largest(float(rewards.max()))

    def summed(self, observer: Observer) -> Observer:
        """A linear observer that also takes in the states of other processes."""
        return Observer(
            lambda rows: self.peers.total(observer.apply(rows)), self.peers.largest(observer.cost)
        )

    def observe(self, observer: Observer, peaks: Floats | None = None, *, accumulate: bool = False) -> Floats:
        """What an observer sees at each time, or of the integral up to it.

        `peaks` holds the greatest size of each value, or 0. One that comes out so far below its peak that the
        cut may have spoilt its digits is computed again, with a cut to match.
        """
        course = self._look(observer, accumulate)
        if peaks is not None and peaks.any() and self._cut > FINEST_CUT and (later := self._times > 0).any():
            spans = self._times[later, None] if accumulate else 1.0
            least = float((np.abs(course.values[later][:, peaks > 0]) / spans / peaks[peaks > 0]).min())
            if course.truncation > 100 * self.tol * least:
                self._cut, self._kept = max(self.tol * least, FINEST_CUT), {}
                course = self._look(observer, accumulate)
        return course.values[self._order]

    def stored(self) -> dict[str, Any]:
        """What `restored` needs besides the chain and the times, with any distributions that are kept."""
        options = {"method": self._method, "tol": self.tol, "ticks": self.ticks}
        kept = list(self._kept[False]) if False in self._kept else None
        return {"initial": self.initial, "options": options, "cut": self._cut, "kept": kept}

    @classmethod
    def restored(cls, chain: Chain, times: Floats, content: dict[str, Any]) -> "Evolution":
        """The evolution that was stored."""
        initial = np.array(content["initial"], float).reshape(chain.num_states)
        evolution = cls(chain, initial, times, **content["options"])
        evolution._cut = float(content["cut"])
        if content["kept"]:
            values, *facts = content["kept"]
            vectors = np.array(values, float).reshape(len(evolution._times), chain.num_states)
            evolution._latest = evolution._kept[False] = Course(vectors, *facts)
        return evolution

    def _choose(self, steps: float, walking: float) -> str:
        cost = squaring.squaring_cost(self.chain, float(self._times[-1]), len(self._times))
        # A stiff chain that is not small is better left to the Krylov method, which ticks cannot use.
        if cost < (np.inf if self.ticks else 3e9) and (steps > MANY_STEPS or cost < walking - _TRIFLE):
            return "squaring"
        return "auto"

    def _look(self, observer: Observer, accumulate: bool) -> Course:
        if self.keeps_vectors or accumulate in self._kept:
            course = self._all_vectors(accumulate)
            return course._replace(values=observer.apply(course.values))
        return self._run(observer, accumulate)

    def _all_vectors(self, accumulate: bool) -> Course:
        if accumulate not in self._kept:
            self._kept[accumulate] = self._run(EVERYTHING, accumulate)
        return self._kept[accumulate]

    def _run(self, observer: Observer, accumulate: bool) -> Course:
        self._latest = (self._square if self._method == "squaring" else self._travel)(observer, accumulate)
        return self._latest

    def _square(self, observer: Observer, accumulate: bool) -> Course:
        size = self.chain.num_states
        if size > squaring.MAX_STATES:
            raise LimitError(f"squaring takes at most {squaring.MAX_STATES:,} states, and there are {size:,}")
        batches = np.array_split(self._times, -(-len(self._times) // (8 * vectors_allowed(size))))
        values = [
            observer.apply(
                squaring.distributions(
                    self.chain, self.initial, times, accumulate=accumulate, ticks=self.ticks
                )
            )
            for times in batches
        ]
        steps = squaring.levels(1.0 if self.ticks else self.chain.exit_rates.max(), self._times[-1])
        return Course(np.concatenate(values), "squaring", steps, EPSILON * (steps + 50) * size**0.5)

    def _travel(self, observer: Observer, accumulate: bool) -> Course:
        stiff = None if self.ticks or self._method == "uniformization" else self.chain
        journey = Journey(
            self._walk,
            stiff,
            self.initial,
            observer,
            accumulate=accumulate,
            cut=self._cut,
            tol=self.tol,
            ticks=self.ticks,
            prefer_krylov=self._method == "krylov",
        )
        values = journey.visit(self._times)
        truncation = 0.0 if journey.estimated else journey.truncation
        return Course(values, "+".join(journey.methods), journey.steps, journey.error, truncation)

    @cached_property
    def _walk(self) -> Walk:
        exits = self.chain.exit_rates
        return Walk(self.chain.incoming, np.minimum(exits, 1) if self.ticks else exits)
