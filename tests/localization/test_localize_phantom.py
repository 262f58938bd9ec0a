import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne.preprocessing import ICA
from numpy.testing import assert_allclose

from mne_spectral_ica import localize_phantom
from mne_spectral_ica.simulation import simulate_phantom


@pytest.fixture(scope="module")
def phantom():
    return simulate_phantom(1000e-9, dipoles=5, duration=12)


@pytest.mark.slow
def test_every_method_finds_a_strong_dipole(phantom):
    before = phantom.raw.get_data()
    scores = localize_phantom(phantom.raw, phantom.positions, n_components=9)
    assert list(scores.errors) == ["SMICA", "JDIAG", "Picard", "SSD", "Maxwell"]
    for name, errors in scores.errors.items():
        distances = np.linalg.norm(scores.positions[name] - phantom.positions, axis=1)
        assert_allclose(errors, distances)
        assert errors[0] < 0.002, name
        assert scores.residual_variances[name][0] < 10, name
    assert np.array_equal(phantom.raw.get_data(), before)
    assert f"SMICA    error {1e3 * scores.errors['SMICA'][0]:5.1f} mm" in repr(scores)

    top, bottom = scores.plot(show=False).axes
    assert_allclose(top.lines[1].get_ydata(), 1e3 * scores.errors["JDIAG"])
    assert_allclose(bottom.lines[3].get_ydata(), scores.residual_variances["SSD"])
    fig, axes = plt.subplots(2, 3)
    assert scores.plot(axes=axes[:, 1], show=False) is fig


@pytest.mark.slow
def test_a_file_laid_out_like_brainstorms_elekta_phantom(tmp_path):
    """All 32 dipoles on STI201, among other codes, with bad channels and projectors."""
    raw = simulate_phantom(
        2000e-9, dipoles=range(1, 33), duration=4.2, burst=0.1, pause=0.25
    ).raw
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=9400)
    others = mne.create_info(["STI101", "STI301"], raw.info["sfreq"], "stim")
    raw.add_channels(
        [mne.io.RawArray(np.zeros((2, raw.n_times)), others)], force_update_info=True
    )
    raw.add_events([[9405, 0, 256], [9400 + 4 * 840 + 140, 0, 7936]], "STI201")
    raw.add_proj(mne.compute_proj_raw(raw, stop=9, n_grad=0, n_mag=3, n_eeg=0))
    bads = ["MEG1933", "MEG2421"]
    raw.apply_function(lambda x: 1e3 * x[::-1], picks=bads)
    raw.save(tmp_path / "kojak_all_200nAm_pp_no_chpi_no_ms_raw.fif")

    raw = mne.io.read_raw_fif(tmp_path / "kojak_all_200nAm_pp_no_chpi_no_ms_raw.fif")
    raw.info["bads"] = bads
    positions, _ = mne.dipole.get_phantom_dipoles()
    options = {"methods": ["SMICA", "Maxwell"], "n_components": 9, "dipoles": [5, 29]}
    with pytest.warns(RuntimeWarning, match="too little data"):
        scores = localize_phantom(raw, positions, **options)
    assert scores.dipoles.tolist() == [5, 29]
    for found in scores.positions.values():
        assert_allclose(found, positions[[4, 28]], atol=0.002)
    assert not raw.preload and len(raw.info["projs"]) == 3


@pytest.mark.slow
def test_own_estimator_and_one_position_without_events(phantom):
    raw = phantom.raw.copy().pick("grad")
    ica = ICA(6, method="picard", random_state=0)
    methods = {"mine": ica, "other": "fastica"}
    with pytest.warns(RuntimeWarning, match="covariance of the data"):
        scores = localize_phantom(
            raw, phantom.positions[0], methods=methods, picks="grad", n_components=4
        )
    assert max(scores.errors["mine"], scores.errors["other"]) < 0.001
    assert ica.current_fit == "unfitted"
    with pytest.raises(ValueError, match="needs their events"):
        localize_phantom(
            raw, phantom.positions, methods="Maxwell", picks="grad", noise_cov=None
        )


@pytest.mark.slow
def test_noise_in_the_pauses_discounts_outside_fields():
    weak = simulate_phantom(40e-9, dipoles=2, duration=24, sfreq=100)
    weighted, plain = (
        localize_phantom(
            weak.raw, weak.positions, methods="SMICA", n_components=9, noise_cov=noise
        ).errors["SMICA"][0]
        for noise in ("pauses", None)
    )
    assert weighted < 0.002 < plain / 3


def test_bursts_that_fill_the_pauses_are_not_taken_for_noise():
    options = {"dipoles": 2, "duration": 6, "burst": 0.9, "pause": 0.1}
    busy = simulate_phantom(2000e-9, **options)
    scores = localize_phantom(busy.raw, busy.positions, methods="SSD")
    assert scores.errors["SSD"][0] < 0.001
    assert scores.residual_variances["SSD"][0] < 1


def test_refusals(phantom):
    pair = np.vstack([phantom.positions] * 2)
    for raw, positions, options, message in [
        (phantom.raw, 1e3 * phantom.positions, {}, "millimetres"),
        (phantom.raw, pair.T, {}, "shape"),
        (phantom.raw, pair, {"dipoles": 2}, r"No events for dipoles \[2\]"),
        (phantom.raw.copy().pick("meg"), pair, {}, "Check stim_channel"),
        (phantom.raw, pair, {"methods": ["PCA"]}, "Unknown method 'PCA'"),
        (phantom.raw, pair, {"methods": "SSD", "frequency": 99}, "Nyquist"),
    ]:
        with pytest.raises(ValueError, match=message):
            localize_phantom(raw, positions, **options)
