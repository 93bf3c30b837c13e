"""Integrates a field of differences that are not all equally reliable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stcomplete.arrays import Array

# The two ends of every link between neighbouring pixels: down, and then across.
LINKS: tuple[tuple[Any, Any], ...] = ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]))
_TOLERANCE = 1e-3  # of the first residual


def integrate(steps: Sequence[Array], weights: Sequence[Array], start: Array, free: Array) -> Array:
    """The u that minimises the sum over links (p, q) of weight * (u[q] - u[p] - step)^2.

    steps, weights: float32, (H - 1, W) for the links down and (H, W - 1) for those across.
    start: (H, W) float32, the first guess, which is kept wherever the bool `free` is false.
    This weighted Poisson equation is solved by conjugate gradients, with Jacobi's preconditioner.
    """

    def divergence(fluxes: Sequence[Array]) -> Array:
        total = np.zeros_like(start)
        for (p, q), flux in zip(LINKS, fluxes, strict=True):
            total[q] += flux
            total[p] -= flux
        return total

    def laplacian(u: Array) -> Array:
        return divergence([w * (u[q] - u[p]) for (p, q), w in zip(LINKS, weights, strict=True)])

    diagonal = np.full_like(start, 1e-20)
    for (p, q), weight in zip(LINKS, weights, strict=True):
        diagonal[p] += weight
        diagonal[q] += weight
    inverse, solution = free / diagonal, start.copy()
    residual = divergence([w * s for w, s in zip(weights, steps, strict=True)]) - laplacian(start)
    direction = inverse * residual
    norm = first = _dot(residual, direction)
    for _ in range(2 * sum(start.shape)):
        if norm <= _TOLERANCE**2 * first:
            break
        pushed = laplacian(direction)
        length = norm / _dot(direction, pushed)
        solution += length * direction
        residual -= length * pushed
        scaled = inverse * residual
        norm, before = _dot(residual, scaled), norm
        direction = scaled + norm / before * direction
    return solution


def _dot(a: Array, b: Array) -> float:
    """Not through BLAS, whose sum depends on its number of threads."""
    return float(np.einsum("ij,ij->i", a, b).sum(dtype=np.float64))
