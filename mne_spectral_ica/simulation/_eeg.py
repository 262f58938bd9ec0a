"""EEG with known brain sources and artifacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._typing import Array, Seed
from ._artifacts import COURSES, artifact_map
from ._head import brain_maps, make_cap
from ._signals import (
    bump,
    colored_noise,
    count_samples,
    frequencies,
    shape_spectrum,
    slow_noise,
    spawn_generators,
    standardize,
)

_HIGHPASS = 1.0
# Peaks of the first sources, in Hz: alpha, frontal theta, beta, mu and so on.
_RHYTHMS = (10.0, 6.0, 20.0, 13.0, 3.5, 26.0, 16.5, 8.0)
# Standard deviation of each artifact in its strongest channel, in volts.
_ARTIFACT_SIZES = {
    "blink": 35e-6,
    "saccade": 15e-6,
    "heartbeat": 5e-6,
    "muscle": 15e-6,
    "line": 8e-6,
    "channel_noise": 25e-6,
}
# Each reference channel's type, and the artifacts that it sees, in volts.
_REFERENCES = {
    "VEOG": ("eog", {"blink": 70e-6, "saccade": 2e-6}),
    "HEOG": ("eog", {"saccade": 40e-6, "blink": 3e-6}),
    "ECG": ("ecg", {"heartbeat": 200e-6}),
}


@dataclass(frozen=True, eq=False)
class SimulatedEEG:
    """A simulated recording and what it is made of.

    The EEG channels of ``raw`` hold ``patterns @ sources`` plus sensor noise.

    Attributes
    ----------
    raw : mne.io.Raw
        The recording: EEG channels first, then any EOG and ECG channels.
    clean : mne.io.Raw
        The same brain sources and sensor noise, without the artifacts.
    patterns : ndarray, shape (n_eeg_channels, n_sources + n_artifacts)
        The scalp map of each source, in volts.
    sources : ndarray, shape (n_sources + n_artifacts, n_times)
        Time courses of unit variance. The first is occipital alpha.
    labels : tuple of str
        ``"brain"`` for each brain source, then the artifacts in the order given.
    """

    raw: mne.io.BaseRaw
    clean: mne.io.BaseRaw
    patterns: Array
    sources: Array
    labels: tuple[str, ...]


def simulate_eeg(
    n_channels: int = 32,
    *,
    sfreq: float = 200.0,
    duration: float = 60.0,
    n_sources: int = 6,
    artifacts: str | Sequence[str] = (),
    noise: float = 0.15,
    eog: bool = False,
    ecg: bool = False,
    line_freq: float = 50.0,
    random_state: Seed = 0,
) -> SimulatedEEG:
    """Simulate EEG with known sources.

    Each brain source is a dipole in a spherical head, with a rhythm and a 1/f slope of
    its own and an amplitude that waxes and wanes, which makes it non-Gaussian. The
    recording is high-passed at 1 Hz and has full rank: its reference is at infinity.

    Parameters
    ----------
    n_channels : int
        Number of EEG channels, from 4 to 335, at sites of the 10-05 system.
    sfreq : float
        Sampling rate in Hz, at least 60.
    duration : float
        Length in seconds.
    n_sources : int
        Number of brain sources.
    artifacts : str | sequence of str
        Any of ``"blink"``, ``"saccade"``, ``"heartbeat"``, ``"muscle"``, ``"line"``
        and ``"channel_noise"``. Each adds one source.
    noise : float
        Typical standard deviation of the sensor noise, relative to the 10 µV of brain
        signal in the median channel. Sensors have from half to twice as much.
    eog : bool
        Whether to add the channels ``VEOG`` and ``HEOG``.
    ecg : bool
        Whether to add the channel ``ECG``.
    line_freq : float
        Frequency of the ``"line"`` artifact in Hz.
    random_state : int | Generator | RandomState | None
        The seed. Brain sources and sensor noise do not depend on ``artifacts``.

    Returns
    -------
    simulation : SimulatedEEG
        The recording, its artifact-free twin and the true sources.

    See Also
    --------
    simulate_phantom : MEG with dipoles at known positions.
    mne_spectral_ica.metrics.amari_distance : Compare a fit with the true patterns.
    mne.simulation.simulate_raw : Simulate from a source space and a forward model.

    References
    ----------
    R. Oostenveld and P. Praamstra (2001). The five percent electrode system for
    high-resolution EEG and ERP measurements. Clinical Neurophysiology 112(4), 713-719.

    Examples
    --------
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> truth = simulate_eeg(19, duration=10, n_sources=2, artifacts=["blink", "line"])
    >>> truth.labels
    ('brain', 'brain', 'blink', 'line')
    >>> truth.raw.get_data().shape, truth.patterns.shape, truth.sources.shape
    ((19, 2000), (19, 4), (4, 2000))
    """
    kinds = (artifacts,) if isinstance(artifacts, str) else tuple(artifacts)
    if not sfreq >= 60:
        raise ValueError(f"sfreq must be at least 60 Hz, got {sfreq}.")
    if n_sources < 1:
        raise ValueError(f"n_sources must be at least 1, got {n_sources}.")
    if not noise >= 0:
        raise ValueError(f"noise must not be negative, got {noise}.")
    n_times = count_samples(duration, sfreq)
    wanted = {"eog": eog, "ecg": ecg}
    others = {name: kind for name, (kind, _) in _REFERENCES.items() if wanted[kind]}
    info = _mark_highpassed(make_cap(n_channels, sfreq, **others))
    head_rng, brain_rng, noise_rng, *rngs = spawn_generators(
        random_state, 3 + len(kinds)
    )
    freqs = frequencies(n_times, sfreq)
    passband = np.sin(np.pi / 2 * np.minimum(freqs / _HIGHPASS, 1)) ** 2

    mixing = np.zeros((info["nchan"], n_sources + len(kinds)))
    mixing[:n_channels, :n_sources] = _brain_patterns(info, n_sources, head_rng)
    courses = list(_brain_courses(n_sources, n_times, sfreq, brain_rng))
    positions = np.array([ch["loc"][:3] for ch in info["chs"][:n_channels]])
    for column, kind, rng in zip(mixing.T[n_sources:], kinds, rngs, strict=True):
        column[:n_channels] = artifact_map(kind, positions, rng) * _ARTIFACT_SIZES[kind]
        column[n_channels:] = [_REFERENCES[name][1].get(kind, 0) for name in others]
        options = {"line_freq": line_freq} if kind == "line" else {}
        courses.append(COURSES[kind](n_times, sfreq, rng, **options))
    sources = standardize(shape_spectrum(np.array(courses), passband))

    levels = noise * 10e-6 * 2 ** noise_rng.uniform(-1, 1, (n_channels, 1))
    gain = passband * np.sqrt(1 + 3 / (1 + freqs))
    clean = colored_noise(gain, (info["nchan"], n_times), noise_rng)
    clean[:n_channels] *= levels
    clean[n_channels:] *= 3e-6
    clean += mixing[:, :n_sources] @ sources[:n_sources]
    data = clean + mixing[:, n_sources:] @ sources[n_sources:]
    return SimulatedEEG(
        raw=mne.io.RawArray(data, info, verbose=False),
        clean=mne.io.RawArray(clean, info, verbose=False),
        patterns=mixing[:n_channels],
        sources=sources,
        labels=("brain",) * n_sources + kinds,
    )


def _mark_highpassed(info: mne.Info) -> mne.Info:
    """Record the high-pass in an Info, which only MNE's filters may do."""
    stub = mne.io.RawArray(np.zeros((info["nchan"], 64)), info, verbose=False)
    return stub.filter(_HIGHPASS, None, method="iir", verbose=False).info


