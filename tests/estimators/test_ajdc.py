import mne
import numpy as np
import pytest
from contract.support import base, cosines, doubts_allowed
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import AJDC, compute_cospectra, read_spectral_ica
from mne_spectral_ica.solvers import joint_diagonalize

EDGES = np.arange(1, 62, 5)
MIXING = np.array([[1.0, 0.6, 0.1], [0.5, 1.0, -0.7], [-0.3, 0.4, 1.0]])


def twins(gains, seed=0):
    """Two white sources and a slow one; ``gains`` scale the first over 12 parts."""
    sources = np.random.default_rng(seed).normal(size=(3, 12_000))
    sources[2] = np.convolve(sources[2], [0.5, 0.4, 0.3, 0.2], "same")
    sources[0] *= np.repeat(np.resize(gains, 12), 1000)
    return mne.io.RawArray(1e-5 * MIXING @ sources, mne.create_info(3, 100.0, "eeg"))


def two_conditions(gains=(1, 2), seed=0):
    notes = mne.Annotations(np.arange(0, 120, 10), 10, ["rest", "task"] * 6)
    return twins(gains, seed).set_annotations(notes)


def worst(ica):
    return cosines(MIXING, ica.patterns_).max(1).min()


@pytest.mark.filterwarnings("ignore:Convergence not reached|.*same spectrum")
@pytest.mark.parametrize("n_conditions", [1, 2])
def test_agrees_with_pyriemann(eegbci, n_conditions):
    pyriemann = pytest.importorskip("pyriemann")
    runs = [eegbci(1, run).pick(range(0, 64, 4)) for run in (1, 2)[:n_conditions]]
    theirs = pyriemann.spatialfilters.AJDC(
        window=256, fmin=2, fmax=30, fs=160, dim_red={"n_components": 8}, verbose=False
    ).fit(1e6 * np.array([[run.get_data() for run in runs]]))
    # The epochs are pyRiemann's windows, and each band is one of its frequencies.
    epochs = [
        mne.make_fixed_length_epochs(run, 1.6, True, overlap=0.8, id=code)
        for code, run in enumerate(runs, 1)
    ]
    edges = (np.arange(4, 50) - 0.5) * 160 / 256
    ours = AJDC(8, bands=edges, normalize=True, conditions=True).fit(epochs)
    assert_allclose(ours.matrix_bands_.mean(1), np.tile(theirs.freqs_, n_conditions))
    assert cosines(ours.patterns_, theirs.backward_filters_).max(1).min() > 0.999
    assert cosines(ours.filters_.T, theirs.forward_filters_.T).max(1).min() > 0.999


def test_sample_weights_are_jdiag():
    raw, bands = base().raw.copy().pick(range(0, 32, 6)), [1, 3, 8, 12, 30, 90]
    cospectra = compute_cospectra(raw, bands=bands)
    wanted = joint_diagonalize(cospectra.data, cospectra.weights).unmixing
    with doubts_allowed():
        ica = AJDC(bands=bands, weights="samples").fit(raw)
    assert_allclose(ica.weights_, 5 * cospectra.weights)
    assert cosines(ica.filters_.T, wanted.T).max(1).min() > 1 - 1e-6


def test_non_diagonality_is_measured_between_sensors():
    raw = base().raw.copy().set_eeg_reference()  # so that the rank is reduced
    ica = AJDC(6, bands=EDGES, cutoff=40).fit(raw)
    squares = compute_cospectra(raw, bands=EDGES).data ** 2
    on = np.trace(squares, axis1=1, axis2=2)
    wanted = (squares.sum((1, 2)) - on) / on * (EDGES[1:] < 42)
    assert_allclose(ica.weights_, wanted / wanted.mean(), 1e-6)


def test_no_weight_is_the_same_as_no_band(tmp_path):
    raw = base().raw
    wanted = AJDC(6, bands=EDGES[:7], weights=np.ones(6)).fit(raw).patterns_
    for options in (
        dict(weights=np.ones(12), cutoff=31),
        dict(weights=[7] * 6 + [0] * 6),
        dict(weights=lambda cospectra: cospectra.freqs < 31),
    ):
        ica = AJDC(6, bands=EDGES, **options).fit(raw)
        assert_allclose(ica.patterns_, wanted, 0, 1e-4 * wanted.max())
    ica.save(tmp_path / "a-ica.fif")
    read = read_spectral_ica(tmp_path / "a-ica.fif")
    assert_array_equal(read.get_band_variance_ratio(), ica.get_band_variance_ratio())
    assert_allclose(read.fit(raw).patterns_, ica.patterns_)


def test_a_function_sees_the_channels_in_their_units():
    seen = []
    AJDC(6, bands=EDGES, weights=lambda c: seen.append(c) or c.weights).fit(base().raw)
    assert_allclose(seen[0].data, compute_cospectra(base().raw, bands=EDGES).data, 1e-6)


def test_normalizing_lets_a_weak_band_into_the_subspace():
    raw, rng = base().raw, np.random.default_rng(0)
    pattern = rng.normal(size=(32, 1))
    weak = mne.filter.filter_data(rng.normal(size=raw.n_times), 200, 55, 90)
    raw = mne.io.RawArray(raw.get_data() + 2e-6 * pattern * weak, raw.info)
    plain, normalized = (
        cosines(AJDC(4, normalize=flag).fit(raw).patterns_, pattern).max()
        for flag in (False, True)
    )
    assert plain < 0.6 and normalized > 0.9


