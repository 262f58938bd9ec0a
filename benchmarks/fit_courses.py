"""Rebuild mne_spectral_ica/artifacts/courses.npz, the mixtures of time courses' traits.

    python benchmarks/fit_courses.py        # needs MNE_DATA

Real components of the people who are not set aside are labelled by the model of maps,
where it is sure. Simulated courses add what they lack: for the brain, rhythms of any
frequency, discharges, seizures, slow waves and responses. No patient is used.
"""

import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
from mne.preprocessing import ICA
from real import recordings as real
from real.planted import phases
from scipy.signal import butter, sosfiltfilt
from scipy.special import softmax

from mne_spectral_ica import SMICA, artifacts
from mne_spectral_ica.artifacts._courses import FREEDOM, KINDS, log_students
from mne_spectral_ica.artifacts._features import measure_features
from mne_spectral_ica.artifacts.sources import source_estimator
from mne_spectral_ica.brain import Head
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.filters.stream import Stream
from mne_spectral_ica.recording.reader import Reader
from mne_spectral_ica.simulation import _artifacts as draw

PARTS = {"brain": 6, "eyes": 2, "muscle": 2, "electrode": 2, "movement": 6}
JITTER = 0.25  # SD of each trait's error, so that no part is sharper than the data


def measure(raw, estimate):
    reader = Reader([raw], raw.info)
    stream = Stream(reader, list(reader.good_spans(None, None, True)))
    blocks = [b for piece in stream.pieces() for b in stream.read(piece).blocks()]
    is_eeg, never = np.ones(len(raw.ch_names), bool), np.zeros(0)
    return measure_features(blocks, estimate, is_eeg, 2.0, 200.0, never, never)


