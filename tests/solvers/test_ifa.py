from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space
from scipy.stats import multivariate_normal, norm

from mne_spectral_ica.solvers.factor_ica import fit_factor_ica, noise_weighted_filter
from mne_spectral_ica.solvers.ifa import (
    Densities,
    choose_inference,
    fit_ifa,
    posterior_mean,
    posterior_mode,
)
from mne_spectral_ica.solvers.ifa._exact import infer_exactly
from mne_spectral_ica.solvers.ifa._model import Posterior
from mne_spectral_ica.solvers.ifa._variational import infer_factorized, infer_structured
from mne_spectral_ica.solvers.non_gaussian import fit_non_gaussian

DENSITIES = Densities(
    weights=np.array([[0.7, 0.3], [0.4, 0.6]]),
    means=np.array([[0.1, -0.2], [-0.9, 0.6]]),
    variances=np.array([[0.3, 2.5], [0.4, 0.5]]),
)
NOISE = np.array([[0.5, 0.2], [0.2, 0.3]])
POINTS = np.array([[0.3, -2.0, 1.5, 0.0], [1.0, -0.4, -1.2, 0.1]])


def mixture(n_sensors, n_sources, n_times, noise, seed=0):
    """Mix sparse, uniform and Laplace sources by correlated patterns, with noise."""
    rng = np.random.default_rng(seed)
    sources = rng.laplace(size=(n_sources, n_times))
    sources[0::3] *= rng.random(sources[0::3].shape) < 0.2
    sources[1::3] = rng.uniform(-1, 1, sources[1::3].shape)
    sources -= sources.mean(axis=1, keepdims=True)
    sources /= sources.std(axis=1, keepdims=True)
    mixing = rng.standard_normal((n_sensors, n_sources)) + rng.normal(
        size=(n_sensors, 1)
    )
    powers = noise * rng.permutation(np.geomspace(0.2, 5, n_sensors))
    data = mixing @ sources + rng.normal(0, np.sqrt(powers), (n_times, n_sensors)).T
    return data - data.mean(axis=1, keepdims=True), mixing, sources, powers


def degrees(truth, found):
    """The mean angle from each true pattern to the nearest found."""
    cosines = (truth / np.linalg.norm(truth, axis=0)).T @ found
    cosines = np.abs(cosines / np.linalg.norm(found, axis=0)).max(axis=1)
    return np.degrees(np.arccos(cosines)).mean()


def unexplained(truth, found):
    correlations = np.corrcoef(truth, found)[: len(truth), len(truth) :]
    return np.mean(1 - np.max(correlations**2, axis=1))


def run_ifa(data, n_sources, noise_map=None, **options):
    noise_map = np.eye(len(data)) if noise_map is None else noise_map
    start = fit_factor_ica(data, n_sources, noise_map)
    return fit_ifa(data, start.mixing, start.noise_powers, noise_map, **options)


@pytest.fixture(scope="module")
def grid():
    """A fine grid of two sources, and their joint density with each of POINTS."""
    axis = np.linspace(-7, 7, 561)
    sources = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    states = DENSITIES.weights[..., None] * norm.pdf(
        sources[:, None],
        DENSITIES.means[..., None],
        np.sqrt(DENSITIES.variances[..., None]),
    )
    prior = states.sum(axis=1)
    joint = [multivariate_normal(point, NOISE).pdf(sources.T) for point in POINTS.T]
    joint = joint * prior.prod(axis=0) * (axis[1] - axis[0]) ** 2
    return sources, joint, states / prior[:, None]


def test_exact_posterior_agrees_with_numerical_integration(grid):
    sources, joint, shares = grid
    found = infer_exactly(POINTS, NOISE, DENSITIES)
    posterior = joint / joint.sum(axis=1, keepdims=True)
    means, average = sources @ posterior.T, posterior.mean(axis=0)
    assert_allclose(found.log_likelihood, np.log(joint.sum(axis=1)).mean())
    assert_allclose(found.means, means)
    assert_allclose(
        found.covariance, sources * average @ sources.T - means @ means.T / 4
    )
    for power, moments in enumerate(found.state_moments):
        assert_allclose(moments, shares * sources[:, None] ** power @ average)


