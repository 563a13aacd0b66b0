"""Long steps on a large, stiff chain: Arnoldi's method on the resolvent (van den Eshof and Hochbruck).

With R = (I - gamma Q)^-1, exp(t Q) is exp((t / gamma) (I - R^-1)). That function of R is smooth where the
fast modes crowd, near 0, so a few dozen linear solves resolve it whatever the rates.
"""

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.chain import Chain
from fastspn.markov.linear import shifted
from fastspn.markov.observer import Leg, Observer
from fastspn.markov.uniformization import vectors_allowed
from fastspn.progress import report

_MAX_VECTORS = 40
# The length of a leg, in units of gamma.
_REACH = 16.0
# The answer must settle at these shares of a leg. Early ones show an oscillation that a long step would blur.
_PROBES = np.array([1 / 64, 1 / 16, 1 / 4, 1 / 2, 1])
# Ritz values nearer to 0 are modes that die at once. Inverting them would cost the slow ones their digits.
_INSTANT = 1e-4
_BEST_TOLERANCE = 1e-13
_ROUGHEST = 1e-5


def krylov_leg(
    chain: Chain, vector: Floats, spans: Floats, observer: Observer, *, accumulate: bool, tol: float
) -> Leg:
    """As `uniformize`, from a distribution whose fast modes have died out. The error is an estimate."""
    gamma = float(spans[-1]) / _REACH
    basis, hessenberg, error = _arnoldi(chain, vector, gamma, spans[0] / gamma, max(tol, _BEST_TOLERANCE))

    def at(lengths: Floats, accumulate: bool) -> Floats:
        rows = np.maximum(_coordinates(hessenberg, lengths / gamma, accumulate=accumulate) @ basis, 0)
        return rows * ((lengths if accumulate else 1) / rows.sum(axis=1))[:, None]

    batches = np.array_split(spans, -(-len(spans) // min(256, vectors_allowed(len(vector)))))
    values = np.concatenate([observer.apply(at(batch, accumulate)) for batch in batches])
    return Leg(values, at(spans[-1:], False)[0], error, len(basis))


def _arnoldi(
    chain: Chain, vector: Floats, gamma: float, first_stop: float, tol: float
) -> tuple[Floats, Floats, float]:
    """An orthonormal basis that begins with the vector, R in that basis, and the error of a leg in it."""
    require_memory(8 * (_MAX_VECTORS + 4) * len(vector), "the Krylov method")
    system, norm = shifted(chain, 1 / gamma), float(np.linalg.norm(vector))
    basis, hessenberg = np.empty((_MAX_VECTORS + 1, len(vector))), np.zeros((_MAX_VECTORS + 1, _MAX_VECTORS))
    basis[0] = vector / norm
    probes = np.append(first_stop, _PROBES * _REACH)
    before, last_change, unsettled, slacks = np.zeros((len(probes), 0)), np.inf, np.inf, []
    for size in range(1, _MAX_VECTORS + 1):
        # Later vectors weigh ever less in the answer, so their solves may be rougher.
        accuracy = min(_ROUGHEST, tol / 10 / min(1.0, max(_REACH * unsettled, tol)))
        known, image = basis[:size], system.solve_left(basis[size - 1] / gamma, tol=accuracy).values
        slacks.append(accuracy * np.abs(known[-1]).sum())
        if not abs(image.sum() - known[-1].sum()) <= 10 * slacks[-1]:
            raise ConvergenceError("a linear solve did not conserve probability")
        for _ in range(2):
            shares = known @ image
            image = image - shares @ known
            hessenberg[:size, size - 1] += shares
        now = norm * _coordinates(hessenberg[:size, :size], probes, accumulate=False)
        with np.errstate(all="ignore"):
            changes = [np.abs(row @ known).sum() for row in now - np.pad(before, ((0, 0), (0, 1)))]
            change, leak = np.max(changes), abs((now[-1] @ known).sum() - vector.sum())
        # Either two vectors in a row change nothing, or the resolvent leads nowhere new.
        unsettled = max(change, last_change) if np.isfinite(change + last_change) else np.inf
        error = min(unsettled, _REACH * norm * np.abs(image).sum()) + (np.abs(now) @ slacks).max()
        report("Krylov vectors", size, detail=f"error {error:.1e}")
        if error <= tol and leak <= 10 * tol:
            return known, hessenberg[:size, :size], error
        if not image.any():
            break
        before, last_change = now, change
        hessenberg[size, size - 1] = np.linalg.norm(image)
        basis[size] = image / hessenberg[size, size - 1]
    raise ConvergenceError(f"the Krylov method reached an error of {error:.1e}, not {tol:.1e}")


def _coordinates(hessenberg: Floats, lengths: Floats, *, accumulate: bool) -> Floats:
    """The first column of exp(s (I - H^-1)), or of its integral, for each s."""
    import scipy.linalg

    def lasts(real: float, imaginary: float) -> bool:
        # A true eigenvalue z has Re(1 / z) >= 1, so one left of the imaginary axis is an artefact.
        return real > 0 and real * _INSTANT < real**2 + imaginary**2

    triangle, rotation, kept = scipy.linalg.schur(hessenberg, sort=lasts)
    if not kept:
        return np.full((len(lengths), len(hessenberg)), np.inf)
    slow, start = triangle[:kept, :kept], rotation[0, :kept]
    if kept < len(hessenberg):
        coupling = scipy.linalg.solve_sylvester(slow, -triangle[kept:, kept:], triangle[:kept, kept:])
        start = start + coupling @ rotation[0, kept:]
    bordered = np.zeros((kept + 1, kept + 1))
    bordered[:kept] = np.column_stack([np.eye(kept) - np.linalg.inv(slow), start])
    with np.errstate(all="ignore"):
        flows = scipy.linalg.expm(lengths[:, None, None] * bordered)[:, :kept]
        return (flows[:, :, kept] if accumulate else flows[:, :, :kept] @ start) @ rotation[:, :kept].T
