import mne
import numpy as np

from mne_spectral_ica.localization.scalp import sphere_potentials


def test_potentials_are_those_of_mnes_four_shells():
    rng = np.random.default_rng(0)
    sites, points = rng.normal(size=(30, 3)), rng.uniform(-0.4, 0.4, (5, 3))
    sites /= np.linalg.norm(sites, axis=1, keepdims=True)
    info = mne.create_info(30, 100, "eeg")
    places = dict(zip(info.ch_names, 0.09 * sites, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    ones, upwards = np.ones(5), np.tile([0.0, 0, 1], (5, 1))
    dipoles = mne.Dipole(ones, 0.09 * points, ones, upwards, ones)
    sphere = mne.make_sphere_model((0, 0, 0), 0.09)
    wanted = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"].T
    for ours, theirs in zip(sphere_potentials(sites, points), wanted, strict=True):
        assert np.corrcoef(ours[:, 2], theirs)[0, 1] > 0.999
