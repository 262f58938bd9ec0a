import mne
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import separate_single_channel
from mne_spectral_ica.solvers import embedding

SFREQ = 200.0
TIMES = np.arange(4000) / SFREQ
NOISE = 0.1 * np.random.default_rng(0).standard_normal(len(TIMES))


def sine(freq):
    return np.sqrt(2) * np.sin(2 * np.pi * freq * TIMES + freq)


SINES = np.array([sine(2.0), 0.7 * sine(23.0)])


def as_raw(signal, kind="eeg", first_samp=0):
    info = mne.create_info(["other", "x"], SFREQ, kind)
    return mne.io.RawArray([np.zeros(len(signal)), signal], info, first_samp)


def errors(parts, sources):
    """Return the relative squared error of each source's nearest component."""
    gaps = ((parts[:, None] - sources) ** 2).mean(2)
    return gaps.min(0) / sources.var(1)


@pytest.mark.parametrize("length", [7, 10, 5000])
def test_convolutions_match_the_embedding_matrix(length):
    rng = np.random.default_rng(0)
    signal, patterns, filters = map(rng.standard_normal, [length, (7, 2), (2, 7)])
    matrix = sliding_window_view(signal, 7).T
    flipped = (patterns @ filters @ matrix)[::-1]
    expected = [flipped.diagonal(time - 6).mean() for time in range(length)]
    assert_allclose(embedding.project_back(signal, patterns, filters), expected)
    assert_allclose(
        embedding.delay_covariance([signal, 2 * signal], 7),
        np.cov(np.hstack([matrix, 2 * matrix]), bias=True),
        atol=1e-12,
    )


def test_thinning_meets_every_phase_of_a_periodic_signal():
    kept = embedding.project_vectors([np.arange(20_000.0) % 10], np.eye(3)[:1], 2000)
    assert_allclose(np.bincount(kept[0].astype(int)), 200, atol=10)


# Any phase of a sine is as independent as another, so FastICA need not settle.
@pytest.mark.filterwarnings("ignore:fastica did not converge")
@pytest.mark.parametrize("algorithm", ["picard", "fastica", "infomax", "jade", "sobi"])
def test_the_two_sines_of_the_thesis_are_recovered(algorithm):
    signal = SINES.sum(0) + NOISE
    result = separate_single_channel(as_raw(signal), "x", algorithm=algorithm)
    assert result.ch_names == ["IC000", "IC001", "residual"]
    parts = result.get_data()
    assert_allclose(parts.sum(0), signal, atol=1e-12)
    assert (((parts[:2] - SINES) ** 2).mean(1) < 0.002 * SINES.var(1)).all()


@pytest.mark.parametrize(
    "sources, noise",
    [
        (SINES, 0),
        ([sine(0.3), sine(8)], 1),
        ([sine(10), 0.5 * sine(13)], 1),
        ([sine(10.3), 0.01 * sine(50)], 0.01),
    ],
)
def test_noiseless_slow_close_and_weak_sines(sources, noise):
    sources = np.array(sources)
    signal = sources.sum(0) + noise * NOISE
    parts = separate_single_channel(as_raw(signal), 1).get_data()
    assert len(parts) == 3
    assert errors(parts, sources).max() < 0.01


@pytest.mark.slow
def test_shifted_copies_of_a_pulse_are_merged():
    beats = np.cumsum(np.random.default_rng(0).uniform(0.7, 1, 25))
    offsets = (TIMES - beats[:, None]) / 0.012
    pulses = ((1 - offsets**2) * np.exp(-(offsets**2) / 2)).sum(0)
    sources = np.array([pulses / pulses.std(), sine(4), 0.5 * sine(50)])
    raw = as_raw(sources.sum(0) + NOISE)
    merged = separate_single_channel(raw, "x").get_data()
    copies = separate_single_channel(raw, "x", merge=None).get_data()
    assert len(merged) <= 5 and len(copies) > 20
    assert errors(merged, sources).max() < 0.05 < errors(copies, sources)[0]
    assert_allclose(merged[-1], copies[-1], atol=1e-10)


