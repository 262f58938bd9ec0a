"""The weights and the subspace of Congedo et al. (2008), appendices B and E."""

import numpy as np

from .._typing import Array
from .linalg import diagonal


def non_diagonality(matrices: Array) -> Array:
    """Rate (n, p, p) matrices from 0, if diagonal, to 1, if uniform (eq. B.1)."""
    on = (diagonal(matrices) ** 2).sum(1)
    off = np.einsum("kij,kij->k", matrices, matrices) - on
    return np.maximum(off, 0) / (max(matrices.shape[1] - 1, 1) * on)


def principal_subspace(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return a (count, p) whitener of the strongest directions, and its inverse."""
    values, vectors = np.linalg.eigh(matrix)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    if not values[-1] > 1e-14 * values[0]:
        found = int((values > 1e-14 * values[0]).sum())
        raise ValueError(
            f"The fitted frequencies hold only {found} independent directions, too few "
            f"for {count} components. Ask for at most {found}, or widen the range."
        )
    return (vectors / np.sqrt(values)).T, vectors * np.sqrt(values)


def output_powers(filters: Array, matrices: Array) -> Array:
    """Return the (..., q) powers of (q, p) filters under (..., p, p) matrices."""
    return ((filters @ matrices) * filters).sum(-1)
