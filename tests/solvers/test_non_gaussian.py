import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstat, ortho_group

from mne_spectral_ica.solvers._jade import cumulant_matrices
from mne_spectral_ica.solvers.non_gaussian import ALGORITHMS, fit_non_gaussian

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


@pytest.fixture(scope="module")
def sources():
    """Two heavy-tailed and two light-tailed sources of unit variance."""
    rng = np.random.default_rng(0)
    sources = np.r_[rng.laplace(size=(2, 4000)), rng.uniform(-1, 1, (2, 4000))]
    sources -= sources.mean(axis=1, keepdims=True)
    return sources / sources.std(axis=1, keepdims=True)


def mix(sources, seed):
    return np.random.default_rng(seed).standard_normal((4, 4)) @ sources


@every_algorithm
def test_separates_heavy_and_light_tails_in_any_units(sources, algorithm):
    data = np.array([[1e-13], [1e-6], [1], [1e3]]) * (mix(sources, 1) + 5)
    result = fit_non_gaussian(data, algorithm)
    found = result.unmixing @ data
    assert result.converged
    assert_allclose(found.std(axis=1), 1)
    assert np.abs(np.corrcoef(sources, found)[:4, 4:]).max(axis=1).min() > 0.995


@every_algorithm
@pytest.mark.parametrize("random_state", [None, 3])
def test_sources_do_not_depend_on_the_mixing(sources, algorithm, random_state):
    first, second = (
        fit_non_gaussian(data, algorithm, random_state=random_state).unmixing @ data
        for data in (mix(sources, 1), mix(sources, 2))
    )
    assert_allclose(np.abs(first), np.abs(second), atol=1e-5)


@every_algorithm
def test_without_whitening_the_result_is_a_rotation(sources, algorithm):
    turn = ortho_group.rvs(4, random_state=0)
    unmixing = fit_non_gaussian(turn @ sources, algorithm, whiten=False).unmixing
    assert_allclose(unmixing @ unmixing.T, np.eye(4), atol=1e-10)
    assert np.abs(unmixing @ turn).max(axis=1).min() > 0.995


@every_algorithm
def test_running_out_of_iterations_is_reported_without_a_warning(sources, algorithm):
    result = fit_non_gaussian(mix(sources, 1), algorithm, max_iter=1)
    assert (result.converged, result.n_iter) == (False, 1)


def test_cumulants_agree_with_scipy_along_any_direction(sources):
    data = mix(sources, 1)
    direction = np.array([0.3, -1, 2, 0.5])
    basis = np.outer(direction, direction) * np.where(np.eye(4), 1, np.sqrt(2))
    matrix = np.tensordot(basis[np.triu_indices(4)], cumulant_matrices(data), 1)
    signal = direction @ data
    assert_allclose(
        direction @ matrix @ direction, kstat(signal, 4), atol=5e-3 * signal.var() ** 2
    )


def test_jade_refuses_what_would_not_fit():
    data = np.random.default_rng(0).standard_normal((200, 400))
    with pytest.raises(ValueError, match=r"32\.2 GB"):
        fit_non_gaussian(data, "jade")


def test_refuses_bad_input(sources):
    with pytest.raises(ValueError, match="rank 2"):
        fit_non_gaussian(sources[[0, 1, 1]])
    with pytest.raises(ValueError, match="more samples"):
        fit_non_gaussian(sources.T)
    with pytest.raises(ValueError, match="finite"):
        fit_non_gaussian(sources * np.nan)
    with pytest.raises(ValueError, match="one of"):
        fit_non_gaussian(sources, "amica")
