import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.preprocessing import ICA
from mne.surface import complete_surface_info
from mne.transforms import Transform, apply_trans, invert_transform, rotation
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.spatial import ConvexHull

from mne_spectral_ica import (
    AJDC,
    SMICA,
    fit_bilateral_dipoles,
    fit_dipoles,
    get_mri_positions,
)
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.localization.dipoles import fit_maps
from mne_spectral_ica.simulation import simulate_eeg

POSITIONS = np.array([[40, 10, 80], [-45, -15, 60], [5, 50, 85]]) / 1e3
ORIENTATIONS = np.array([[0, 1, 0], [0, 0.8, 0.6], [-1, 0, 0]])
MOMENT = 1e-8


@pytest.fixture(scope="module")
def info():
    """32 EEG channels under a third of the Vectorview helmet."""
    eeg = simulate_eeg(duration=1, sfreq=1000).raw
    helmet = mne.channels.read_meg_canonical_info("neuromag")
    picks = np.arange(306).reshape(-1, 3)[::3].ravel()
    meg = mne.io.RawArray(np.zeros((102, 1000)), mne.pick_info(helmet, picks))
    info = eeg.add_channels([meg], force_update_info=True).info
    info["dev_head_t"] = Transform(
        "meg", "head", mne.transforms.translation(0, 0.015, 0.045)
    )
    return info


@pytest.fixture(scope="module")
def sphere(info):
    return mne.make_sphere_model("auto", "auto", info)


def only(info, **types):
    return mne.pick_info(info, mne.pick_types(info, **types))


def true_maps(info, bem, trans=None, positions=POSITIONS):
    """Fields of the planted dipoles, by a route that the fit does not use."""
    ones = np.ones(3)
    dipole = mne.Dipole(np.arange(3), positions, ones, ORIENTATIONS, ones)
    forward, _ = mne.make_forward_dipole(dipole, bem, info, trans)
    rows = [forward["sol"]["row_names"].index(name) for name in info["ch_names"]]
    return MOMENT * forward["sol"]["data"][rows].astype(float)


def planted_raw(info, maps):
    """Sources that never overlap in time, which ICA separates exactly."""
    pulses = np.random.default_rng(0).laplace(size=100)
    sources = np.kron(np.eye(3), np.hstack([pulses, -pulses]))
    return mne.io.RawArray(maps @ (sources / sources.std()), info)


def fit_ica(raw, picks=None, **options):
    ica = ICA(3, method="picard", random_state=0, **options)
    return ica.fit(raw, picks, verbose="error")


def errors_mm(dipoles, positions=POSITIONS):
    distances = np.linalg.norm(dipoles.pos - positions[:, np.newaxis], axis=-1)
    return 1e3 * distances.min(axis=1)


@pytest.mark.parametrize(
    "types", [{"eeg": True}, {"meg": "mag"}, {"meg": True}, {"meg": True, "eeg": True}]
)
def test_planted_dipoles_come_back(info, sphere, types):
    info = only(info, **types)
    dipoles = fit_dipoles(fit_ica(planted_raw(info, true_maps(info, sphere))))
    assert errors_mm(dipoles).max() < 0.3
    assert dipoles.gof.min() > 99.9
    assert dipoles.times.tolist() == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("estimator", [SMICA, AJDC])
def test_spectral_estimators_on_three_channel_types(info, sphere, estimator, whiten):
    rng = np.random.default_rng(0)
    sources = [
        lfilter([1], [1, pole], rng.standard_normal(4000)) for pole in (-0.9, 0, 0.9)
    ]
    noise_cov = mne.make_ad_hoc_cov(info)
    noise = np.sqrt(noise_cov.data)[:, None] * rng.standard_normal((134, 4000))
    raw = mne.io.RawArray(true_maps(info, sphere) @ sources + 0.1 * noise, info)
    raw.set_eeg_reference(projection=True)
    ica = estimator(3, fmax=500, bands=4, noise_cov=noise_cov if whiten else None)
    dipoles = fit_dipoles(ica.fit(raw), sphere)
    assert errors_mm(dipoles).max() < 1
    assert dipoles.gof.min() > 98


