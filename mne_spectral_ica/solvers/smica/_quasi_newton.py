"""The default solver: L-BFGS, preconditioned by blocks of the Fisher information."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from ..._typing import Array
from .._lbfgs import Preconditioner, descend
from ..linalg import diagonal, transpose
from ._model import Evaluation, Model, NoiseBounds

_REFRESH = 8  # iterations between updates of the preconditioner
_MAX_LOG_STEP = 3.0
_DAMPING = 0.03
_PAIR = 0.95  # keeps the blocks of equal spectra invertible


class _Point:
    """The mixing, log powers and logit of the noise in its range, as one vector."""

    def __init__(self, model: Model, bounds: NoiseBounds, vector: Array) -> None:
        self.model, self.bounds, self.vector = model, bounds, vector
        self.floor = floor = bounds.floor
        mixing, log_powers, log_noise = self.split(vector)
        free = np.exp(log_noise)
        squeeze = 1 / (1 + free / (bounds.limit - floor))
        self.slope = free * squeeze**2  # of the noise, by its parameter
        shape = len(log_powers), floor.shape[1]
        noise = np.broadcast_to(floor + free * squeeze, shape)
        self.value = model.evaluate(mixing, np.exp(log_powers), noise)
        self.loss = self.value.loss

    def split(self, vector: Array) -> tuple[Array, Array, Array]:
        n_matrices, size = self.model.data.shape[:2]
        end = len(vector) - self.floor.size
        sources = vector[:end].reshape(size + n_matrices, -1)
        return sources[:size], sources[size:], vector[end:].reshape(self.floor.shape)

    @cached_property
    def gradient(self) -> Array:
        mixing, powers, noise = self.value.gradients()
        noise = noise * self.slope / self.value.noise
        if len(self.floor) == 1:
            noise = noise.sum(0)
        return _join(mixing, powers, noise)

    def move(self, step: Array) -> tuple["_Point", Array]:
        step = step.copy()
        logs = step[self.value.mixing.size :]
        np.clip(logs, -_MAX_LOG_STEP, _MAX_LOG_STEP, out=logs)
        return _Point(self.model, self.bounds, self.vector + step), step

    def precondition(self) -> Preconditioner:
        precision = self.value.precision()
        pulled = precision @ self.value.mixing
        overlap = self.value.mixing.T @ pulled
        solve_mixing = _mixing_blocks(self, precision, diagonal(overlap))
        solve_powers = _power_blocks(self, precision, pulled, overlap)

        def solve(vector: Array) -> Array:
            mixing, powers, noise = self.split(vector)
            return _join(solve_mixing(mixing), *solve_powers(powers, noise))

        return solve


def _join(*parts: Array) -> Array:
    return np.concatenate([part.ravel() for part in parts])


def _block_solver(blocks: Array) -> Preconditioner:
    """Factor symmetric blocks in place; solve for one row of a matrix with each."""
    factors = []
    for block in blocks:
        scale = block.diagonal().copy()
        factor, failed = lapack.dpotrf(block.T, lower=1, overwrite_a=1, clean=0)
        # Rounding can spoil a nearly singular block. Its diagonal still descends.
        factors.append(np.diag(np.sqrt(np.abs(scale))) if failed else factor)

    def solve(rows: Array) -> Array:
        rows = np.array(rows, order="C")
        for factor, row in zip(factors, rows, strict=True):
            # Keywords would double the time of so small a call. After the increment
            # and offset come: lower, transposed, unit diagonal, in place.
            blas.dtrsv(factor, row, 1, 0, 1, 0, 0, 1)
            blas.dtrsv(factor, row, 1, 0, 1, 1, 0, 1)
        return rows

    return solve


def _mixing_blocks(point: _Point, precision: Array, gains: Array) -> Preconditioner:
    """Invert one block for each pattern, and couple the pairs of patterns."""
    mixing, powers, weights = (
        point.value.mixing,
        point.value.powers,
        point.model.weights,
    )
    gains = np.maximum(np.abs(gains), 1e-30 / powers)  # rounding can flip their sign
    strength = powers * gains
    curvature = weights[:, None] * powers * (strength + 1e-6)
    blocks = np.tensordot(curvature.T, precision, 1)
    # A direction that the data lack has neither curvature nor gradient.
    diagonal(blocks)[:] *= 1 + 1e-10
    diagonal(blocks)[:] += 1e-12 * np.median(diagonal(blocks), axis=1, keepdims=True)
    solve_columns = _block_solver(blocks)

    # Adding pattern i to pattern j and the reverse have the Hessian
    # [[h_ij, c_ij], [c_ij, h_ji]]. It is nearly singular for similar spectra, so the
    # rotation of such a pair takes a longer step than the blocks above would give.
    root = np.sqrt(gains.T @ curvature)
    coupling = _PAIR * (strength.T * weights) @ strength / (root * root.T)
    boost = coupling / (1 - coupling) / 2

    def solve(gradient: Array) -> Array:
        relative = mixing.T @ gradient / root
        rotation = boost * (relative - relative.T) / root
        return solve_columns(gradient.T).T + mixing @ rotation

    return solve


def _power_blocks(
    point: _Point, precision: Array, pulled: Array, overlap: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Invert one block for the source and noise powers of each matrix."""
    noise_map, n_sources = point.model.noise_map, overlap.shape[1]
    if noise_map is not None:
        pulled, precision = noise_map.T @ pulled, noise_map.T @ precision @ noise_map
    weights = np.maximum(point.model.weights, 1e-12)[:, None] / 2
    slope = np.broadcast_to(point.slope, point.value.noise.shape)
    values = np.hstack([point.value.powers, slope])
    blocks = np.empty((len(values), values.shape[1], values.shape[1]))
    sources, sensors = slice(n_sources), slice(n_sources, None)
    np.square(overlap, out=blocks[:, sources, sources])
    np.square(pulled, out=blocks[:, sensors, sources])
    blocks[:, sources, sensors] = transpose(blocks[:, sensors, sources])
    np.square(precision, out=blocks[:, sensors, sensors])
    diagonal(blocks)[:] += _DAMPING / values**2

    if len(point.floor) == 1:  # all matrices share the noise
        shared = blocks[:, sensors, sensors]
        solve_noise = _block_solver(np.tensordot(weights.T, shared, 1))
        solve_sources = _block_solver(blocks[:, sources, sources].copy())
        own = values[:, sources]
        return lambda powers, noise: (
            solve_sources(powers / own) / (own * weights),
            solve_noise(noise / point.slope) / point.slope,
        )

    solve_blocks = _block_solver(blocks)

    def solve(powers: Array, noise: Array) -> tuple[Array, Array]:
        step = solve_blocks(np.hstack([powers, noise]) / values) / (values * weights)
        return step[:, sources], step[:, sensors]

    return solve


def iterate_quasi_newton(
    model: Model, mixing: Array, powers: Array, noise: Array, bounds: NoiseBounds
) -> Iterator[Evaluation]:
    """Yield the start, then each iterate."""
    floor = bounds.floor
    excess = np.maximum(noise[: len(floor)] - floor, 1e-3 * floor)
    free = excess / np.maximum(1 - excess / (bounds.limit - floor), 1e-3)
    start = _Point(model, bounds, _join(mixing, np.log(powers), np.log(free)))
    yield start.value
    for point in descend(start, _Point.move, _Point.precondition, _REFRESH):
        yield point.value
