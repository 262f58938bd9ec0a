"""Orthogonal joint diagonalization of symmetric matrices by least squares.

The loss is the sum of the squared off-diagonal entries, as in SOBI and JADE. Their
usual Jacobi sweeps visit one pair of rows at a time. Here L-BFGS turns all pairs at
once, so that an iteration costs one large matrix product.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ._lbfgs import descend

_MAX_ANGLE = np.pi / 4  # a larger turn of one pair only swaps its rows
_ROUNDING = 1e-14  # of the loss, which is at most 1


@dataclass(frozen=True)
class LeastSquaresDiagonalization:
    """The result of an orthogonal joint diagonalization.

    Attributes
    ----------
    unmixing : ndarray, shape (p, p)
        The orthogonal matrix V for which every ``V @ C @ V.T`` is nearly diagonal.
    loss_history : ndarray, shape (n_iter + 1,)
        The off-diagonal share of the sum of squares, at the start and after each step.
    converged : bool
        Whether the tolerance was reached.
    """

    unmixing: Array
    loss_history: Array
    converged: bool

    @property
    def n_iter(self) -> int:
        """The number of steps taken."""
        return len(self.loss_history) - 1


@dataclass
class _Point:
    """A rotation, with the loss and its derivatives in the angle of each pair."""

    rotation: Array
    loss: float
    gradient: Array
    curvature: Array


def diagonalize_least_squares(
    matrices: Array,
    weights: Array | None = None,
    *,
    max_iter: int = 2000,
    tol: float = 1e-7,
) -> LeastSquaresDiagonalization:
    """Find the rotation that makes symmetric matrices most nearly diagonal.

    Parameters
    ----------
    matrices : ndarray, shape (n, p, p)
        The matrices, at any common scale. They may be indefinite or singular. Only
        their symmetric parts are used.
    weights : ndarray, shape (n,) | None
        The weight of each matrix's sum of squares, at any scale. None is equal weights.
    max_iter : int
        The largest number of steps.
    tol : float
        Stop when no pair of rows would turn by more than this many radians.

    Returns
    -------
    result : LeastSquaresDiagonalization
        The rotation, the loss after each step and whether it converged. Rotating the
        input rotates the result, up to the signs of its rows.
    """
    matrices = _normalize(matrices, weights)
    side_by_side = np.hstack(list(matrices))
    point = _evaluate(side_by_side, np.linalg.eigh(side_by_side @ side_by_side.T)[1].T)
    history = [point.loss]
    for following in _improve(matrices, side_by_side, point, tol):
        if len(history) > max_iter:
            return LeastSquaresDiagonalization(point.rotation, np.array(history), False)
        point = following
        history.append(point.loss)
    return LeastSquaresDiagonalization(point.rotation, np.array(history), True)


def _normalize(matrices: Array, weights: Array | None) -> Array:
    """Check, symmetrize and weight the matrices, and give them unit sum of squares."""
    matrices = np.asarray(matrices, dtype=float)
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2]:
        raise ValueError(f"matrices must have shape (n, p, p), got {matrices.shape}.")
    if not np.isfinite(matrices).all():
        raise ValueError("matrices must be finite, but hold NaN or Inf.")
    matrices = matrices + matrices.transpose(0, 2, 1)
    if weights is not None:
        weights = np.asarray(weights, dtype=float)
        usable = np.isfinite(weights) & (weights >= 0)
        if weights.shape != (len(matrices),) or not usable.all():
            raise ValueError(
                f"weights must be {len(matrices)} finite, non-negative numbers, one "
                "for each matrix."
            )
        matrices *= np.sqrt(weights)[:, None, None]
    if not matrices.any():
        raise ValueError("There is nothing to diagonalize: every matrix is zero.")
    matrices /= np.abs(matrices).max()
    return matrices / np.linalg.norm(matrices)


def _evaluate(side_by_side: Array, rotation: Array) -> _Point:
    """Compute the loss and its derivatives without forming the rotated matrices."""
    size = len(rotation)
    half_rotated = (rotation @ side_by_side).reshape(size, -1, size)
    diagonals = (half_rotated @ rotation[:, :, None])[:, :, 0]
    moments = (diagonals[:, None, :] @ half_rotated)[:, 0] @ rotation.T
    gram = diagonals @ diagonals.T
    energy = np.diag(gram)
    # Exact where the matrices are diagonal. The floor serves rows that look alike.
    curvature = 2 * (energy[:, None] + energy - 2 * gram)
    curvature += 1e-4 * (energy[:, None] + energy) + _ROUNDING
    loss = max(1 - float(energy.sum()), 0.0)
    return _Point(rotation, loss, 2 * (moments.T - moments).ravel(), curvature.ravel())


def _improve(
    matrices: Array, side_by_side: Array, start: _Point, tol: float
) -> Iterator[_Point]:
    """Yield rotations of falling loss, as far as a local minimum."""
    identity = np.eye(len(start.rotation))

    def turn(point: _Point, step: Array) -> tuple[_Point, Array]:
        step = step * _MAX_ANGLE / max(np.abs(step).max(), _MAX_ANGLE)
        # The Cayley transform of a skew-symmetric matrix is a rotation.
        half = step.reshape(identity.shape) / 2
        rotation = np.linalg.solve(identity - half, (identity + half) @ point.rotation)
        return _evaluate(side_by_side, rotation), step

    point = start
    while True:
        steps = descend(point, turn, lambda at: lambda vector: vector / at.curvature)
        for point in steps:
            yield point
            if np.abs(point.gradient / point.curvature).max() < tol:
                break
        escaped = _leave_saddle(matrices, side_by_side, point)
        if escaped is None:
            return
        yield (point := escaped)


def _leave_saddle(matrices: Array, side_by_side: Array, point: _Point) -> _Point | None:
    """Turn by 45 degrees the pair that gains most by it; None if no pair gains."""
    rotated = point.rotation @ matrices @ point.rotation.T
    diagonals = np.einsum("kii->ki", rotated)
    gram = diagonals.T @ diagonals
    energy = np.diag(gram)
    gains = 4 * np.einsum("kij,kij->ij", rotated, rotated)
    gains = np.triu(gains - (energy[:, None] + energy - 2 * gram), 1)
    if gains.max() < 100 * _ROUNDING:
        return None
    pair = list(np.unravel_index(gains.argmax(), gains.shape))
    rotation = point.rotation.copy()
    rotation[pair] = np.array([[1, 1], [-1, 1]]) @ rotation[pair] / np.sqrt(2)
    return _evaluate(side_by_side, rotation)
