"""The ballistocardiogram: each heartbeat moves the electrodes in a scanner's field."""

import mne
import numpy as np
import pytest
from cleaning.scenes import plus, scene

from mne_spectral_ica import Cleaner


def pulse(raw, rng, size):
    """Return the artifact at so many times the EEG's size, and an ECG.

    From 0.2 s after each R wave, the head nods and rolls, which gives smooth maps, and
    the scalp swells, which gives ragged ones. Delays and sizes vary from beat to beat.
    """
    gaps = rng.uniform(0.75, 1.05) * (1 + 0.04 * np.sin(1.3 * np.arange(200)))
    beats = np.cumsum(gaps + rng.normal(0, 0.015, 200))
    beats = beats[beats < raw.times[-1]]
    since = raw.times[:, None] - beats
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    x, y, z = ((points - points.mean(0)) / points.std(0)).T
    maps = np.array([x * (1 + 0.3 * z), y, x * y, *np.zeros((2, len(x)))])
    maps += rng.normal(size=maps.shape) * np.c_[[0.3, 0.3, 0.3, 1, 1]]
    delays = 0.2 + rng.normal(0, 0.005, len(beats))
    part = 0
    for pattern, weight in zip(maps, [1, 0.6, 0.4, 0.4, 0.3], strict=True):
        lags = np.maximum(since - delays - rng.uniform(0, 0.06), 0) / 0.1
        waves = lags * np.exp(-lags) * np.sin(0.2 * np.pi * rng.uniform(3, 9) * lags)
        part += weight * np.outer(pattern, waves @ rng.normal(1, 0.12, len(beats)))
    part -= part.mean(0)
    # The flow of blood in the field makes the T wave half as high as the R wave.
    ecg = (
        np.exp(-((since / 0.012) ** 2) / 2)
        + np.exp(-(((since - 0.27) / 0.06) ** 2)) / 2
    )
    ecg = 1e-3 * (ecg.sum(1) + rng.normal(0, 0.03, raw.n_times))
    return part * size * np.median(raw.get_data().std(1)) / part.std(), ecg


def with_ecg(raw, ecg):
    channel = mne.io.RawArray([ecg], mne.create_info(["ECG"], raw.info["sfreq"], "ecg"))
    return raw.add_channels([channel], force_update_info=True)


@pytest.mark.parametrize("has_ecg", [True, False], ids=["ecg", "none"])
@pytest.mark.parametrize(
    ("seed", "size"),
    [(0, 3), *(pytest.param(*one, marks=pytest.mark.slow) for one in [(1, 1), (3, 3)])],
)
def test_the_pulse_goes_and_the_brain_stays(seed, size, has_ecg):
    host = scene((), sfreq=160.0, n_sources=12, noise=0.3).raw
    part, ecg = pulse(host, np.random.default_rng(seed), size)
    raw = with_ecg(plus(host, part), ecg) if has_ecg else plus(host, part)
    cleaner = Cleaner().fit(raw, verbose="error")
    after, brain = cleaner.apply(raw).get_data("eeg"), host.get_data()
    assert np.sum((after - brain) ** 2) < 0.2 * np.sum(part**2)
    assert np.sum(after * brain) > 0.85 * np.sum(brain**2)
    assert ("time with the ECG" in " ".join(cleaner.notes_)) == has_ecg
