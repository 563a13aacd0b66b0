"""Stochastic Petri nets, solved on compiled kernels.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

import importlib
from typing import Any

from fastspn.errors import ConvergenceError, Error, LimitError, ModelError, UnsupportedError
from fastspn.progress import Progress

__version__ = "0.1.0"

# Each name is imported on first use, so that `fastspn --help` and small jobs start quickly.
_HOMES = {
    "Net": "net.net",
    "load": "formats.loading",
    "save": "formats.saving",
    "export": "formats.exporting",
    "draw": "formats.drawing",
    "explore": "statespace.space",
    "StateSpace": "statespace.space",
    "count": "statespace.counting",
    "Counts": "statespace.counting",
    "steady_state": "analysis.steady",
    "SteadyState": "analysis.steady_result",
    "semi_markov": "analysis.semi_markov",
    "transient": "analysis.transient",
    "Transient": "analysis.transient",
    "first_passage": "analysis.passage",
    "FirstPassage": "analysis.passage",
    "accumulated_reward": "analysis.reward",
    "AccumulatedReward": "analysis.reward",
    "properties": "analysis.properties",
    "Properties": "analysis.properties_result",
    "StandbyReserve": "analysis.reserve",
    "lump": "analysis.lumping",
    "equivalent": "analysis.equivalence",
    "simulate": "analysis.simulate",
    "Simulation": "analysis.simulate",
    "sweep": "analysis.sweep",
    "Sweep": "analysis.sweep",
}
_SUBPACKAGES = ("compose", "distributed", "fluid", "gallery", "plot")

__all__ = [
    "ConvergenceError",
    "Error",
    "LimitError",
    "ModelError",
    "Progress",
    "UnsupportedError",
    *_HOMES,
    *_SUBPACKAGES,
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"fastspn.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"fastspn.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'fastspn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
