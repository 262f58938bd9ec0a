"""Fit one dipole to each of many maps at once.

A grid gives every map its starts, and trust-region Gauss-Newton steps then move all
dipoles together, so that a round is one call of the forward model for any number.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._typing import Array

# All lengths are in metres.
_GRID_STEP = 0.02
_DIFFERENCE = 1e-5
_TOLERANCE = 5e-5
_MAX_ROUNDS = 40
_MAX_STARTS = 3
# As in mne.fit_dipole, a direction this much weaker than the strongest is silent.
_SILENT = 0.2

_AXES = np.eye(3)
_STENCIL = _DIFFERENCE * np.vstack([np.zeros(3), _AXES])


@dataclass(frozen=True)
class Region:
    """Where dipoles may lie: a roughly convex body within ``radius`` of ``center``.

    ``boundary`` maps points (n, 3) to their depth below the surface (n,), negative
    outside, and to the outward normal (n, 3) of the surface nearest to them.
    """

    center: Array
    radius: float
    boundary: Callable[[Array], tuple[Array, Array]]

    def clip(self, points: Array) -> Array:
        """Move the points that lie outside onto the surface."""
        depths, normals = self.boundary(points)
        return points + np.minimum(depths, 0)[:, np.newaxis] * normals

    def grid(self) -> Array:
        """Cover the region and its surface, avoiding the centre, where MEG is blind."""
        count = int(self.radius / _GRID_STEP) + 1
        ticks = (np.arange(-count, count) + 0.5) * _GRID_STEP
        points = self.center + np.stack(np.meshgrid(*[ticks] * 3), -1).reshape(-1, 3)
        return self.clip(points[self.boundary(points)[0] > -_GRID_STEP / 2])


@dataclass(frozen=True)
class DipoleFit:
    """Positions (n, 3), moments (n, 3) and each map's unexplained share (n,)."""

    positions: Array
    moments: Array
    residuals: Array


def search_dipoles(
    maps: Array, lead_field: Callable[[Array], Array], region: Region
) -> DipoleFit:
    """Find the least-squares dipole of each row of ``maps`` (n_maps, n_channels).

    ``lead_field`` turns points (n, 3) into gains (n, n_channels, 3), whitened like the
    maps.
    """
    norms = np.linalg.norm(maps, axis=1, keepdims=True)
    maps = maps / np.where(norms > 0, norms, 1)
    owners, starts = _choose_starts(maps, lead_field, region.grid())
    fits = _descend(maps[owners], starts, lead_field, region)
    order = np.lexsort((fits.residuals, owners))
    best = order[np.unique(owners[order], return_index=True)[1]]
    residuals = np.where(norms[:, 0] > 0, np.minimum(fits.residuals[best], 1), 1)
    return DipoleFit(fits.positions[best], fits.moments[best] * norms, residuals)


def _choose_starts(
    maps: Array, lead_field: Callable[[Array], Array], grid: Array
) -> tuple[Array, Array]:
    """Find each map's best local minima on a grid: the map's index, and the point."""
    gains = lead_field(grid)
    bases = gains @ _principal_moments(gains[:, np.newaxis])[:, 0]
    costs = np.maximum(1 - np.square(maps @ bases).sum(axis=-1), 0)
    neighbours = KDTree(grid).query_ball_point(grid, 1.2 * _GRID_STEP)
    lowest = np.array([costs[near].min(axis=0) for near in neighbours])
    rivals = (costs <= lowest) & (costs <= 1.5 * costs.min(axis=0))
    ranked = np.where(rivals, costs, np.inf).argsort(axis=0)[:_MAX_STARTS]
    ranks, owners = np.nonzero(np.take_along_axis(rivals, ranked, axis=0))
    return owners, grid[ranked[ranks, owners]]