def test_moments_have_physical_units_and_the_order_of_components(info, sphere):
    info = only(info, eeg=True)
    maps = true_maps(info, sphere)
    dipoles = fit_maps(maps * [1, -1, 1e-9], info)
    assert_allclose(dipoles.pos, POSITIONS, atol=1e-4)
    assert_allclose(dipoles.amplitude, MOMENT * np.array([1, 1, 1e-9]), rtol=0.01)
    assert_allclose(dipoles.ori, ORIENTATIONS * [[1], [-1], [1]], atol=0.01)


@pytest.mark.parametrize("reference", ["average", "projector", "applied", ["Cz"]])
def test_any_eeg_reference(info, sphere, reference):
    info = only(info, eeg=True)
    raw = planted_raw(info, true_maps(info, sphere))
    if reference in ("projector", "applied"):
        raw.set_eeg_reference(projection=True)
    else:
        raw.set_eeg_reference(reference)
    ica = fit_ica(raw.apply_proj() if reference == "applied" else raw)
    before = ica.info.copy()
    assert errors_mm(fit_dipoles(ica)).max() < 0.3
    assert mne.utils.object_diff(ica.info, before) == ""


def test_projectors_and_a_pre_whitening_covariance(info, sphere):
    maps = true_maps(info, sphere)
    raw = planted_raw(info, maps).set_eeg_reference(projection=True)
    nearby = mne.EvokedArray(true_maps(info, sphere, None, POSITIONS + 0.01), info)
    raw.add_proj(mne.compute_proj_evoked(nearby, n_grad=1, n_mag=1, n_eeg=1))
    raw.apply_proj()
    for noise_cov in (None, mne.make_ad_hoc_cov(info)):
        assert errors_mm(fit_dipoles(fit_ica(raw, noise_cov=noise_cov))).max() < 0.3


def test_stock_patterns_rebuild_the_data(info, sphere):
    raw = planted_raw(info, true_maps(info, sphere)).set_eeg_reference(projection=True)
    data = raw.apply_proj().get_data()
    scales = data.std(axis=1, keepdims=True)
    for noise_cov in (None, mne.make_ad_hoc_cov(info)):
        ica = fit_ica(raw, noise_cov=noise_cov)
        rebuilt = get_patterns(ica) @ ica.get_sources(raw).get_data()
        assert_allclose(rebuilt / scales, data / scales, atol=1e-6)


def test_noise_covariance_and_bad_channels_discount_a_channel(info, sphere, tmp_path):
    info = only(info, eeg=True)
    maps = true_maps(info, sphere)
    spoiled = info["ch_names"].index("C4")
    maps[spoiled] += 3 * np.abs(maps).max(axis=0)
    ica = fit_ica(planted_raw(info, maps))
    assert errors_mm(fit_dipoles(ica)).min() > 3
    noise_cov = mne.make_ad_hoc_cov(info)
    noise_cov["data"][spoiled] *= 1e5
    noise_cov.save(tmp_path / "noise-cov.fif")
    assert errors_mm(fit_dipoles(ica, noise_cov=tmp_path / "noise-cov.fif")).max() < 0.3
    ica.info["bads"] = ["C4"]
    assert errors_mm(fit_dipoles(ica)).max() < 0.3


