"""One pass from time 0 to the last time asked for, in legs that each take the cheapest safe method."""

from dataclasses import dataclass, field

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.jit import Floats
from fastspn.markov.chain import Chain
from fastspn.markov.observer import Leg, Observer
from fastspn.markov.uniformization import check_steps, stops_at_once, take_ticks, uniformize
from fastspn.markov.walk import Walk

EPSILON = float(np.finfo(float).eps)
# Up to this many steps, no stiff method is considered. Past the second figure, rounding calls for one.
_FEW_STEPS, MANY_STEPS = 2e4, 3e5
# The steps that let the fastest modes die out before a Krylov leg.
_WARM_UP = 100
# A Krylov leg costs about this many steps over the whole chain, and at least this many entries.
_KRYLOV_STEPS, _KRYLOV_LEAST = 3000, 3e8
# A leg is at most this many times as long as all before it.
_GROWTH = 7.0
_MAX_FAILURES = 16
# A leg that changes the distribution by less than this is a reason to compute the stationary one.
_SETTLING = 1e-6


@dataclass
class Journey:
    """The state of a pass. Uniformization may lose a mass of `cut`; the stiff methods aim at `tol`.

    Without a `chain`, as when other processes own part of it, every leg is uniformization.
    """

    walk: Walk
    chain: Chain | None
    vector: Floats
    observer: Observer
    accumulate: bool
    cut: float
    tol: float
    ticks: bool = False
    prefer_krylov: bool = False

    now: float = 0.0
    truncation: float = 0.0
    estimated: float = 0.0
    steps: int = 0
    methods: dict[str, None] = field(default_factory=dict)

    _legs: int = 0
    _growth: float = _GROWTH
    _failures: int = 0
    _limit: tuple[Floats, float] | None = None
    _stationary: bool = False

    @property
    def error(self) -> float:
        """The error so far in the 1-norm, with an allowance for rounding."""
        return self.truncation + self.estimated + EPSILON * (self.steps + 4)

    def visit(self, times: Floats) -> Floats:
        """What the observer sees at each of the rising times, or of the integral up to it."""
        seen, so_far = [], 0.0
        while len(times):
            count, end, leg = self._next_leg(times)
            seen.append(leg.values[:count] + so_far if self.accumulate else leg.values[:count])
            if self.accumulate:
                so_far = so_far + leg.values[-1]
            self.vector, self.now, times = leg.end, end, times[count:]
            self.steps += leg.steps
            self._legs += 1
        return seen[0] if len(seen) == 1 else np.concatenate(seen)

    def _next_leg(self, times: Floats) -> tuple[int, float, Leg]:
        """How many of the times the next leg passes, where it ends, and the leg."""
        if self._stationary:
            seen = self.observer.apply(self.vector[None])
            values = seen * (times - self.now)[:, None] if self.accumulate else seen.repeat(len(times), 0)
            return len(times), times[-1], Leg(values, self.vector, 0.0, 0)
        end, rate = (
            float(times[-1]),
            1.0 if self.ticks else self.walk.peers.largest(self.walk.blocks.rates.max()),
        )
        if self.chain and rate and (self.prefer_krylov or rate * (end - self.now) > _FEW_STEPS):
            end = min(end, self.now * (1 + self._growth) or _WARM_UP / rate)
            if self.now and self._krylov_pays(end):
                count, spans = self._spans(times, end)
                leg = self._try_krylov(self.chain, spans)
                return (count, end, leg) if leg else self._next_leg(times)
            self._growth = min(_GROWTH, 2 * self._growth)
        else:
            check_steps(self.walk.fastest(self.vector) * (end - self.now))
        ahead = int(np.searchsorted(times, end, "right"))
        if (most := stops_at_once(self.walk, self.observer, ahead + 1, rate * (end - self.now))) <= ahead:
            end = times[most - 1]
        count, spans = self._spans(times, end)
        # The shares 1/2, 1/6, 1/12, ... of the error add up to 1.
        cut = self.cut / ((self._legs + 1) * (self._legs + 2))
        method = take_ticks if self.ticks else uniformize
        leg = method(self.walk, self.vector, spans, self.observer, accumulate=self.accumulate, cut=cut)
        self.truncation += leg.error
        self.methods["steps" if self.ticks else "uniformization"] = None
        return count, end, leg

    def _spans(self, times: Floats, end: float) -> tuple[int, Floats]:
        """How many of the times come by `end`, and the spans from now to each of them and to the end."""
        count = int(np.searchsorted(times, end, "right"))
        return count, np.union1d(times[:count], [end]) - self.now

    def _krylov_pays(self, end: float) -> bool:
        steps = self.walk.rate * (end - self.now)
        price = max(_KRYLOV_STEPS * self.walk.full_work, _KRYLOV_LEAST) * 2**self._failures
        return self.prefer_krylov or steps > MANY_STEPS or steps * self.walk.work > price

    def _try_krylov(self, chain: Chain, spans: Floats) -> Leg | None:
        from fastspn.markov.resolvent import krylov_leg

        try:
            leg = krylov_leg(
                chain, self.vector, spans, self.observer, accumulate=self.accumulate, tol=self.tol / 20
            )
        except ConvergenceError as error:
            self._growth, self._failures = self._growth / 4, self._failures + 1
            if self._failures > _MAX_FAILURES:
                raise ConvergenceError(
                    f"the chain is too stiff to follow past time {self.now:.6g}: {error}; try a larger tol"
                ) from None
            return None
        self._growth = min(_GROWTH, 2 * self._growth)
        self.estimated += leg.error
        self.methods["krylov"] = None
        settling = np.abs(leg.end - self.vector).sum() < _SETTLING
        return self._settle(chain, leg) if settling else leg

    def _settle(self, chain: Chain, leg: Leg) -> Leg:
        """Stop if the leg ends at the stationary distribution, from which the distance can never grow."""
        from fastspn.markov.stationary import stationary

        if self._limit is None:
            try:
                solution = stationary(chain, leg.end, tol=max(self.tol / 10, 1e-13))
                self._limit = solution.probabilities, solution.error
            except ConvergenceError:
                self._limit = leg.end, np.inf
        limit, error = self._limit
        gaps = np.abs(leg.end - limit)
        # A rare state that is still filling up must not be given its final probability.
        if gaps.sum() + error > self.tol / 2 or (gaps > 1e-6 * limit + 1e-30)[limit > 0].any():
            return leg
        self.estimated += gaps.sum() + error
        self.methods["stationary"] = None
        self._stationary = True
        return leg._replace(end=limit)