def _descend(
    maps: Array, trials: Array, lead_field: Callable[[Array], Array], region: Region
) -> DipoleFit:
    """Move one dipole for each unit map from its first trial to a local minimum."""
    count = len(maps)
    positions, moments = trials.copy(), np.zeros((count, 3))
    costs = np.full(count, np.inf)
    gradients, hessians = np.zeros((count, 3)), np.zeros((count, 3, 3))
    reach = np.full(count, _GRID_STEP / 2)
    moving = np.arange(count)
    for _ in range(_MAX_ROUNDS):
        misfits, new_moments = _evaluate(maps[moving], trials, lead_field)
        new_costs = np.square(misfits[:, 0]).sum(axis=1)
        better = new_costs < costs[moving]
        moved = np.linalg.norm(trials - positions[moving], axis=1)
        reach[moving] = np.where(
            better, np.clip(2 * moved, reach[moving], _GRID_STEP), moved / 4
        )
        kept = moving[better]
        jacobians = (misfits[better, 1:] - misfits[better, :1]) / _DIFFERENCE
        slopes = np.einsum("nxc,nc->nx", jacobians, misfits[better, 0])
        # Gauss-Newton crawls on a map that no dipole fits: once the cost levels off,
        # learn the curvature from the gradients instead.
        levelled = new_costs[better] > 0.8 * costs[kept]
        hessians[kept] = np.where(
            levelled[:, np.newaxis, np.newaxis],
            _bfgs_update(
                hessians[kept],
                trials[better] - positions[kept],
                slopes - gradients[kept],
            ),
            jacobians @ jacobians.swapaxes(1, 2),
        )
        positions[kept], moments[kept] = trials[better], new_moments[better]
        costs[kept], gradients[kept] = new_costs[better], slopes

        steps = _constrained_steps(
            hessians[moving],
            gradients[moving],
            reach[moving],
            positions[moving],
            region,
        )
        trials = region.clip(positions[moving] + steps)
        unsettled = np.linalg.norm(steps, axis=1) > _TOLERANCE
        moving, trials = moving[unsettled], trials[unsettled]
        if not moving.size:
            break
    return DipoleFit(positions, moments, costs)


def _principal_moments(gains: Array) -> Array:
    """Find the moments (n, m, 3, 3), in columns, whose fields are orthonormal.

    ``gains`` is (n, m, n_channels, 3). A silent direction gets a zero column. The first
    of each m points decides that for all, which keeps finite differences smooth.
    """
    powers, directions = np.linalg.eigh(gains.swapaxes(-1, -2) @ gains)
    heard = powers > 1e-12 * powers[..., -1:]
    heard[..., 0] &= powers[:, :1, 0] > _SILENT**2 * powers[:, :1, -1]
    scales = heard / np.sqrt(np.where(heard, powers, 1))
    return directions * scales[..., np.newaxis, :]


def _evaluate(
    maps: Array, points: Array, lead_field: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Return misfits (n, 4, n_channels) on a stencil about each point, and moments."""
    gains = lead_field((points[:, np.newaxis] + _STENCIL).reshape(-1, 3))
    gains = gains.reshape(len(points), len(_STENCIL), -1, 3)
    principal = _principal_moments(gains)
    loadings = maps[:, np.newaxis, np.newaxis] @ gains @ principal
    moments = principal @ loadings.swapaxes(-1, -2)
    return maps[:, np.newaxis] - (gains @ moments)[..., 0], moments[:, 0, :, 0]


def _bfgs_update(hessians: Array, steps: Array, changes: Array) -> Array:
    """Match Hessians to their gradients' changes, where they stay positive definite."""
    expected = np.einsum("nij,nj->ni", hessians, steps)
    vectors = np.stack([changes, expected])
    products = (vectors * steps).sum(axis=-1)
    weights = np.zeros_like(products)
    np.divide([[1], [-1]], products, out=weights, where=(products > 0).all(axis=0))
    return hessians + np.einsum("kn,kni,knj->nij", weights, vectors, vectors)


def _constrained_steps(
    hessians: Array, gradients: Array, reach: Array, points: Array, region: Region
) -> Array:
    """Step downhill by at most ``reach``, sliding along the surface on meeting it."""
    steps = _bounded_steps(hessians, gradients, reach)

    depths, normals = region.boundary(points)
    depths = np.maximum(depths, 0)[:, np.newaxis]
    blocked = (steps * normals).sum(axis=1, keepdims=True) > depths
    # On the surface, the outward pull times the curvature adds to the Hessian.
    pull = np.maximum(-(gradients * normals).sum(axis=1), 0) / region.radius
    tangent = _AXES - normals[:, :, np.newaxis] * normals[:, np.newaxis]
    slopes = gradients + np.einsum("nij,nj->ni", hessians, depths * normals)
    slides = _bounded_steps(
        tangent @ hessians @ tangent + pull[:, np.newaxis, np.newaxis] * _AXES,
        np.einsum("nij,nj->ni", tangent, slopes),
        reach,
    )
    return np.where(blocked, depths * normals + slides, steps)


def _bounded_steps(hessians: Array, gradients: Array, reach: Array) -> Array:
    """Take Newton's step along each principal axis, or ``reach`` if that is less."""
    curvatures, axes = np.linalg.eigh(hessians)
    slopes = np.einsum("nij,ni->nj", axes, gradients)
    floor = 1e-9 * np.abs(curvatures).max(axis=1, keepdims=True) + np.finfo(float).tiny
    bounded = np.maximum(np.abs(curvatures), np.abs(slopes) / reach[:, np.newaxis])
    return -np.einsum("nij,nj->ni", axes, slopes / np.maximum(bounded, floor))
