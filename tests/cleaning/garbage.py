"""Signals that are plainly not EEG, to be planted in some."""

import numpy as np
from scipy import signal


def _noise(rng, count, times, slope=0.0, band=(None, None)):
    """Return independent noises whose power falls with the frequency to some power."""
    freqs = np.fft.rfftfreq(len(times), times[1])
    shape = np.maximum(freqs, 1) ** (-slope / 2)
    shape *= (freqs >= (band[0] or 0.5)) & (freqs <= (band[1] or np.inf))
    white = np.fft.rfft(rng.normal(size=(count, len(times))))
    return np.fft.irfft(white * shape, len(times))


def _telegraph(rng, times, rate):
    return np.cumsum(rng.random(len(times)) < rate * times[1]) % 2 - 0.5


def _phase(rng, times, low, high):
    return 2 * np.pi * rng.uniform(low, high) * times


def _rings(rng, times):
    hits = rng.normal(size=len(times)) * (rng.random(len(times)) < 2 * times[1])
    ring = np.exp(-times / 0.1) * np.sin(_phase(rng, times, 6, 20))
    return signal.fftconvolve(hits, ring)[: len(times)]


# One time course, which gets a ragged topography.
COURSES = {
    "square": lambda rng, t: signal.square(_phase(rng, t, 0.7, 6)),
    "sawtooth": lambda rng, t: signal.sawtooth(_phase(rng, t, 0.7, 6)),
    "slow sine": lambda rng, t: np.sin(_phase(rng, t, 1.2, 2.8)),
    "sweep": lambda rng, t: signal.chirp(t % rng.uniform(4, 20), 2, 20, 45),
    "warble": lambda rng, t: np.sin(_phase(rng, t, 8, 25) + 9 * np.sin(2 * t)),
    "telegraph": lambda rng, t: _telegraph(rng, t, 4),
    "serial data": lambda rng, t: _telegraph(rng, t, 30),
    "phone": lambda rng, t: np.sin(_phase(rng, t, 20, 45)) * (t % 0.48 < 0.12),
    "knocks": _rings,
    "hiss": lambda rng, t: _noise(rng, 1, t)[0],
    "rumble": lambda rng, t: _noise(rng, 1, t, 2)[0],
    "whistle": lambda rng, t: _noise(rng, 1, t, band=(14, 20))[0],
}
# Every channel has its own.
NOISES = {
    "white noise": {},
    "pink noise": {"slope": 1},
    "brown noise": {"slope": 2},
    "band noise": {"band": (5, 25)},
}
FAULTS = ("wrapped", "coarse", "loop", "copies", "gains", "several")
KINDS = (*COURSES, *NOISES, *FAULTS)


def spoil(kind, data, sfreq, rng):
    """Return EEG that is misread, or has garbage of 2 to 10 times its size added."""
    count, times = len(data), np.arange(data.shape[1]) / sfreq
    size = np.sqrt(np.mean(data**2))
    if kind in COURSES:
        added = np.outer(rng.normal(size=count), COURSES[kind](rng, times))
    elif kind in NOISES:
        added = _noise(rng, count, times, **NOISES[kind])
    elif kind == "several":
        added = rng.normal(size=(count, 5)) @ _noise(rng, 5, times, 1)
    elif kind == "gains":  # loose contacts
        added = data * _noise(rng, count, times, band=(0.5, 3))
    else:
        return _for_a_time(_misread(kind, data, sfreq, size, rng), data, rng)
    added *= size * 10 ** rng.uniform(0.3, 1) / added.std()
    return _for_a_time(data + added, data, rng)


def _for_a_time(spoiled, data, rng):
    share = rng.choice([1, 0.7, 0.3])
    places = np.linspace(0, 1, data.shape[1]) - rng.uniform(0, 1 - share)
    return np.where((places >= 0) & (places <= share), spoiled, data)


def _misread(kind, data, sfreq, size, rng):
    """Return what a faulty converter, driver or reader makes of the samples."""
    if kind == "wrapped":  # an integer overflows
        return (data + size / 2) % (2 * size) - size / 2
    if kind == "coarse":
        return np.round(data / (8 * size) + rng.random((len(data), 1))) * 8 * size
    if kind == "loop":  # a buffer is sent again and again
        return data[:, np.arange(data.shape[1]) % round(rng.uniform(0.3, 2) * sfreq)]
    return np.tile(data[rng.integers(len(data))], (len(data), 1))  # all are bridged
