import subprocess
import sys

import mne
import numpy as np
import pytest
from contract.support import assert_close, clean, cosines, simulate_meg, with_data
from numpy.testing import assert_allclose

from mne_spectral_ica import SMICA, compute_cospectra, read_spectral_ica, solvers
from mne_spectral_ica.cleaning.default_ica import default_ica
from mne_spectral_ica.estimators import _progress
from mne_spectral_ica.simulation import simulate_eeg


@pytest.fixture(scope="module")
def truth():
    return simulate_eeg(n_sources=5, artifacts="line", noise=0.6)


@pytest.fixture(scope="module")
def fitted(truth):
    return SMICA(6).fit(truth.raw)


def correlations(planted, found):
    return np.abs(np.corrcoef(planted, found)[: len(planted), len(planted) :]).max(1)


def test_source_estimates(truth, fitted):
    raw, found = truth.raw, {}
    centred = raw.get_data() - raw.get_data().mean(1, keepdims=True)
    for estimate in ("spatial", "pinv"):
        ica = SMICA(6, source_estimate=estimate).fit(raw)
        found[estimate] = ica.get_sources(raw).get_data()
        assert_allclose(ica.filters_ @ ica.patterns_, np.eye(6), atol=1e-9)
    assert_close(found["pinv"], np.linalg.pinv(ica.patterns_) @ centred)
    found["wiener"] = fitted.get_sources(raw).get_data()
    error = {
        k: (1 - correlations(truth.sources, v) ** 2).mean() for k, v in found.items()
    }
    assert error["wiener"] < 0.8 * error["spatial"] < 0.8 * error["pinv"]


def test_noise_spectra_and_denoising(truth, fitted):
    signal = truth.patterns @ truth.sources
    noise = with_data(truth.raw, truth.raw.get_data() - signal)
    density = noise.compute_psd(fmin=20, fmax=100).get_data().mean(1)
    assert_allclose(fitted.noise_powers_[8:].mean(0), density, 0.15)
    line = cosines(fitted.patterns_, truth.patterns[:, -1:]).argmax()
    low, high = fitted.bands_[fitted.source_powers_[:, line].argmax()]
    assert low <= 50 < high
    assert_allclose(np.diff(fitted.bands_)[:, 0] @ fitted.source_powers_, 1, 0.2)
    left = fitted.denoise(truth.raw.copy()).get_data() - signal
    assert left.var() < 0.1 * noise.get_data().var()


def test_held_out_score_prefers_the_true_count(truth):
    train, test = truth.raw.copy().crop(0, 30), truth.raw.copy().crop(30)
    scores = [SMICA(q, bands=20).fit(train).score(test) for q in (3, 5, 6)]
    assert scores == sorted(scores)
    with pytest.raises(ValueError, match="lack 1 of the fitted channels"):
        SMICA(3).fit(train).score(test.drop_channels("Cz"))


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "em", "tol": 1e-6},
        {"noise": "constant"},
        {"weights": "balanced"},
        {"psd_method": "multitaper"},
        {"psd_method": "periodogram"},
        {"time_window": 10},
        {"fmin": 2, "fmax": 60, "bands": 15},
    ],
)
def test_options_find_the_sources(truth, options):
    ica = SMICA(6, **options).fit(truth.raw)
    assert cosines(truth.patterns, ica.patterns_).max(1).min() > 0.97


