from itertools import product

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space, subspace_angles
from scipy.spatial.distance import cdist

from mne_spectral_ica import compute_cospectra
from mne_spectral_ica.solvers import fit_smica
from mne_spectral_ica.solvers.smica._correlated import CorrelatedModel
from mne_spectral_ica.solvers.smica._model import DenseModel, NoiseBounds, SensorModel
from mne_spectral_ica.solvers.smica._prior import Prior
from mne_spectral_ica.solvers.smica._quasi_newton import _Point


def plant(p=10, q=3, n=12, seed=0, referenced=False, constant=False):
    """Return exact model matrices, the noise map, and the parameters."""
    rng = np.random.default_rng(seed)
    noise_map = null_space(np.ones((1, p))).T if referenced else np.eye(p)
    mixing = noise_map @ rng.normal(size=(p, q))
    mixing /= np.linalg.norm(mixing, axis=0)
    powers = 10 * np.exp(rng.normal(size=(n, q)))
    noise = rng.uniform(0.2, 2, (1 if constant else n, p)) * np.ones((n, 1))
    return model(mixing, powers, noise, noise_map), noise_map, (mixing, powers, noise)


def model(mixing, powers, noise, noise_map):
    return (mixing * powers[:, None]) @ mixing.T + (
        noise_map * noise[:, None]
    ) @ noise_map.T


def sample(matrices, size=300):
    draws = np.random.default_rng(1).normal(size=(*matrices.shape[:2], size))
    draws = np.linalg.cholesky(matrices) @ draws
    return draws @ draws.swapaxes(1, 2) / size


def divergence(data, modelled, weights):
    """The paper's loss, written out."""
    ratio = np.linalg.solve(modelled, data)
    each = np.trace(ratio, axis1=1, axis2=2) - np.linalg.slogdet(ratio)[1]
    return np.average(each - data.shape[1], weights=weights) / 2


@pytest.mark.parametrize("referenced", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    "cls, has_prior",
    [*product([DenseModel, SensorModel], [False, True]), (CorrelatedModel, False)],
)
def test_gradient_by_finite_differences(cls, tied, referenced, has_prior):
    matrices, noise_map, _ = plant(6, 2, 4, referenced=referenced)
    data, weights = sample(matrices), np.array([0.1, 0.2, 0.3, 0.4])
    problem, rng = cls(data, weights, noise_map), np.random.default_rng(2)
    floor = np.full((1 if tied else 4, 6), 0.05)
    bounds = NoiseBounds(floor, floor + [np.inf, 1, 2, np.inf, np.inf, 3])
    vector = rng.normal(size=2 * (problem.data.shape[1] + 4) + floor.size)
    lift = noise_map.T @ problem.lower
    prior = Prior(weights, *rng.uniform(1, 2, (2, 4, 6)), lift) if has_prior else None
    point = _Point(problem, bounds, vector, prior)
    if cls is not CorrelatedModel:
        at = point.value
        modelled = model(problem.lower @ at.mixing, at.powers, at.noise, noise_map)
        assert at.loss == pytest.approx(divergence(data, modelled, weights))
        assert (point.loss > at.loss) == has_prior
    differences = [
        _Point(problem, bounds, vector + step, prior).loss
        - _Point(problem, bounds, vector - step, prior).loss
        for step in 1e-6 * np.eye(len(vector))
    ]
    assert_allclose(point.gradient, np.array(differences) / 2e-6, 1e-5, 1e-7)


@pytest.mark.parametrize("referenced", [False, True])
@pytest.mark.parametrize("noise", ["band", "constant"])
def test_planted_model_is_recovered(noise, referenced):
    matrices, noise_map, (mixing, powers, sensors) = plant(
        referenced=referenced, constant=noise == "constant"
    )
    unit = 1e-26  # squared tesla
    fit = fit_smica(
        unit * matrices, None, 3, noise=noise, noise_map=noise_map, tol=1e-12
    )
    order = np.abs(mixing.T @ fit.mixing).argmax(1)
    assert fit.converged and fit.loss_history[-1] < 1e-8
    assert_allclose(np.abs(fit.mixing[:, order]), np.abs(mixing), atol=1e-3)
    assert_allclose(fit.source_powers[:, order] / unit, powers, 1e-2)
    assert_allclose(fit.noise_powers / unit, sensors, 1e-2)