@pytest.mark.slow
def test_agrees_with_mne_on_real_components(eegbci):
    raw = eegbci(1, 3).crop(0, 20)
    ica = ICA(5, method="picard", random_state=0).fit(raw)
    evoked = mne.EvokedArray(ica.get_components(), ica.info)
    evoked.set_eeg_reference(projection=True)
    sphere = mne.make_sphere_model("auto", "auto", ica.info)
    noise_cov = mne.make_ad_hoc_cov(ica.info)
    expected, _ = mne.fit_dipole(evoked, noise_cov, sphere, tol=1e-6)
    dipoles = fit_dipoles(ica)
    assert np.linalg.norm(dipoles.pos - expected.pos, axis=1).max() < 1e-3
    assert_allclose(dipoles.gof, expected.gof, atol=0.1)


@pytest.mark.slow
def test_bem_and_transform(info, tmp_path):
    count = 80
    heights = np.linspace(-1, 1, count + 2)[1:-1]
    around = np.sqrt(1 - heights**2) * np.exp(2.39996j * np.arange(count))
    ball = np.column_stack([around.real, around.imag, heights])
    faces = ConvexHull(ball).simplices
    inward = np.linalg.det(ball[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    layers = [
        (FIFF.FIFFV_BEM_SURF_ID_HEAD, 0.092, 0.3),
        (FIFF.FIFFV_BEM_SURF_ID_SKULL, 0.086, 0.006),
        (FIFF.FIFFV_BEM_SURF_ID_BRAIN, 0.080, 0.3),
    ]
    mesh = {"tris": faces, "coord_frame": FIFF.FIFFV_COORD_MRI}
    bem = mne.make_bem_solution(
        [
            complete_surface_info(
                {"id": id_, "rr": ball * size * [0.95, 1.05, 1], "sigma": sigma, **mesh}
            )
            for id_, size, sigma in layers
        ]
    )
    matrix = rotation(0.2, 0, 0.3)
    matrix[:3, 3] = 0, 0.015, 0.04
    to_head = Transform("mri", "head", matrix)
    maps = true_maps(info, bem, to_head)

    dipoles = fit_maps(maps, info, bem, to_head)
    assert_allclose(dipoles.pos, POSITIONS, atol=3e-4)
    assert_allclose(dipoles.ori, ORIENTATIONS, atol=0.02)

    mne.write_bem_solution(tmp_path / "egg-bem-sol.fif", bem)
    invert_transform(to_head).save(tmp_path / "egg-trans.fif")
    eeg = only(info, eeg=True)
    maps = np.column_stack([maps[:32], np.eye(32)[:, eeg["ch_names"].index("Cz")]])
    files = tmp_path / "egg-bem-sol.fif", tmp_path / "egg-trans.fif"
    dipoles = fit_maps(maps, eeg, *files)
    assert_allclose(dipoles.pos[:3], POSITIONS, atol=3e-4)
    # A single electrode pulls its dipole as far out as it may go.
    outermost = apply_trans(invert_transform(to_head), dipoles.pos[3])
    assert 0.070 < np.linalg.norm(outermost / [0.95, 1.05, 1]) < 0.077
    with pytest.raises(ValueError, match="pass trans"):
        fit_maps(maps, eeg, bem)

    # The mirror of a pair follows the head's axes, not the MRI's.
    positions = np.array([[-45, 5, 70], [45, 5, 70], [5, 50, 85]]) / 1e3
    maps = true_maps(eeg, bem, to_head, positions) @ [[1, 0], [-1, 0], [0, 1]]
    ica = ICA(2, method="picard", random_state=0)
    ica.fit(planted_raw(eeg, maps @ np.eye(2, 3)), verbose="error")
    dipoles = fit_bilateral_dipoles(ica, *files)
    assert len(dipoles) == 3 and errors_mm(dipoles, positions).max() < 0.5


def test_mri_positions(tmp_path):
    dipoles = mne.Dipole(np.arange(3), POSITIONS, np.ones(3), ORIENTATIONS, np.ones(3))
    matrix = rotation(z=np.pi / 2)
    matrix[2, 3] = -0.04
    to_mri = Transform("head", "mri", matrix)
    invert_transform(to_mri).save(tmp_path / "a-trans.fif")
    expected = [[-10, 40, 40], [15, -45, 20], [-50, 5, 45]]
    for trans in (to_mri, invert_transform(to_mri), tmp_path / "a-trans.fif"):
        assert_allclose(get_mri_positions(dipoles, trans), expected, atol=1e-4)
    with pytest.raises(TypeError, match="need trans"):
        get_mri_positions(dipoles, None)
    with pytest.raises(TypeError, match="must be an mne.Dipole"):
        get_mri_positions(POSITIONS, to_mri)
    with pytest.raises(ValueError, match="(?i)transform"):
        get_mri_positions(dipoles, Transform("meg", "head"))


@pytest.mark.slow
@pytest.mark.parametrize("types", [{"eeg": True}, {"meg": True}])
def test_only_a_bilateral_source_gets_a_pair(info, sphere, types):
    """A pair, one source with leakage from its mirror image, and one on the midline."""
    info = only(info, **types)
    offsets = np.array([[-45, -20, 25], [45, -20, 25], [0, 30, 45]]) / 1e3
    pair = true_maps(info, sphere, None, sphere["r0"] + offsets)
    offsets[:2, 1:] = 0.025, 0.01
    leaky = true_maps(info, sphere, None, sphere["r0"] + offsets)[:, :2] @ [1, 0.2]
    maps = np.column_stack([pair[:, :2] @ [1, 0.7], leaky, pair[:, 2]])
    ica = fit_ica(planted_raw(info, maps))
    singles, dipoles = fit_dipoles(ica, sphere), fit_bilateral_dipoles(ica, sphere)

    counts = np.bincount(dipoles.times.astype(int))
    assert sorted(counts) == [1, 1, 2]
    found = dipoles[dipoles.times == counts.argmax()]
    expected = [[-45, -20, 25], [45, -20, 25]]
    assert_allclose(1e3 * (found.pos - sphere["r0"]), expected, atol=0.3)
    assert found.gof.min() > 99.9 and singles.gof[counts.argmax()] < 97
    rest = dipoles[dipoles.times != counts.argmax()]
    assert_allclose(rest.pos, singles.pos[counts == 1])
    assert_allclose(rest.gof, singles.gof[counts == 1])
    if "eeg" in types:
        assert found.amplitude[1] / found.amplitude[0] == pytest.approx(0.7, rel=0.02)
        assert_allclose(np.abs(found.ori), ORIENTATIONS[:2], atol=0.02)
        ica.info["bads"] = ica.ch_names[::2]
        with pytest.warns(RuntimeWarning, match="rank 15 by chance"):
            assert len(fit_bilateral_dipoles(ica, sphere)) == 3


@pytest.mark.slow
def test_ctf_compensation_needs_the_reference_sensors(data_file):
    raw = mne.io.read_raw(data_file("meg/ctf_raw.fif")).apply_gradient_compensation(3)
    meg = mne.pick_types(raw.info, meg=True, ref_meg=False)[::4]
    references = mne.pick_types(raw.info, ref_meg=True)
    info = mne.pick_info(raw.info, [*meg, *references])
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    ones = np.ones(3)
    dipole = mne.Dipole(np.arange(3), POSITIONS, ones, ORIENTATIONS, ones)
    maps = np.zeros((info["nchan"], 3))
    maps[: len(meg)] = mne.make_forward_dipole(dipole, sphere, info)[0]["sol"]["data"]
    ica = fit_ica(planted_raw(info, MOMENT * maps))
    exact = fit_dipoles(ica, sphere, info=raw.info)
    assert errors_mm(exact).max() < 0.1
    with pytest.warns(RuntimeWarning, match="info=raw.info"):
        assert fit_dipoles(ica, sphere).gof.min() < exact.gof.min()
    with pytest.raises(ValueError, match="grade 3, but info has grade 0"):
        fit_dipoles(ica, sphere, info=raw.apply_gradient_compensation(0).info)


def test_meg_without_head_shape_or_position():
    info = only(mne.channels.read_meg_canonical_info("neuromag"), meg="mag")
    info["dev_head_t"] = Transform("meg", "head", mne.transforms.translation(z=0.04))
    maps = true_maps(info, mne.make_sphere_model((0, 0, 0.04), None))
    with pytest.warns(RuntimeWarning, match="no digitized head shape"):
        assert errors_mm(fit_maps(maps, info)).max() < 0.1
    info["dev_head_t"] = None
    with pytest.raises(ValueError, match="dev_head_t"):
        fit_maps(maps, info)


def test_electrode_positions_without_digitized_points(info, sphere):
    eeg = only(info, eeg=True)
    bare = mne.create_info(eeg["ch_names"], 100.0, "eeg")
    for channel, placed in zip(bare["chs"], eeg["chs"], strict=True):
        channel["loc"][:] = placed["loc"]
    assert errors_mm(fit_maps(true_maps(eeg, sphere), bare)).max() < 0.1


@pytest.mark.parametrize(
    ("fault", "message"),
    [("none", "montage"), ("missing", "Cz"), ("millimetres", "millimet")],
)
def test_unusable_positions_are_named(info, sphere, fault, message):
    info = only(info, eeg=True)
    raw = planted_raw(info, true_maps(info, sphere))
    sites = raw.get_montage().get_positions()["ch_pos"]
    if fault == "missing":
        del sites["Cz"]
    elif fault == "millimetres":
        sites = {name: 1e3 * site for name, site in sites.items()}
    montage = mne.channels.make_dig_montage(sites, coord_frame="head")
    montage = None if fault == "none" else montage
    ica = fit_ica(raw.set_montage(montage, on_missing="ignore", verbose="error"))
    with pytest.raises(ValueError, match=message):
        fit_dipoles(ica)
    assert errors_mm(fit_dipoles(ica, info=info)).max() < 0.3


def test_refusals(info, sphere):
    info = only(info, eeg=True)
    raw = planted_raw(info, true_maps(info, sphere))
    ica = fit_ica(raw)
    few = mne.make_ad_hoc_cov(mne.pick_info(info, range(31)))
    for options, error, message in [
        ({"trans": "fsaverage"}, ValueError, "pass bem too"),
        ({"bem": 0.09}, TypeError, "bem must be"),
        ({"bem": mne.make_sphere_model(head_radius=None)}, ValueError, "head_radius"),
        ({"bem": mne.make_sphere_model((0, 0, 40), 90)}, ValueError, "in metres"),
        ({"noise_cov": np.eye(32)}, TypeError, "noise_cov must be"),
        ({"noise_cov": raw}, ValueError, "has no MEG"),
        ({"weighting": "noise"}, ValueError, "weighting must be"),
        ({"weighting": "data", "noise_cov": few}, ValueError, "Pass one"),
        ({"noise_cov": few}, ValueError, "noise_cov lacks.*O2"),
        ({"info": mne.pick_info(info, range(31))}, ValueError, "info lacks.*O2"),
    ]:
        with pytest.raises(error, match=message):
            fit_dipoles(ica, **options)
    with pytest.raises(RuntimeError, match="not fitted"):
        fit_dipoles(ICA())
    with pytest.raises(TypeError, match="must be an mne.preprocessing.ICA"):
        fit_dipoles(raw)
    with pytest.raises(ValueError, match="Use more channels"):
        fit_dipoles(fit_ica(raw, range(0, 32, 5)))
    pairs = mne.set_bipolar_reference(raw, "Fp1", "F7")
    with pytest.raises(ValueError, match="Fp1-F7.*bipolar"):
        fit_dipoles(fit_ica(pairs))
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg"))
    with pytest.raises(ValueError, match="scalp EEG"):
        fit_dipoles(fit_ica(raw))