@pytest.mark.parametrize("options", [dict(time_window=10.0), dict(conditions=True)])
def test_same_spectra_separate_once_their_powers_differ(options):
    steady, unused = [], []
    for seed in range(3):
        changing = two_conditions(seed=seed)
        assert worst(AJDC(bands=10, **options).fit(changing)) > 0.998
        with pytest.warns(RuntimeWarning, match="same spectrum"):
            unused.append(worst(AJDC(bands=10).fit(changing)))
        with pytest.warns(RuntimeWarning, match="same spectrum"):
            ica = AJDC(bands=10, **options).fit(two_conditions([1], seed))
        steady.append(worst(ica))
    assert min(steady) < 0.97 and min(unused) < 0.97


def test_event_types_are_conditions():
    raw = two_conditions()
    events, names = mne.events_from_annotations(raw, chunk_duration=2.0)
    epochs = mne.Epochs(raw, events, names, 0, 1.99, baseline=None)
    ica = AJDC(bands=5, conditions=["task", "rest"], weights=[1, 2, 3, 4, 5]).fit(
        epochs
    )
    assert worst(ica) > 0.998
    assert ica.matrix_conditions_.tolist() == ["task"] * 5 + ["rest"] * 5
    assert_allclose(3 * ica.weights_, [1, 2, 3, 4, 5] * 2)
    task, rest = ica.matrix_powers_.reshape(2, 5, 3).mean(1)
    order = cosines(MIXING, ica.patterns_).argmax(1)
    assert_allclose((task / rest)[order], [4, 1, 1], 0.1)


def test_explained_variance():
    raw = two_conditions()
    ica = AJDC(conditions=True).fit(raw)
    parts = ica.patterns_.T[:, :, None] * ica.get_sources(raw).get_data()[:, None]

    def shares(fmin, fmax, times=slice(None)):
        power = mne.time_frequency.psd_array_welch(
            np.r_[parts, raw.get_data()[None]][..., times], 100, fmin, fmax, n_fft=200
        )[0].sum((1, 2))
        return power[:-1] / power[-1]

    wanted = parts.var(-1).sum(1) / raw.get_data().var(1).sum()
    assert_allclose(ica.explained_variance_ratio_, wanted)
    assert_allclose(ica.get_band_variance_ratio(2, 8), shares(2, 8), atol=0.02)
    assert_allclose(ica.get_band_variance_ratio(30), shares(30, 50), atol=0.02)
    assert_allclose(
        ica.get_band_variance_ratio(*ica.bands_[3]), ica.band_variance_ratio_[3]
    )
    rest = np.arange(12_000) // 1000 % 2 == 0
    found = ica.get_band_variance_ratio(20, 40, condition="rest")
    assert_allclose(found, shares(20, 40, rest), atol=0.03)
    with pytest.raises(ValueError, match="no part of the fitted range"):
        ica.get_band_variance_ratio(60, 70)
    with pytest.raises(ValueError, match=r"\['rest', 'task'\]"):
        ica.get_band_variance_ratio(condition="sleep")


def test_closing_the_eyes_raises_an_occipital_alpha_source(eegbci):
    runs = [
        eegbci(1, run).set_annotations(mne.Annotations(0, 59, name))
        for run, name in ((1, "open"), (2, "closed"))
    ]
    with doubts_allowed():
        ica = AJDC(20, fmax=40, conditions=True).fit(runs)
    alpha = ica.get_band_variance_ratio(8, 13, condition="closed").argmax()
    assert ica.ch_names[ica.patterns_[:, alpha].argmax()].startswith(("O", "PO"))
    opened, closed = (
        ica.get_sources(run).compute_psd(fmin=8, fmax=13, picks=[alpha]).get_data("all")
        for run in runs
    )
    assert closed.sum() > 10 * opened.sum()


def test_plot_weights():
    raw, bands = two_conditions(), [(1, 10), (10, 20), (30, 40)]
    ica = AJDC(bands=bands, conditions=True).fit(raw)
    (ax,) = ica.plot_weights(show=False).axes
    assert [text.get_text() for text in ax.get_legend().texts] == ["rest", "task"]
    assert_allclose(
        ax.patches[1].get_data().values, np.insert(ica.weights_[3:], 2, np.nan)
    )
    ica = AJDC(bands=bands, conditions=True, time_window=20.0).fit(raw)
    ax = ica.plot_weights(show=False).axes[1]
    assert ax.get_title() == "task"
    assert_allclose(ax.collections[0].get_array().T.compressed(), ica.weights_[9:])
    with pytest.raises(RuntimeError, match="No fit"):
        AJDC().plot_weights()


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(weights="equal"), "weights must be one of"),
        (dict(weights=[1, 2]), "40 matrices in 40 bands"),
        (dict(weights=[-1] * 40), "non-negative"),
        (dict(weights=lambda cospectra: None), "non-negative"),
        (dict(weights=[0] * 40), "Every weight is zero"),
        (dict(cutoff=0.5), "cutoff must be"),
        (dict(cutoff=2), "only one has any weight"),
        (dict(bands=1), "only one has any weight"),
        (dict(tol=-1), "tol must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        AJDC(**options).fit(twins([1]))
