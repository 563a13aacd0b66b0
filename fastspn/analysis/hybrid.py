"""The steady state of a net with fluid: exact for one buffer, and by decomposition for a pipeline."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.steady_result import Request, SteadyState
from fastspn.analysis.timing import real_numbers
from fastspn.errors import UnsupportedError, about, shorten
from fastspn.fluid.buffer import long_run
from fastspn.fluid.line_means import LineMeans
from fastspn.fluid.means import Means
from fastspn.fluid.pipeline import MAX_SWEEPS, Pipeline
from fastspn.fluid.recognition import recognise
from fastspn.fluid.search import explore_zones
from fastspn.jit import Floats, Ints
from fastspn.machine import require_memory
from fastspn.markov.stationary import Solution, check_options
from fastspn.net.expression import Expression, Reference
from fastspn.net.model import Model
from fastspn.net.trees import apply


def hybrid_steady_state(source: object, request: Request) -> SteadyState:
    """The backend of `steady_state` for nets with buffers or flows."""
    model, limits = request.model, {"max_states": request.max_states, "max_memory": request.max_memory}
    assert model is not None
    if request.checkpoint is not None:
        raise UnsupportedError("the solvers for a hybrid net write no checkpoints")
    if request.initial is not None:
        raise UnsupportedError("a hybrid net starts from its own tokens and levels; set those, not initial")
    return (BufferSteadyState if len(model.buffers) == 1 else LineSteadyState)(model, request, limits)


class HybridSteadyState(SteadyState):
    """A steady state whose expressions may also read levels."""

    _model: Model
    _means: Means | LineMeans

    approximate = False

    @property
    def mean_levels(self) -> dict[str, float]:
        """The mean level of each buffer."""
        return {name: self.mean(Reference("level", name)) for name in self._model.buffer_index}

    @property
    def empty(self) -> dict[str, float]:
        """The share of time that each buffer is empty."""
        return {buffer.name: self._share_at(buffer.name, 0) for buffer in self._model.buffers}

    @property
    def full(self) -> dict[str, float]:
        """The share of time that each buffer is full."""
        return {buffer.name: self._share_at(buffer.name, buffer.capacity) for buffer in self._model.buffers}

    def token_distribution(self, place: str) -> Floats:
        """The probability of 0, 1, 2, ... tokens in a place, up to the most that it holds."""
        counts, shares = self._means.token_counts(*self._places([place]))
        require_memory(8 * int(counts.max()), f"the distribution of {shorten(place)!r}")
        return np.bincount(counts.astype(np.int64), shares).astype(np.float64)

    def table(self) -> dict[str, Sequence[Any]]:
        """The measures, mean tokens, throughputs and the figures of each buffer."""
        groups = {"mean level": self.mean_levels, "empty": self.empty, "full": self.full}
        rows = [(kind, name, value) for kind, values in groups.items() for name, value in values.items()]
        return {
            heading: [*column, *(row[index] for row in rows)]
            for index, (heading, column) in enumerate(super().table().items())
        }

    def _share_at(self, buffer: str, level: float) -> float:
        return self.probability(apply("==", Reference("level", buffer), level))

    def _reward_mean(self, reward: Expression) -> float:
        return self._means.of(reward)

    def _token_means(self) -> Floats:
        return self._means.tokens()

    def _firing_means(self) -> Floats:
        rates = self._means.throughputs()
        return np.array([rates[name] for name in self._model.transition_index])

    def _details(self) -> dict[str, Any]:
        return super()._details() | {"mean_levels": self.mean_levels, "empty": self.empty, "full": self.full}


class BufferSteadyState(HybridSteadyState):
    """The exact steady state of a net with one buffer. `probabilities` are those of its `markings()`."""

    _means: Means

    def __init__(self, model: Model, request: Request, limits: dict[str, Any]) -> None:
        options: dict[str, Any] = {key: getattr(request, key) for key in ("method", "tol", "max_iterations")}
        check_options(**options)
        zones, space = explore_zones(model, **limits)
        run = long_run(zones, space, **options)
        self._means = Means(zones, space, run)
        self._markings, numbers = np.unique(space.markings()[run.waits, :-2], axis=0, return_inverse=True)
        shares = np.bincount(numbers.ravel(), run.weights[run.waits]).astype(np.float64)
        method = f"doubling and {run.solution.method}"
        super().__init__(model, None, run.solution._replace(probabilities=shares, method=method))

    def markings(self) -> Ints:
        """The tangible markings of the discrete part: a row for each, a column for each place."""
        return self._markings.copy()

    @property
    def level_masses(self) -> dict[float, float]:
        """The probability of resting at each of 0, the initial level, the thresholds and the capacity."""
        return self._means.masses()

    def level_cdf(self, levels: ArrayLike) -> Any:
        """The probability that the level is at most each of the given ones."""
        points = real_numbers("a level", levels)
        return self._means.cdf(points.ravel()).reshape(points.shape)[()]

    def level_density(self, levels: ArrayLike, condition: str = "1") -> Any:
        """The density of the level, without the `level_masses`; or its part where a condition holds."""
        points, tree = real_numbers("a level", levels), self._tree(condition)
        with self._settings.applied(), about(shorten(repr(condition))):
            return self._means.density(points.ravel(), apply("!=", tree, 0)).reshape(points.shape)[()]


class LineSteadyState(HybridSteadyState):
    """The approximate steady state of a net in the shape of a pipeline. `pipeline` has the line's figures."""

    _means: LineMeans

    def __init__(self, model: Model, request: Request, limits: dict[str, Any]) -> None:
        self._shape = shape = recognise(model, **limits)
        self.pipeline = line = Pipeline(shape.servers, shape.capacities, "time").solve(
            method=request.method,
            # The default tolerance of a chain would be far too fine for a decomposition.
            tol=None if request.tol == self._tol else request.tol,
            max_sweeps=MAX_SWEEPS if request.max_iterations is None else request.max_iterations,
        )
        self._means, self.approximate = LineMeans(shape, line), line.approximate
        method = "approximate pipeline decomposition" if line.approximate else line.method
        super().__init__(model, None, Solution(np.empty(0), method, line.sweeps, line.residual, math.nan, ()))

    @property
    def num_states(self) -> int:
        """The number of tangible markings of the discrete part, which the method never lists."""
        return math.prod(part.space.num_states for part in self._shape.subnets)

    def _details(self) -> dict[str, Any]:
        flows = [flow.name for flow in self._shape.flows]
        return super()._details() | {
            "error": None,
            "approximate": self.approximate,
            "starved": dict(zip(flows, self.pipeline.starved.tolist(), strict=True)),
            "blocked": dict(zip(flows, self.pipeline.blocked.tolist(), strict=True)),
        }

    def _summary(self) -> str:
        return f"{len(self._shape.servers)} servers, {self.method}"
