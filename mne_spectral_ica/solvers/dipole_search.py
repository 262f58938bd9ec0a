"""Fit one dipole, or a mirrored pair of dipoles, to each of many maps at once.

A grid gives every map its starts, and trust-region Gauss-Newton steps then move all
dipoles together, so that a round is one call of the forward model for any number.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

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
_TINY = 1e-12  # a share of power that is only rounding

# From points (n, 3) to the fields (n, n_channels, 3) of unit dipoles along the axes.
LeadField = Callable[[Array], Array]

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
    """The dipoles of n maps.

    Attributes
    ----------
    positions, moments : ndarray, shape (n, 3), or (n, 2, 3) for pairs
        Where the dipoles are, and their moments along the axes.
    fields : ndarray, shape (n, n_dipoles, n_channels)
        What each dipole adds to its map.
    residuals : ndarray, shape (n,)
        The share of a map's sum of squares that no dipoles at these positions explain.
        It is never weighted.
    least_residuals : ndarray, shape (n,)
        The least such share at any position. Without weights it equals ``residuals``.
    """

    positions: Array
    moments: Array
    fields: Array
    residuals: Array
    least_residuals: Array


def search_dipoles(
    maps: Array, lead_field: LeadField, region: Region, weights: Array | None = None
) -> DipoleFit:
    """Find the least-squares dipole of each row of ``maps`` (n_maps, n_channels).

    ``lead_field`` must be whitened like the maps. ``weights`` (n_maps, n_channels)
    multiply each map's misfit while its position and orientation are found.
    """
    model = _Model(lambda points: points[..., np.newaxis, :], lead_field)
    fit = _search(maps, model, region, region.grid(), weights)
    return replace(fit, positions=fit.positions[:, 0], moments=fit.moments[:, 0])


def search_pairs(
    maps: Array,
    lead_field: LeadField,
    region: Region,
    normal: Array,
    weights: Array | None = None,
) -> DipoleFit:
    """Like `search_dipoles`, for two dipoles at mirrored places, with free moments.

    The mirror passes through the region's centre and has the unit vector ``normal``.
    The second dipole of a pair is on the side that ``normal`` points to.
    """
    reflection = _AXES - 2 * np.outer(normal, normal)

    def mirror(points: Array) -> Array:
        return region.center + (points - region.center) @ reflection

    def boundary(points: Array) -> tuple[Array, Array]:
        """Keep both dipoles inside the region, which need not be symmetric."""
        depths, normals = region.boundary(points)
        other_depths, other_normals = region.boundary(mirror(points))
        nearer = (other_depths < depths)[:, np.newaxis]
        return (
            np.minimum(depths, other_depths),
            np.where(nearer, other_normals @ reflection, normals),
        )

    shared = replace(region, boundary=boundary)
    grid = shared.grid()
    grid = grid[(grid - region.center) @ normal > 0]
    model = _Model(lambda x: np.stack([mirror(x), x], axis=-2), lead_field)
    fit = _search(maps, model, shared, grid, weights)
    order = np.argsort(fit.positions @ normal, axis=1)[..., np.newaxis]
    return replace(
        fit,
        positions=np.take_along_axis(fit.positions, order, axis=1),
        moments=np.take_along_axis(fit.moments, order, axis=1),
        fields=np.take_along_axis(fit.fields, order, axis=1),
    )


@dataclass(frozen=True)
class _Model:
    """The d dipoles that one point stands for, and the fields that they can make.

    ``place`` maps points (..., 3) to the dipoles' positions (..., d, 3).
    """

    place: Callable[[Array], Array]
    lead_field: LeadField

    def gains(self, points: Array) -> tuple[Array, Array]:
        """Return the fields of each dipole's audible moments, and those moments.

        For points (n, m, 3) the fields are (n, m, n_channels, 3 * d), and the moments
        are the columns of (n, m, d, 3, 3).
        """
        positions = self.place(points)
        gains = self.lead_field(positions.reshape(-1, 3))
        gains = gains.reshape(*positions.shape[:-1], -1, 3)
        # Silence is judged before the weights, which dim a strong source's own field.
        moments = _audible_moments(gains)
        return np.concatenate(np.moveaxis(gains @ moments, 2, 0), axis=-1), moments


def _misfits(maps: Array, fields: Array, weights: Array | None) -> Array:
    """Return what the best mix of some fields leaves of each map, relative to it.

    ``maps`` and ``weights`` are (n, n_channels), ``fields`` is (n, m, n_channels, k),
    and the result is (n, m, n_channels). Its norm is the sine of the angle between
    map and mix. With weights it is the tangent. That has the same minimum, but stays
    nearly linear in the position where the sine is a needle in a plateau, as it is
    when the weights dim the map's own source.
    """
    if weights is not None:
        maps, fields = maps * weights, fields * weights[:, np.newaxis, :, np.newaxis]
    norms = np.linalg.norm(maps, axis=1, keepdims=True)
    maps = (maps / np.where(norms > 0, norms, 1))[:, np.newaxis]
    bases = fields @ _orthonormalizer(fields)
    loadings = maps[:, np.newaxis] @ bases
    mixes = (loadings @ bases.swapaxes(-1, -2))[:, :, 0]
    if weights is not None:
        mixes /= np.maximum(np.square(loadings).sum(axis=-1), _TINY**2)
    return maps - mixes


def _search(
    maps: Array, model: _Model, region: Region, grid: Array, weights: Array | None
) -> DipoleFit:
    """Find each map's best point, and then its moments."""
    grid_fields = model.gains(grid[:, np.newaxis])[0].swapaxes(0, 1)
    everyone = np.arange(len(maps))

    def locate(weights: Array | None, guesses: Array) -> tuple[Array, Array]:
        """Descend from the best grid points, and from a guess per map or none."""

        def misfits(rows: Array, fields: Array) -> Array:
            chosen = None if weights is None else weights[rows]
            return _misfits(maps[rows], fields, chosen)

        # One map at a time, since each has its own weights.
        on_grid = (misfits(row, grid_fields)[0] for row in everyone[:, np.newaxis])
        costs = np.column_stack([np.square(each).sum(axis=1) for each in on_grid])
        owners, starts = _choose_starts(costs, grid)
        owners, starts = np.r_[owners, everyone[: len(guesses)]], np.r_[starts, guesses]
        points, costs = _descend(
            lambda chosen, points: misfits(owners[chosen], model.gains(points)[0]),
            starts,
            region,
        )
        order = np.lexsort((costs, owners))
        best = order[np.unique(owners[order], return_index=True)[1]]
        return points[best], costs[best]

    points, least = locate(None, np.empty((0, 3)))
    if weights is not None:
        # The minimum of a strong source can be too narrow for the grid to show.
        points, _ = locate(weights, points)

    gains, audible = model.gains(points[:, np.newaxis])
    residuals = np.square(_misfits(maps, gains, None)).sum(axis=(1, 2))
    residuals = np.where(maps.any(axis=1), np.minimum(residuals, 1), 1)
    least = np.where(maps.any(axis=1), np.minimum(least, residuals), 1)
    sizes = _fit_sizes(maps, gains[:, 0], weights).reshape(len(maps), -1, 3)
    moments = np.einsum("ndxk,ndk->ndx", audible[:, 0], sizes)
    fields = np.einsum("ncdk,ndk->ndc", gains.reshape(*maps.shape, -1, 3), sizes)
    return DipoleFit(model.place(points), moments, fields, residuals, least)


