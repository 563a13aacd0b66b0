"""What the simulator is asked to observe, and what it hands back."""

from typing import NamedTuple

from fastspn.jit import Flags, Floats, Ints
from fastspn.net.expression import Expression
from fastspn.simulation.terms import Term

_GROUPS = 64


class Plan(NamedTuple):
    """Replications, dealt in turn into groups: one for each row of `times`.

    A run notes each term at its group's rising times, or its total up to each of them if `cumulative`.
    It ends at the last time, or as soon as `target` holds in a tangible marking.
    """

    replications: int
    times: Floats
    cumulative: bool
    target: Expression | None = None
    first_replication: int = 0


class Observations(NamedTuple):
    """`means[group, time, columns[term]]`, and what tells how far they can be trusted."""

    columns: dict[Term, int]
    means: Floats
    samples: Floats  # [replication, time] of one reward or of the passage time, where they were asked for
    firings: Ints
    was_enabled: Flags
    work: int
    dead: int  # runs that came to rest before their first time


def group_count(replications: int) -> int:
    """Enough groups to estimate a variance and to keep many threads busy, of equal size if possible."""
    if replications <= 2 * _GROUPS:
        return replications
    return next((count for count in range(_GROUPS, 2 * _GROUPS) if replications % count == 0), _GROUPS)


def whole_groups(replications: float) -> int:
    """The next number of replications that fills all groups alike."""
    return int(-(-replications // _GROUPS)) * _GROUPS
