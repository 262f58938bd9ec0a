"""Damage is known by what it is, and the brain's sharpest events are none."""

import mne
import numpy as np
import pytest

from mne_spectral_ica.artifacts.damage import find_damage
from mne_spectral_ica.filters.bridges import bridge


def kinds(data, sfreq):
    return {one.kind for one in find_damage(data, sfreq, np.arange(len(data)))}


@pytest.fixture(scope="module")
def eeg(eegbci):
    return eegbci(2, 1, None).get_data(np.arange(0, 64, 4), stop=4800)


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_a_glitch_is_found_to_the_sample_in_any_piece_and_unit(eeg, unit):
    data = eeg * unit
    assert not kinds(data, 160)
    data[5, 2000] += 2e-3 * unit
    for first, last in ((0, 4800), (1931, 2090)):
        (one,) = find_damage(data[:, first:last], 160)
        assert (one.kind, one.row) == ("pulse", 5)
        assert (first + one.start, first + one.stop) == (2000, 2001)


def test_all_channels_together_show_a_rounded_jump(eeg):
    jump = np.random.default_rng(0).normal(0, 5e-4, (16, 1)) * (np.arange(4800) > 2000)
    assert kinds(eeg + mne.filter.filter_data(jump, 160, None, 40), 160) == {"jump"}


def test_a_coarse_converter_loses_no_packets(eeg):
    coarse = np.round(eeg / 2e-5) * 2e-5
    coarse[:, 3000:] += 1e-9 * np.sin(np.arange(1800))  # as if processed in part
    assert not kinds(coarse, 160)


@pytest.mark.parametrize("noise", ["white", "brown", "shared", "hum"])
def test_an_unplugged_cap_is_found_whatever_its_noise(eeg, noise):
    rng, data = np.random.default_rng(0), eeg.copy()
    white = rng.normal(size=(16, 3300))
    hum = np.outer(rng.normal(size=16), np.sin(np.arange(3300) * 2 * np.pi * 50 / 160))
    data[:, 1500:] = (
        1e-6
        * {
            "white": white,
            "brown": 30 * white.cumsum(1),
            "shared": white + 3 * rng.normal(size=3300),
            "hum": 50 * white + 2000 * hum,
        }[noise]
    )
    is_dead = np.zeros(4800, bool)
    for one in find_damage(data, 160, np.arange(16)):
        is_dead[one.start : one.stop] |= one.kind == "unplugged"
    assert is_dead[1500:].mean() > 0.95 and not is_dead[:1400].any()


@pytest.mark.parametrize("sfreq", [128, 1000])
def test_a_huge_spike_is_no_damage(eeg, sfreq):
    data = mne.filter.resample(eeg[:, :1600], sfreq, 160)
    times = np.arange(data.shape[1]) / sfreq - 5
    for width in (0.008, 0.02):
        assert not kinds(data + 2e-3 * np.exp(-((times / width) ** 2) / 2), sfreq)


@pytest.mark.slow
def test_no_event_of_a_patient_is_damage(data_file):
    for name in ["absence", *(f"icu{index}" for index in range(9))]:
        path = data_file(f"patients/{name}_raw.fif.gz")
        raw = mne.io.read_raw(path, preload=True).pick("eeg")
        found = find_damage(raw.get_data(), 200, np.arange(19))
        times = np.unique([one.start // 200 for one in found])
        assert len(times) <= 2 * (name == "absence")  # an electrode, and a twitch
        for mark in raw.annotations:
            if mark["duration"] < 30:
                lags = times - (mark["onset"] - raw.first_time)
                assert not ((lags > -1) & (lags < mark["duration"])).any()


@pytest.mark.parametrize("shift", [0, 50])
def test_a_bridge_continues_rhythm_and_hum(shift):
    times = np.arange(1000) / 250
    truth = np.sin(2 * np.pi * 10 * times) + 3 * np.sin(2 * np.pi * 50 * times)
    data = truth + shift * (times > 2)
    data[498:504] = 1e3
    bridged = bridge(data[None], [(0, 498, 504, bool(shift))])
    np.testing.assert_allclose(bridged[0], truth, atol=1e-2)


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("highpass", [None, 1.0])
def test_a_large_gaze_shift_is_no_jump(eegbci, highpass, step):
    data = eegbci(1, 3, highpass).get_data(np.arange(0, 64, step), 8000, 10400)
    # The eyes turn at 56.7 s, and turn back at 58.05 s behind a steep spike.
    shift = np.median(data[:, 1296:1320], 1) - np.median(data[:, 1260:1284], 1)
    assert np.median(shift) < -150e-6
    assert not kinds(data, 160)
    # With the same map and size, it is the rise that makes a jump.
    assert kinds(data + np.outer(shift, np.arange(2400) > 600), 160) == {"jump"}


def spans(data, kind):
    found = find_damage(data, 160, np.arange(len(data)))
    return {(one.start, one.stop) for one in found if one.kind == kind}


@pytest.mark.parametrize("size", [7, 160, 450])
def test_a_buffer_that_is_sent_again_is_a_dropout(eeg, size):
    data = eeg.copy()
    data[:, 2000:3000] = eeg[:, 2000 - size + np.arange(1000) % size]
    assert spans(data, "dropout") == {(2000, 3000)}
    # A later filter spoils the likeness near both ends.
    ((start, stop),) = spans(mne.filter.filter_data(data, 160, None, 40), "dropout")
    assert 2000 <= start < 2030 and 2970 < stop <= 3000


def test_channels_that_are_all_one_are_unplugged(eeg):
    data = eeg.copy()
    data[:, 2000:3000] = eeg[3, 2000:3000]
    assert (2000, 3000) in spans(data, "unplugged")
    data[5] = eeg[5]  # the others are merely bridged
    assert (2000, 3000) not in spans(data, "unplugged")