def components(name, *arguments):
    """Return each component's traits, share of fast power, and log likelihoods."""
    raw, found = getattr(real, name)(*arguments), []
    count = min(len(raw.ch_names) - 1, 30)
    picard = ICA(count, method="picard", max_iter=60, random_state=0)
    for ica in (SMICA(min(3 * count // 4, 24)), picard):
        with warnings.catch_warnings(action="ignore"):
            ica.fit(raw)
        features = measure(raw, source_estimator(ica))
        logs = Head.of(ica.info).log_likelihoods(get_patterns(ica).T)
        fast = features.spectra @ features.fast
        fast /= fast + features.spectra @ features.between(0, 20)  # without the mains
        found.append(np.c_[features.traits, fast, np.transpose([*logs.values()])])
    return np.vstack(found)


def real_traits():
    """Return each kind's traits, from the components whose maps leave no doubt."""
    found = np.vstack(
        [components("child", index) for index in real.people(61, False)]
        + [components("rest", index) for index in real.people(12, False)]
        + [components("motor", s, run) for s in (1, 2) for run in (1, 2, 3, 4)]
    )
    traits, is_fast, logs = found[:, :-7], found[:, -7] > 0.55, found[:, -6:]
    brain, eyes, muscle, electrode, movement, heart = softmax(logs, axis=1).T
    # Trait 7 is the breadth of the fast band, which muscle fills.
    ragged = muscle + electrode + movement > 0.9
    return {
        "brain": traits[brain + heart > 0.9],
        "eyes": traits[(eyes > 0.95) & ~is_fast],
        "muscle": traits[ragged & is_fast & (traits[:, 7] > -0.35)],
        "electrode": traits[(electrode > 0.9) & ~is_fast],
        "movement": traits[ragged & (electrode < 0.5) & ~is_fast],
    }


def spread(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def passed(data, sfreq, band):
    return sosfiltfilt(butter(3, band, "bandpass", fs=sfreq, output="sos"), data)


def rhythm(n, sfreq, rng, lowest=1):
    """Any band, waxing and waning, or in brief bursts."""
    centre = spread(rng, lowest, 55)
    width = 1 + min(spread(rng, 0.3, 5) / centre, 1.0)
    swell = passed(rng.standard_normal(n), sfreq, (0.05, spread(rng, 0.2, 1.5)))
    wave = passed(rng.standard_normal(n), sfreq, (centre / width, centre * width))
    return wave * np.exp(spread(rng, 0.1, 1.2) * swell / swell.std())


def transients(n, sfreq, rng):
    """Spikes with slow waves, K-complexes or responses: alone, periodic or in runs."""
    width = spread(rng, 0.01, 0.15)
    later = rng.uniform(1.2, 4) * width
    wave = phases(
        np.arange(2 * sfreq) / sfreq,
        (-rng.uniform(0, 0.5), 0.5 - 2 * width, width),
        (1, 0.5, width),
        (-rng.uniform(0.3, 0.9), 0.5 + 2.5 * width, 1.5 * width),
        (rng.uniform(-0.3, 1), 0.5 + 4 * width + later, later),
    )
    gap = max(spread(rng, 0.25, 8), 6 * width)
    times = np.cumsum(gap * rng.lognormal(0, spread(rng, 0.03, 0.6), 400))
    if gap < 0.6 and rng.random() < 0.6:
        times = times[times % 20 < spread(rng, 2, 10)]
    samples = (times[times < (n - 1) / sfreq] * sfreq).astype(int)
    train = np.bincount(samples, rng.lognormal(0, 0.3, len(samples)), n)
    return np.convolve(train, wave)[:n]


def drift(n, sfreq, rng):
    """Eyes that roll or follow something, or the slow waves of sleep."""
    return passed(
        rng.standard_normal(n), sfreq, (spread(rng, 0.2, 0.6), spread(rng, 1, 3))
    )


def hiss(n, sfreq, rng):
    """A sound sensor's own noise, which an ICA of full rank gives components too."""
    return rng.standard_normal(n) + spread(rng, 0.01, 1) * background(n, sfreq, rng)


def background(n, sfreq, rng):
    freqs = np.maximum(np.fft.rfftfreq(n, 1 / sfreq), 0.5)
    gains = np.hypot(freqs, rng.uniform(0, 6)) ** -rng.uniform(0.6, 1.5)
    wave = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * gains, n)
    return wave / wave.std()


def simulated_traits(course, count, rng, intervals=None):
    """Measure courses of a minute in a background, at three sampling rates."""
    found = []
    for sfreq in (128.0, 200.0, 250.0):
        n, rows = int(60 * sfreq), []
        for _ in range(count // 3):
            options = {"interval": spread(rng, *intervals)} if intervals else {}
            wave = course(n, sfreq, rng, **options)
            rows.append(
                wave / wave.std() + spread(rng, 0.005, 0.7) * background(n, sfreq, rng)
            )
        # White channels beside them show that no filter has narrowed the band.
        data = np.vstack([rows, rng.standard_normal((len(rows) + 1, n))])
        raw = mne.io.RawArray(data, mne.create_info(len(data), sfreq, "eeg"))
        found.append(measure(raw, lambda data, _: data[: count // 3]).traits)
    return np.vstack(found)


def fit_mixture(values, count, rng):
    """Fit Student distributions by EM, in which a missing trait has its expectation."""
    missing = np.isnan(values)
    values = np.where(missing, np.nanmean(values, 0), values)
    size, floor = values.shape[1], JITTER**2 * np.eye(values.shape[1])
    means = values[rng.choice(len(values), count, replace=False)]
    pooled = np.cov(values.T) + floor
    scatters, weights = np.array([pooled] * count), np.ones(count)
    for _ in range(60):
        logs, forms = log_students(values, means, scatters)
        shares = softmax(logs + np.log(weights)[:, None], axis=0)
        pulls = shares * (FREEDOM + size) / (FREEDOM + forms)
        weights = shares.sum(1) + 3
        means = pulls @ values / pulls.sum(1, keepdims=True)
        errors = values - means[:, None]
        scatters = np.einsum("kq,kqn,kqm->knm", pulls, errors, errors) + pooled
        scatters = scatters / weights[:, None, None] + floor
        for row in np.flatnonzero(missing.any(1)):
            k, gone = shares[:, row].argmax(), missing[row]
            known = scatters[k][np.ix_(~gone, ~gone)]
            shift = np.linalg.solve(known, errors[k, row, ~gone])
            values[row, gone] = (
                means[k, gone] + scatters[k][np.ix_(gone, ~gone)] @ shift
            )
    return {"weights": weights, "means": means, "scatters": scatters}


def main():
    mne.set_log_level("error")
    rng, traits = np.random.default_rng(0), real_traits()
    print("Real components:", {kind: len(some) for kind, some in traits.items()})
    groups = {kind: [(traits[kind], PARTS[kind])] for kind in KINDS}
    for kind, course, count, parts, intervals in (
        ("brain", rhythm, 450, 12, None),
        ("brain", partial(rhythm, lowest=22), 90, 4, None),
        ("brain", drift, 120, 3, None),
        ("brain", transients, 300, 8, None),
        ("brain", background, 60, 1, None),
        ("eyes", draw.blink_course, 60, 2, (1.5, 15)),
        ("eyes", draw.saccade_course, 45, 2, (0.6, 8)),
        ("eyes", drift, 30, 2, None),
        ("muscle", draw.muscle_course, 60, 2, (1, 15)),
        ("electrode", draw.channel_noise_course, 60, 2, (2, 60)),
        ("movement", hiss, 120, 2, None),
        ("electrode", hiss, 60, 1, None),
    ):
        groups[kind].append((simulated_traits(course, count, rng, intervals), parts))
    arrays = {}
    for kind, some in groups.items():
        fits = [fit_mixture(values, parts, rng) for values, parts in some]
        for name in fits[0]:
            arrays[f"{kind}/{name}"] = np.concatenate([fit[name] for fit in fits])
        arrays[f"{kind}/weights"] /= arrays[f"{kind}/weights"].sum()
    np.savez_compressed(Path(artifacts.__file__).with_name("courses.npz"), **arrays)


if __name__ == "__main__":
    main()
