import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

from mne_spectral_ica.solvers.source_count import (
    corrected_laplace,
    guttman_kaiser,
    laplace,
    mdl,
    parallel_analysis,
    standardize,
)
from mne_spectral_ica.solvers.source_count_models import (
    _minimize,
    factor_bic,
    held_out_smica,
    identifiable_sources,
    noise_plateau,
    pool_bands,
    spectral_factor_bic,
)

N = 2000


def mix(n_sensors, n_sources, noise, seed=0):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((n_sensors, n_sources)) @ rng.laplace(
        size=(n_sources, N)
    )
    return data + np.reshape(noise, (-1, 1)) * rng.standard_normal((n_sensors, N))


def reference_map(n_sensors, average):
    identity = np.eye(n_sensors)
    return np.linalg.svd(identity - 1 / n_sensors)[2][:-1] if average else identity


def test_guttman_kaiser_counts_eigenvalues_above_their_mean():
    assert guttman_kaiser([1, 9, 1, 4, 3, 1]).n_sources == 2
    assert guttman_kaiser(np.full(7, 0.1)).n_sources == 0


def test_mdl_is_the_penalized_likelihood_of_probabilistic_pca():
    data = mix(8, 3, 1.0)
    curve = mdl(np.linalg.eigvalsh(np.cov(data)), N)
    expected = [
        -N * PCA(n).fit(data.T).score(data.T)
        + (8 * n - n * (n - 1) / 2) * np.log(N) / 2
        for n in range(1, 8)
    ]
    assert_allclose(np.diff(curve.values[1:]), np.diff(expected), rtol=1e-8)
    assert curve.n_sources == 3


@pytest.mark.parametrize("seed", range(6))
def test_laplace_agrees_with_scikit_learn(seed):
    data = mix(12, 4, np.linspace(1, 1 + seed / 15, 12), seed)
    curve = laplace(np.linalg.eigvalsh(np.cov(data)), N)
    assert curve.n_sources == PCA("mle").fit(data.T).n_components_


def test_laplace_evidence_matches_scikit_learn():
    pca = pytest.importorskip("sklearn.decomposition._pca")
    values = np.linalg.eigvalsh(np.cov(mix(9, 3, 1.0)))[::-1]
    expected = [pca._assess_dimension(values, n, N) for n in range(1, 9)]
    assert_allclose(laplace(values, N).values[1:], expected, rtol=1e-10)


@pytest.mark.parametrize("criterion", [mdl, laplace])
@pytest.mark.parametrize("scale", [1e-26, 1, 1e8])
@pytest.mark.parametrize("n_sources, noise", [(0, 1), (4, 1), (4, 1e-5)])
def test_eigenvalue_criteria_ignore_units(criterion, scale, n_sources, noise):
    values = scale * np.linalg.eigvalsh(np.cov(mix(10, n_sources, noise)))
    assert criterion(values, N).n_sources == n_sources


@pytest.mark.parametrize("values", [[], [0, 0], [1, np.nan]])
def test_unusable_eigenvalues_are_refused(values):
    with pytest.raises(ValueError, match="finite, and at least one positive"):
        mdl(values, N)


@pytest.mark.parametrize(
    "n_sources, n_sensors, variance, thesis",
    [(5, 25, 0.01, 5.6), (18, 25, 0.3, 15.6), (50, 90, 0.1, 50), (75, 90, 0.3, 68.2)],
)
def test_corrected_laplace_reproduces_cells_of_table_4_1(
    n_sources, n_sensors, variance, thesis
):
    counts = []
    for seed in range(5):
        # The mixed sources have a variance of two.
        data = mix(n_sensors, n_sources, np.sqrt(2 * variance), seed)
        counts.append(corrected_laplace(np.cov(data), N).n_sources)
    assert abs(np.mean(counts) - thesis) <= max(1, 0.1 * thesis)


