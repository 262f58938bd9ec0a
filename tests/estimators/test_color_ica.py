import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_spectral_ica import ColorICA, read_spectral_ica
from mne_spectral_ica.metrics import amari_distance

SFREQ = 200.0
MIXING = 1e-5 * np.random.default_rng(0).standard_normal((4, 4))
LINES = [[50.07], [17.33, 50.71], [], []]
TAPS = [1, -1.6, 0.8]


def simulate(duration=60, amplitude=1.0, lines=LINES):
    """Two sources that differ by their lines alone, and two with smooth spectra."""
    times = np.arange(round(duration * SFREQ)) / SFREQ
    sources = np.random.default_rng(1).standard_normal((4, len(times)))
    sources[2] = signal.lfilter([1], TAPS, sources[2])
    sources[3] = signal.lfilter([1], [1, 0.6], sources[3])
    for source, freqs in zip(sources, lines, strict=True):
        source += amplitude * np.cos(2 * np.pi * np.outer(freqs, times)).sum(0)
    sources /= sources.std(1, keepdims=True)
    return mne.io.RawArray(MIXING @ sources, mne.create_info(4, SFREQ, "eeg"))


def planted_order(ica):
    order = np.abs(ica.filters_ @ MIXING).argmax(0)
    assert sorted(order) == [0, 1, 2, 3]
    return order


def assert_lines(ica, atol):
    for index, freqs in zip(planted_order(ica), LINES, strict=True):
        assert len(ica.line_freqs_[index]) == len(freqs)
        assert_allclose(ica.line_freqs_[index], freqs, atol=atol)


@pytest.fixture(scope="module")
def raw():
    return simulate()


@pytest.fixture(scope="module")
def ica(raw):
    return ColorICA().fit(raw)


def test_lines_between_bins_are_found_in_hertz_with_their_power(ica):
    assert amari_distance(ica, MIXING) < 0.02
    assert_lines(ica, atol=0.02)
    # A cosine of amplitude one has half the variance of the noise.
    first, second = (ica.line_powers_[index] for index in planted_order(ica)[:2])
    assert_allclose(first, [1 / 3], rtol=0.07)
    assert_allclose(second, [1 / 4, 1 / 4], rtol=0.07)


@pytest.mark.parametrize("spectrum", ["logspline", "ar"])
def test_smooth_spectrum_is_the_planted_density(raw, spectrum):
    ica = ColorICA(spectrum=spectrum).fit(raw)
    index = planted_order(ica)[2]
    gain = np.abs(signal.freqz(1, TAPS, ica.freqs_, fs=SFREQ)[1]) ** 2
    variance = (signal.lfilter([1], TAPS, np.arange(500) == 0) ** 2).sum()
    assert_allclose(ica.smooth_spectra_[:, index], 2 * gain / variance / SFREQ, 0.2)
    if spectrum == "ar":
        assert ica.model_sizes_[index] in (2, 3, 4)
        assert not ica.line_spectra_.any()


@pytest.mark.parametrize("taper", ["hann", "boxcar"])
def test_periodograms_are_those_of_the_sources(raw, taper):
    ica = ColorICA(resolution=0.5, taper=taper, fmin=5, fmax=60).fit(raw)
    sources = ica.get_sources(raw).get_data()
    freqs, densities = signal.welch(sources, SFREQ, taper, 400)
    inside = (freqs >= 5) & (freqs < 60)
    assert_allclose(ica.freqs_, freqs[inside])
    assert_allclose(ica.periodograms_, densities[:, inside].T, rtol=1e-6)


def test_ortho_gives_uncorrelated_sources(raw):
    ica = ColorICA(ortho=True, fmin=0, resolution=1 / 60).fit(raw)
    assert_allclose(np.corrcoef(ica.get_sources(raw).get_data()), np.eye(4), atol=2e-3)


def test_one_window_is_tapered_only_if_it_would_leak():
    quiet = simulate(5, lines=[[50], [17.2, 50.2], [], []])
    plain = ColorICA(taper="boxcar").fit(quiet)
    assert_array_equal(ColorICA().fit(quiet).patterns_, plain.patterns_)
    assert list(plain.line_freqs_[planted_order(plain)[0]]) == [pytest.approx(50)]
    assert_lines(ColorICA().fit(simulate(5, amplitude=10)), atol=0.02)


def test_no_window_crosses_a_gap(raw):
    data, onsets = raw.get_data(), np.arange(3, 60, 4)
    for onset in onsets:
        data[:, round(onset * SFREQ) + 10] = 1e3
    gapped = mne.io.RawArray(data, raw.info)
    ica = ColorICA().fit(gapped.set_annotations(mne.Annotations(onsets, 0.3, "BAD")))
    assert amari_distance(ica, MIXING) < 0.02
    assert_lines(ica, atol=0.05)


