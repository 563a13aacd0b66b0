"""The stationary schemes that only pass over the chain: Gauss-Seidel and the power method."""

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.acceleration import Change
from fastspn.markov.iteration import Scheme
from fastspn.markov.sweeps import FLOOR, Equations

# Sweeps can be periodic, and a whole period would look like convergence. One sweep in each step is damped.
_INERTIA = 0.15
# The inertia of each sweep in a step. Negative inertia is over-relaxation.
_CAREFUL, _BOLD = (_INERTIA, 0.0, 0.0, 0.0), (-0.1, -0.1, 0.0)
# Over-relaxation is tried once no probability changes by more than this share, unless the end is near.
_SETTLED, _NEAR = 0.5, 1e-6


class Sweeps(Scheme):
    """Forward sweeps, which follow the flow when states are numbered breadth-first."""

    reach = 3
    _inertias: tuple[float, ...] = _CAREFUL

    def start(self) -> Floats:
        """What one sweep carries out of the first state. Rare states then start rare, and need not drain."""
        vector, sources = np.zeros(self.equations.size), np.zeros(self.equations.size)
        sources[:1] = 1
        self.equations.sweep(vector, sources=sources)
        return vector

    def step(self, vector: Floats, allowed: int) -> int:
        for inertia in self._inertias[:allowed]:
            self.equations.sweep(vector, inertia=inertia)
        return min(len(self._inertias), allowed)


class GaussSeidel(Sweeps):
    """Accelerated sweeps. Over-relaxation saves a third of them on many chains and diverges on others."""

    name, depth = "gauss-seidel", 5

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self._bold_changes: list[float] = []

    def adapt(self, vector: Floats, change: Change, *, finishing: bool) -> bool:
        changes = self._bold_changes
        if self._inertias == _BOLD:
            changes.append(change.total)
            if finishing or change.total < min(3 * min(changes), changes[-5] if len(changes) > 4 else np.inf):
                return False
            self._inertias = _CAREFUL
            return True
        if changes or change.total < _NEAR or max(change.relative, change.growth) > _SETTLED:
            return False
        self._inertias = _BOLD
        changes.append(change.total)
        return True


class Power(Scheme):
    """Steps of the uniformized chain, which stays put often enough not to be periodic."""

    name, depth = "power", 4
    _PRODUCTS = 8

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        largest, exits = equations.peers.largest, equations.diagonal
        self._rate = largest(exits.max(initial=0)) / (1 - _INERTIA)
        self.reach = self._PRODUCTS * -largest(-exits.min(initial=np.inf)) / self._rate

    def step(self, vector: Floats, allowed: int) -> int:
        products = min(self._PRODUCTS, allowed)
        for _ in range(products):
            vector += self.equations.residual(vector) / self._rate
            np.maximum(vector, FLOOR, out=vector)
        return products
