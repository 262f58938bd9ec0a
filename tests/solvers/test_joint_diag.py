import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.optimize import minimize

from mne_spectral_ica.solvers import joint_diagonalize


def planted(seed, size=5, count=12, noise=0.0):
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(size, size))
    matrices = (mixing * rng.lognormal(size=(count, 1, size))) @ mixing.T
    extra = rng.normal(size=(count, size, size))
    return mixing, matrices + noise * extra @ extra.swapaxes(1, 2)


def crosstalk(product):
    """The largest entry that a scaled permutation would lack."""
    product = np.abs(product) / np.abs(product).max(1, keepdims=True)
    assert len(set(product.argmax(1))) == len(product)
    return np.sort(product)[:, -2].max()


def criterion(unmixing, matrices, weights=None):
    terms = [
        np.log(np.diag(d)).sum() - np.linalg.slogdet(d)[1]
        for d in unmixing @ matrices @ unmixing.T
    ]
    return np.average(terms, weights=weights) / 2


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_planted_mixing(seed):
    mixing, matrices = planted(seed, size=3 + 4 * seed)
    fit = joint_diagonalize(matrices)
    assert fit.converged and len(fit.loss_history) < 60
    assert crosstalk(fit.unmixing @ mixing) < 1e-3
    assert abs(fit.loss_history[-1]) < 1e-8


def test_two_matrices_give_generalized_eigenvectors():
    matrices = planted(0, count=2, noise=1.0)[1]
    unmixing = joint_diagonalize(matrices, tol=1e-8).unmixing
    assert crosstalk(unmixing @ np.linalg.inv(eigh(*matrices)[1].T)) < 1e-5


def test_reaches_the_minimum_of_the_weighted_criterion():
    mixing, matrices = planted(1, size=4, noise=0.05)
    weights, seen = np.arange(12.0), []
    fit = joint_diagonalize(matrices, weights, callback=seen.append)
    loss = criterion(fit.unmixing, matrices, weights)
    reference = minimize(
        lambda flat: criterion(flat.reshape(4, 4), matrices, weights),
        np.linalg.inv(mixing).ravel(),
    )
    assert_allclose([loss, fit.loss_history[-1]], reference.fun, rtol=1e-6)
    assert (np.diff(fit.loss_history) < 0).all()
    assert_allclose(seen, fit.loss_history[1:])
    mean = np.average(fit.unmixing @ matrices @ fit.unmixing.T, 0, weights)
    assert_allclose(np.diag(mean), 1)


@pytest.mark.parametrize("seed", range(3))
def test_units_and_order_change_nothing(seed):
    matrices = planted(seed, noise=0.1)[1]
    rng = np.random.default_rng(seed)
    change = np.diag(10 ** rng.uniform(-15, 3, 5))[rng.permutation(5)]
    weights = rng.random(12)
    usual = joint_diagonalize(matrices, weights).unmixing
    other = joint_diagonalize(
        (change @ matrices @ change.T)[::-1], 1e-30 * weights[::-1]
    )
    assert crosstalk(other.unmixing @ change @ np.linalg.inv(usual)) < 1e-3


def test_a_matrix_without_weight_is_ignored():
    mixing, matrices = planted(0)
    matrices[0] = planted(1)[1][0]
    fit = joint_diagonalize(matrices, np.arange(12) > 0)
    assert crosstalk(fit.unmixing @ mixing) < 1e-3


def test_does_not_stop_at_a_symmetric_saddle():
    matrices = np.array([[[1, 0.5], [0.5, 1]], [[1, -0.5], [-0.5, 1]]])
    assert criterion(joint_diagonalize(matrices).unmixing, matrices) < 1e-10


@pytest.mark.parametrize("shape", [(3, 1, 1), (1, 4, 4), (3, 4, 4)])
def test_nothing_to_do(shape):
    matrices = np.broadcast_to(np.eye(shape[1]) + 0.5, shape)
    fit = joint_diagonalize(matrices)
    assert fit.converged
    assert_allclose(
        fit.unmixing @ matrices[0] @ fit.unmixing.T, np.eye(shape[1]), 0, 1e-8
    )


def test_says_when_it_stopped_early():
    fit = joint_diagonalize(planted(0, size=10, noise=0.1)[1], max_iter=2)
    assert not fit.converged and fit.gradient_norm > 1e-5
    assert len(fit.loss_history) == 3


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(matrices=np.eye(3)), r"shape \(n, p, p\)"),
        (dict(matrices=[np.eye(2), np.ones((2, 2))]), r"\[1\] is not positive"),
        (dict(matrices=[[[2, 1], [0, 2]]]), "not symmetric"),
        (dict(matrices=[[[np.nan]]]), "finite"),
        (dict(matrices=[[[1j]]]), "real"),
        (dict(weights=[1, 2, 3]), "one for each matrix"),
        (dict(weights=[1, -1]), "non-negative"),
        (dict(max_iter=0), "max_iter"),
        (dict(tol="auto"), "tol"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        joint_diagonalize(**{"matrices": [np.eye(2)] * 2} | options)
