"""The long-run mean of a reward that reads tokens, the level and throughputs, in a net with one buffer."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.fluid.breaks import breaks_of
from fastspn.fluid.buffer import Band, LongRun
from fastspn.fluid.piecewise import at_level, shape_of
from fastspn.fluid.zones import BETWEEN, MOVE, WAIT, ZONES_PER_THRESHOLD, Zones, turn
from fastspn.jit import Floats
from fastspn.net.expression import ZERO, Expression, Reference, names_in, rewrite
from fastspn.net.trees import apply
from fastspn.statespace.space import StateSpace

_QUADRATURE_TOLERANCE = 1e-9
_MOST_PANELS = 2000
_LEVELS_AT_ONCE = 256


class Means:
    """Rewards that are piecewise linear in the level are integrated exactly, others numerically."""

    def __init__(self, zones: Zones, space: StateSpace, run: LongRun) -> None:
        self._zones, self._space, self._run = zones, space, run
        self._flows = {flow.name: flow for flow in zones.flows}

    def of(self, reward: Expression) -> float:
        """The mean of a reward."""
        timed = rewrite(reward, self._while_waiting)
        if not names_in(timed, "level"):
            return self._total(timed, apply("==", turn, WAIT)) + self._at_crossings(reward)
        resting = apply(
            "and",
            apply("==", turn, WAIT),
            apply("!=", apply("%", self._zones.zone, ZONES_PER_THRESHOLD), BETWEEN),
        )
        mean = self._total(at_level(timed, self._zones.resting_level), resting) + self._at_crossings(reward)
        return mean + sum(self._over(band, timed) for band in self._run.bands)

    def tokens(self) -> Floats:
        """The mean tokens in each place."""
        return self._space.token_sums(self._run.weights * self._run.waits)[:-2]

    def token_counts(self, place: Reference) -> tuple[Floats, Floats]:
        """The tokens that a place holds in each state, and the probability of that state."""
        return self._space.evaluate(place), self._run.weights * self._run.waits

    def throughputs(self) -> dict[str, float]:
        """The firings per unit of time of each discrete transition, and the mean speed of each flow."""
        firings = self._space.firing_sums(self._run.weights).tolist()
        rates = dict(zip(self._space.model.transition_index, firings, strict=True))
        return rates | {name: self.of(Reference("throughput", name)) for name in self._flows}

    def masses(self) -> dict[float, float]:
        """The probability of resting at each threshold."""
        thresholds, resting = self._zones.thresholds, self._run.resting
        nearest = (self._space.markings()[resting, -2] + 1) // ZONES_PER_THRESHOLD
        shares = np.bincount(nearest, self._run.weights[resting], len(thresholds))
        return dict(zip(thresholds, shares.tolist(), strict=True))

    def cdf(self, levels: Floats) -> Floats:
        """The probability that the level is at most each of these."""
        shares = np.zeros(len(levels))
        for threshold, mass in self.masses().items():
            shares += mass * (threshold <= levels)
        for band, part in product(self._run.bands, _batches(len(levels))):
            shares[part] += band.profile(levels[part]).below[0].sum(axis=1)
        return np.where(levels >= self._zones.buffer.capacity, 1.0, np.minimum(shares, 1))

    def density(self, levels: Floats, factor: Expression) -> Floats:
        """The density at each level, with states weighted by a factor. At a threshold, that above it."""
        densities, factor = np.zeros(len(levels)), rewrite(factor, self._while_waiting)
        for band in self._run.bands:
            inside = np.flatnonzero((band.low <= levels) & (levels <= band.high))
            for part in _batches(len(inside)):
                points = levels[inside[part]]
                tried = points if names_in(factor, "level") else points[:1]
                factors = np.array([self._values(band, factor, level) for level in tried])
                densities[inside[part]] = (band.profile(points).density * factors).sum(axis=1)
        return densities

    def _while_waiting(self, node: Expression) -> Expression | None:
        if (
            isinstance(node, Reference)
            and node.kind in ("throughput", "enabled")
            and node.name in self._flows
        ):
            flow = self._flows[node.name]
            return (
                self._zones.actual_speed(flow)
                if node.kind == "throughput"
                else self._zones.by_zone(flow.enabled)
            )
        return None

    def _total(self, expression: Expression, where: Expression) -> float:
        return float(self._run.weights @ self._space.evaluate(apply("if", where, expression, 0)))

    def _at_crossings(self, reward: Expression) -> float:
        """What the immediate transitions earn that fire because the level reaches a threshold."""
        model = self._zones.model
        names = names_in(reward, "throughput")
        immediates = {
            name for name in names if model.transitions[model.transition_index[name]].kind == "immediate"
        }
        if not immediates:
            return 0.0

        def counting(counted: set[str]) -> float:
            ignored = {Reference("throughput", name) for name in names if name not in counted}
            tree = rewrite(reward, lambda node: ZERO if node in ignored else self._while_waiting(node))
            return self._total(at_level(tree, self._zones.reached_level), apply("==", turn, MOVE))

        return counting(immediates) - counting(set())

    def _over(self, band: Band, reward: Expression) -> float:
        shape, total = shape_of(reward), 0.0
        cuts = np.array([band.low, *self._cuts(band, shape.switches, band.low, band.high), band.high])
        if shape.linear is None:
            return sum(self._quadrature(band, reward, low, high) for low, high in pairwise(cuts))
        _, below, above = band.profile(cuts)
        for piece, (low, high) in enumerate(pairwise(cuts)):
            # Of the two ways to take a difference, choose the one that does not swamp a thin tail.
            from_below = below[0, piece + 1] <= above[0, piece]
            mass, moment = np.where(
                from_below, below[:, piece + 1] - below[:, piece], above[:, piece] - above[:, piece + 1]
            )
            slope, offset = (self._values(band, part, (low + high) / 2) for part in shape.linear)
            total += slope @ (moment + band.low * mass) + offset @ mass
        return float(total)

    def _cuts(self, band: Band, switches: list[Expression], low: float, high: float) -> Iterator[float]:
        """The levels between two others at which a reward switches. One switch may depend on another."""
        roots = {
            root for switch in switches for root in self._values(band, switch, (low + high) / 2).tolist()
        }
        inside = sorted(root for root in roots if low < root < high)
        for start, stop in pairwise([low, *inside, high] if inside else []):
            if any(names_in(switch, "level") for switch in switches):
                yield from self._cuts(band, switches, start, stop)
            if stop < high:
                yield stop

    def _values(self, band: Band, expression: Expression, level: float) -> Floats:
        number = ZONES_PER_THRESHOLD * self._zones.thresholds.index(band.low) + BETWEEN
        here = apply("and", apply("==", self._zones.zone, number), apply("==", turn, WAIT))
        return self._space.evaluate(apply("if", here, at_level(expression, level), 0))[band.states]

    def _quadrature(self, band: Band, reward: Expression, low: float, high: float) -> float:
        from scipy.integrate import quad

        def integrand(level: float) -> float:
            return band.profile(np.array([level])).density[0] @ self._values(band, reward, level)

        # The density may change within a sliver next to a threshold, so the panels shrink towards both ends.
        steps = (high - low) * 0.125 ** np.arange(1, math.ceil(band.slab.doublings / 3))
        breaks = breaks_of(reward, partial(self._values, band), low, high)
        value, error, *_ = quad(
            integrand,
            low,
            high,
            points=[*(low + steps), *(high - steps), *breaks] or None,
            epsabs=0,
            epsrel=_QUADRATURE_TOLERANCE / 10,
            limit=_MOST_PANELS,
            full_output=True,
        )
        if not error <= _QUADRATURE_TOLERANCE * max(abs(value), 1e-3):
            raise ConvergenceError(f"its integral over the level, {value:g}, is only good to {error:.1g}")
        return value


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _LEVELS_AT_ONCE) for start in range(0, count, _LEVELS_AT_ONCE)]
