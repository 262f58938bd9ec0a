import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.utils.ajd import rjd
from scipy.stats import ortho_group

from mne_spectral_ica.solvers.least_squares_diag import diagonalize_least_squares


def planted(size, n_matrices, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    mixing = ortho_group.rvs(size, random_state=rng)
    matrices = (mixing * rng.standard_normal((n_matrices, 1, size))) @ mixing.T
    errors = noise * rng.standard_normal(matrices.shape)
    return mixing, matrices + errors + errors.transpose(0, 2, 1)


def off_diagonal_share(rotation, matrices):
    rotated = rotation @ matrices @ rotation.T
    return 1 - np.sum(np.einsum("kii->ki", rotated) ** 2) / np.sum(rotated**2)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("size", [2, 7, 30])
def test_finds_the_rotation_of_indefinite_matrices(size, scale):
    mixing, matrices = planted(size, 5)
    result = diagonalize_least_squares(scale * matrices)
    assert result.converged
    assert_allclose(np.abs(result.unmixing @ mixing).max(axis=1), 1, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_is_as_low_as_jacobi_sweeps(seed):
    _, matrices = planted(10, 12, noise=0.1, seed=seed)
    result = diagonalize_least_squares(matrices)
    peer = rjd(matrices)[0].T
    assert result.loss_history[-1] <= off_diagonal_share(peer, matrices) + 1e-10
    assert_allclose(
        result.loss_history[-1], off_diagonal_share(result.unmixing, matrices)
    )
    assert np.diff(result.loss_history).max() < 1e-13
    assert result.n_iter < 60


def test_rotating_the_input_rotates_the_result():
    _, matrices = planted(12, 6, noise=0.3)
    turn = ortho_group.rvs(12, random_state=1)
    first = diagonalize_least_squares(matrices).unmixing
    second = diagonalize_least_squares(turn @ matrices @ turn.T).unmixing
    assert_allclose(np.abs(second @ turn @ first.T), np.eye(12), atol=1e-5)


def test_leaves_a_start_with_no_gradient():
    result = diagonalize_least_squares([[[0.0, 1.0], [1.0, 0.0]]])
    assert_allclose(result.loss_history[[0, -1]], [1, 0], atol=1e-12)


def test_a_weight_counts_as_repeats():
    _, matrices = planted(5, 3, noise=0.2)
    weighted = diagonalize_least_squares(matrices, [2, 1, 0])
    repeated = diagonalize_least_squares(matrices[[0, 0, 1]])
    assert_allclose(np.abs(weighted.unmixing), np.abs(repeated.unmixing), atol=1e-6)


def test_reports_running_out_of_steps():
    result = diagonalize_least_squares(planted(9, 4, noise=0.2)[1], max_iter=2)
    assert (result.converged, result.n_iter) == (False, 2)


@pytest.mark.parametrize(
    ("matrices", "weights", "message"),
    [
        (np.eye(3), None, "shape"),
        (np.full((1, 2, 2), np.nan), None, "finite"),
        (np.zeros((1, 2, 2)), None, "zero"),
        (np.ones((1, 2, 2)), [-1], "non-negative"),
    ],
)
def test_refuses_bad_input(matrices, weights, message):
    with pytest.raises(ValueError, match=message):
        diagonalize_least_squares(matrices, weights)
