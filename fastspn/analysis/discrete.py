"""What discrete time adds to the analyses of a chain: return times and first returns."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastspn.analysis.steady import solve_chain
from fastspn.analysis.steady_result import Request, SteadyState
from fastspn.analysis.subject import Source, Subject
from fastspn.errors import UnsupportedError
from fastspn.jit import Flags, Floats
from fastspn.markov.classes import communicating_classes
from fastspn.markov.linear import renewed

if TYPE_CHECKING:
    from fastspn.analysis.firings import Firings


class DiscreteSteadyState(SteadyState):
    """The long-run share of the ticks in each state, periodic or not. Throughputs are per tick."""

    @cached_property
    def return_times(self) -> Floats:
        """The mean ticks until each state is next seen: 1 over its share of its closed class."""
        with self._settings.applied():
            labels = communicating_classes(self._need_chain("return times").chain.outgoing).labels
        shares = self.probabilities
        return np.divide(
            np.bincount(labels, shares)[labels], shares, out=np.full(len(shares), np.inf), where=shares > 0
        )

    @cached_property
    def _firings(self) -> "Firings":
        raise UnsupportedError("a discrete-time net fires in steps, so it has no analysis by single firings")


def solve_discrete(source: Source, request: Request) -> SteadyState:
    """The steady state of P, which is that of the generator P - I."""
    return solve_chain(source, request, DiscreteSteadyState)


def from_the_next_tick(subject: Subject, target: Flags) -> tuple[Subject, Flags]:
    """A chain that starts in a new state, outside the target, whose first tick is that of the given one."""
    chain, initial = subject.chain, subject.initial
    rows, starts = chain.outgoing, np.repeat(initial, np.diff(chain.outgoing.offsets))
    after = np.bincount(rows.columns, starts * rows.rates(), chain.num_states) + initial * _staying(
        chain.exit_rates
    )
    longer = renewed(chain, np.zeros(chain.num_states), after)
    return Subject(longer, np.eye(1, longer.num_states)[0]), np.append(False, target)


def _staying(leaving: Floats) -> Floats:
    """The chance of staying for a tick. What is within rounding of 0 is 0."""
    return np.where(leaving < 1 - 1e-14, 1 - leaving, 0.0)
