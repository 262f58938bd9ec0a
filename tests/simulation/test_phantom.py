import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from mne_spectral_ica.simulation import simulate_phantom


def test_mne_finds_the_planted_dipoles_and_their_amplitude():
    options = {"dipoles": [5, 20], "duration": 3, "gain_error": 0, "position_error": 0}
    phantom = simulate_phantom(200e-9, **options)
    events = mne.find_events(phantom.raw, "STI201")
    assert events[:, [0, 2]].tolist() == [[100, 1], [400, 1], [700, 2], [1000, 2]]
    field = phantom.raw.get_data() - simulate_phantom(0, **options).raw.get_data()
    assert np.abs(field[:, 200:400]).max() == 0

    evoked = mne.EvokedArray(field[:, [102, 702]], phantom.raw.info).pick("meg")
    sphere = mne.make_sphere_model((0, 0, 0), None)
    dipoles, _ = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(evoked.info), sphere)
    assert_allclose(phantom.positions, mne.dipole.get_phantom_dipoles()[0][[4, 19]])
    assert_allclose(dipoles.pos, phantom.positions, atol=5e-4)
    assert_allclose(dipoles.ori, phantom.orientations, atol=0.02)
    expected = 100e-9 * np.sin(2 * np.pi * 20 * 2 / 200)
    assert_allclose(dipoles.amplitude, expected, rtol=0.03)


def test_sensors_differ_from_their_info():
    def field(**errors):
        options = {"duration": 1.5, "gain_error": 0, "position_error": 0} | errors
        raw = simulate_phantom(1e-4, **options).raw
        return raw.get_data("meg")[:, 102], [ch["loc"] for ch in raw.info["chs"][:306]]

    exact, places = field()
    assert np.std(field(gain_error=0.02)[0] / exact) == pytest.approx(0.02, rel=0.15)
    (near, _), (far, reported) = field(position_error=1e-3), field(position_error=2e-3)
    assert_array_equal(reported, places)
    # The field falls off over a few centimetres, so 1 mm changes it by a few percent.
    changes = np.linalg.norm([near - exact, far - exact], axis=1) / np.linalg.norm(
        exact
    )
    assert 0.01 < changes[0] < 0.05
    assert changes[1] == pytest.approx(2 * changes[0], rel=0.1)


def test_the_surface_is_digitized():
    info = simulate_phantom(duration=1.5).raw.info
    radius, center, _ = mne.bem.fit_sphere_to_headshape(info, units="mm")
    assert_allclose([radius, *center], [80, 0, 0, 0], atol=0.01)


def test_noise_is_eight_outside_fields_over_sensor_noise():
    data = simulate_phantom(0, duration=20).raw.get_data("mag")
    maps, sizes, _ = np.linalg.svd(data, full_matrices=False)
    assert 1e-12 < data.std() < 4e-12
    assert sizes[7] > 3 * sizes[8]
    freqs, power = welch(maps[:, 8:] @ maps[:, 8:].T @ data, 200, nperseg=200)
    density = np.sqrt(np.median(power, axis=0))
    assert density[freqs > 30].mean() == pytest.approx(3e-15, rel=0.15)
    assert density[2] > 1.5 * density[40]


def test_planting_in_an_empty_room(data_file):
    room = mne.io.read_raw(data_file("meg/vectorview_empty_room_raw.fif"), preload=True)
    before = room.get_data()
    raw = simulate_phantom(dipoles=[1, 2], empty_room=room).raw
    assert_array_equal(room.get_data(), before)
    assert room.info["dev_head_t"] is None
    added = raw.get_data("meg") - before
    assert np.linalg.matrix_rank(added, 1e-6 * np.abs(added).max()) == 2
    assert np.mean(added.any(axis=0)) == pytest.approx(0.3, abs=0.05)
    for options, message in [({"duration": 20}, "less than"), ({"sfreq": 200}, "90")]:
        with pytest.raises(ValueError, match=message):
            simulate_phantom(empty_room=room, **options)
    with pytest.raises(ValueError, match="as it was acquired"):
        simulate_phantom(empty_room=room.apply_proj())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude": 200}, "200e-9"),
        ({"dipoles": 0}, "1 to 32"),
        ({"gain_error": 2}, "0.01"),
        ({"position_error": 1}, "metres"),
        ({"sfreq": 30}, "above 40"),
        ({"duration": 1}, "together fit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_phantom(**options)