def test_map_estimate_is_the_peak_of_the_posterior(grid):
    sources, joint, _ = grid
    found = posterior_mode(POINTS, NOISE, DENSITIES, exact=True)
    assert_allclose(found, sources[:, joint.argmax(axis=1)], atol=0.02)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("estimate", [posterior_mean, posterior_mode])
def test_estimates_are_linear_for_gaussian_sources(estimate, exact):
    gaussian = Densities(np.ones((2, 1)), np.zeros((2, 1)), np.array([[2.0], [0.5]]))
    prior = np.diag([2.0, 0.5])
    expected = prior @ np.linalg.solve(prior + NOISE, POINTS)
    assert_allclose(estimate(POINTS, NOISE, gaussian, exact=exact), expected, atol=1e-4)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("estimate", [posterior_mean, posterior_mode])
def test_a_sample_is_estimated_alone(estimate, exact):
    points = np.c_[POINTS, [np.nan, 0], [1e8, -1e7]]
    found = estimate(points, NOISE, DENSITIES, exact=exact)
    assert_allclose(
        found[:, :2], estimate(POINTS[:, :2], NOISE, DENSITIES, exact=exact)
    )
    assert_array_equal(np.isfinite(found).all(axis=0), [1, 1, 1, 1, 0, 1])


@pytest.mark.parametrize(
    ("infer", "tight_noise"),
    [(infer_factorized, np.diag([0.5, 0.3])), (infer_structured, 1e-7 * NOISE)],
)
def test_bounds_lie_below_the_likelihood_and_can_touch_it(infer, tight_noise):
    def gaps(noise):
        exact = infer_exactly(POINTS, noise, DENSITIES)
        posterior = Posterior(np.zeros_like(POINTS), np.eye(2), None, -np.inf)
        for _ in range(40):
            posterior = infer(POINTS, noise, DENSITIES, posterior)
            yield exact.log_likelihood - posterior.log_likelihood
        if noise is tight_noise:
            assert_allclose(posterior.state_moments, exact.state_moments, atol=1e-5)

    loose = list(gaps(NOISE))
    assert np.diff(loose).max() < 1e-12
    assert 0.01 < loose[-1] < 0.3
    assert abs(list(gaps(tight_noise))[-1]) < 1e-5


@pytest.mark.parametrize("rereference", [False, True])
@pytest.mark.parametrize("full_noise", [False, True])
@pytest.mark.parametrize("inference", ["exact", "structured", "factorized"])
@pytest.mark.parametrize("noise", [1e-6, 1.0])
def test_likelihood_never_falls(noise, inference, full_noise, rereference):
    data, _, _, powers = mixture(7, 3, 300, noise)
    noise_map = null_space(np.ones((1, 7))).T if rereference else np.eye(7)
    start = noise_map @ np.random.default_rng(1).standard_normal((7, 3))
    fit = fit_ifa(
        noise_map @ data,
        start,
        3 * powers,
        noise_map,
        inference=inference,
        full_noise=full_noise,
        max_iter=40,
        tol=-np.inf,
    )
    assert (len(fit.log_likelihoods), fit.converged) == (41, False)
    assert np.diff(fit.log_likelihoods).min() > -1e-8
    assert fit.log_likelihoods[-1] > fit.log_likelihoods[0] + 1


