from functools import cache
from itertools import product

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import multivariate_normal

from mne_spectral_ica import FactorICA, read_spectral_ica
from mne_spectral_ica.filters import blocks

N_TIMES = 3000
RNG = np.random.default_rng(0)
SOURCES = np.array(
    [
        RNG.laplace(size=N_TIMES) * (RNG.random(N_TIMES) < 0.2),
        RNG.uniform(-1, 1, N_TIMES),
        RNG.exponential(size=N_TIMES) ** 2,  # skewed, so that its sign matters
    ]
)
SOURCES = (SOURCES - SOURCES.mean(1, keepdims=True)) / SOURCES.std(1, keepdims=True)
MIXING = 1e-5 * RNG.standard_normal((12, 3))
LEVELS = 1e-5 * np.geomspace(0.5, 4, 12)
DATA = RNG.normal(MIXING @ SOURCES, LEVELS[:, None])


def as_raw(data=DATA):
    return mne.io.RawArray(data.copy(), mne.create_info(len(data), 100.0, "eeg"))


@cache
def fitted(algorithm="ifa", **options):
    return FactorICA(3, algorithm=algorithm, **options).fit(as_raw())


def sources_of(ica, inst=None):
    return ica.get_sources(as_raw() if inst is None else inst).get_data()


def unexplained(found, truth=SOURCES):
    shared = np.corrcoef(truth, found)[: len(truth), len(truth) :] ** 2
    return np.mean(1 - shared.max(1))


@pytest.mark.parametrize("algorithm", ["picard", "fastica", "jade", "ifa"])
def test_unequal_noise_is_found_and_does_less_harm_than_after_pca(algorithm):
    ica, stock = fitted(algorithm), mne.preprocessing.ICA(3, random_state=0)
    stock.fit(as_raw(), verbose="error")
    assert unexplained(sources_of(ica)) < unexplained(sources_of(stock)) / 2
    assert_allclose(ica.noise_variances_, LEVELS**2, rtol=0.25)
    assert_allclose(sources_of(ica).var(1), 1)


@pytest.mark.parametrize("algorithm", ["jade", "ifa"])
def test_the_fixed_filter_is_equation_4_11(algorithm):
    ica = fitted(algorithm)
    weighted = ica.patterns_.T / ica.noise_variances_
    expected = np.linalg.solve(weighted @ ica.patterns_, weighted)
    assert_allclose(ica.filters_, expected, rtol=1e-7)


@pytest.mark.parametrize("inference", ["exact", "structured", "factorized"])
@pytest.mark.parametrize("estimate", ["lms", "map"])
def test_non_linear_estimates_beat_every_fixed_filter(estimate, inference):
    ica = fitted(source_estimate=estimate, inference=inference)
    best = np.linalg.lstsq(DATA.T, SOURCES.T, rcond=None)[0].T @ DATA
    assert unexplained(sources_of(ica)) < 0.9 * unexplained(best)
    assert ica.converged_ and (np.diff(ica.loss_history_) < 1e-9).all()


def test_lms_is_the_posterior_mean_under_the_public_attributes():
    """Given each source's state, the sensors and the sources are jointly Gaussian."""
    ica, data = fitted(), DATA.T[:200] - DATA.mean(1)
    patterns, log_weights, means = ica.patterns_, [], []
    for states in product(range(3), repeat=3):
        chosen = states, range(3)
        prior, cross = ica.state_means_[chosen], patterns * ica.state_variances_[chosen]
        covariance = cross @ patterns.T + np.diag(ica.noise_variances_)
        misfit = data - patterns @ prior
        log_weights.append(
            np.log(ica.state_weights_[chosen]).sum()
            + multivariate_normal(cov=covariance).logpdf(misfit)
        )
        means.append(prior + misfit @ np.linalg.solve(covariance, cross))
    expected = np.einsum("kt,ktq->qt", softmax(log_weights, axis=0), means)
    assert_allclose(sources_of(ica)[:, :200], expected, atol=1e-8)


@pytest.mark.parametrize("estimate", ["lms", "map"])
def test_cleaning_subtracts_the_estimate_in_any_container(estimate, monkeypatch):
    ica, raw = fitted(source_estimate=estimate, inference="exact"), as_raw()
    expected = DATA - ica.patterns_[:, [1]] * sources_of(ica)[1]
    monkeypatch.setattr(blocks, "CHUNK_VALUES", 12_000)
    assert_array_equal(ica.apply(raw.copy()).get_data(), DATA)
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    evoked = mne.EvokedArray(DATA[:, :50].copy(), raw.info)
    for inst in (raw, epochs, evoked):
        found = ica.apply(inst, exclude=[1]).get_data()
        found = np.hstack(found) if inst is epochs else found
        assert_allclose(found, expected[:, : found.shape[1]], atol=1e-15)


