"""Weighting by the recording's own covariance, and by an empty room."""

import gzip
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from mne.preprocessing import ICA, maxwell_filter, read_ica
from numpy.testing import assert_allclose, assert_array_equal

import mne_spectral_ica as msi
from mne_spectral_ica import SMICA, fit_dipoles
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.localization._data_weights import recover_covariance
from mne_spectral_ica.localization.dipoles import fit_maps
from mne_spectral_ica.localization.lead_field import lead_field
from mne_spectral_ica.localization.noise import get_covariance
from mne_spectral_ica.simulation import simulate_eeg, simulate_phantom

FORMAT_1 = Path(__file__).parents[1] / "files" / "format-1"
SPHERE = mne.make_sphere_model((0, 0, 0), 0.08, verbose=False)


@pytest.fixture(scope="module")
def phantom():
    return simulate_phantom(60e-9, dipoles=2, duration=24, sfreq=100)


@pytest.fixture(scope="module")
def raw(phantom):
    return phantom.raw.copy().pick("mag").filter(1, None)


@pytest.fixture(scope="module")
def ica(raw):
    return SMICA(9).fit(raw)


@pytest.fixture(scope="module")
def room():
    return simulate_phantom(0, duration=16, sfreq=100).raw


def nearest(dipoles, phantom):
    """Return the dipole nearest to the planted one, and its error in millimetres."""
    errors = 1e3 * np.linalg.norm(dipoles.pos - phantom.positions, axis=1)
    return dipoles[int(errors.argmin())], errors.min()


@pytest.mark.slow
def test_the_default_discounts_outside_fields(phantom, ica, tmp_path):
    dipoles, equal = fit_dipoles(ica), fit_dipoles(ica, weighting="equal")
    found, error = nearest(dipoles, phantom)
    assert error < 1.5 < nearest(equal, phantom)[1] / 3
    assert abs(found.ori[0] @ phantom.orientations[0]) > 0.999
    # A sine of 60 nAm peak to peak that is on for a third of the time.
    assert found.amplitude[0] == pytest.approx(30e-9 / np.sqrt(6), rel=0.2)

    # The goodness of fit is that of equal weights, at the reported position.
    target = ica.patterns_[:, int(found.times[0])]
    gains = lead_field(ica.info, found.pos, SPHERE)[0]
    fitted = gains @ np.linalg.lstsq(gains, target, 1e-4)[0]
    assert found.gof[0] == pytest.approx(
        100 * fitted @ fitted / (target @ target), 1e-4
    )
    assert_allclose(msi.metrics.dipolarity(ica), equal.gof / 100)

    ica.save(tmp_path / "a-ica.fif")
    stock = read_ica(tmp_path / "a-ica.fif")
    assert_allclose(nearest(fit_dipoles(stock), phantom)[0].pos, found.pos, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        ICA(9, method="picard", random_state=0),
        msi.AJDC(9),
        msi.SOBI(9),
        msi.MultiBandICA(9),
        msi.ColorICA(9),
        msi.FactorICA(9, random_state=0),
    ],
    ids=lambda estimator: estimator.method,
)
def test_every_estimator_does_as_well_as_with_the_exact_covariance(estimator, phantom):
    raw = simulate_phantom(150e-9, dipoles=2, duration=24, sfreq=100).raw
    ica = estimator.copy().fit(raw.pick("mag").filter(1, None), verbose="error")
    found, error = nearest(fit_dipoles(ica), phantom)
    target = get_patterns(ica)[:, found.times.astype(int)]
    exact = fit_maps(target, ica.info, data_cov=np.cov(raw.get_data()))
    assert error < 1.5
    assert np.linalg.norm(exact.pos - found.pos) < 0.0005


@pytest.mark.slow
def test_a_real_empty_room(data_file):
    """Weak sources, and a strong one whose minimum is too narrow for the grid."""
    room = mne.io.read_raw(data_file("meg/vectorview_empty_room_raw.fif"))
    errors = []
    for amplitude, number in [(200, 6), (200, 11), (1000, 15)]:
        phantom = simulate_phantom(
            1e-9 * amplitude, dipoles=number, empty_room=room, random_state=number
        )
        raw = phantom.raw.del_proj().pick("mag").filter(1, None)
        dipoles = fit_dipoles(SMICA(20).fit(raw, verbose="error"))
        errors.append(nearest(dipoles, phantom)[1])
    assert np.median(errors) < 1 and max(errors) < 2


@pytest.mark.slow
def test_directions_that_maxwell_filtering_empties_get_no_extra_weight():
    phantom = simulate_phantom(200e-9, dipoles=9, duration=12, sfreq=100)
    raw = maxwell_filter(phantom.raw, origin=(0.0, 0.0, 0.0)).filter(1, None)
    data, rng = raw.get_data("meg"), np.random.default_rng(0)
    raw[:306] = data * rng.normal(1, 1e-3, data.shape)  # a file's rounding
    ica = ICA(5, method="picard", random_state=0).fit(raw, verbose="error")
    assert nearest(fit_dipoles(ica), phantom)[1] < 1.5


