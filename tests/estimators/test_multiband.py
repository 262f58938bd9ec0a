import re

import mne
import numpy as np
import pytest
from contract.support import base, clean, cosines, doubts_allowed, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import periodogram

from mne_spectral_ica import SOBI, MultiBandICA, read_spectral_ica
from mne_spectral_ica.simulation import simulate_eeg

BANDS = [(2, 15), (20, 45), (50, 90)]


def nine_sources(seed=0):
    """Three bursting sources in each of three bands, in only four channels."""
    rng = np.random.default_rng(seed)
    ranges = [(3, 6), (7, 10), (11, 14), (22, 28), (29, 35), (37, 43)]
    ranges += [(52, 62), (64, 74), (76, 88)]
    freqs = np.fft.rfftfreq(8000, 1 / 200)
    gains = np.array([(low < freqs) & (freqs < high) for low, high in ranges])
    noise = rng.normal(size=(9, 8000)) * np.repeat(rng.random((9, 40)) ** 3, 200, 1)
    sources = np.fft.irfft(np.fft.rfft(noise) * gains)
    patterns = 1e-5 * rng.normal(size=(4, 9))
    data = patterns @ sources + 1e-9 * rng.normal(size=(4, 8000))
    return mne.io.RawArray(data, mne.create_info(4, 200.0, "eeg")), patterns, sources


def likeness(ica, raw, sources):
    found = ica.get_sources(raw).get_data()
    return np.abs(np.corrcoef(sources, found)[: len(sources), len(sources) :])


def power(data, fmin, fmax, sfreq=200):
    freqs, density = periodogram(data, sfreq, ("kaiser", 25))
    return density[..., (fmin <= freqs) & (freqs <= fmax)].sum()


@pytest.fixture(scope="module")
def ica():
    return MultiBandICA(6).fit(base().raw)


@pytest.mark.parametrize("algorithm", ["sobi", "picard", "infomax", "fastica"])
def test_more_sources_than_channels(algorithm):
    raw, patterns, sources = nine_sources()
    ica = MultiBandICA(3, bands=BANDS, algorithm=algorithm).fit(raw)
    scores = likeness(ica, raw, sources)
    order = scores.argmax(1)
    assert scores.max(1).min() > 0.99
    assert cosines(patterns, ica.patterns_[:, order]).diagonal().min() > 0.99
    assert_array_equal(ica.component_bands_[order], np.repeat(BANDS, 3, 0))
    assert_allclose(ica.get_sources(raw).get_data().var(1), 1, 1e-3)
    removed = raw.get_data() - clean(ica, raw, [order[4]]).get_data()
    wanted = np.outer(patterns[:, 4], sources[4])
    assert np.linalg.norm(removed - wanted) < 0.15 * np.linalg.norm(wanted)


def test_removing_a_component_changes_only_its_bands(ica):
    raw = base().raw
    for index in range(0, 36, 5):
        change = raw.get_data() - clean(ica, raw, [index]).get_data()
        low, high = ica.component_bands_[index]
        assert high - low < 46
        outside = power(change, 0.5, low - 2) + power(change, high + 2, 100)
        assert outside < 1e-12 * power(change, low, high)


def test_removing_everything_leaves_what_is_outside_the_bands():
    raw = base().raw.copy().pick(range(0, 32, 8))
    with doubts_allowed():
        ica = MultiBandICA(4, bands=[(10, 60), (30, 36)]).fit(raw)
    before, after = raw.get_data(), clean(ica, raw, range(8)).get_data()
    assert power(after, 12, 58) < 1e-12 * power(before, 12, 58)  # none counts twice
    for limits in ((1, 8), (62, 100)):
        assert power(after - before, *limits) < 1e-12 * power(before, *limits)


def test_a_non_gaussian_stage_joins_the_bands_of_one_source():
    truth = simulate_eeg(8, n_sources=2, artifacts="heartbeat", noise=0.02)
    ica = MultiBandICA(3, bands=[0, 10, 40], algorithm="picard").fit(truth.raw)
    scores = likeness(ica, truth.raw, truth.sources[-1:])[0]
    low, high = ica.component_bands_[scores.argmax()]
    assert (low, high) == (0, 40) and scores.max() > 0.9


@pytest.mark.parametrize(
    "options", [dict(bands=[(30, 95), (47, 53)]), dict(bands=[(30, 95)], line_freq=50)]
)
def test_a_nested_band_takes_the_line(options):
    truth = simulate_eeg(artifacts=["muscle", "line"])
    ica = MultiBandICA([3, 1], **options).fit(truth.raw)
    assert_array_equal(ica.n_components_per_band_, [3, 1])
    (line,) = np.flatnonzero((ica.component_bands_ == (47, 53)).all(1))
    assert likeness(ica, truth.raw, truth.sources[-1:])[0, line] > 0.95
    others = np.delete(ica.get_sources(truth.raw).get_data(), line, 0)
    assert power(others, 49, 51) < 1e-12 * power(others, 30, 95)


