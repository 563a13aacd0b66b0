"""The states in which the default decomposition sees each server, and their rates before the first sweep."""

import math

import numpy as np

from fastspn.fluid.coupling import ARRIVAL, DEPARTURE, DOWN, FREE, LIMITED, Views
from fastspn.fluid.line import Line, wear
from fastspn.jit import Floats, Ints

# More states than these hardly help. The servers of a long line share a budget of slowed states.
_MOST_STOPPED, _MOST_SLOWED, _FEWEST_SLOWED, _SLOWED_BUDGET = 3, 6, 2, 200
# Repair rates within this factor of each other share a stopped state.
_SIMILAR_REPAIR = 3.0


def initial_views(line: Line) -> Views:
    """Views in which no server is ever held back."""
    count = len(line.speeds)
    slowed = min(max(_SLOWED_BUDGET // count, _FEWEST_SLOWED), _MOST_SLOWED)
    most = LIMITED + slowed + _MOST_STOPPED
    views = Views(
        np.zeros((2, count), np.int64),
        np.zeros((2, count, most)),
        np.zeros((2, count, most, most)),
        np.zeros((2, count, 2 * most, most)),
    )
    groups = _repair_groups(line.repairs)
    _choose_states(views, ARRIVAL, range(count), line.speeds, groups, slowed)
    _choose_states(views, DEPARTURE, range(count)[::-1], line.speeds, groups, slowed)
    paces = np.concatenate([views.speeds, views.speeds[::-1]], axis=2)
    views.rates[..., DOWN] = line.failures[:, None] * wear(line.rule, paces / line.speeds[:, None])
    views.rates[:, :, DOWN, DOWN] = 0
    views.rates[:, :, DOWN:most, FREE] = line.repairs[:, None]
    return views


def _repair_groups(repairs: Floats) -> Ints:
    """A group for each server, by equal steps in the logarithm of its repair rate."""
    heights = np.log(repairs / repairs.min())
    count = min(_MOST_STOPPED, math.ceil(heights.max() / math.log(_SIMILAR_REPAIR)))
    return np.digitize(heights, np.linspace(0, heights.max(), count + 1)[1:-1])


def _choose_states(views: Views, role: int, order: range, speeds: Floats, groups: Ints, slowed: int) -> None:
    """Go along the line, and give each server a state for each way in which those before can hold it back."""
    causes: list[tuple[float, int]] = []
    for server in order:
        own = speeds[server]
        paces = sorted({pace for pace, _ in causes if 0 < pace <= own}, reverse=True)
        # The nearest causes matter most, and the slowest lets every other pace be a mixture of two kept ones.
        paces = paces if len(paces) <= slowed else [*paces[: slowed - 1], paces[-1]]
        stops = sorted({group for pace, group in causes if pace == 0})
        states = [(own, 0), (0.0, groups[server]), *((pace, 0) for pace in paces), *((0.0, g) for g in stops)]
        views.sizes[role, server] = len(states)
        views.speeds[role, server, : len(states)] = [pace for pace, _ in states]
        for shares, cause in zip(views.shares[role, server], causes, strict=False):
            if cause in states[LIMITED:]:
                shares[states.index(cause, LIMITED)] = 1
            elif cause[0] >= own:
                shares[FREE] = 1
            else:
                slowest = LIMITED + len(paces) - 1
                shares[slowest - 1] = (cause[0] - paces[-1]) / (paces[-2] - paces[-1])
                shares[slowest] = 1 - shares[slowest - 1]
        causes = states
