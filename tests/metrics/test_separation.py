import mne
import numpy as np
import pytest
from mne.preprocessing import ICA
from numpy.testing import assert_allclose

from mne_spectral_ica.metrics import (
    amari_distance,
    dipolarity,
    pairwise_mutual_information,
)
from mne_spectral_ica.simulation import simulate_eeg


@pytest.fixture(scope="module")
def fitted():
    truth = simulate_eeg(duration=30, n_sources=4, artifacts="line")
    return truth, ICA(5, method="picard", random_state=0).fit(truth.raw)


@pytest.mark.parametrize("seed", range(5))
def test_amari_ignores_order_sign_and_scale(seed):
    rng = np.random.default_rng(seed)
    true, other = rng.standard_normal((2, 9, 4))
    order, scales = rng.permutation(4), [1e-13, -2, 1e6, -1]
    assert amari_distance(true[:, order] * scales, true) < 1e-12
    distance = amari_distance(other, true)
    assert 0.1 < distance <= 1
    assert amari_distance(other[:, order] * scales, true) == pytest.approx(distance)


def test_amari_values():
    assert amari_distance(np.eye(2), [[1, 1], [1, -1]]) == pytest.approx(1)
    assert amari_distance(np.eye(2), [[1, 0.2], [0.2, 1]]) == pytest.approx(0.2)
    assert amari_distance(np.eye(4)[:, :2], np.eye(4)[:, 2:]) == 1


@pytest.mark.parametrize(
    ("estimated", "true", "message"),
    [
        (np.eye(3), np.eye(4), "same channels"),
        (np.ones(3), np.eye(3), "must have shape"),
        (np.ones((2, 3)), np.ones((2, 3)), "no more components"),
        (np.eye(3), np.zeros((3, 3)), "not all zero"),
    ],
)
def test_amari_refusals(estimated, true, message):
    with pytest.raises(ValueError, match=message):
        amari_distance(estimated, true)


def test_metrics_of_a_stock_ica(fitted):
    truth, ica = fitted
    assert amari_distance(ica, truth.patterns) < 0.05
    line = np.abs(np.linalg.pinv(ica.get_components()) @ truth.patterns[:, -1]).argmax()
    explained = dipolarity(ica)
    assert explained[line] < 0.6
    assert np.delete(explained, line).min() > 0.97
    separated = pairwise_mutual_information(ica, truth.raw)
    mixed = pairwise_mutual_information(truth.raw.get_data()[::7])
    assert separated.mean() < mixed.mean() / 4


def test_mutual_information_of_gaussians():
    first, second, third = np.random.default_rng(0).standard_normal((3, 50_000))
    sources = np.array([first, 0.6 * first + 0.8 * second, third, np.abs(third)])
    information = pairwise_mutual_information(sources)
    assert information[0, 1] == pytest.approx(-0.5 * np.log(1 - 0.6**2), rel=0.05)
    assert information[0, 2] < 0.002
    assert information[2, 3] > 2  # dependent, though uncorrelated
    assert_allclose(information, information.T)
    assert_allclose(pairwise_mutual_information(1e-13 * sources**3), information)


def test_mutual_information_skips_bad_spans_and_takes_epochs(fitted):
    truth, ica = fitted
    sources = ica.get_sources(truth.raw).get_data()
    expected = pairwise_mutual_information(sources[:, 2000:])
    raw = truth.raw.copy().set_annotations(mne.Annotations(0, 10, "BAD"))
    assert_allclose(pairwise_mutual_information(ica, raw), expected)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    assert_allclose(pairwise_mutual_information(ica, epochs), expected)


def test_mutual_information_refusals(fitted):
    truth, ica = fitted
    with pytest.raises(TypeError, match="inst must be"):
        pairwise_mutual_information(ica)
    with pytest.raises(TypeError, match="inst goes with"):
        pairwise_mutual_information(truth.sources, truth.raw)
    with pytest.raises(ValueError, match="n_sources, n_times"):
        pairwise_mutual_information(truth.sources.T)
    with pytest.raises(ValueError, match="NaN"):
        pairwise_mutual_information(truth.sources * np.nan)
    with pytest.raises(ValueError, match="n_bins"):
        pairwise_mutual_information(truth.sources, n_bins=500)