def test_sobi_separates_gaussian_rhythms():
    white = np.random.default_rng(1).standard_normal((3, len(TIMES)))
    near = np.abs(np.fft.rfftfreq(len(TIMES), 1 / SFREQ) - [[6], [13], [25]]) < 1
    sources = 10 * np.fft.irfft(np.fft.rfft(white) * near)
    raw = as_raw(sources.sum(0) + NOISE)
    parts = separate_single_channel(raw, "x", algorithm="sobi").get_data()
    assert errors(parts, sources).max() < 0.02


def test_units_and_offsets_change_nothing():
    signal = SINES.sum(0) + NOISE
    expected = separate_single_channel(as_raw(signal), "x").get_data()
    result = separate_single_channel(as_raw(1e-13 * (signal + 1000), "mag"), -1)
    assert set(result.get_channel_types()) == {"mag"}
    assert_allclose(1e13 * result.get_data()[:2], expected[:2], atol=1e-6)


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_bad_spans_go_to_the_residual(meas_date):
    signal = SINES.sum(0) + NOISE
    signal[1000:1100], signal[1140:1200] = 1e6, np.nan
    raw = as_raw(signal, first_samp=300).set_meas_date(meas_date)
    raw.set_annotations(mne.Annotations([5, 5.7], [0.5, 0.3], "BAD_glitch"))
    result = separate_single_channel(raw, "x")
    parts = result.get_data()
    assert_array_equal(parts[:-1, 1000:1200], 0)
    assert_allclose(parts.sum(0), signal, atol=1e-12)
    good = np.r_[:1000, 1200 : len(TIMES)]
    assert errors(parts[:, good], SINES[:, good]).max() < 0.002
    assert result.first_samp == 300
    assert_allclose(result.annotations.onset, raw.annotations.onset)
    assert_array_equal(raw.get_data()[1], signal)
    with pytest.raises(ValueError, match="NaN or Inf"):
        separate_single_channel(raw, "x", reject_by_annotation=False)


def test_no_delay_vector_crosses_a_join():
    signal = SINES.sum(0) + NOISE
    raw = mne.concatenate_raws([as_raw(signal), as_raw(50 - signal)])
    parts = separate_single_channel(raw, "x").get_data()
    assert len(parts) == 3
    assert errors(parts, np.hstack([SINES, -SINES])).max() < 0.002


def test_white_noise_is_all_residual():
    with pytest.warns(RuntimeWarning, match="looks like white noise"):
        result = separate_single_channel(as_raw(NOISE), "x")
    assert_array_equal(result.get_data(), [NOISE])


def test_a_fit_that_stops_early_warns():
    with pytest.warns(RuntimeWarning, match="did not converge in 1 iter"):
        separate_single_channel(as_raw(NOISE), "x", n_components=8, max_iter=1)


def test_alpha_is_isolated_from_a_real_channel(eegbci):
    raw = eegbci(1, 2).crop(0, 30)
    parts = separate_single_channel(raw, "Oz", n_components=16).get_data()
    power, freqs = mne.time_frequency.psd_array_welch(
        np.vstack([parts[0], raw.get_data("Oz")]), raw.info["sfreq"]
    )
    first, channel = power[:, (8 < freqs) & (freqs < 13)].sum(1) / power.sum(1)
    assert first > 0.9 > 0.75 > channel


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(pick="eeg"), "name or index of one"),
        (dict(pick=["x"]), "name or index of one"),
        (dict(pick=2), "name or index of one"),
        (dict(pick="other"), "flat"),
        (dict(window=0.001), "3 to 2000 samples"),
        (dict(window=90), "3 to 2000 samples"),
        (dict(window=5), "shorter window"),
        (dict(n_components=91), "from 1 to 90"),
        (dict(n_components=0.9), "from 1 to 90"),
        (dict(n_components=5), "at most 4"),
        (dict(algorithm="pca"), "algorithm must be"),
        (dict(merge=True), "between 0 and 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        separate_single_channel(as_raw(SINES.sum(0)), **{"pick": "x", **options})


def test_only_raw_is_taken():
    with pytest.raises(TypeError, match="instance of Raw"):
        separate_single_channel(mne.make_fixed_length_epochs(as_raw(NOISE)), "x")