def _brain_patterns(info: mne.Info, count: int, rng: np.random.Generator) -> Array:
    """Scale dipolar maps so that alpha leads and the median channel has 10 µV."""
    maps = brain_maps(info, count, rng)
    sizes = np.append(1.5, rng.uniform(0.6, 1.2, count - 1))
    maps *= sizes / np.linalg.norm(maps, axis=0)
    return maps * 10e-6 / np.median(np.linalg.norm(maps, axis=1))


def _brain_courses(
    count: int, n_times: int, sfreq: float, rng: np.random.Generator
) -> Array:
    """Draw amplitude-modulated rhythms, each on its own 1/f background."""
    freqs = frequencies(n_times, sfreq)
    # Steps of the golden ratio keep any number of further peaks evenly spread.
    further = 3 + 25 * (np.arange(count) * 0.618034 + 0.3) % 25
    peaks = np.append(_RHYTHMS, further)[:count, np.newaxis]
    rhythm = bump(freqs, peaks, 0.6 + 0.04 * peaks)
    background = (2 + freqs) ** -rng.uniform(1.2, 2.2, (count, 1))
    share = rng.uniform(0.35, 0.6, (count, 1))
    share[0] = 0.8
    power = share * rhythm / rhythm.sum(axis=1, keepdims=True)
    power += (1 - share) * background / background.sum(axis=1, keepdims=True)
    envelope = np.exp(0.45 * slow_noise((count, n_times), sfreq, 0.7, rng))
    return envelope * colored_noise(np.sqrt(power), (count, n_times), rng)
