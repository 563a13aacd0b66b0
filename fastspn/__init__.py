"""Stochastic Petri nets, solved on compiled kernels.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each name is imported on first use, so that `fastspn --help` and small jobs start quickly.
_HOMES = {
    "errors": ("ConvergenceError", "Error", "LimitError", "ModelError", "UnsupportedError"),
    "progress": ("Progress",),
    "net.net": ("Net",),
    "formats.drawing": ("draw",),
    "formats.exporting": ("export",),
    "formats.loading": ("load",),
    "formats.saving": ("save",),
    "statespace.counting": ("count", "Counts"),
    "statespace.quotient": ("Lumped",),
    "statespace.space": ("explore", "StateSpace"),
    "analysis.equivalence": ("equivalent", "Equivalence"),
    "analysis.lumping": ("lump",),
    "analysis.passage": ("first_passage", "FirstPassage"),
    "analysis.properties": ("properties",),
    "analysis.properties_result": ("Properties",),
    "analysis.reserve": ("StandbyReserve",),
    "analysis.reward": ("accumulated_reward", "AccumulatedReward"),
    "analysis.semi_markov": ("semi_markov",),
    "analysis.simulate": ("simulate",),
    "analysis.simulated": ("SimulatedPassage", "Simulation"),
    "analysis.steady": ("steady_state",),
    "analysis.steady_result": ("SteadyState",),
    "analysis.sweep": ("sweep", "Sweep"),
    "analysis.transient": ("transient", "Transient"),
}
_SUBPACKAGES = ("compose", "distributed", "fluid", "gallery", "plot")

if TYPE_CHECKING:
    # The same names, as editors and type checkers need to see them. A test keeps the two lists alike.
    from fastspn import compose as compose
    from fastspn import distributed as distributed
    from fastspn import fluid as fluid
    from fastspn import gallery as gallery
    from fastspn import plot as plot
    from fastspn.analysis.equivalence import Equivalence as Equivalence
    from fastspn.analysis.equivalence import equivalent as equivalent
    from fastspn.analysis.lumping import lump as lump
    from fastspn.analysis.passage import FirstPassage as FirstPassage
    from fastspn.analysis.passage import first_passage as first_passage
    from fastspn.analysis.properties import properties as properties
    from fastspn.analysis.properties_result import Properties as Properties
    from fastspn.analysis.reserve import StandbyReserve as StandbyReserve
    from fastspn.analysis.reward import AccumulatedReward as AccumulatedReward
    from fastspn.analysis.reward import accumulated_reward as accumulated_reward
    from fastspn.analysis.semi_markov import semi_markov as semi_markov
    from fastspn.analysis.simulate import simulate as simulate
    from fastspn.analysis.simulated import SimulatedPassage as SimulatedPassage
    from fastspn.analysis.simulated import Simulation as Simulation
    from fastspn.analysis.steady import steady_state as steady_state
    from fastspn.analysis.steady_result import SteadyState as SteadyState
    from fastspn.analysis.sweep import Sweep as Sweep
    from fastspn.analysis.sweep import sweep as sweep
    from fastspn.analysis.transient import Transient as Transient
    from fastspn.analysis.transient import transient as transient
    from fastspn.errors import ConvergenceError as ConvergenceError
    from fastspn.errors import Error as Error
    from fastspn.errors import LimitError as LimitError
    from fastspn.errors import ModelError as ModelError
    from fastspn.errors import UnsupportedError as UnsupportedError
    from fastspn.formats.drawing import draw as draw
    from fastspn.formats.exporting import export as export
    from fastspn.formats.loading import load as load
    from fastspn.formats.saving import save as save
    from fastspn.net.net import Net as Net
    from fastspn.progress import Progress as Progress
    from fastspn.statespace.counting import Counts as Counts
    from fastspn.statespace.counting import count as count
    from fastspn.statespace.quotient import Lumped as Lumped
    from fastspn.statespace.space import StateSpace as StateSpace
    from fastspn.statespace.space import explore as explore
else:
    __all__ = sorted([*(name for names in _HOMES.values() for name in names), *_SUBPACKAGES])

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return importlib.import_module(f"fastspn.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"fastspn.{home}"), name)
        raise AttributeError(f"module 'fastspn' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
