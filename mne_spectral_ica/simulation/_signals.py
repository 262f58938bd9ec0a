"""Random signals with a chosen spectrum."""

import numpy as np
from scipy import fft

from .._typing import Array, Seed


def spawn_generators(random_state: Seed, count: int) -> list[np.random.Generator]:
    """Make independent streams, so that one option does not reshuffle the rest."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31 - 1))
    return np.random.default_rng(random_state).spawn(count)


def count_samples(duration: float, sfreq: float) -> int:
    """Convert a recording's duration to samples."""
    if not duration >= 1:
        raise ValueError(f"duration must be at least 1 s, got {duration}.")
    return round(duration * sfreq)


def frequencies(n_times: int, sfreq: float) -> Array:
    """Return the frequencies at which `shape_spectrum` takes its gain."""
    return fft.rfftfreq(n_times, 1 / sfreq)


def standardize(signals: Array) -> Array:
    """Give each row zero mean and unit variance."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    return centred / centred.std(axis=-1, keepdims=True)


def shape_spectrum(signals: Array, gain: Array) -> Array:
    """Multiply each row's Fourier coefficients by a gain."""
    return fft.irfft(fft.rfft(signals) * gain, signals.shape[-1])


def colored_noise(
    gain: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draw Gaussian rows of unit variance whose amplitude spectrum is ``gain``."""
    return standardize(shape_spectrum(rng.standard_normal(shape), gain))


def slow_noise(
    shape: tuple[int, ...], sfreq: float, cutoff: float, rng: np.random.Generator
) -> Array:
    """Draw Gaussian rows of unit variance with little power above ``cutoff`` Hz."""
    gain = 1 / (1 + (frequencies(shape[-1], sfreq) / cutoff) ** 4)
    return colored_noise(gain, shape, rng)


def bump(x: Array, center: float | Array, width: float | Array) -> Array:
    """Evaluate a Gaussian bell of height 1 and standard deviation ``width``."""
    return np.exp(-0.5 * ((x - center) / width) ** 2)
