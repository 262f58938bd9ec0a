import mne
import numpy as np
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve

from mne_spectral_ica.recording import Recording
from mne_spectral_ica.recording.drift import highpass_kernel


def test_pieces_are_the_plain_convolution_and_mix_alike():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(3, 5000)).cumsum(1)
    recording = Recording(mne.io.RawArray(data, mne.create_info(3, 100.0, "eeg")))
    (span,), matrix = recording.spans, rng.normal(size=(2, 3))
    wanted = fftconvolve(data, highpass_kernel(0.01)[None], "same", axes=1)
    whole = recording.read(span)
    assert_allclose(whole[:, 400:-400], wanted[:, 400:-400], atol=1e-10)
    for start, stop in (0, 77), (1001, 2222), (4900, 5000):
        mixed = recording.read(span, span.cut(start, stop), matrix)
        assert_allclose(mixed, matrix @ whole[:, start:stop], atol=1e-10)
