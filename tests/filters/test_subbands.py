import numpy as np
from contract.support import examples
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_spectral_ica.filters.subbands import Subbands, from_frames, to_frames


@examples(15)
@given(st.floats(20, 2000), st.integers(8, 30), st.integers(0, 99))
def test_the_transform_keeps_power_and_is_undone(sfreq, n_hops, seed):
    subbands = Subbands(sfreq)
    data = np.random.default_rng(seed).normal(size=(2, n_hops * subbands.hop))
    freqs = np.fft.rfftfreq(data.shape[1], 1 / sfreq)
    spectrum = np.fft.rfft(data) * ((freqs > 0.5) & (freqs < 0.49 * sfreq))
    merged, power = np.zeros_like(spectrum), 0
    for band in subbands.bands:
        frames = to_frames(subbands.split(spectrum, band))
        power += np.sum(frames**2)
        subbands.merge(from_frames(frames), band, merged)
    assert_allclose(merged, spectrum, atol=1e-5 * np.abs(spectrum).max())
    assert_allclose(power, np.sum(np.abs(spectrum) ** 2), 1e-5)


def test_the_shortcuts_agree_with_all_frames():
    subbands, rng = Subbands(250.0), np.random.default_rng(0)
    spectrum = np.fft.rfft(rng.normal(size=(3, 12 * subbands.hop)))
    gains = np.array([[1.0], [2.0], [0.5]])
    for band in subbands.bands:
        frames = subbands.analyse(spectrum, band, np.diag(gains[:, 0]))
        powers = subbands.powers(spectrum, band, gains)
        assert_allclose(powers, np.square(frames).sum(1).T, 1e-5)
        for some in (slice(0, 5), slice(3, 12)):
            part = subbands.analyse_part(spectrum, band, np.diag(gains[:, 0]), some)
            assert_allclose(part, frames[some], atol=1e-12)
