import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from mne_spectral_ica.solvers.dipole_search import Region, search_dipoles, search_pairs

RADIUS = 0.07


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


SENSORS = 0.1 * unit(np.random.default_rng(0).standard_normal((60, 3)))
BALL = Region(np.zeros(3), RADIUS, lambda x: (RADIUS - np.hypot.reduce(x, 1), unit(x)))


def free_field(points):
    offsets = SENSORS - points[:, np.newaxis]
    return offsets / np.linalg.norm(offsets, axis=-1, keepdims=True) ** 3


def plant(distances, rng):
    points = distances * unit(rng.standard_normal((len(distances), 3)))
    moments = rng.standard_normal(points.shape)
    return points, moments, np.einsum("kcx,kx->kc", free_field(points), moments)


def test_recovers_dipoles_at_every_depth():
    distances = np.linspace(0, RADIUS, 50)[:, np.newaxis]
    points, moments, maps = plant(distances, np.random.default_rng(1))
    fit = search_dipoles(maps, free_field, BALL)
    assert_allclose(fit.positions, points, atol=1e-4)
    assert_allclose(fit.moments, moments, atol=0.02)
    assert fit.residuals.max() < 1e-4


def test_dipoles_outside_reach_the_constrained_optimum():
    _, _, maps = plant(np.full((10, 1), 0.08), np.random.default_rng(2))
    fit = search_dipoles(maps, free_field, BALL)
    assert np.linalg.norm(fit.positions, axis=1).max() <= RADIUS * (1 + 1e-12)
    for target, found, residual in zip(
        unit(maps), fit.positions, fit.residuals, strict=True
    ):
        polished = minimize(
            lambda x, y=target: np.linalg.lstsq(
                free_field(RADIUS * x[None])[0], y, None
            )[1][0],
            found / RADIUS,
            constraints={"type": "ineq", "fun": lambda x: 1 - x @ x},
        )
        assert abs(residual - polished.fun) < 1e-3


def test_weights_reach_the_weighted_optimum_and_leave_the_residual_unweighted():
    rng = np.random.default_rng(3)
    points, _, maps = plant(np.full((6, 1), 0.05), rng)
    noise = 10 ** rng.uniform(-2, 0, maps.shape)
    maps = unit(maps) + 0.2 * noise * rng.standard_normal(maps.shape)
    fit = search_dipoles(maps, free_field, BALL, 1 / noise)

    def residual(x, target, weights):
        gains = free_field(x[None] / 1e3)[0] * weights[:, None]
        return np.linalg.lstsq(gains, unit(target * weights), None)[1][0]

    for k, target in enumerate(maps):
        best = minimize(residual, 1e3 * points[k], (target, 1 / noise[k]), tol=1e-8)
        assert_allclose(1e3 * fit.positions[k], best.x, atol=0.1)
        plain = residual(1e3 * fit.positions[k], target, np.ones(len(target)))
        assert_allclose(fit.residuals[k], plain)
    unweighted = search_dipoles(maps, free_field, BALL)
    assert_allclose(fit.least_residuals, unweighted.residuals, atol=1e-4)


def test_recovers_pairs_about_a_tilted_mirror():
    rng = np.random.default_rng(4)
    normal = unit(np.array([1, 0.2, -0.1]))
    right = 0.055 * unit(normal + 0.4 * rng.standard_normal((10, 3)))
    points = np.stack([right - 2 * np.outer(right @ normal, normal), right], axis=1)
    points = np.where((right @ normal > 0)[:, None, None], points, points[:, ::-1])
    moments = unit(rng.standard_normal(points.shape))
    gains = free_field(points.reshape(-1, 3)).reshape(10, 2, -1, 3)
    fields = np.einsum("ndcx,ndx->ndc", gains, moments)
    fit = search_pairs(fields.sum(axis=1), free_field, BALL, normal)
    assert_allclose(fit.positions, points, atol=1e-4)
    assert_allclose(fit.moments, moments, atol=0.02)
    assert_allclose(fit.fields, fields, atol=0.01 * np.abs(fields).max())


def test_an_empty_map_is_not_explained():
    fit = search_dipoles(np.zeros((1, len(SENSORS))), free_field, BALL)
    assert fit.residuals.tolist() == [1]
    assert not fit.moments.any()