def test_likelihood_is_that_of_the_returned_model():
    data = 1e-13 * mixture(5, 2, 400, 0.5)[0]
    fit = run_ifa(data, 2, n_states=2)
    assert_allclose(fit.densities.deviations, 1)
    density = 0
    for state in product(range(2), repeat=2):
        chosen = ([0, 1], state)
        cov = fit.mixing * fit.densities.variances[chosen] @ fit.mixing.T
        gaussian = multivariate_normal(
            fit.mixing @ fit.densities.means[chosen], cov + fit.noise_cov
        )
        density += fit.densities.weights[chosen].prod() * gaussian.pdf(data.T)
    assert_allclose(fit.log_likelihoods[-1], np.log(density).mean())


def test_exact_em_finds_the_sources_from_a_poor_start():
    data, mixing, _, powers = mixture(6, 2, 1500, 0.5)
    start = mixing @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    fit = fit_ifa(data, start, np.ones(6), np.eye(6))
    assert fit.converged
    assert degrees(mixing, fit.mixing) < 2 < 15 < degrees(mixing, start)
    assert_allclose(np.diag(fit.noise_cov), powers, rtol=0.25)


@pytest.mark.parametrize("full_noise", [False, True])
def test_recovers_the_noise_and_mixing_of_section_4_2_1(full_noise):
    rng = np.random.default_rng(0)
    times = np.arange(5000)
    sources = np.array(
        [
            np.sin(times / 2),
            ((times % 23 - 11) / 9) ** 5,
            times % 27,
            rng.standard_normal(5000),
        ]
    )
    sources = (sources - sources.mean(axis=1)[:, None]) / sources.std(axis=1)[:, None]
    mixing = rng.standard_normal((8, 4))
    data = mixing @ sources + np.sqrt(0.1) * rng.standard_normal((8, 5000))
    data -= data.mean(axis=1, keepdims=True)
    fit = run_ifa(data, 4, n_states=2, full_noise=full_noise)
    assert_allclose(fit.noise_cov, 0.1 * np.eye(8), atol=0.03)
    found = np.abs(np.linalg.pinv(fit.mixing) @ mixing)  # eq. 4.7
    assert_allclose(found[found.argmax(axis=0)], np.eye(4), atol=0.06)


def test_many_sources_keep_their_patterns_and_lose_noise():
    data, mixing, sources, _ = mixture(24, 9, 3000, 1.0)
    fit = run_ifa(data, 9)
    filters, noise = noise_weighted_filter(fit.mixing, fit.noise_cov)
    estimate = posterior_mean(filters @ data, noise, fit.densities, exact=False)
    best_linear = np.linalg.lstsq(data.T, sources.T, rcond=None)[0].T @ data
    assert fit.converged
    assert degrees(mixing, fit.mixing) < 3
    assert unexplained(sources, estimate) < 0.9 * unexplained(sources, best_linear)


def test_inference_follows_the_number_of_joint_states():
    assert choose_inference("auto", 5, 3) == "exact"
    assert choose_inference("auto", np.int64(64), np.int64(2)) == "structured"
    with pytest.raises(ValueError, match=r"3\*\*20 joint states"):
        choose_inference("exact", 20, 3)


@pytest.mark.parametrize("algorithm", ["picard", "fastica", "jade"])
def test_rotation_is_not_biased_by_strong_noise(algorithm):
    data, mixing, _, powers = mixture(10, 3, 40000, 2.0)
    fit = fit_factor_ica(data, 3, np.eye(10), algorithm)
    filters, _ = noise_weighted_filter(fit.mixing, np.diag(fit.noise_powers))
    whitened_again = fit_non_gaussian(filters @ data, algorithm).unmixing
    biased = degrees(mixing, fit.mixing @ np.linalg.inv(whitened_again))
    assert degrees(mixing, fit.mixing) < min(2, biased / 2)
    assert_allclose(fit.noise_powers, powers, rtol=0.1)


def test_filter_is_equation_4_11():
    _, mixing, _, powers = mixture(6, 3, 100, 1.0)
    filters, noise = noise_weighted_filter(mixing, np.diag(powers))
    assert_allclose(noise, np.linalg.inv(mixing.T / powers @ mixing))
    assert_allclose(filters, noise @ (mixing.T / powers))
