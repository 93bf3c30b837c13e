"""Small linear systems inside kernels, where LAPACK's call would cost more than the solve."""

from stcomplete.arrays import Array
from stcomplete.runtime.jit import inline


@inline
def gauss_jordan(system: Array, count: int) -> None:
    """Solve the first `count` rows of [A | b] in place, so that the last column holds x.

    A must be positive definite, because there is no pivoting.
    """
    last = system.shape[1] - 1
    for pivot in range(count):
        for row in range(count):
            factor = (row != pivot) * system[row, pivot] / system[pivot, pivot]
            for column in range(pivot, count):
                system[row, column] -= factor * system[pivot, column]
            system[row, last] -= factor * system[pivot, last]
    for row in range(count):
        system[row, last] /= system[row, row]