def test_a_file_keeps_the_estimate_and_gives_stock_mne_the_fixed_filter(tmp_path):
    ica, name = fitted(source_estimate="map", inference="exact"), tmp_path / "a-ica.fif"
    ica.save(name)
    back = read_spectral_ica(name)
    assert type(back) is FactorICA and back.source_estimate == "map"
    assert_allclose(sources_of(back), sources_of(ica), atol=1e-12)
    stock = sources_of(mne.preprocessing.read_ica(name))
    assert_allclose(stock, ica.filters_ @ (DATA.T - DATA.mean(1)).T, atol=1e-9)
    linear = sources_of(fitted(source_estimate="spatial"))
    assert (
        unexplained(stock, linear) < 1e-12 < 0.01 < unexplained(stock, sources_of(ica))
    )


@pytest.mark.parametrize("algorithm", ["picard", "ifa"])
def test_sensor_noise_is_found_behind_an_average_reference(algorithm):
    levels = np.sqrt(LEVELS * 1e-5) / 2
    data = np.random.default_rng(1).normal(MIXING @ SOURCES, levels[:, None])
    ica = FactorICA(3, algorithm=algorithm).fit(as_raw(data).set_eeg_reference())
    errors = np.abs(ica.noise_variances_ / levels**2 - 1)
    assert np.median(errors) < 0.06 and errors.max() < 0.5
    centre = np.eye(12) - 1 / 12
    assert_allclose(ica.noise_covariance_, centre * ica.noise_variances_ @ centre)


def test_full_noise_finds_a_correlation_between_sensors():
    data = DATA + np.outer(np.arange(12) > 9, RNG.normal(0, 1.5e-5, N_TIMES))
    ica = FactorICA(3, algorithm="ifa", noise="full", tol=1e-4).fit(as_raw(data))
    assert_allclose(ica.noise_covariance_[10, 11], 1.5e-5**2, rtol=0.3)
    assert_array_equal(ica.noise_variances_, np.diag(ica.noise_covariance_))


def test_units_and_a_flat_channel_change_nothing():
    with pytest.warns(RuntimeWarning, match="Flat channels"):
        raw = as_raw(np.vstack([1e-8 * DATA, np.zeros(N_TIMES)]))
        ica = FactorICA(3, algorithm="ifa").fit(raw)
    assert_allclose(sources_of(ica, raw), sources_of(fitted()), atol=1e-4)
    assert ica.noise_variances_[-1] == 0


@pytest.mark.parametrize("n_components", [None, "auto"])
def test_the_sources_are_counted(n_components):
    assert FactorICA(n_components).fit(as_raw()).n_components_ == 3


def test_a_second_fit_drops_the_densities():
    ica = fitted().copy()
    ica.algorithm = "jade"
    assert_allclose(sources_of(ica.fit(as_raw())), sources_of(fitted("jade")))
    assert not hasattr(ica, "state_means_") and not hasattr(ica, "loss_history_")


def test_the_bound_of_equation_4_3_warns():
    FactorICA(3, algorithm="jade").fit(as_raw(DATA[:6]))
    with pytest.warns(RuntimeWarning, match="at most 3 source.*with 4"):
        FactorICA(4, algorithm="jade").fit(as_raw(DATA[:6]))


def test_em_that_stops_early_warns():
    with pytest.warns(RuntimeWarning, match="converge in 1 iter.*gained.*tol=1e-05"):
        FactorICA(3, algorithm="ifa", max_iter=1).fit(as_raw())


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(algorithm="pca"), "algorithm must be"),
        (dict(source_estimate="wiener"), "source_estimate must be"),
        (dict(source_estimate="lms"), "Add algorithm='ifa'"),
        (dict(noise="full"), "Add algorithm='ifa'"),
        (dict(inference="sampled"), "inference must be"),
        (dict(n_states=1), "at least 2"),
        (dict(tol="auto"), "tol must be"),
        (dict(algorithm="ifa", inference="exact", n_states=30), "joint states"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        FactorICA(3, **options).fit(as_raw())


def test_decimation_must_leave_enough_samples():
    with pytest.raises(ValueError, match="Lower decim"):
        FactorICA(3).fit(as_raw(), decim=300)
