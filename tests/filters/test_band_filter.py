import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica.filters.band_filter import BandFilter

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
