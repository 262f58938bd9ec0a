"""Artifacts with a known waveform, added to a real recording."""

import mne
import numpy as np

from mne_spectral_ica.simulation import _artifacts as draw
from mne_spectral_ica.simulation._signals import bump


def plant(raw, seed, spread=1.0):
    """Return a copy with four artifacts, and each one's (channel, time) array.

    Sizes are multiples of the median channel's deviation. The pulses lie away from
    the eyes, where the recording's own blinks would hide them. ``spread`` widens the
    Gaussian patches of muscle and pulses, whose deviations are 3 and 6 cm.
    """
    rng = np.random.default_rng(seed)
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    sites = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    centre = rng.choice(sites[sites[:, 1] < np.median(sites[:, 1]) + 0.02])
    options = (raw.n_times, sfreq, rng)
    parts = {
        "line": (
            0.1 * rng.normal(1.0, 0.5, len(sites)),
            draw.line_course(*options, harmonics=()),
        ),
        "muscle": (
            0.3 * draw.artifact_map("muscle", sites, rng) ** (1 / spread**2),
            draw.muscle_course(*options),
        ),
        "heart": (
            0.1 * draw.artifact_map("heartbeat", sites, rng),
            draw.heartbeat_course(*options),
        ),
        "pulses": (
            bump(np.linalg.norm(sites - centre, axis=1), 0.0, 0.06 * spread),
            draw.blink_course(*options, interval=raw.times[-1] / 30),
        ),
    }
    size, planted = np.median(data.std(axis=1)), {}
    for kind, (gains, course) in parts.items():
        course = mne.filter.filter_data(course, sfreq, raw.info["highpass"], None)
        planted[kind] = size * np.outer(gains, course / course.std())
    return mne.io.RawArray(data + sum(planted.values()), raw.info), planted
