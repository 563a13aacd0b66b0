"""The stationary vector of an irreducible chain: the methods by name, and the choice among them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from fastspn.errors import ConvergenceError, LimitError
from fastspn.jit import Floats
from fastspn.markov.chain import Chain
from fastspn.markov.corrections import AlgebraicKrylov, Krylov
from fastspn.markov.elimination import Elimination, eliminate, eliminate_at_any_cost
from fastspn.markov.iteration import Run, Scheme, Stalled, iterate
from fastspn.markov.multigrid import Multigrid
from fastspn.markov.relaxation import GaussSeidel, Power
from fastspn.markov.sweeps import Equations

SCHEMES: dict[str, Callable[[Equations], Scheme]] = {
    "gauss-seidel": GaussSeidel,
    "power": Power,
    "bicgstab": partial(Krylov, name="bicgstab"),
    "gmres": partial(Krylov, name="gmres"),
    "amg-gmres": partial(AlgebraicKrylov, name="amg-gmres"),
    "amg-bicgstab": partial(AlgebraicKrylov, name="amg-bicgstab"),
    "multigrid": Multigrid,
}
METHODS = ("auto", "gth", *SCHEMES)

# In sweeps: what an easy chain takes, and what multigrid takes for each entry in an average row.
_EASY = 100
_MULTIGRID_PER_ENTRY = 120
_MOST_CYCLES = 400
# A chain of this many entries may have to be transposed again just to price its elimination.
_VAST = 1 << 26


class Found(NamedTuple):
    """A stationary vector, the method that gave it, and an estimate of the sum of its errors."""

    probabilities: Floats
    method: str
    error: float


def solve_irreducible(chain: Chain, method: str, run: Run, guess: Floats | None = None) -> Found:
    """The stationary vector of a chain of two or more states that all reach each other."""
    if method == "auto":
        return _by_any_means(chain, run, guess)
    if method == "gth":
        return _read(eliminate_at_any_cost(chain))
    try:
        return _by_scheme(SCHEMES[method](Equations.balance(chain)), run, guess)
    except Stalled as failure:
        raise ConvergenceError(f"{failure}; try the method 'auto'") from None


def _by_any_means(chain: Chain, run: Run, guess: Floats | None) -> Found:
    """Try the methods from the cheapest on, each for about as long as the next would take."""
    if chain.num_edges < _VAST and (factors := eliminate(chain, sweeps=_EASY)):
        return _read(factors)
    sweeps = _MULTIGRID_PER_ENTRY * max(3, min(chain.num_edges / chain.num_states, 20))

    balance = partial(Equations.balance, chain)

    def by_cheap_elimination() -> Found:
        if factors := eliminate(chain, sweeps=2 * sweeps):
            return _read(factors)
        raise Stalled("elimination is dear")

    attempts: list[Callable[[], Found]] = [
        lambda: _by_scheme(GaussSeidel(balance()), run, guess, sweeps / (GaussSeidel.reach + 1)),
        by_cheap_elimination,
        lambda: _by_scheme(Multigrid(balance()), run, guess, _MOST_CYCLES),
        lambda: _by_scheme(Multigrid(balance(), boost=1.0), run, None),
        lambda: _read(eliminate_at_any_cost(chain)),
        lambda: _by_scheme(GaussSeidel(balance()), run, guess),
    ]
    reasons = []
    for attempt in attempts:
        try:
            return attempt()
        except (ConvergenceError, LimitError) as failure:
            if run.allowed <= 0:
                raise
            reasons.append(str(failure))
    raise ConvergenceError(f"no method reached the tolerance {run.tol:g}: {'; '.join(reasons[-3:])}")


def _by_scheme(scheme: Scheme, run: Run, guess: Floats | None, budget: float = float("inf")) -> Found:
    probabilities, error = iterate(scheme, run, guess, budget)
    return Found(probabilities, scheme.name, error)


def _read(factors: Elimination) -> Found:
    return Found(factors.stationary(), "gth", factors.error)
