"""A range of levels in which the drifts and rates are constant, solved by doubling.

Fluid enters a slab at the bottom in a rising state, or at the top in a falling one, and leaves it through
either face. The matrix of those exit probabilities is found for a very thin slab by a series, and two equal
slabs are stacked again and again until the height is reached. Doubling only adds and multiplies
probabilities, so nothing overflows or cancels, and zero mean drift is no special case.
"""

import math
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Ints
from fastspn.machine import require_memory
from fastspn.markov.dense import inverse
from fastspn.progress import report

# Changes of state expected within the first slab, and the series that then reach rounding accuracy.
_THINNESS = 1 / 32
_TANH_OVER_X = (1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835)
_TAYLOR_TERMS = 11
# Products of smaller numbers would be denormal, which slows arithmetic a hundredfold.
NEGLIGIBLE = 1e-150


class Profile(NamedTuple):
    """Rows by level and columns by state. Integrals are pairs: the mass, and its moment about the bottom."""

    density: Floats
    below: Floats
    above: Floats


class Slab:
    """States have `rates` among themselves, and `jumps` that take them out of the slab to further targets.

    `moving` lists the rising states, then the falling ones. For an entry in each of those, `exits` has the
    probabilities of leaving in each of them, `jumps` those of the targets, and `times` the mean stay.
    """

    def __init__(self, rates: Floats, jumps: Floats, drifts: Floats, height: float) -> None:
        self._rising = int((drifts > 0).sum())
        self.moving = np.concatenate([np.flatnonzero(drifts > 0), np.flatnonzero(drifts < 0)])
        self._spread, changes = _per_unit_of_level(rates, jumps, drifts, self.moving)
        steepest = -changes.diagonal().min(initial=0)
        doublings = max(0, math.frexp(height * steepest / _THINNESS)[1]) if steepest else 0
        require_memory(8 * (doublings + 8) * len(self.moving) ** 2, "the exact solution of the buffer")
        self.doublings, self._width = doublings, math.ldexp(height, -doublings)
        signs = np.sign(drifts[self.moving])
        self._growth = changes * signs * self._width

        self._thin, lengths = _thin_slab(self._growth, signs)
        outcomes = self._width * lengths @ (self._spread @ np.column_stack([np.ones(len(drifts)), jumps]))
        self.exits, self.times, self.jumps = self._thin.copy(), outcomes[:, 0], outcomes[:, 1:]
        self._tidy()
        self._crossings: list[Floats] = []
        for done in range(doublings):
            report("doubling the buffer", done, doublings)
            self._double()

    def profile(self, inflow: Floats, levels: Floats) -> Profile:
        """The stationary figures at some heights above the bottom, given the frequency of each entry."""
        rises = np.arange(len(inflow)) < self._rising
        # The flux into the slab that holds each level; and its sum, also weighted by position, over those
        # below and those above. Each step splits all these slabs in halves.
        flux, bottom = np.tile(inflow, (len(levels), 1)), np.zeros((len(levels), 1))
        rest, sums = levels[:, None].astype(np.float64), np.zeros((2, 2, *flux.shape))
        for doubling, crossings in reversed(list(enumerate(self._crossings))):
            half, joints, joint = math.ldexp(self._width, doubling), sums @ crossings, flux @ crossings
            joints[:, 1] += half * np.where(rises, joints[:, 0], sums[:, 0])
            sums += joints
            lower, upper, high = np.where(rises, flux, joint), np.where(rises, joint, flux), rest >= half
            sums[0] += high * np.array([lower, lower * bottom])
            sums[1] += ~high * np.array([upper, upper * (bottom + half)])
            flux, bottom, rest = np.where(high, upper, lower), bottom + high * half, rest - high * half

        sums, flux = (np.where(rises, entering, entering @ self._thin) for entering in (sums, flux))
        _, masses, moments = self._expand(sums, self._width)
        totals = np.stack([masses[:, 0], moments[:, 0] + masses[:, 1]], axis=1)
        density, *part = self._expand(flux, rest)
        _, *whole = self._expand(flux, self._width)
        for side, (mass, moment) in enumerate((part, np.subtract(whole, part))):
            totals[side] += [mass, moment + bottom * mass]
        below, above = np.maximum(totals @ self._spread, 0)
        return Profile(np.maximum(density @ self._spread, 0), below, above)

    def _expand(self, flux: Floats, length: Floats | float) -> tuple[Floats, Floats, Floats]:
        """From the flux at the bottom of a thin slab: that at `length`, its integral and its first moment."""
        term, value, mass, moment = flux, *np.zeros((3, *flux.shape))
        for order in range(1, _TAYLOR_TERMS + 1):
            value, mass, moment = value + term, mass + term / order, moment + term / (order + 1)
            term = term @ self._growth * (length / self._width / order)
        return value, mass * length, moment * length * length

    def _double(self) -> None:
        up, down = slice(self._rising), slice(self._rising, None)
        through_up, back_down = self.exits[up, up], self.exits[up, down]
        back_up, through_down = self.exits[down, up], self.exits[down, down]
        lost = self.jumps.sum(axis=1)
        escapes = through_up.sum(axis=1) + lost[up] + back_down @ (through_down.sum(axis=1) + lost[down])
        rises = np.vstack([through_up, through_down @ back_up]) @ inverse(back_down @ back_up, escapes)
        falls = rises @ back_down
        falls[down] += through_down
        crossings = np.hstack([rises, falls])
        crossings[crossings < NEGLIGIBLE] = 0
        self._crossings.append(crossings)

        self.exits = np.hstack([crossings[:, up] @ through_up, crossings[:, down] @ through_down])
        self.exits[up, down] += back_down
        self.exits[down, up] += back_up
        self.times, self.jumps = self.times + crossings @ self.times, self.jumps + crossings @ self.jumps
        self._tidy()

    def _tidy(self) -> None:
        """Make each row a distribution again, or the rounding error of its sum would double each time."""
        for shares in (self.exits, self.jumps):
            shares[shares < NEGLIGIBLE] = 0
        sums = (self.exits.sum(axis=1) + self.jumps.sum(axis=1))[:, None]
        self.exits, self.jumps = self.exits / sums, self.jumps / sums


