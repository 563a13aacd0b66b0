"""GMRES and BiCGSTAB for any linear operator, which may be singular if the system has a solution.

Both start from zero and do their best within the steps allowed. The caller judges the residual, which is
computed afresh and not taken from the recurrence.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.peers import ALONE, Peers

Operator = Callable[[Floats], Floats]

# BiCGSTAB has broken down when its residual has grown by this much.
_DIVERGED = 1e10


class Attempt(NamedTuple):
    """An approximate solution, the products it took, and its residual's norm relative to the right side's."""

    values: Floats
    products: int
    residual: float


def gmres(apply: Operator, right: Floats, tol: float, max_products: int, peers: Peers = ALONE) -> Attempt:
    """One cycle of GMRES (Saad and Schultz), which keeps a vector for each product."""
    if not (length := _norm(right, peers)) > 0:
        return Attempt(np.zeros_like(right), 0, 0.0)
    require_memory(8 * (max_products + 4) * len(right), "GMRES")
    basis, hessenberg = np.empty((max_products + 1, len(right))), np.zeros((max_products + 1, max_products))
    basis[0] = right / length
    target, weights = np.eye(1, max_products + 1)[0], np.zeros(0)
    for count in range(1, max_products + 1):
        vector = apply(basis[count - 1])
        # Gram-Schmidt twice is as good as the modified form, and needs fewer messages.
        for _ in range(2):
            overlaps = peers.total(basis[:count] @ vector)
            vector = vector - overlaps @ basis[:count]
            hessenberg[:count, count - 1] += overlaps
        hessenberg[count, count - 1] = rest = _norm(vector, peers)
        if not math.isfinite(rest):
            break
        small = hessenberg[: count + 1, :count]
        weights = np.linalg.lstsq(small, target[: count + 1])[0]
        if (
            np.linalg.norm(small @ weights - target[: count + 1]) <= tol
            or rest <= 1e-14 * np.abs(small).max()
        ):
            break
        basis[count] = vector / rest
    return _checked(apply, right, (length * weights) @ basis[: len(weights)], len(weights), peers)


def bicgstab(apply: Operator, right: Floats, tol: float, max_products: int, peers: Peers = ALONE) -> Attempt:
    """BiCGSTAB (van der Vorst), which keeps eight vectors and returns the best solution that it met."""
    if not (length := _norm(right, peers)) > 0:
        return Attempt(np.zeros_like(right), 0, 0.0)
    require_memory(64 * len(right), "BiCGSTAB")
    values, residual, direction = np.zeros_like(right), right.copy(), right.copy()
    best, least, overlap, products = values.copy(), length, length**2, 0
    while products < max_products and least > tol * length:
        image = apply(direction)
        products += 2
        if not (slope := _dot(right, image, peers)):
            break
        step = overlap / slope
        values += step * direction
        residual -= step * image
        bent = apply(residual)
        damping = _dot(bent, residual, peers) / (_dot(bent, bent, peers) or 1.0)
        values += damping * residual
        residual -= damping * bent
        if (size := _norm(residual, peers)) < least:
            best[:], least = values, size
        previous, overlap = overlap, _dot(right, residual, peers)
        if not (damping and overlap and size < _DIVERGED * least):
            break
        direction -= damping * image
        direction *= overlap / previous * step / damping
        direction += residual
    return _checked(apply, right, best, products, peers)


def _checked(apply: Operator, right: Floats, values: Floats, products: int, peers: Peers) -> Attempt:
    residual = _norm(right - apply(values), peers) / _norm(right, peers)
    if not residual < 1:
        return Attempt(np.zeros_like(right), products + 1, 1.0)
    return Attempt(values, products + 1, residual)


def _dot(left: Floats, right: Floats, peers: Peers) -> float:
    return float(peers.total(np.array([left @ right]))[0])


def _norm(vector: Floats, peers: Peers) -> float:
    return math.sqrt(_dot(vector, vector, peers))
