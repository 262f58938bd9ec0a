"""Each quick way gives what the plain one does."""

import numpy as np
import pytest
from cleaning.scenes import fitted, scene
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import irfft

from mne_spectral_ica.artifacts.sources import source_estimator, spectrum_estimator
from mne_spectral_ica.cleaning.background import peaked_frames, strongest_power
from mne_spectral_ica.filters.peaks import Windows
from mne_spectral_ica.filters.spectra import Reading
from mne_spectral_ica.recording.spans import Span


def block_of(data, sfreq):
    span = Span(0, data.shape[1])
    return Reading(span, span, data, sfreq).blocks()[0]


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_screening_misses_no_peaked_frame(shape):
    rng = np.random.default_rng(0)
    frames = np.float32(
        rng.normal(size=(200, *shape)) * rng.lognormal(size=(200, 1, 1))
    )
    for limit in (0.01, 50.0, 1e9):
        expected = np.flatnonzero(strongest_power(frames) > limit)
        assert_array_equal(peaked_frames(frames, limit), expected)


def test_sources_from_a_spectrum_are_those_from_samples():
    ica, rows = fitted().ica_, np.array([0, 3])
    block = block_of(scene().raw.get_data(ica.ch_names), 128.0)
    expected = source_estimator(ica, rows)(irfft(block.spectrum, norm="ortho"), 128.0)
    found = irfft(spectrum_estimator(ica, rows)(block), norm="ortho")
    own = slice(-block.first, len(block.span) - block.first)
    assert_allclose(found[:, own], expected[:, own], atol=1e-2 * expected.std())


def test_windows_at_a_lower_rate_keep_their_coefficients():
    blocks = [block_of(np.random.default_rng(0).normal(size=(3, 20_000)), 1000.0)]
    every, low = (Windows(blocks, 2.0, np.eye(3), np.eye(3), x) for x in (np.inf, 90))
    assert 90 < low.freqs[-1] <= every.freqs[-1] / 2
    assert_allclose(low.freqs[:180], every.freqs[:180])
    expected = every.coefficients[..., :180]
    assert_allclose(low.coefficients[..., :180], expected, atol=1e-3 * expected.std())
