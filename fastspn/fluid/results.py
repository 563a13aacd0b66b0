"""What solving or simulating a pipeline gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastspn.fluid.line import Profile
from fastspn.jit import Floats
from fastspn.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Figures(Result):
    """The long run of a pipeline.

    For each buffer: its mean level in `levels`, and the shares of time that it is `empty` and `full`.
    For each server: the shares of time that it is up but stands still, being `starved` or `blocked`.
    """

    throughput: float
    levels: Floats
    empty: Floats
    full: Floats
    starved: Floats
    blocked: Floats

    def table(self) -> dict[str, Sequence[Any]]:
        """A row for each server, with the buffer that follows it."""
        after = {"level after": self.levels, "empty": self.empty, "full": self.full}
        return {
            "server": list(range(1, len(self.starved) + 1)),
            "starved": self.starved.tolist(),
            "blocked": self.blocked.tolist(),
            **{heading: [*column.tolist(), None] for heading, column in after.items()},
        }

    def _summary(self) -> str:
        return f"throughput {self.throughput:.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class PipelineSolution(Figures):
    """A solved pipeline. It is `approximate` unless its `method` is "exact".

    A decomposition took so many `sweeps`, the last of which left the relative change `residual`. Its
    `throughput` is the mean of the `dipole_throughputs`.
    """

    capacities: Floats
    method: str
    approximate: bool
    sweeps: int
    residual: float
    dipole_throughputs: Floats

    def _summary(self) -> str:
        how = f"an approximation by the method {self.method!r}" if self.approximate else "exact"
        return f"throughput {self.throughput:.6g}, {how}"


@dataclass(frozen=True, eq=False, repr=False)
class PipelineSimulation(Figures):
    """A simulated pipeline. `half_widths` has the same figures: how far the interval of each reaches.

    Each of the independent `replications` ran until `horizon`, and was measured after its `warmup`.
    """

    capacities: Floats
    half_widths: Figures
    confidence: float
    replications: int
    warmup: float
    horizon: float
    seed: int
    method: str

    def _summary(self) -> str:
        interval = f"{self.throughput:.6g} ± {self.half_widths.throughput:.2g}"
        return f"throughput {interval} at {100 * self.confidence:g}% confidence, seed {self.seed}"


def figures_of(throughput: float, profile: Profile, buffers: int) -> dict[str, Any]:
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