def _fit_sizes(maps: Array, fields: Array, weights: Array | None) -> Array:
    """Find how much (n, k) of each of its fields (n, n_channels, k) a map holds."""
    weights = np.ones_like(maps) if weights is None else weights
    weighted = fields * weights[..., np.newaxis]
    mixing = _orthonormalizer(weighted)
    loadings = np.einsum("nc,nck->nk", maps * weights, weighted @ mixing)
    sizes = np.einsum("njk,nk->nj", mixing, loadings)
    # Weights that dim the map's own source shrink its moment, so set the overall
    # scale without them.
    fitted = np.einsum("nck,nk->nc", fields, sizes)
    powers = np.square(fitted).sum(axis=1)
    scales = (maps * fitted).sum(axis=1) / np.where(powers > 0, powers, 1)
    return sizes * scales[:, np.newaxis]


def _choose_starts(costs: Array, grid: Array) -> tuple[Array, Array]:
    """Find each map's best local minima on a grid: the map's index, and the point."""
    neighbours = KDTree(grid).query_ball_point(grid, 1.2 * _GRID_STEP)
    lowest = np.array([costs[near].min(axis=0) for near in neighbours])
    rivals = (costs <= lowest) & (costs <= 1.5 * costs.min(axis=0))
    ranked = np.where(rivals, costs, np.inf).argsort(axis=0)[:_MAX_STARTS]
    ranks, owners = np.nonzero(np.take_along_axis(rivals, ranked, axis=0))
    return owners, grid[ranked[ranks, owners]]


def _descend(
    evaluate: Callable[[Array, Array], Array], trials: Array, region: Region
) -> tuple[Array, Array]:
    """Move each start (n, 3) to a local minimum. Return the points and their costs.

    ``evaluate`` takes the indices of k starts and points (k, m, 3) for them, and
    returns misfits (k, m, n_channels).
    """
    count = len(trials)
    positions = trials.copy()
    costs = np.full(count, np.inf)
    gradients, hessians = np.zeros((count, 3)), np.zeros((count, 3, 3))
    reach = np.full(count, _GRID_STEP / 2)
    moving = np.arange(count)
    for _ in range(_MAX_ROUNDS):
        misfits = evaluate(moving, trials[:, np.newaxis] + _STENCIL)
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
        positions[kept] = trials[better]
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
    return positions, costs


def _audible_moments(gains: Array) -> Array:
    """Find the moments (n, m, d, 3, 3), in columns, whose fields are orthonormal.

    ``gains`` is (n, m, d, n_channels, 3). A silent direction gets a zero column. The
    first of each m points decides that for all, which keeps finite differences smooth.
    """
    powers, directions = np.linalg.eigh(gains.swapaxes(-1, -2) @ gains)
    heard = powers > _TINY * powers[..., -1:]
    heard[..., 0] &= powers[:, :1, :, 0] > _SILENT**2 * powers[:, :1, :, -1]
    scales = heard / np.sqrt(np.where(heard, powers, 1))
    return directions * scales[..., np.newaxis, :]


def _orthonormalizer(fields: Array) -> Array:
    """Find (..., k, k) matrices that make the columns of fields orthonormal or zero."""
    powers, directions = np.linalg.eigh(fields.swapaxes(-1, -2) @ fields)
    kept = powers > _TINY * powers[..., -1:]
    return directions * (kept / np.sqrt(np.where(kept, powers, 1)))[..., np.newaxis, :]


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