def _per_unit_of_level(rates: Floats, jumps: Floats, drifts: Floats, moving: Ints) -> tuple[Floats, Floats]:
    """While a moving state covers a unit of level: the time in each state, and the rates of change."""
    still = np.flatnonzero(drifts == 0)
    onward = rates[np.ix_(still, moving)]
    leaks = onward.sum(axis=1) + jumps[still].sum(axis=1)
    spread = np.zeros((len(moving), len(drifts)))
    spread[np.arange(len(moving)), moving] = 1
    spread[:, still] = rates[np.ix_(moving, still)] @ inverse(rates[np.ix_(still, still)], leaks)
    changes = rates[np.ix_(moving, moving)] + spread[:, still] @ onward
    np.fill_diagonal(changes, 0)
    np.fill_diagonal(changes, -changes.sum(axis=1) - spread @ jumps.sum(axis=1))
    speeds = np.abs(drifts[moving])[:, None]
    return spread / speeds, changes / speeds


def _thin_slab(growth: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """The exit probabilities of a thin slab, and the share of its height that is covered in each state.

    The flux at the top is that at the bottom times exp(growth). So their difference is their sum times
    tanh(growth / 2), and the integral between them is their mean times tanh(x) / x at x = growth / 2.
    """
    identity, half = np.eye(len(signs)), growth / 2
    square = half @ half
    ratio = _TANH_OVER_X[-1] * square + _TANH_OVER_X[-2] * identity
    for coefficient in _TANH_OVER_X[-3::-1]:
        ratio = ratio @ square + coefficient * identity
    mean_flux = np.linalg.inv(identity - ratio @ half * signs)
    mean_flux[np.abs(mean_flux) < NEGLIGIBLE] = 0
    return 2 * mean_flux - identity, mean_flux @ ratio
