from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import brain
from mne_spectral_ica.brain import KINDS, Head, bases
from mne_spectral_ica.brain.mixture import Density, Mixture
from mne_spectral_ica.localization.lead_field import lead_field
from mne_spectral_ica.recording.electrodes import standard_montage

NINETEEN = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
CHAINS = "Fp1 F7 T7 P7 O1,Fp2 F8 T8 P8 O2,Fp1 F3 C3 P3 O1,Fp2 F4 C4 P4 O2,Fz Cz Pz"


def cap(name="10-20"):
    montage = standard_montage() if name == "10-20" else standard_montage(name)
    names = NINETEEN if name == "10-20" else montage.ch_names
    return mne.create_info(names, 200.0, "eeg").set_montage(montage)


def helmet(picks="meg"):
    info = mne.channels.read_meg_canonical_info("neuromag")
    info["dev_head_t"] = mne.Transform("meg", "head", np.eye(4))
    info["dev_head_t"]["trans"][:3, 3] = 0, 0.01, 0.05
    return mne.pick_info(info, mne.pick_types(info, meg=picks == "meg" or picks))


def patches(info, count=60):
    """Pairs of wide patches in MNE's sphere, which the model has never seen."""
    rng, points = np.random.default_rng(0), bases.spread_points(200)[:120]
    if "eeg" in info.get_channel_types():
        sphere = mne.make_sphere_model("auto", "auto", info)
        radius, moments = 0.68 * sphere.radius, points
    else:
        sphere = mne.make_sphere_model(bases.ORIGIN, None)
        radius, moments = 0.06, rng.standard_normal(points.shape)
    gains = lead_field(info, sphere["r0"] + radius * points, sphere)
    centres = points[rng.integers(len(points), size=(count, 2))]
    currents = np.exp(20 * (centres @ points.T - 1)).sum(1)
    maps = currents @ np.einsum("spx,sx->sp", gains, moments)
    return maps * rng.normal(1, 0.03, maps.shape)


def best_kinds(head, maps):
    logs = head.log_likelihoods(maps)
    return [KINDS[i] for i in np.argmax([logs[kind] for kind in KINDS], axis=0)]


@pytest.fixture(scope="module")
def nineteen():
    maps = patches(cap())
    return cap(), np.vstack([maps - maps.mean(1, keepdims=True), np.eye(19) - 1 / 19])


def test_density_is_the_angular_central_gaussian():
    rng = np.random.default_rng(0)
    factors, blur = rng.standard_normal((2, 5, 2)), rng.uniform(0.1, 0.3, 5)
    maps = rng.standard_normal((5, 100000))
    maps /= np.linalg.norm(maps, axis=0)
    logs = Density(Mixture(np.array([0.3, 0.7]), factors, np.ones(2)), blur)(maps)
    exact = 0
    for weight, factor in zip((0.3, 0.7), factors, strict=True):
        covariance = factor @ factor.T + np.diag(blur + 1 / 5)
        forms = (maps * np.linalg.solve(covariance, maps)).sum(0)
        exact += weight * forms**-2.5 / np.sqrt(np.linalg.det(covariance))
    assert_allclose(logs, np.log(exact), atol=1e-3)
    assert np.exp(logs).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "layout", ["10-20", "biosemi64", "GSN-HydroCel-128", "mag", "grad", "meg"]
)
def test_patches_are_brain_and_single_sensors_are_not(layout):
    info = helmet(layout) if layout in ("mag", "grad", "meg") else cap(layout)
    head, maps = Head.of(info), patches(info)
    assert (head.trust, head.notes, head.doubts) == (1, [], [])
    assert np.mean(head.log_odds(maps) > 0) > 0.85
    single = np.diag(maps.std(0))
    assert (head.log_odds(single) < 0).all()
    assert set(best_kinds(head, single)) == {"electrode"}
    assert best_kinds(head, head.eye_maps) == ["eyes"] * 3


def test_eye_maps_lie_at_the_eyes():
    blink, up, right = Head.of(cap()).eye_maps
    assert {NINETEEN[blink.argmax()], NINETEEN[up.argmax()]} <= {"Fp1", "Fp2"}
    assert (NINETEEN[right.argmax()], NINETEEN[right.argmin()]) == ("F8", "F7")