@pytest.mark.parametrize("referenced", [False, True])
@pytest.mark.parametrize("noise", ["band", "constant"])
def test_em_is_monotone_and_agrees(noise, referenced):
    matrices, noise_map, _ = plant(referenced=referenced)
    data, weights = sample(matrices), np.arange(1.0, 13)
    options = {"noise": noise, "noise_map": noise_map}
    em = fit_smica(data, weights, 3, solver="em", max_iter=400, tol=0, **options)
    # The history keeps the best loss so far, so only a strict fall proves anything.
    assert (np.diff(em.loss_history[:100]) < 0).all() and len(em.loss_history) == 401
    modelled = model(em.mixing, em.source_powers, em.noise_powers, noise_map)
    assert em.loss_history[-1] == pytest.approx(divergence(data, modelled, weights))
    fast = fit_smica(data, 1e9 * weights, 3, tol=1e-9, **options)
    assert -1e-8 < em.loss_history[-1] - fast.loss_history[-1] < 2e-3
    assert len(fast.loss_history) < 150


def test_weak_source_in_one_band_is_not_lost():
    _, noise_map, (mixing, powers, noise) = plant(20, 6, 40)
    powers[:, 0] = 1e-3
    powers[25, 0] = 8
    fit = fit_smica(sample(model(mixing, powers, noise, noise_map), 2000), None, 6)
    assert np.abs(mixing.T @ fit.mixing).max(1).min() > 0.98


def test_fixed_noise_and_correlated_sources():
    matrices, noise_map, (mixing, powers, noise) = plant()
    field = np.random.default_rng(3).normal(size=(10, 1))
    room = model(field, np.arange(1.0, 13)[:, None], noise, noise_map)
    data = model(mixing, powers, 0 * noise, noise_map) + room
    fit = fit_smica(data, None, 3, noise=room, tol=1e-10)
    assert np.abs(mixing.T @ fit.mixing).max(1).min() > 0.9999

    roots = 3 * np.random.default_rng(4).normal(size=(12, 3, 3))
    signal = mixing @ roots @ roots.swapaxes(1, 2) @ mixing.T
    data = signal + model(mixing, 0 * powers, noise, noise_map)
    fit = fit_smica(data, None, 3, correlated=True, tol=1e-10)
    assert subspace_angles(fit.mixing, mixing).max() < 1e-3
    assert_allclose(
        fit.mixing @ fit.source_covariances @ fit.mixing.T, signal, atol=0.05
    )


@pytest.mark.parametrize("solver", ["lbfgs", "em"])
def test_noise_limit(solver):
    matrices, _, (_, _, noise) = plant()
    limit = np.full(noise.shape, np.inf)
    limit[:, 0] = noise[:, 0] / 2
    fit = fit_smica(matrices, None, 3, noise_limit=limit, solver=solver, max_iter=100)
    assert_allclose(fit.noise_powers[:, 0], limit[:, 0], 0.05)
    assert (fit.noise_powers <= limit * (1 + 1e-12)).all()