def test_half_second_epochs_give_bins_of_two_hertz(raw):
    ica = ColorICA().fit(mne.make_fixed_length_epochs(raw, 0.5))
    assert_allclose(np.diff(ica.freqs_), 2)
    assert amari_distance(ica, MIXING) < 0.03
    assert_lines(ica, atol=0.3)


@pytest.mark.parametrize("spectrum", ["logspline", "ar"])
def test_a_stop_band_is_left_out(raw, spectrum):
    stopped = raw.copy().filter(90, 55, l_trans_bandwidth=2, h_trans_bandwidth=2)
    ica = ColorICA(spectrum=spectrum).fit(stopped)
    assert not ((ica.freqs_ > 62) & (ica.freqs_ < 83)).any()
    assert amari_distance(ica, MIXING) < 0.04
    curve = ica.plot_mixed_spectra(0).axes[0].lines[1].get_xdata()
    assert np.isnan(curve).sum() == 1


def test_a_long_recording_gets_no_more_bins_and_no_false_line(ica):
    long = ColorICA().fit(simulate(3600))
    assert_array_equal(long.freqs_, ica.freqs_)
    assert amari_distance(long, MIXING) < 0.003
    assert_lines(long, atol=0.01)


def test_only_sources_without_a_telling_line_are_called_alike():
    def fit(lines):
        sources = np.linalg.solve(MIXING, simulate(lines=lines).get_data())
        rng = np.random.default_rng(2)
        data = rng.normal(size=(12, 4)) @ sources + 0.05 * rng.normal(size=(12, 12000))
        return ColorICA(4).fit(mne.io.RawArray(data, mne.create_info(12, SFREQ, "eeg")))

    found = np.concatenate(fit([[30.0], [30.6], [], []]).line_freqs_)
    assert_allclose(np.sort(found), [30.0, 30.6], atol=0.03)
    with pytest.warns(RuntimeWarning, match="have the same spectrum"):
        fit([[]] * 4)


def test_mains_is_the_only_line_in_real_eeg(eegbci):
    ica = ColorICA(15).fit(eegbci(1, 3))
    found = np.concatenate(ica.line_freqs_)
    assert len(found) and ica.converged_
    assert_allclose(found, 60, atol=0.1)


def test_the_file_keeps_the_spectra(ica, tmp_path):
    ica.save(tmp_path / "a-ica.fif")
    read = read_spectral_ica(tmp_path / "a-ica.fif")
    assert type(read) is ColorICA
    for name in ("freqs_", "periodograms_", "smooth_spectra_", "model_sizes_"):
        assert_array_equal(getattr(read, name), getattr(ica, name))
    assert_lines(read, atol=0.02)


def test_the_plot_shows_each_spectrum_and_labels_its_lines(ica):
    ica, picks = ica.copy(), planted_order(ica)[1:3]
    ica.exclude = [picks[0]]
    lined, smooth = ica.plot_mixed_spectra(picks).axes
    assert sorted(text.get_text() for text in lined.texts) == ["17.3", "50.7"]
    assert not smooth.texts
    assert (lined.title.get_color(), smooth.title.get_color()) == ("C3", "k")
    drawn = 10 ** (smooth.lines[1].get_ydata() / 10)
    assert_allclose(drawn, ica.smooth_spectra_[:, picks[1]])
    with pytest.raises(ValueError, match="picks must hold"):
        ica.plot_mixed_spectra(4)


def test_lines_and_their_plot_need_a_fit():
    with pytest.raises(RuntimeError, match="fit"):
        ColorICA().plot_mixed_spectra()
    with pytest.raises(AttributeError, match="Call fit"):
        _ = ColorICA().line_freqs_


def test_unused_spans_and_an_early_stop_are_reported(raw):
    gapped = raw.copy().set_annotations(mne.Annotations([20, 28, 36, 44, 52], 1, "BAD"))
    with pytest.warns(RuntimeWarning, match="Only 20 s lie in spans long enough"):
        ColorICA(resolution=0.1).fit(gapped)
    with pytest.warns(RuntimeWarning, match=r"moved the unmixing by .*tol=0.0001"):
        assert not ColorICA(max_iter=1).fit(raw).converged_


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(spectrum="arma"), "spectrum must be one of"),
        (dict(taper="dpss"), "taper must be one of"),
        (dict(tol=0), "tol must be a positive"),
        (dict(resolution="fine"), "resolution must be a frequency"),
        (dict(resolution=np.nan), "resolution must be a frequency"),
        (dict(resolution=0.01), "needs windows of 100 s"),
        (dict(resolution=1e-4), "exceed the limit.*GB of memory"),
        (dict(resolution=2, fmin=8, fmax=13), "give 3 Fourier bins between 8 and 13"),
    ],
)
def test_bad_options(raw, options, message):
    with pytest.raises(ValueError, match=message):
        ColorICA(**options).fit(raw)
