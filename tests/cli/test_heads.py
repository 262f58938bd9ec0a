"""Dipoles in a real head: a BEM, a transform, and a noise covariance or empty room."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import apply_file, clean_file, fit_dipoles, read_spectral_ica
from mne_spectral_ica.simulation import simulate_phantom

SHIFT = np.array([0.01, -0.02, 0.03])


@pytest.fixture
def trans(tmp_path):
    path = tmp_path / "a-trans.fif"
    mne.Transform("head", "mri", mne.transforms.translation(*SHIFT)).save(path)
    return path


def places(rows, frame):
    return np.array([[row[f"{frame}_{a}_mm"] for a in "xyz"] for row in rows], float)


def test_a_transform_and_a_covariance(raw, save, clean, table, out, trans, tmp_path):
    fname, path = save(), tmp_path / "a-cov.fif"
    variances = 1e-12 * np.geomspace(1, 100, 19)
    mne.Covariance(np.diag(variances), raw.ch_names, [], [], 999).save(path)
    flags = ["--trans", trans, "--noise-cov", path, "--no-report"]
    assert clean(fname, *flags, full=True).status == 0
    dipoles = fit_dipoles(read_spectral_ica(out / "rec-ica.fif"), noise_cov=path)
    assert_allclose(places(table(), "dipole"), 1e3 * dipoles.pos, atol=0.1)
    assert_allclose(places(table(), "mri"), 1e3 * (dipoles.pos + SHIFT), atol=0.1)
    for flags, words in (
        (["--trans", path], "is not a head-to-MRI transform"),
        (["--bem", trans], "add trans"),
        (["--bem", trans, "--trans", "fsaverage"], "is not a BEM"),
        (["--noise-cov", "gone.fif"], "does not exist"),
    ):
        ran = clean(fname, *flags, full=True)
        assert words in ran.only_error() and ran.status == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_bem_and_an_empty_room(save, table, out, trans, tmp_path):
    phantom = simulate_phantom(500e-9, duration=24, sfreq=100)
    ball = mne.surface._get_ico_surface(2)
    ball |= dict(rr=0.085 * ball["rr"] + SHIFT, id=1, sigma=0.3, coord_frame=5)
    bem = tmp_path / "a-bem-sol.fif"
    surface = mne.surface.complete_surface_info(ball)
    mne.write_bem_solution(bem, mne.make_bem_solution([surface]))
    empty = simulate_phantom(1e-15, duration=24, sfreq=100, random_state=1).raw
    fname, room = save(inst=phantom.raw), save("room.fif", empty)
    clean_file(fname, out, picks="mag", n_components=9, exclude=[], report=False)
    result = apply_file(fname, out, bem=bem, trans=trans, noise_cov=room)
    assert not any("No dipoles" in text for text in result.warnings)
    errors = places(table(), "mri") - 1e3 * (phantom.positions[0] + SHIFT)
    assert np.linalg.norm(errors, axis=1).min() < 3