def test_bad_input_and_too_few_iterations():
    matrices = plant()[0]
    fit = fit_smica(sample(matrices), None, 3, max_iter=3)
    assert not fit.converged and len(fit.loss_history) == 4
    centring = np.eye(10) - 0.1
    for arguments, message in [
        ((centring @ matrices @ centring, None, 3), "rank-deficient"),
        ((matrices * np.nan, None, 3), "finite"),
        ((matrices[0], None, 3), "shape"),
        ((matrices, -np.ones(12), 3), "non-negative"),
        ((matrices, None, 11), "from 1 to 10"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_smica(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n_sources", "target"),
    [("eeglab", 10, 4.15), ("eeglab", 20, 1.165), ("bci", 20, 8.33), ("bci", 40, 4.03)],
)
def test_losses_on_real_recordings(name, n_sources, target, data_file, eegbci):
    if name == "bci":
        raw, fmax = eegbci(1, 3), 70
    else:
        raw = mne.io.read_raw(data_file("eeglab/eeglab_data.set"), preload=True)
        raw, fmax = raw.filter(1, None), 63
    spectra = compute_cospectra(raw, fmin=1, fmax=fmax, bands=40, method="periodogram")
    fit = fit_smica(spectra.data, spectra.weights, n_sources)
    modelled = model(
        fit.mixing, fit.source_powers, fit.noise_powers, np.eye(len(fit.mixing))
    )
    assert fit.converged and len(fit.loss_history) < 400
    assert divergence(spectra.data, modelled, spectra.weights) <= target


@pytest.mark.parametrize(("drift", "loudness"), [(1e8, 1), (0, 1e12)])
def test_sensor_model_is_exact_where_woodbury_is_not(drift, loudness):
    """Patterns gain a part that the data lack, or two sensors lose their noise."""
    matrices, noise_map, (mixing, powers, noise) = plant(referenced=True)
    data, weights = sample(matrices), np.full(12, 1 / 12)
    noise[:, :2] /= loudness
    problem = SensorModel(data, weights, noise_map)
    found = problem.evaluate(problem.lift @ mixing + drift, powers, noise)
    modelled = model(mixing, powers, noise, noise_map)
    assert found.loss == pytest.approx(divergence(data, modelled, weights))
    inverse = noise_map @ found.precision() @ noise_map.T
    assert_allclose(inverse, np.linalg.inv(modelled), atol=1e-5)
    dense = DenseModel(data, weights, noise_map).evaluate(mixing, powers, noise)
    slopes = noise_map @ found.gradients()[0]
    assert_allclose(slopes, dense.gradients()[0], atol=1e-5)


@pytest.mark.parametrize(("subject", "n_sources"), [(7, 13), (8, 9)])
def test_nearly_rank_deficient_recording(subject, n_sources, data_file):
    """Components were removed from these recordings, which left weak directions."""
    raw = mne.io.read_raw(data_file(f"eegmat/Subject{subject:02}_1.edf"))
    raw.pick(range(19)).crop(tmax=120).load_data().resample(160).filter(1, None)
    spectra = compute_cospectra(raw, fmin=1, fmax=55)
    noise_map = null_space(np.ones((1, 19))).T
    data = noise_map @ spectra.data @ noise_map.T
    fit = fit_smica(data, spectra.weights, n_sources, noise_map=noise_map)
    modelled = model(fit.mixing, fit.source_powers, fit.noise_powers, noise_map)
    loss = divergence(data, modelled, spectra.weights)
    assert fit.converged and fit.loss_history[-1] == pytest.approx(loss, abs=1e-5)


@pytest.mark.parametrize("noise", ["band", "constant", "fixed"])
@pytest.mark.parametrize("p, q", [(10, 3), (6, 6)])
def test_the_stable_fit_finds_the_planted_maps_in_any_order(noise, p, q):
    matrices, noise_map, (mixing, powers, sensors) = plant(p, q, 30, constant=True)
    room = model(mixing, 0 * powers, sensors, noise_map)
    data, order = sample(matrices, 3000), np.random.default_rng(0).permutation(p)

    def fit(rows):
        own = room[:, rows][:, :, rows] if noise == "fixed" else noise
        return fit_smica(data[:, rows][:, :, rows], None, q, noise=own, stable=True)

    first, second = fit(np.arange(p)), fit(order)
    assert first.converged and np.abs(mixing.T @ first.mixing).max(1).min() > 0.98
    assert_allclose(second.mixing, first.mixing[order], atol=1e-3)
    if noise != "fixed":
        modelled = model(
            first.mixing, first.source_powers, first.noise_powers, noise_map
        )
        assert first.loss_history[-1] == pytest.approx(divergence(data, modelled, None))


def test_the_stable_fit_of_real_eeg_barely_moves_without_a_sample(data_file):
    """The plain fit of child 5 can move by a third."""
    for child in ("02", "05"):
        name = data_file(f"children/child{child}_raw.fif.gz")
        raw, maps = mne.io.read_raw(name, preload=True).filter(1, None), []
        for start in (0, 1):
            cospectra = compute_cospectra(raw, start=start, fmax=45)
            fit = fit_smica(cospectra.data, cospectra.weights, 14, stable=True)
            maps.append(fit.mixing * np.sqrt(fit.source_powers.sum(0)))
        gaps = np.minimum(*(cdist(maps[0].T, sign * maps[1].T) for sign in (1, -1)))
        assert np.linalg.norm(gaps.min(1)) < 0.05 * np.linalg.norm(maps[0])


def test_many_sensors_reach_the_planted_model_by_diagonal_steps():
    matrices, noise_map, (mixing, _, sensors) = plant(130, 3, 6, referenced=True)
    fit = fit_smica(matrices, None, 3, noise_map=noise_map, tol=1e-10)
    assert fit.converged and fit.loss_history[-1] < 1e-7
    assert np.abs(mixing.T @ fit.mixing).max(1).min() > 0.9999
    assert_allclose(fit.noise_powers, sensors, 1e-2)