@pytest.mark.parametrize("terminal", [False, True])
def test_default_count_warning_and_progress(terminal, truth, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    with pytest.warns(RuntimeWarning, match=r"not converge in 3 .*fell by \d.*tol=\d"):
        ica = SMICA(max_iter=3).fit(truth.raw, verbose=True)
    assert ica.n_components_ == 16 and not ica.converged_
    assert ("SMICA (stops when converged)" in capsys.readouterr().err) == terminal


def add_twins(raw, loudness=(1, 1)):
    """Add two sparse sources with one spectrum, louder or softer in the first half."""
    rng = np.random.default_rng(0)
    twins = rng.normal(size=(2, raw.n_times)) * (rng.random((2, raw.n_times)) < 0.05)
    twins = mne.filter.filter_data(twins, 200, 15, 40)
    twins[:, : raw.n_times // 2] *= np.array(loudness)[:, None]
    patterns = 1e-5 * rng.normal(size=(32, 2))
    return with_data(raw, raw.get_data() + patterns @ twins / twins.std()), patterns


@pytest.mark.parametrize(
    "options",
    [
        {"refine": "picard"},
        {"refine": "fastica", "source_estimate": "pinv"},
        {"refine": "infomax", "random_state": 1},
        {"refine": "picard", "correlated": True},
    ],
)
def test_refine_separates_like_spectra_and_spares_the_line(truth, options):
    raw, patterns = add_twins(truth.raw)
    ica = SMICA(8, **options).fit(raw)
    assert cosines(patterns, ica.patterns_).max(1).min() > 0.99
    sources = ica.get_sources(raw).get_data()
    assert correlations(truth.sources[-1:], sources) > (
        0.9 if "source_estimate" in options else 0.99
    )


@pytest.mark.parametrize("options", [{"time_window": 15}, {"conditions": True}])
def test_windows_and_conditions_separate_like_spectra(truth, options):
    raw, patterns = add_twins(truth.raw, (2, 0.5))
    raw.set_annotations(mne.Annotations([0, 30], [30, 30], ["a", "b"]))
    assert cosines(patterns, SMICA(8, **options).fit(raw).patterns_).max(1).min() > 0.99


@pytest.mark.parametrize("options", [{}, {"correlated": True}])
def test_nonstationary_refinement_separates_gaussian_twins(truth, options):
    rng, raw = np.random.default_rng(0), truth.raw
    twins = mne.filter.filter_data(rng.normal(size=(2, raw.n_times)), 200, 15, 40)
    twins *= np.repeat(rng.uniform(0.1, 2, (2, raw.n_times // 100)), 100, axis=1)
    patterns = 1e-5 * rng.normal(size=(32, 2))
    raw = with_data(raw, raw.get_data() + patterns @ twins / twins.std())
    ica = SMICA(8, refine="nonstationary", **options).fit(raw)
    assert cosines(patterns, ica.patterns_).max(1).min() > 0.99
    assert cosines(truth.patterns, ica.patterns_).max(1).min() > 0.97


def test_nonstationary_refinement_keeps_steady_sources_apart():
    rng = np.random.default_rng(0)
    sources = [
        mne.filter.filter_data(rng.normal(size=12_000), 200, low, low + 10)
        for low in (2, 6, 10, 15, 20)
    ] + 0.2 * rng.normal(size=(5, 12_000))
    patterns = rng.normal(size=(16, 5))
    data = 1e-6 * (patterns @ sources + 0.2 * rng.normal(size=(16, 12_000)))
    raw = mne.io.RawArray(data, mne.create_info(16, 200, "eeg"))
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    ica = SMICA(5, refine="nonstationary").fit(epochs)
    assert cosines(patterns, ica.patterns_).max(1).min() > 0.99


def test_weights_of_the_bands(truth):
    spectra = compute_cospectra(truth.raw, bands=np.arange(2, 99, 4))
    octaves = np.diff(np.log(spectra.bands))[:, 0] / np.log(49)
    mixed = spectra.weights + octaves
    for name, weights in (("samples", spectra.weights), ("balanced", mixed)):
        ica = SMICA(4, bands=spectra.bands, weights=name).fit(truth.raw)
        wanted = solvers.fit_smica(spectra.data, weights, 4).loss_history[-1]
        assert ica.loss_history_[-1] == pytest.approx(wanted, rel=0.02)
    for count, name in ((5, "balanced"), (6, "samples"), (16, "samples")):
        automatic, chosen = (SMICA(count, weights=w) for w in ("auto", name))
        assert_close(*(ica.fit(truth.raw).patterns_ for ica in (automatic, chosen)))


def test_empty_room_field_takes_no_component(tmp_path):
    raw, patterns = simulate_meg(slice(2, 90, 3))
    rng = np.random.default_rng(5)
    field = 1e-12 * rng.normal(size=(30, 1))

    def disturbance():
        return field * mne.filter.filter_data(rng.normal(size=12_000), 200, 30, 45)

    raw = with_data(raw, raw.get_data() + disturbance())
    room = with_data(raw, 3e-14 * rng.normal(size=(30, 12_000)) + disturbance())
    assert cosines(SMICA(6).fit(raw).patterns_, field).max() > 0.99
    ica = SMICA(6, noise=room).fit(raw)
    assert cosines(ica.patterns_, field).max() < 0.6
    assert cosines(patterns, ica.patterns_).max(1).min() > 0.98

    ica.save(tmp_path / "room-ica.fif")
    read = read_spectral_ica(tmp_path / "room-ica.fif")
    assert read.score(raw) == pytest.approx(ica.score(raw))
    with pytest.raises(ValueError, match="Set the noise attribute"):
        read.fit(raw)
    with pytest.raises(ValueError, match="given as noise.*lack"):
        SMICA(6, noise=room.pick(np.arange(20))).fit(raw)


def test_bursts_in_one_sensor_never_displace_a_clear_source():
    truth, rng = simulate_eeg(n_sources=8), np.random.default_rng(0)
    pops = rng.normal(size=12_000) * (rng.random(12_000) < 0.002)
    pops = mne.filter.filter_data(pops, 200, 1, 5)
    data = truth.raw.get_data()
    data[4] += 2e-5 * pops / pops.std()
    raw = with_data(truth.raw, data)
    for count in (8, 9):
        ica = SMICA(count).fit(raw)
        assert cosines(truth.patterns, ica.patterns_).max(1).min() > 0.98
    assert correlations(pops[None], ica.get_sources(raw).get_data()) > 0.95


@pytest.mark.parametrize("volts", [0.03, pytest.param(3, marks=pytest.mark.slow)])
def test_a_huge_glitch_is_fitted_with_a_warning(volts, data_file):
    raw = mne.io.read_raw(data_file("children/child07_raw.fif.gz")).crop(3, 63)
    data = raw.get_data()
    data[:, 3840:3900] += volts * np.random.default_rng(0).normal(size=(19, 60))
    data[4] *= 30
    raw.info["bads"] = ["Pz"]
    with pytest.warns(RuntimeWarning) as caught:
        ica = SMICA(13).fit(with_data(raw, data))
    assert any("Glitches dominate" in str(one.message) for one in caught)
    assert 0 < ica.loss_history_[-1] < ica.loss_history_[0]


@pytest.mark.parametrize("seed", [3, 6])
def test_too_few_components_never_amplify_the_data(seed):
    kinds = ("blink", "saccade", "heartbeat", "muscle", "line", "channel_noise")
    raw = simulate_eeg(19, artifacts=kinds, random_state=seed).raw
    with pytest.warns(RuntimeWarning, match="cancel each other at 48-50.5 Hz.*more"):
        ica = SMICA(9).fit(raw)
    for index in range(9):
        assert clean(ica, raw, [index]).get_data().var() < 1.05 * raw.get_data().var()


@pytest.mark.parametrize("count", [12, None])
def test_blink_that_one_electrode_sees_gets_a_component(data_file, count):
    raw = mne.io.read_raw(data_file("eeglab/eeglab_data.set"), preload=True)
    raw.drop_channels(["EOG1", "EOG2"]).filter(1, None)
    ica, front = SMICA(count).fit(raw), raw.get_data("FPz")[0]
    left = clean(ica, raw, [np.abs(ica.patterns_[0]).argmax()]).get_data("FPz")[0]
    assert left[front > 150e-6].mean() < 0.2 * front[front > 150e-6].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "white"}, "'band', 'constant' or an empty-room"),
        ({"source_estimate": "best"}, "'wiener'"),
        ({"refine": True}, "'picard'"),
        ({"correlated": True}, "Add refine"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_options(truth, options, message):
    with pytest.raises(ValueError, match=message):
        SMICA(6, **options).fit(truth.raw)


def test_plots_show_the_model(fitted):
    lines = [line for ax in fitted.plot_spectra([2]).axes for line in ax.lines]
    shown = [line.get_ydata() for line in lines if len(line.get_ydata()) == 40]
    assert np.argmax(shown[0]) == fitted.source_powers_[:, 2].argmax()
    noisiest = fitted.ch_names[fitted.noise_powers_.sum(0).argmax()]
    legend = fitted.plot_noise().axes[0].get_legend()
    assert noisiest in [text.get_text() for text in legend.get_texts()]
    drawn = fitted.plot_convergence().axes[0].lines[0].get_ydata()
    assert_allclose(drawn, fitted.loss_history_)


@pytest.mark.slow
def test_report_and_reference_channels(truth, fitted):
    report = mne.Report()
    report.add_ica(fitted, "SMICA", inst=truth.raw.copy().crop(0, 10), picks=[0])
    html = "".join(report.html)
    assert "smica" in html and "ICA component 0" in html

    raw, _ = simulate_meg(slice(2, 60, 3))
    field = mne.filter.filter_data(
        np.random.default_rng(0).normal(size=12_000), 200, 60, 70
    )
    gains = np.r_[3, 3, np.full(18, 0.1)][:, None]
    raw = with_data(raw, raw.get_data() + 2e-12 * gains * field)
    raw.set_channel_types(dict.fromkeys(raw.ch_names[:2], "ref_meg"))
    ica = SMICA(7, allow_ref_meg=True).fit(raw)
    found = ica.find_bads_ref(raw, threshold=2)[1].argmax()
    assert correlations(field[None], ica.get_sources(raw).get_data([found])) > 0.95


def test_stock_mne_alone_reads_the_file(truth, fitted, tmp_path):
    fitted.save(tmp_path / "a-ica.fif")
    truth.raw.save(tmp_path / "a_raw.fif", fmt="double")
    script = """
import sys
sys.modules["mne_spectral_ica"] = None
import mne, numpy as np
ica = mne.preprocessing.read_ica("a-ica.fif")
raw = ica.apply(mne.io.read_raw("a_raw.fif", preload=True), exclude=[1])
np.savez("out.npz", maps=ica.get_components(), cleaned=raw.get_data())
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with np.load(tmp_path / "out.npz") as out:
        assert_close(out["maps"], fitted.get_components())
        ours = clean(fitted, truth.raw, [1]).get_data()
        removed = truth.raw.get_data() - ours
        assert (out["cleaned"] - ours).var() < 0.05 * removed.var()


@pytest.mark.parametrize("refine", [None, "picard"])
def test_stored_model_has_the_order_scale_and_sign_of_the_patterns(refine):
    ica = SMICA(6, refine=refine).fit(simulate_eeg(16, duration=30).raw)
    model = ica._model.expand()
    assert_allclose(model.mixing, ica._model.reduce @ ica.patterns_)
    powers = np.diagonal(model.sources, axis1=1, axis2=2)
    assert_allclose(powers, ica.source_powers_, rtol=1e-6, atol=1e-12)


def test_the_cleaners_fit_is_stable_unless_em_is_asked_for():
    raw = simulate_eeg(8, sfreq=100.0, duration=20, n_sources=2).raw
    stable, em = (
        default_ica(n_components=2, **o).fit(raw) for o in ({}, {"solver": "em"})
    )
    assert (stable.stable, em.stable) == (True, False)
    assert_allclose(stable.patterns_, em.patterns_, atol=0.05 * em.patterns_.max())
    with pytest.raises(ValueError, match="no stable form"):
        SMICA(2, solver="em", stable=True).fit(raw)
