"""The stationary schemes that only pass over the chain: Gauss-Seidel and the power method."""

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.iteration import Scheme
from fastspn.markov.sweeps import FLOOR, Equations

# Sweeps can be periodic, and a whole period would look like convergence. One sweep in each step is damped.
_INERTIA = 0.15


class GaussSeidel(Scheme):
    """Forward sweeps, which follow the flow when states are numbered breadth-first."""

    name, depth, reach = "gauss-seidel", 4, 4

    def start(self) -> Floats:
        """What one sweep carries out of the first state. Rare states then start rare, and need not drain."""
        vector, sources = np.zeros(self.equations.size), np.zeros(self.equations.size)
        sources[:1] = 1
        self.equations.sweep(vector, sources=sources)
        return vector

    def step(self, vector: Floats, allowed: int) -> int:
        sweeps = min(int(self.reach), allowed)
        for sweep in range(sweeps):
            self.equations.sweep(vector, inertia=0.0 if sweep else _INERTIA)
        return sweeps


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
