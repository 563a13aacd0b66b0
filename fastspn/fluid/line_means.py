"""The long-run mean of a reward in a hybrid net that is solved as a pipeline."""

import math

import numpy as np

from fastspn.fluid.flows import beyond_reach
from fastspn.fluid.piecewise import at_level, shape_of
from fastspn.fluid.recognition import Shape
from fastspn.fluid.results import PipelineSolution
from fastspn.jit import Floats
from fastspn.net.expression import Expression, Number, Operation, Reference, evaluate, rewrite, walk


class LineMeans:
    """The subnets run on their own, so their means are exact. Those of flows and buffers are approximate."""

    def __init__(self, shape: Shape, line: PipelineSolution) -> None:
        self._shape, self._line = shape, line
        self._enabled = {Reference("enabled", flow.name): flow.enabled for flow in shape.flows}
        self._throughputs = {Reference("throughput", flow.name) for flow in shape.flows}
        self._buffer_of = {Reference("level", name): index for index, name in enumerate(shape.buffers)}
        self._subnet_of: dict[Reference, int] = {}
        for index, subnet in enumerate(shape.subnets):
            model = subnet.space.model
            self._subnet_of |= {Reference("tokens", name): index for name in model.place_index}
            for kind in ("throughput", "enabled"):
                self._subnet_of |= {Reference(kind, name): index for name in model.transition_index}

    def of(self, reward: Expression) -> float:
        """The mean of a sum of terms, each of which concerns one server, one buffer or one flow."""
        reward = rewrite(reward, self._enabled.get)  # type: ignore[arg-type]
        read = {node for node in walk(reward) if isinstance(node, Reference)}
        if not read:
            return evaluate(reward)
        if reward in self._throughputs:
            return self._line.throughput
        if read <= self._subnet_of.keys() and len(owners := {self._subnet_of[node] for node in read}) == 1:
            space, probabilities = self._shape.subnets[owners.pop()]
            return float(probabilities @ space.evaluate(reward))
        if len(read) == 1 and read <= self._buffer_of.keys():
            return self._of_level(reward, self._buffer_of[read.pop()])
        assert isinstance(reward, Operation)
        varying = [index for index, operand in enumerate(reward.operands) if not isinstance(operand, Number)]
        if (
            reward.name in ("+", "neg")
            or (reward.name, len(varying)) == ("*", 1)
            or (reward.name, varying) == ("/", [0])
        ):
            return evaluate(Operation(reward.name, tuple(Number(self.of(term)) for term in reward.operands)))
        raise beyond_reach("the decomposition of a pipeline does not tell how its parts go together")

    def tokens(self) -> Floats:
        """The mean tokens in each place."""
        means: dict[str, float] = {}
        for space, probabilities in self._shape.subnets:
            means.update(zip(space.places, space.token_sums(probabilities), strict=True))
        return np.array([means[name] for name in self._shape.places])

    def token_counts(self, place: Reference) -> tuple[Floats, Floats]:
        """The tokens that a place holds in each state, and the probability of that state."""
        space, probabilities = self._shape.subnets[self._subnet_of[place]]
        return space.evaluate(place), probabilities

    def throughputs(self) -> dict[str, float]:
        """The firings per unit of time of each discrete transition, and the mean speed of each flow."""
        rates = {flow.name: self._line.throughput for flow in self._shape.flows}
        for space, probabilities in self._shape.subnets:
            rates.update(zip(space.model.transition_index, space.firing_sums(probabilities), strict=True))
        return rates

    def _of_level(self, reward: Expression, buffer: int) -> float:
        capacity, (linear, switches) = self._shape.capacities[buffer], shape_of(reward)
        if not capacity:
            return evaluate(at_level(reward, 0))
        if linear is None or any(
            0 < evaluate(at_level(switch, capacity / 2)) < capacity for switch in switches
        ):
            raise beyond_reach(
                "the decomposition of a pipeline knows only mean levels, and the times empty and full"
            )
        empty, full = self._line.empty[buffer], self._line.full[buffer]
        slope, offset = (evaluate(at_level(part, capacity / 2)) for part in linear)
        ends = empty * evaluate(at_level(reward, 0)), full * evaluate(at_level(reward, capacity))
        return math.fsum(
            [*ends, slope * (self._line.levels[buffer] - full * capacity), offset * (1 - empty - full)]
        )
