"""What solving or simulating a pipeline gives."""

from dataclasses import dataclass, field

import numpy as np

from fastspn.fluid.line import Profile
from fastspn.jit import Floats


@dataclass(frozen=True, eq=False)
class Figures:
    """The long run of a pipeline.

    For each buffer: its mean level in `levels`, and the shares of time that it is `empty` and `full`. For each
    server: the shares of time that it is up but stands still, because it is `starved` or `blocked`.
    """

    throughput: float
    levels: Floats
    empty: Floats = field(repr=False)
    full: Floats = field(repr=False)
    starved: Floats = field(repr=False)
    blocked: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class PipelineSolution(Figures):
    """A solved pipeline. It is `approximate` unless its `method` is "exact".

    A decomposition took so many `sweeps`, and its `throughput` is the mean of `dipole_throughputs`.
    """

    capacities: Floats = field(repr=False)
    method: str
    approximate: bool
    sweeps: int
    dipole_throughputs: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class PipelineSimulation(Figures):
    """A simulated pipeline. `half_widths` has the same figures: how far the interval of each reaches.

    Each of the independent `replications` ran until `horizon`, and was measured after its `warmup`.
    """

    capacities: Floats = field(repr=False)
    half_widths: Figures
    confidence: float
    replications: int
    warmup: float
    horizon: float
    seed: int
    method: str = "simulation"


def figures_of(throughput: float, profile: Profile, buffers: int) -> dict[str, Floats | float]:
    """The fields of `Figures`, for the first so many buffers of a profile."""
    _, levels, empty, full, starved, blocked = (np.array(column[:buffers]) for column in profile)
    return {
        "throughput": float(throughput),
        "levels": levels,
        "empty": empty,
        "full": full,
        "starved": np.append(0.0, starved),
        "blocked": np.append(blocked, 0.0),
    }
