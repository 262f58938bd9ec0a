"""Checks and factorizations for stacks of symmetric matrices."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from .._typing import Array


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread.

    The solvers make many small calls, alternating between NumPy's and SciPy's
    copies of BLAS, whose idle threads would fight for the cores.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


def blas_threads() -> list[int]:
    """Return how many threads each copy of BLAS may use."""
    return [
        one["num_threads"] for one in _thread_pools().select(user_api="blas").info()
    ]


def transpose(stack: Array) -> Array:
    """Transpose each matrix of a stack."""
    return stack.swapaxes(-1, -2)


def diagonal(stack: Array) -> Array:
    """Return a writable view of the diagonal of each matrix of a stack."""
    return np.einsum("...ii->...i", stack)


def outweigh_rounding(stack: Array) -> Array:
    """Raise, in place, the diagonals of sums of products by their rounding error.

    Beside a huge glitch, a model's noise can be smaller than that error, which would
    leave the matrix singular or indefinite.
    """
    diagonal(stack)[:] *= 1 + 2 * stack.shape[-1] * np.finfo(float).eps
    return stack


def inverse_cholesky(stack: Array) -> tuple[Array, Array]:
    """Return T with T'T the inverse of each matrix, and each log-determinant."""
    out = np.array(stack, float, order="C")
    for index, matrix in enumerate(transpose(out)):  # in Fortran's order
        # Keywords would slow so small a call. These say: upper, tidy up, in place.
        if lapack.dpotrf(matrix, 0, 1, 1)[1]:
            raise np.linalg.LinAlgError(f"matrix {index} is not positive definite")
        lapack.dtrtri(matrix, 0, 0, 1)
    return out, -2 * np.log(diagonal(out)).sum(-1)


def check_matrices(
    matrices: ArrayLike, weights: ArrayLike | None, name: str
) -> tuple[Array, Array]:
    """Return positive definite matrices, and weights that sum to one."""
    if np.iscomplexobj(matrices):
        raise ValueError(f"{name} must be real: pass the real part.")
    stack = np.asarray(matrices, dtype=float)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or not stack.size:
        raise ValueError(f"{name} must have shape (n, p, p), got {stack.shape}.")
    if not np.isfinite(stack).all():
        raise ValueError(f"{name} must be finite, but hold NaN or Inf.")
    share = np.ones(len(stack)) if weights is None else np.asarray(weights, float)
    if share.shape != (len(stack),):
        raise ValueError(
            f"weights must have shape ({len(stack)},), one for each matrix, "
            f"got {share.shape}."
        )
    if not (np.isfinite(share).all() and (share >= 0).all() and share.any()):
        raise ValueError("weights must be finite, non-negative and not all zero.")
    for index, matrix in enumerate(stack):
        factor, failed = lapack.dpotrf(matrix)
        # A squared pivot is the variance that the earlier channels leave unexplained.
        if failed or (diagonal(factor) ** 2 < 1e-13 * diagonal(matrix)).any():
            raise ValueError(
                f"{name}[{index}] is not positive definite. If the data are "
                "rank-deficient (average reference, projectors), express them in a "
                "basis of their range; if the band has too few Fourier coefficients, "
                "widen it."
            )
        scale = np.sqrt(diagonal(matrix))
        if (np.abs(matrix - matrix.T) > 1e-5 * np.outer(scale, scale)).any():
            raise ValueError(f"{name}[{index}] is not symmetric: symmetrize it.")
    share = share / share.max()
    return (stack + transpose(stack)) / 2, share / share.sum()
