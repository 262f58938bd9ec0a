import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica.filters.band_filter import BandFilter, LineBands

BANK = BandFilter(np.array([10.0, 30.0]), np.array([1.0, -2.0, 3.0]).reshape(3, 1, 1))


@pytest.mark.parametrize("sfreq", [100.0, 512.0])
@pytest.mark.parametrize(
    ("freq", "gain"), [(0, 1), (5, 1), (10, -0.5), (20, -2), (45, 3)]
)
def test_gain_and_zero_phase(sfreq, freq, gain):
    wave = np.cos(2 * np.pi * freq * np.arange(30 * sfreq) / sfreq + 1)[None]
    inner = slice(BANK.context(sfreq), -BANK.context(sfreq))
    assert_allclose(BANK(wave, sfreq)[:, inner], gain * wave[:, inner], atol=1e-9)


@pytest.mark.parametrize("sfreq", [61.0, 100.0])  # one edge close to Nyquist
def test_response_is_finite(sfreq):
    impulse = np.eye(1, 2001, 1000)
    response = BANK(impulse, sfreq)[0]
    assert_allclose(response, response[::-1], atol=1e-12)
    assert np.abs(response[: 1000 - BANK.context(sfreq)]).max() < 1e-10


LINES = LineBands(
    np.array([30.0, 49.5]), np.ones(2), np.array([[[5.0]], [[-4.0]]]), np.arange(2)
)
WITH_LINES = BandFilter(BANK.edges, BANK.matrices, LINES)


@pytest.mark.parametrize("n_times", [40, 150, 333, 5000])
@pytest.mark.parametrize(("freq", "gain"), [(0, 1), (30, 5), (49.5, -4)])
def test_a_line_has_its_own_gain_up_to_the_ends(n_times, freq, gain):
    wave = np.cos(2 * np.pi * freq * np.arange(n_times) / 128 + 1)[None]
    assert_allclose(WITH_LINES(wave, 128.0), gain * wave, atol=0.1)


@pytest.mark.parametrize("sfreq", [100.0, 128.0])  # one line close to Nyquist
def test_response_with_lines_is_finite(sfreq):
    response = WITH_LINES(np.eye(1, 4001, 2000), sfreq)[0]
    assert np.abs(response[: 2000 - WITH_LINES.context(sfreq)]).max() < 1e-10
