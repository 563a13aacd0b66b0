"""Named models: standard benchmarks with a size parameter, and worked examples from the literature.

Each function returns a new `Net`. Its rates, and its size where that leaves the structure alone, are named
constants, so `net.with_constants(...)` and sweeps can change them.
"""

from collections.abc import Callable

from fastspn.gallery.benchmarks import balanced, cluster, fms, kanban, polling, tandem
from fastspn.gallery.papers import (
    computer_repair,
    dipole,
    five_place,
    garland,
    inhibitor_priority,
    md1,
    multiprocessor,
    on_off_sources,
    restaurant,
    standby_reserve,
    traveller,
)
from fastspn.net.net import Net

__all__ = [
    "balanced",
    "cluster",
    "computer_repair",
    "dipole",
    "five_place",
    "fms",
    "garland",
    "inhibitor_priority",
    "kanban",
    "md1",
    "models",
    "multiprocessor",
    "on_off_sources",
    "polling",
    "restaurant",
    "standby_reserve",
    "tandem",
    "traveller",
]


def models() -> dict[str, Callable[..., Net]]:
    """The function of every model, by name. Called with no arguments, each gives a small net."""
    return {name: globals()[name] for name in __all__ if name != "models"}
