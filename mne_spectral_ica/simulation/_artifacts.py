"""Time courses and scalp maps of EEG artifacts.

Every ``*_course`` function returns ``n_times`` samples of zero mean and unit variance.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ._signals import bump, colored_noise, frequencies, slow_noise, standardize


def _event_times(
    duration: float, interval: float, jitter: float, rng: np.random.Generator
) -> Array:
    """Spread at least one event over a recording, ``interval`` s apart on average."""
    count = max(round(duration / interval), 1)
    slots = np.arange(count) + 0.5 + rng.uniform(-jitter, jitter, count)
    return slots * duration / count


def _add_wave(
    course: Array, sfreq: float, time: float, width: float, height: float
) -> None:
    """Add a Gaussian wave in place; ``time`` and ``width`` are in seconds."""
    edges = (time + np.array([-5, 5]) * width) * sfreq + [0, 1]
    samples = np.arange(*np.clip(edges.astype(int), 0, course.size))
    course[samples] += height * bump(samples / sfreq, time, width)


def blink_course(
    n_times: int, sfreq: float, rng: np.random.Generator, *, interval: float = 4.0
) -> Array:
    """Draw pulses of about 0.3 s that rise faster than they fall."""
    course = np.zeros(n_times)
    for time in _event_times(n_times / sfreq, interval, 0.4, rng):
        height, width = rng.uniform(0.7, 1.3), rng.uniform(0.04, 0.06)
        _add_wave(course, sfreq, time, width, height)
        _add_wave(course, sfreq, time + 1.8 * width, 1.6 * width, 0.45 * height)
    return standardize(course)


def saccade_course(
    n_times: int, sfreq: float, rng: np.random.Generator, *, interval: float = 2.0
) -> Array:
    """Draw a horizontal gaze angle: fixations joined by jumps of 40 ms."""
    jumps = _event_times(n_times / sfreq, interval, 0.45, rng)
    gaze = rng.laplace(size=jumps.size + 1)
    knots = np.column_stack([jumps - 0.02, jumps + 0.02]).ravel()
    angles = np.column_stack([gaze[:-1], gaze[1:]]).ravel()
    return standardize(np.interp(np.arange(n_times) / sfreq, knots, angles))


def heartbeat_course(
    n_times: int, sfreq: float, rng: np.random.Generator, *, interval: float = 0.87
) -> Array:
    """Draw an electrocardiogram with slightly irregular beats."""
    waves = [  # delay (s), width (s) and height of P, Q, R, S and T
        (-0.17, 0.025, 0.1),
        (-0.03, 0.01, -0.12),
        (0.0, 0.012, 1.0),
        (0.032, 0.011, -0.25),
        (0.26, 0.045, 0.25),
    ]
    duration = n_times / sfreq
    gaps = interval * rng.uniform(0.93, 1.07, int(duration / interval * 1.1) + 1)
    course = np.zeros(n_times)
    for time in np.cumsum(gaps) - interval / 2:
        for delay, width, height in waves:
            _add_wave(course, sfreq, time + delay, width, height)
    return standardize(course)


def muscle_course(
    n_times: int, sfreq: float, rng: np.random.Generator, *, interval: float = 5.0
) -> Array:
    """Draw bursts of noise above 25 Hz on a weak steady tone."""
    envelope = np.full(n_times, 0.15)
    for time in _event_times(n_times / sfreq, interval, 0.4, rng):
        _add_wave(envelope, sfreq, time, rng.uniform(0.2, 0.6), rng.uniform(0.6, 1.4))
    freqs = frequencies(n_times, sfreq)
    gain = freqs**4 / np.hypot(freqs**4, 25.0**4) / np.hypot(1, freqs / 150)
    return standardize(envelope * colored_noise(gain, (n_times,), rng))


def line_course(
    n_times: int,
    sfreq: float,
    rng: np.random.Generator,
    *,
    line_freq: float = 50.0,
    harmonics: tuple[float, ...] = (0.15, 0.25),
) -> Array:
    """Draw mains hum with a wandering phase, and its harmonics below Nyquist."""
    if not 0 < line_freq < sfreq / 2:
        raise ValueError(
            f"Line noise at {line_freq} Hz needs sfreq above {2 * line_freq} Hz, "
            f"got {sfreq}."
        )
    wander, swell = slow_noise((2, n_times), sfreq, 0.1, rng)
    phase = 2 * np.pi * line_freq * np.arange(n_times) / sfreq + 0.5 * wander
    course = np.zeros(n_times)
    for order, height in enumerate((1.0, *harmonics), start=1):
        if order * line_freq < sfreq / 2:
            course += height * np.sin(order * phase + rng.uniform(0, 2 * np.pi))
    return standardize(course * (1 + 0.05 * swell))


def channel_noise_course(
    n_times: int, sfreq: float, rng: np.random.Generator, *, interval: float = 6.0
) -> Array:
    """Draw a loose electrode: broadband noise, and pops that decay."""
    gain = np.sqrt(1 + 20 / (1 + frequencies(n_times, sfreq)))
    course = colored_noise(gain, (n_times,), rng)
    decay = np.exp(-np.arange(round(sfreq)) / (0.12 * sfreq))
    for time in _event_times(n_times / sfreq, interval, 0.4, rng):
        span = course[int(time * sfreq) :][: decay.size]
        span += rng.choice([-1, 1]) * rng.uniform(5, 10) * decay[: span.size]
    return standardize(course)


COURSES: dict[str, Callable[..., Array]] = {
    "blink": blink_course,
    "saccade": saccade_course,
    "heartbeat": heartbeat_course,
    "muscle": muscle_course,
    "line": line_course,
    "channel_noise": channel_noise_course,
}


def _eye_field(positions: Array, moment: tuple[float, float, float]) -> Array:
    """Sum the potentials of one dipole in each eye, in an unbounded conductor."""
    eyes = np.array([[-0.032, 0.07, -0.005], [0.032, 0.07, -0.005]])
    offsets = positions[:, np.newaxis] - eyes
    # The added length stands for the blur of the skull.
    distances = np.hypot(np.linalg.norm(offsets, axis=-1), 0.03)
    return (offsets @ moment / distances**3).sum(axis=1)


def artifact_map(kind: str, positions: Array, rng: np.random.Generator) -> Array:
    """Draw an artifact's scalp map, scaled to a largest magnitude of 1.

    ``positions`` (n_channels, 3) are the electrodes in head coordinates, in metres.
    """
    if kind == "blink":
        values = _eye_field(positions, (0.0, 0.75, 0.65))
    elif kind == "saccade":
        values = _eye_field(positions, (1.0, 0.0, 0.0))
    elif kind == "heartbeat":
        values = (positions - positions.mean(axis=0)) @ [-1.0, -0.4, -0.2]
    elif kind == "muscle":
        temple = [rng.choice([-0.08, 0.08]), 0.02, 0.03]
        distances = np.linalg.norm(positions - temple, axis=1)
        values = bump(distances - distances.min(), 0.0, 0.03)
    elif kind == "line":
        values = rng.normal(0.6, 0.5, len(positions))
    elif kind == "channel_noise":
        # Away from the eyes and the temples, where other artifacts peak.
        values = np.zeros(len(positions))
        values[rng.choice(np.argsort(positions[:, 2])[len(positions) // 2 :])] = 1
    else:
        raise ValueError(f"Unknown artifact {kind!r}; choose from {list(COURSES)}.")
    return values / np.abs(values).max()
