"""Pictures of results. They need matplotlib, which the `plot` extra installs.

Each function draws on `ax`, or on a new figure, and returns the Axes.
"""

from fastspn.plot.fluid import buffers, level, servers
from fastspn.plot.over_time import reliability, reward, transient
from fastspn.plot.runs import trace
from fastspn.plot.steady import convergence, tokens
from fastspn.plot.sweeps import sweep

__all__ = [
    "buffers",
    "convergence",
    "level",
    "reliability",
    "reward",
    "servers",
    "sweep",
    "tokens",
    "trace",
    "transient",
]