@pytest.mark.parametrize("whiten", [False, True])
def test_a_stock_ica_holds_the_exact_covariance(phantom, whiten, tmp_path):
    raw = phantom.raw.copy().pick(range(30)).filter(1, None)
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=1)).apply_proj()
    noise_cov = mne.make_ad_hoc_cov(raw.info) if whiten else None
    ica = ICA(3, method="infomax", noise_cov=noise_cov, random_state=0, max_iter=2)
    ica.fit(raw).save(tmp_path / "a-ica.fif")
    expected = np.cov(raw.get_data())
    scales = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    for each in (ica, read_ica(tmp_path / "a-ica.fif")):
        assert_allclose(recover_covariance(each) / scales, expected / scales, atol=1e-5)


def test_our_estimators_hold_the_strong_directions(raw, ica):
    """Whitening by the recovered covariance leaves none of the outside fields."""
    exact = np.cov(raw.get_data())
    ratios = np.linalg.eigvals(np.linalg.solve(recover_covariance(ica), exact)).real
    assert np.linalg.cond(exact) > 1e5
    assert 0.1 < ratios.min() and ratios.max() < 3


@pytest.mark.parametrize(
    "name", ["smica", "ajdc", "sobi", "multiband", "color", "factor", "ifa"]
)
def test_files_and_pickles_of_format_1(name):
    path = FORMAT_1 / f"{name}-ica.fif"
    ours = msi.read_spectral_ica(path)
    covariance = recover_covariance(ours)
    assert_allclose(
        recover_covariance(read_ica(path)), covariance, rtol=1e-4, atol=1e-16
    )
    pickled = pickle.loads(gzip.decompress((FORMAT_1 / "pickles.pkl.gz").read_bytes()))
    for each in (ours, pickled[name]):
        # The sources have unit variance, so their maps are part of the covariance.
        rest = recover_covariance(each) - each.patterns_ @ each.patterns_.T
        powers = np.linalg.eigvalsh(rest) / np.square(each.patterns_).sum()
        assert -1e-9 < powers[0] and 0 < powers[-1] < 1


def test_eeg_has_equal_weights_unless_asked():
    raw = simulate_eeg(duration=10, n_sources=3).raw
    ica = ICA(3, method="picard", random_state=0).fit(raw)
    equal = fit_dipoles(ica, weighting="equal")
    assert_array_equal(fit_dipoles(ica).pos, equal.pos)
    assert np.abs(fit_dipoles(ica, weighting="data").pos - equal.pos).max() > 1e-4
    ica.method = "imported_eeglab"  # its variances are not those of the data
    with pytest.raises(ValueError, match="imported ICA"):
        fit_dipoles(ica, weighting="data")


@pytest.mark.slow
def test_an_empty_room_with_other_names_and_a_bad_channel(phantom, ica, room):
    room = room.copy().rename_channels(lambda name: name.replace("MEG", "MEG "))
    room.apply_function(lambda x: np.nan * x, picks="MEG 0111")
    with pytest.raises(ValueError, match="NaN"):
        fit_dipoles(ica, noise_cov=room)
    room.info["bads"] = ["MEG 0111"]
    before = room.get_data()
    assert nearest(fit_dipoles(ica, noise_cov=room), phantom)[1] < 1.5
    assert_array_equal(room.get_data(), before)


def test_an_empty_room_gets_the_pass_band_and_leaves_eeg_alone(raw, room):
    raw = raw.copy().filter(30, 40)
    eeg = mne.create_info(["Cz"], 100.0, "eeg")
    eeg = mne.io.RawArray(np.zeros((1, raw.n_times)), eeg)
    info = raw.copy().add_channels([eeg], force_update_info=True).info
    matrix = get_covariance(info, room).data
    expected = room.copy().filter(30, 40).get_data("mag").var(axis=1)
    assert_allclose(np.diag(matrix)[:-1], expected, rtol=0.02)
    assert_allclose(matrix[-1], np.r_[np.zeros(102), 0.2e-6**2])


def test_an_empty_room_gets_the_compensation(data_file):
    room = mne.io.read_raw(data_file("meg/ctf_raw.fif")).apply_gradient_compensation(0)
    raw = room.copy().apply_gradient_compensation(3)
    picks = mne.pick_types(raw.info, meg=True, ref_meg=False)[::8]
    info = mne.pick_info(raw.info, picks, verbose="error")
    assert_allclose(get_covariance(info, room).data, get_covariance(info, raw).data)


def test_unsuitable_rooms(ica, room):
    projected = room.copy().add_proj(mne.compute_proj_raw(room, n_grad=0, n_mag=1))
    for unsuitable, message in [
        (room.copy().drop_channels("MEG0111"), "lacks channels.*MEG0111"),
        (room.copy().crop(0, 0.5), "too few"),
        (projected.apply_proj(), "as it was acquired"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_dipoles(ica, noise_cov=unsuitable)