@pytest.mark.parametrize(
    "sfreq, passband, line_freq, edges",
    [
        (64, None, None, [0, 3.5, 7.5, 12.5, 32]),
        (128, None, None, [0, 3.5, 7.5, 12.5, 29.5, 64]),
        (1000, None, 60, [0, 3.5, 7.5, 12.5, 29.5, 54.5, 125]),
        (250, (8, 40), None, [7.5, 12.5, 29.5, 40]),
    ],
)
def test_default_bands(sfreq, passband, line_freq, edges):
    raw = simulate_eeg(8, sfreq=sfreq, duration=15).raw
    with doubts_allowed():
        ica = MultiBandICA(6, line_freq=line_freq)
        ica.fit(raw.filter(*passband) if passband else raw)
    lines = [(57, 63), (117, 123)] if line_freq else []
    assert_array_equal(
        ica.filter_bands_, [*zip(edges, edges[1:], strict=False), *lines]
    )
    assert ica.n_components_per_band_.tolist() == [6] * len(edges[1:]) + [5] * len(
        lines
    )


def test_a_default_band_that_a_filter_emptied_has_no_components():
    raw = with_data(base().raw, base().raw.copy().filter(None, 30).get_data())
    assert MultiBandICA(2).fit(raw).n_components_per_band_.tolist() == [2] * 5 + [0]


@pytest.mark.parametrize(
    "asked, wanted",
    [
        ("mdl", [3, 1, 2]),
        ("guttman_kaiser", [3, 1, 2]),
        (0.95, [3, 1, 2]),
        (np.array([2, 0, 4]), [2, 0, 4]),
        (["mdl", 2, None], [3, 2, 12]),
    ],
)
def test_components_per_band(asked, wanted):
    rng, sources = np.random.default_rng(0), nine_sources()[2][[0, 1, 2, 4, 6, 8]]
    patterns = np.linalg.qr(rng.normal(size=(12, 6)))[0] / sources.std(1)
    data = patterns @ sources + 0.05 * rng.normal(size=(12, 8000))
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(12, 200.0, "eeg"))
    with doubts_allowed():
        ica = MultiBandICA(asked, bands=BANDS).fit(raw)
    assert ica.n_components_per_band_.tolist() == wanted
    assert ica.n_components_ == sum(wanted)


def test_a_weak_gamma_source_in_real_eeg(eegbci):
    raw = eegbci(2, 1).pick(range(0, 64, 2))
    wave = np.sin(2 * np.pi * 30 * raw.times)[None]
    planted = np.array([[ch["loc"][1]] for ch in raw.info["chs"]]) * wave
    planted *= 0.04 * np.linalg.norm(raw.get_data()) / np.linalg.norm(planted)
    raw = with_data(raw, raw.get_data() + planted)
    with doubts_allowed():
        fits = SOBI().fit(raw), MultiBandICA(10).fit(raw)
    wide, multi = (likeness(ica, raw, wave).max() ** 2 for ica in fits)
    assert multi / (1 - multi) > 4 * wide / (1 - wide)


def test_plots_show_the_bands(ica):
    ica, wanted = ica.copy(), "ICA000 7.5–12.5 Hz"  # occipital alpha
    ica.exclude = [0]
    fig = ica.plot_components([0, 1], show=False)
    assert fig.axes[0].get_title() == wanted
    assert fig.axes[0].title.get_color() == "gray"
    (fig,) = ica.plot_properties(base().raw, 0, show=False)
    assert fig.axes[0].get_title() == wanted
    assert ica.plot_spectra(0, show=False).axes[0].get_title("right") == wanted


def test_saving_says_what_stock_mne_can_do(ica, tmp_path):
    raw, path = base().raw, tmp_path / "a-ica.fif"
    with mne.utils.catch_logging() as log:
        ica.save(path)
    assert re.search("no filter bank.*read_spectral_ica", log.getvalue())
    stock = mne.preprocessing.read_ica(path)
    assert cosines(stock.get_components(), ica.patterns_).diagonal().min() > 1 - 1e-9
    ours = clean(ica, raw).get_data()
    assert np.abs(clean(stock, raw).get_data() - ours).max() > 0.01 * ours.max()
    assert stock.get_sources(raw).get_data().std(1).max() <= 1  # never amplifies
    stock.exclude = [0]
    stock.save(path, overwrite=True)
    read = read_spectral_ica(path)
    assert_array_equal(read.apply(raw.copy()).get_data(), ours)
    assert_array_equal(read.component_bands_, ica.component_bands_)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(bands=6), "pairs in Hz"),
        (dict(bands=[(30, 20)]), "pairs in Hz"),
        (dict(bands=[(30, 120)]), "100 Hz .Nyquist"),
        (dict(bands=[(8, 12), (8, 12)]), "8-12 Hz is repeated"),
        (dict(bands=[(8, 12), (8, 10), (10, 12)]), "8-12 Hz is repeated, or is all"),
        (dict(bands=[(10, 10.01)], n_components=3), "band 10-10.01 Hz for 3"),
        (dict(line_freq=120), "line_freq must be"),
        (dict(n_components=[1, 2]), "2 entries, but there are 6 bands"),
        (dict(n_components="kaiser"), "'guttman_kaiser'"),
        (dict(n_components=-1), "positive integer"),
        (dict(n_components=0), "No band has a component"),
        (dict(n_components=5), "exceeds the rank"),
        (dict(algorithm="amica"), "algorithm must be one of"),
        (dict(algorithm="picard", lags=[0.1]), "only to algorithm='sobi'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        MultiBandICA(**options).fit(nine_sources()[0])
