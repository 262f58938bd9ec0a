import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import estimate_n_sources
from mne_spectral_ica.estimators._n_sources import count_sources
from mne_spectral_ica.recording import Recording
from mne_spectral_ica.simulation import simulate_eeg

METHODS = [
    "factor_bic",
    "smica",
    "corrected_laplace",
    "laplace",
    "noise_plateau",
    "parallel",
    "mdl",
    "guttman_kaiser",
]


@pytest.fixture(scope="module")
def base():
    return simulate_eeg(32, n_sources=6, duration=30).raw


def as_raw(data):
    """Wrap data in a Raw that knows nothing of their filters."""
    return mne.io.RawArray(data, mne.create_info(len(data), 200.0, "eeg"))


def equal_noise(n_sources, lowpass=None):
    rng = np.random.default_rng(0)
    mixing = 4 * np.linalg.qr(rng.standard_normal((16, 16)))[0][:, :n_sources]
    data = mixing @ rng.standard_normal((n_sources, 6000))
    data += rng.standard_normal(data.shape)
    return as_raw(mne.filter.filter_data(data, 200.0, None, lowpass))


@pytest.mark.parametrize("method", METHODS)
def test_every_criterion_counts_and_plots_an_easy_case(method):
    result = estimate_n_sources(equal_noise(3), method)
    assert result.n_sources == 3
    assert f"3 source(s) by {method}" in repr(result)
    (axes,) = result.plot(show=False).axes
    curve, *_, choice = axes.lines
    assert_allclose(curve.get_xdata(), result.candidates)
    assert_allclose(np.diff(curve.get_ydata()), np.diff(result.curve), atol=1e-6)
    assert choice.get_xdata()[0] == 3


@pytest.mark.parametrize("method", ["factor_bic", "laplace", "mdl", "parallel"])
@pytest.mark.parametrize("n_sources", [0, 3])
def test_correlated_samples_are_not_taken_for_sources(method, n_sources):
    raw = equal_noise(n_sources, lowpass=6.0)
    excess = estimate_n_sources(raw, method).n_sources - n_sources
    # Parallel analysis is a significance test, and has false alarms on pure noise.
    assert 0 <= excess <= (method == "parallel" and not n_sources)


@pytest.mark.slow
@pytest.mark.parametrize("n_channels, n_sources", [(20, 8), (32, 12), (64, 16)])
def test_the_default_counts_dipoles_under_unequal_noise(n_channels, n_sources):
    raw = simulate_eeg(n_channels, n_sources=n_sources, random_state=n_channels).raw
    assert abs(estimate_n_sources(raw).n_sources - n_sources) <= 1
    assert abs(estimate_n_sources(raw.set_eeg_reference()).n_sources - n_sources) <= 1


@pytest.mark.parametrize("method", ["smica", "corrected_laplace", "noise_plateau"])
def test_the_reference_may_be_a_projector(base, method):
    raw = base.copy().set_eeg_reference(projection=True)
    assert estimate_n_sources(raw, method).n_sources == 6


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: as_raw(raw.filter(None, 30).get_data()),
        lambda raw: as_raw(raw.filter(8, 13).get_data()),
        lambda raw: raw.notch_filter(50),
        lambda raw: raw.crop(0, 8),
        lambda raw: mne.make_fixed_length_epochs(raw, 0.5),
        lambda raw: [raw.copy().crop(0, 15), raw.crop(15)],
    ],
)
def test_filters_and_short_pieces_leave_the_count(base, change):
    assert estimate_n_sources(change(base.copy())).n_sources == 6


def test_units_leave_the_curve(base):
    expected = estimate_n_sources(as_raw(base.get_data()))
    result = estimate_n_sources(as_raw(base.get_data() * 1e-8))
    assert_allclose(result.curve, expected.curve)


def test_bad_spans_and_channels_are_left_out(base):
    data = base.get_data()
    data[:, 1000:1400] += 1e-3 * np.random.default_rng(0).standard_normal((32, 400))
    data[5] = np.nan
    raw = as_raw(data).set_annotations(mne.Annotations(5, 2, "BAD"))
    raw.info["bads"] = ["5"]
    assert estimate_n_sources(raw).n_sources == 6
    with pytest.warns(RuntimeWarning, match="Glitches"):
        assert estimate_n_sources(raw, reject_by_annotation=False).n_sources > 6


@pytest.mark.parametrize("method", ["factor_bic", "smica", "corrected_laplace"])
def test_a_flat_channel_does_no_harm(method):
    raw = as_raw(np.vstack([equal_noise(3).get_data(), np.zeros(6000)]))
    with pytest.warns(RuntimeWarning, match="Flat channels"):
        assert estimate_n_sources(raw, method).n_sources == 3


def test_held_out_likelihood_warns_of_an_artifact_that_one_half_lacks():
    data = equal_noise(3).get_data()
    data[4, 1000:1020] += 300 * np.random.default_rng(0).standard_normal(20)
    with pytest.warns(RuntimeWarning, match="times the power in one half"):
        estimate_n_sources(as_raw(data), "smica")
    assert estimate_n_sources(as_raw(data), "smica", reject={"eeg": 100}).n_sources == 3


def test_only_sources_in_the_frequency_range_count():
    data = equal_noise(2).get_data()
    data[::2] += np.sin(2 * np.pi * 50 * np.arange(6000) / 200)
    assert estimate_n_sources(as_raw(data)).n_sources == 3
    assert estimate_n_sources(as_raw(data), fmax=40).n_sources == 2
    assert count_sources(Recording(as_raw(data)), fmax=40) == 2


def test_without_noise_the_count_is_the_rank():
    raw = simulate_eeg(32, n_sources=9, duration=10, noise=0).raw
    assert estimate_n_sources(raw).n_sources == 9


def test_auto_fits_one_component_to_noise():
    with pytest.warns(RuntimeWarning, match="No source stands out"):
        assert count_sources(Recording(equal_noise(0))) == 1


def test_too_few_channels_are_reported(base):
    with pytest.warns(RuntimeWarning, match="at most 1 source.* rank 4"):
        result = estimate_n_sources(base, picks=[0, 9, 18, 27])
    assert result.at_limit and "the most that it can find" in repr(result)


@pytest.mark.slow
def test_the_reference_hardly_changes_the_count_of_real_eeg(eegbci):
    raw = eegbci(1, 1)
    result = estimate_n_sources(raw)
    assert 15 < result.n_sources and not result.at_limit
    assert (
        abs(count_sources(Recording(raw.set_eeg_reference())) - result.n_sources) <= 3
    )


def test_plot_takes_one_axes():
    result = estimate_n_sources(equal_noise(3), "parallel")
    figure, axes = plt.subplots(2)
    assert result.plot(axes=axes[1], show=False) is figure
    assert_allclose(axes[1].lines[1].get_ydata(), result.threshold)
    with pytest.raises(TypeError, match="one Axes"):
        result.plot(axes=axes, show=False)


def test_an_unknown_method_is_refused(base):
    with pytest.raises(ValueError, match="method must be one of .*'mdl'"):
        estimate_n_sources(base, "aic")
