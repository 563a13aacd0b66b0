"""Dense eliminations that never subtract, after Grassmann, Taksar and Heyman.

Their results keep full relative accuracy, however nearly singular the matrix. Diagonals are never read.
These are for kernels and for blocks of a matrix; `elimination` solves whole sparse chains.
"""

import numpy as np

from fastspn.jit import Floats, inline, kernel, subroutine

_SMALL = 48


def inverse(rates: Floats, leaks: Floats) -> Floats:
    """The inverse of the matrix that has `-rates` off its diagonal and the row sums `leaks`.

    It holds the mean times that a chain spends in each state before it leaks. Large ones go by blocks.
    """
    if len(leaks) <= _SMALL:
        result = np.array(rates, order="C")
        invert_in_place(result, leaks.copy())
        return result
    cut = len(leaks) // 2
    out, back = rates[:cut, cut:], rates[cut:, :cut]
    first = inverse(rates[:cut, :cut], leaks[:cut] + out.sum(axis=1))
    leaving, returning = first @ out, back @ first
    second = inverse(rates[cut:, cut:] + back @ leaving, leaks[cut:] + returning @ leaks[:cut])
    below = second @ returning
    return np.block([[first + leaving @ below, leaving @ second], [below, second]])


@kernel
def invert_in_place(rates: Floats, leaks: Floats) -> None:
    """`inverse` for a small matrix. Both arguments are overwritten."""
    size = len(rates)
    for pivot in range(size):
        row = rates[pivot]
        stay = 1 / (leaks[pivot] + total(row[pivot + 1 :]))
        row[pivot] = 1
        leaks[pivot] *= stay
        for target in range(size):
            row[target] *= stay
        for state in range(size):
            share = rates[state, pivot]
            if share and state != pivot:
                rates[state, pivot] = 0
                leaks[state] += share * leaks[pivot]
                add_multiple(rates[state], share, row)


@subroutine
def censor(rates: Floats, keep: int) -> None:
    """Eliminate the states from `keep` on, which leaves the chain as it is seen in the others."""
    for state in range(len(rates) - 1, keep - 1, -1):
        row = rates[state, :state]
        stay = 1 / total(row)
        for source in range(state):
            if rates[source, state]:
                rates[source, state] *= stay
                add_multiple(rates[source], rates[source, state], row)


@subroutine
def restore(censored: Floats, keep: int, masses: Floats) -> None:
    """Extend the masses of the kept states to those that `censor` eliminated."""
    for state in range(keep, len(masses)):
        mass = 0.0
        for source in range(state):
            mass += masses[source] * censored[source, state]
        masses[state] = mass


@inline
def total(values: Floats) -> float:
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


@inline
def add_multiple(into: Floats, factor: float, values: Floats) -> None:
    for index in range(len(values)):
        into[index] += factor * values[index]