def test_size_sign_order_and_reference_do_not_count(nineteen):
    info, maps = nineteen
    odds = Head.of(info).log_odds(maps)
    assert_allclose(Head.of(info).log_odds(-1e-9 * maps), odds, atol=0.01)
    order = np.random.default_rng(0).permutation(19)
    shuffled = Head.of(mne.pick_info(info, order)).log_odds(maps[:, order])
    assert_allclose(shuffled, odds, atol=0.01)
    ears = maps - maps[:, [7, 11]].mean(1, keepdims=True)
    assert np.abs(Head.of(info).log_odds(ears) - odds).mean() < 1


def test_bipolar_leads_say_the_same(nineteen):
    info, maps = nineteen
    chains = [chain.split() for chain in CHAINS.split(",")]
    pairs = [pair for chain in chains for pair in zip(chain, chain[1:], strict=False)]
    leads = np.array([[NINETEEN.index(name) for name in pair] for pair in pairs])
    head = Head.of(mne.create_info(["-".join(pair) for pair in pairs], 200.0, "eeg"))
    odds = head.log_odds(maps[:, leads[:, 0]] - maps[:, leads[:, 1]])
    assert np.mean((odds > 0) == (Head.of(info).log_odds(maps) > 0)) > 0.9


def test_projectors_are_allowed_for():
    info = helmet("mag")
    maps, head = patches(info), Head.of(info)
    room = np.linalg.svd(np.hstack(list(head.covariances("movement").factors)))[0][
        :, :8
    ]
    raw = mne.io.RawArray(np.tile(room, 80), info)
    raw.add_proj(mne.compute_proj_raw(raw, duration=None, n_mag=7))
    projected = mne.io.RawArray(maps.T, raw.info).apply_proj().get_data().T
    assert np.mean(Head.of(raw.info).log_odds(projected) > 0) > 0.85


def test_a_weak_map_tells_little(nineteen):
    info, maps = nineteen
    head, noise = Head.of(info), np.cov(maps[:60].T)
    maps = maps / np.linalg.norm(maps, axis=1, keepdims=True) * np.trace(noise) ** 0.5
    strong, weak = (head.log_odds(size * maps[:60], noise) for size in (30, 1))
    assert np.abs(weak).mean() < 0.8 * np.abs(strong).mean()


def test_wrong_or_missing_positions_make_it_cautious(nineteen):
    info, maps = nineteen
    covariance = np.cov(maps[:60].T)
    assert Head.of(info, covariance).trust == 1
    order = np.random.default_rng(1).permutation(19)
    wrong = Head.of(info, covariance[np.ix_(order, order)])
    assert "disagree" in wrong.doubts[0] and not wrong.placed.any()
    assert (wrong.log_odds(maps[:60, order]) > 0).all()
    unknown = Head.of(mne.create_info(19, 200.0, "eeg"), covariance)
    assert "unknown" in unknown.notes[0] and unknown.trust < 1
    assert (unknown.log_odds(maps[:60]) > 0).all()
    assert (unknown.log_odds(maps[60:]) < 0).all()
    inside = Head.of(mne.create_info(19, 200.0, "ecog"))
    assert "inside the skull" in inside.notes[0]
    assert (inside.log_odds(maps) > 2).all()


def test_a_map_is_judged_where_it_is_strong(nineteen):
    eeg, maps = nineteen
    both = mne.io.RawArray(np.zeros((102, 1)), helmet("mag")).resample(200)
    both.add_channels(
        [mne.io.RawArray(np.zeros((19, both.n_times)), eeg)], force_update_info=True
    )
    maps = 1e-5 * maps / maps.std(1, keepdims=True)
    faint = np.random.default_rng(0).normal(0, 1e-14, (len(maps), 102))
    odds = Head.of(both.info).log_odds(np.hstack([faint, maps]))
    assert_allclose(odds, Head.of(eeg).log_odds(maps), atol=0.5)


def test_the_parameters_stay_small():
    assert Path(brain.__file__).with_name("maps.npz").stat().st_size < 2e6