@pytest.mark.parametrize("average", [False, True])
def test_standardize_gives_the_sensors_correlation(average):
    basis = reference_map(7, average)
    change = np.random.default_rng(0).standard_normal((len(basis),) * 2) @ basis
    data = mix(7, 2, np.arange(1, 8))
    cov, noise_map = standardize(np.cov(change @ data), change)
    referenced = basis.T @ basis @ data
    expected = np.linalg.eigvalsh(np.corrcoef(referenced))[int(average) :]
    assert_allclose(np.linalg.eigvalsh(cov), expected)
    assert_allclose(
        np.cov(noise_map @ (data / referenced.std(1, ddof=1)[:, None])), cov
    )


@pytest.mark.parametrize("average", [False, True])
def test_parallel_analysis_draws_what_noise_gives(average):
    basis, rng = reference_map(6, average), np.random.default_rng(0)
    noise = basis.T @ basis @ rng.standard_normal((400, 6, 200))
    draws = [np.linalg.eigvalsh(np.corrcoef(each))[::-1] for each in noise]
    curve = parallel_analysis(np.cov(basis @ mix(6, 1, 1.0)), 200, basis)
    assert_allclose(curve.threshold, np.quantile(draws, 0.95, 0)[: len(basis)], 0.04)
    assert curve.n_sources == 1


@pytest.mark.parametrize("n_sensors", [1, 2, 3, 4, 6, 10, 25, 150])
def test_the_bound_is_ledermanns(n_sensors):
    expected = (2 * n_sensors + 1 - np.sqrt(8 * n_sensors + 1)) // 2
    assert identifiable_sources(np.eye(n_sensors)) == expected


@pytest.mark.parametrize("average", [False, True])
def test_factor_criteria_survive_unequal_noise(average):
    basis = reference_map(20, average)
    cov = np.cov(basis @ mix(20, 6, np.geomspace(0.2, 1.5, 20)))
    assert mdl(np.linalg.eigvalsh(cov), N).n_sources > 12
    assert factor_bic(cov, N, basis).n_sources == 6
    plateau = noise_plateau(cov, basis)
    assert plateau.n_sources == 6
    assert_allclose(plateau.values[0], 1, 0.02)


def test_held_out_smica_counts_past_what_one_covariance_identifies():
    rng = np.random.default_rng(0)
    mixing, gains = rng.standard_normal((8, 6)), np.exp(rng.standard_normal((10, 6, 1)))
    data = mixing @ (gains * rng.standard_normal((2, 10, 6, 500)))
    data += np.linspace(0.2, 0.6, 8)[:, None] * rng.standard_normal(data.shape)
    curve = held_out_smica(data @ data.swapaxes(2, 3) / 500, np.ones(10), np.eye(8))
    assert curve.n_sources == 6 > identifiable_sources(np.eye(8))


def test_only_bands_with_power_count_as_samples():
    cospectra = np.array([1, 1, 1e-6, 1e-6])[:, None, None] * np.diag([5.0, 2, 1])
    n_samples = np.array([100, 200, 300, 400])
    assert_allclose(pool_bands(cospectra, n_samples)[1], 300, 1e-4)
    assert_allclose(pool_bands(cospectra, n_samples, np.r_[1, 1, 1e6, 1e6])[1], 1000)


@pytest.mark.parametrize("weak_bands, power", [(slice(2), 0.7), (slice(2, None), 0.42)])
def test_a_weak_source_is_found_in_or_outside_the_bands_of_the_others(
    weak_bands, power
):
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.standard_normal((16, 4)))[0]
    powers = np.zeros((10, 4, 1))
    powers[:2, :3], powers[weak_bands, 3] = 30, power
    data = mixing @ (np.sqrt(powers) * rng.standard_normal((10, 4, 1000)))
    data += rng.standard_normal(data.shape)
    bands = data @ data.swapaxes(1, 2) / 1000, np.full(10, 1000)
    assert spectral_factor_bic(*bands, np.eye(16)).n_sources == 4
    plain = factor_bic(*pool_bands(*bands), np.eye(16)).n_sources
    assert plain == (3 if weak_bands == slice(2) else 4)


def test_the_search_finds_any_valley_in_few_steps():
    for truth in range(101):
        best, counts, _ = _minimize(lambda n, truth=truth: abs(n - truth), 0, 100)
        assert best == truth
        assert len(counts) <= 24
