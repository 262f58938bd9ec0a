"""The default solver: L-BFGS, preconditioned by parts of the Fisher information."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from ..._typing import Array
from .._lbfgs import Preconditioner, descend
from ..linalg import diagonal, transpose
from ._model import Evaluation, Model, NoiseBounds, Posterior
from ._prior import NOISE_WEIGHT, Prior

_REFRESH = 8  # iterations between updates of the preconditioner
# Diagonals are quicker than blocks, but can lead to another of several maxima, and
# scripts hold component numbers. So a plain fit keeps its blocks until they cost most.
_MOST_FOR_BLOCKS = 128  # sensors
_MAX_LOG_STEP = 3.0
_DAMPING = 0.03
# With a prior, steps are short, so that the path is continuous in the data.
_SHORT_LOG_STEP = 0.5
_SHORT_TURN = 0.2  # the most that the patterns change together, in their own lengths
# Diagonals ignore that parameters share their effects, so whole steps would overshoot.
_PATTERN_STEP, _POWER_STEP = 0.6, 0.7
_PAIR = 0.95  # keeps the blocks of equal spectra invertible
_PowerSolver = Callable[[Array, Array], tuple[Array, Array]]


class _Point:
    """The mixing, log powers and logit of the noise in its range, as one vector."""

    def __init__(
        self,
        model: Model,
        bounds: NoiseBounds,
        vector: Array,
        prior: Prior | None = None,
    ) -> None:
        self.model, self.bounds, self.vector, self.prior = model, bounds, vector, prior
        self.damping = _DAMPING if prior is None else NOISE_WEIGHT
        self.floor = floor = bounds.floor
        mixing, log_powers, log_noise = self.split(vector)
        free = np.exp(log_noise)
        squeeze = 1 / (1 + free / (bounds.limit - floor))
        self.slope = free * squeeze**2  # of the noise, by its parameter
        shape = len(log_powers), floor.shape[1]
        noise = np.broadcast_to(floor + free * squeeze, shape)
        self.value = model.evaluate(mixing, np.exp(log_powers), noise)
        if prior is not None:
            self.value.penalty, *self._pulls = prior(self.value)
        self.loss = self.value.loss + self.value.penalty

    def split(self, vector: Array) -> tuple[Array, Array, Array]:
        n_matrices, size = self.model.data.shape[:2]
        end = len(vector) - self.floor.size
        sources = vector[:end].reshape(size + n_matrices, -1)
        return sources[:size], sources[size:], vector[end:].reshape(self.floor.shape)

    @cached_property
    def gradient(self) -> Array:
        mixing, powers, noise = parts = self.value.gradients()
        if self.prior is not None:
            mixing, powers, noise = map(np.add, parts, self._pulls)
        noise = noise * self.slope / self.value.noise
        if len(self.floor) == 1:
            noise = noise.sum(0)
        return _join(mixing, powers, noise)

    def move(self, step: Array) -> tuple["_Point", Array]:
        mixing, step, most = self.value.mixing, step.copy(), _MAX_LOG_STEP
        if self.prior is not None:
            turns = (self.split(step)[0] ** 2).sum(0) / (mixing**2).sum(0)
            step /= np.sqrt(1 + turns.sum() / _SHORT_TURN**2)
            most = _SHORT_LOG_STEP
        logs = step[mixing.size :]
        np.clip(logs, -most, most, out=logs)
        return _Point(self.model, self.bounds, self.vector + step, self.prior), step

    def precondition(self) -> Preconditioner:
        by_diagonals = (
            self.prior is not None or len(self.value.mixing) > _MOST_FOR_BLOCKS
        )
        if by_diagonals and isinstance(self.value, Posterior):
            solve_mixing, solve_powers = _sensor_diagonals(self, *self.value.gains())
        else:
            solve_mixing, solve_powers = _dense_blocks(self)

        def solve(vector: Array) -> Array:
            mixing, powers, noise = self.split(vector)
            return _join(solve_mixing(mixing), *solve_powers(powers, noise))

        return solve


def _join(*parts: Array) -> Array:
    return np.concatenate([part.ravel() for part in parts])


def _pair_curvature(point: _Point, gains: Array) -> tuple[Array, Array, Array]:
    """Describe the steps that add one pattern to another.

    Adding pattern i to pattern j and the reverse have the Hessian
    [[h_ij, c_ij], [c_ij, h_ji]]. It is nearly singular for similar spectra, so the
    rotation of such a pair takes a longer step. Returns the (n, q) weight of each
    matrix in a pattern's curvature, the root of h, and that step's extra length.
    """
    powers, weights = point.value.powers, point.model.weights
    strength = powers * gains
    curvature = weights[:, None] * powers * (strength + 1e-6)
    root = np.sqrt(gains.T @ curvature)
    coupling = _PAIR * (strength.T * weights) @ strength / (root * root.T)
    return curvature, root, coupling / (1 - coupling) / 2


def _sensor_diagonals(
    point: _Point, sources: Array, sensors: Array
) -> tuple[Preconditioner, _PowerSolver]:
    """Take the information as diagonal, on the sensors and among the sources.

    A pattern moves by a sum of both kinds of step. Where the noise is diagonal, that
    converges in as few iterations as whole blocks would, and needs no factorization.
    """
    mixing = point.value.mixing
    weights = np.maximum(point.model.weights, 1e-12)[:, None] / (2 * _POWER_STEP)
    curvature, root, boost = _pair_curvature(point, sources)
    by_sensor = 1 / (sensors.T @ curvature)
    by_power = 1 / (weights * ((point.value.powers * sources) ** 2 + point.damping))
    by_noise = weights * ((point.slope * sensors) ** 2 + point.damping)
    by_noise = 1 / (by_noise.sum(0) if len(point.floor) == 1 else by_noise)

    def solve_mixing(gradient: Array) -> Array:
        relative = mixing.T @ gradient / root
        relative += boost * (relative - relative.T)
        return _PATTERN_STEP * (by_sensor * gradient + mixing @ (relative / root))

    return solve_mixing, lambda powers, noise: (by_power * powers, by_noise * noise)


def _dense_blocks(point: _Point) -> tuple[Preconditioner, _PowerSolver]:
    """Invert a block of the information for each pattern and for each matrix."""
    precision = point.value.precision()
    pulled = precision @ point.value.mixing
    overlap = point.value.mixing.T @ pulled
    return (
        _mixing_blocks(point, precision, diagonal(overlap)),
        _power_blocks(point, precision, pulled, overlap),
    )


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
    mixing, powers = point.value.mixing, point.value.powers
    gains = np.maximum(np.abs(gains), 1e-30 / powers)  # rounding can flip their sign
    curvature, root, boost = _pair_curvature(point, gains)
    blocks = np.tensordot(curvature.T, precision, 1)
    # A direction that the data lack has neither curvature nor gradient.
    diagonal(blocks)[:] *= 1 + 1e-10
    diagonal(blocks)[:] += 1e-12 * np.median(diagonal(blocks), axis=1, keepdims=True)
    solve_columns = _block_solver(blocks)

    def solve(gradient: Array) -> Array:
        relative = mixing.T @ gradient / root
        rotation = boost * (relative - relative.T) / root
        return solve_columns(gradient.T).T + mixing @ rotation

    return solve


def _power_blocks(
    point: _Point, precision: Array, pulled: Array, overlap: Array
) -> _PowerSolver:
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
    diagonal(blocks)[:] += point.damping / values**2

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
    model: Model,
    mixing: Array,
    powers: Array,
    noise: Array,
    bounds: NoiseBounds,
    prior: Prior | None = None,
) -> Iterator[Evaluation]:
    """Yield the start, then each iterate."""
    floor = bounds.floor
    excess = np.maximum(noise[: len(floor)] - floor, 1e-3 * floor)
    free = excess / np.maximum(1 - excess / (bounds.limit - floor), 1e-3)
    start = _Point(model, bounds, _join(mixing, np.log(powers), np.log(free)), prior)
    yield start.value
    is_cheap = isinstance(start.value, Posterior)
    refresh = 1 if is_cheap and prior is not None else _REFRESH
    for point in descend(start, _Point.move, _Point.precondition, refresh):
        yield point.value
