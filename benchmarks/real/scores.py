"""What a cleaning removes, and what it damages.

Each case takes ``fit``, which fits a method to a Raw and returns a function from a Raw
to its cleaned array. The scores use no code of the package.
"""

from functools import partial

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import welch
from scipy.stats import ttest_ind

from . import recordings as real
from .recordings import band, with_data

FEWEST_BLINKS = 8


def power(data):
    return float(np.sum(data**2))


def blinks_left(raw, after):
    """Compare the power of the blink-locked averages below 12 Hz."""
    peaks, sfreq = real.find_blinks(raw), raw.info["sfreq"]
    if len(peaks) < FEWEST_BLINKS:
        return {}
    near = peaks[:, None] + np.arange(-round(0.3 * sfreq), round(0.3 * sfreq))
    old, new = (
        power(band(data, sfreq, None, 12)[:, near].mean(1))
        for data in (raw.get_data(), after)
    )
    return {"blink left": new / old}


def bursts_left(raw, after):
    """Sum the 1-20 Hz power of half seconds beyond twice the input's median."""
    sfreq = raw.info["sfreq"]
    old, new = (
        sliding_window_view((band(x, sfreq, 1, 20) ** 2).sum(0), int(sfreq / 2)).mean(1)
        for x in (raw.get_data(), after)
    )
    limit = 2 * np.median(old)
    return np.maximum(new - limit, 0).sum() / np.maximum(old - limit, 0).sum()


def spectrum(data, sfreq, seconds=2):
    freqs, density = welch(data, sfreq, nperseg=round(seconds * sfreq))
    return freqs, density.mean(0)


def hum_left(after, sfreq):
    """Give the line's height over its flanks, in dB."""
    freqs, density = spectrum(after, sfreq, 4)
    away = np.abs(freqs - 50)
    flanks = density[(away >= 1) & (away <= 3)].mean()
    return 10 * np.log10(density[away <= 0.25].mean() / flanks)


def probe_lost(raw, clean, after, name):
    probe, sfreq = real.probe(raw), raw.info["sfreq"]
    error = clean(with_data(raw, raw.get_data() + probe)) - after - probe
    return {
        f"{name} probe lost, {speed}": power(band(error, sfreq, *limits))
        / power(band(probe, sfreq, *limits))
        for speed, limits in (("slow", (None, 20)), ("fast", (25, None)))
    }


def transplant(fit, host, subject, run):
    donor = real.motor(subject, run, real.NINETEEN)
    host, artifacts = real.transplant(real.rest(host), donor)
    truth = host.get_data()
    raw = with_data(host, truth + artifacts)
    return {"transplant error": power(fit(raw)(raw) - truth) / power(truth)}


def harm(fit, index):
    raw = real.rest(index)
    return {"harm": power(fit(raw)(raw) - raw.get_data()) / power(raw.get_data())}


def events(fit, index):
    host = real.rest(index)
    planted = real.brain_events(host, index)
    raw = with_data(host, host.get_data() + sum(planted.values()))
    clean = fit(raw)
    through = clean(raw) - clean(host)
    return {
        f"{name} kept": np.sum(through * part) / power(part)
        for name, part in planted.items()
    }


def child(fit, index):
    raw = real.child(index)
    clean = fit(raw)
    after = clean(raw)
    return {
        "bursts left": bursts_left(raw, after),
        "hum left": hum_left(after, raw.info["sfreq"]),
        **blinks_left(raw, after),
        **probe_lost(raw, clean, after, "19 channels"),
    }


def motor(fit, subject, run):
    raw = real.motor(subject, run)
    clean = fit(raw)
    after = clean(raw)
    (freqs, old), (_, new) = (spectrum(x, 160) for x in (raw.get_data(), after))
    fast = (freqs > 30) & (np.abs(freqs - 60) > 2)
    return {
        "fast power left": new[fast].sum() / old[fast].sum(),
        **blinks_left(raw, after),
        **probe_lost(raw, clean, after, "64 channels"),
    }


def motor_nineteen(fit, subject, run):
    raw = real.motor(subject, run, real.NINETEEN)
    return blinks_left(raw, fit(raw)(raw))


def flicker(fit, index):
    raw, trials = real.flicker(index)

    def peaks(data):
        total = 0
        for sample, freq in trials:
            freqs, density = spectrum(data[:, sample + 512 : sample + 1280], 256, 3)
            for away in (np.abs(freqs - freq), np.abs(freqs - 2 * freq)):
                neighbours = density[(away > 0.5) & (away < 2)].mean()
                total += (density[away < 0.5] - neighbours).sum()
        return total

    return {"flicker kept": peaks(fit(raw)(raw)) / peaks(raw.get_data())}


def evoked(fit, read, first, second, window):
    """Compare the t values between two conditions, and their common response."""
    raw = read()

    def measure(data):
        events, codes = mne.events_from_annotations(raw)
        events[:, 0] -= raw.first_samp
        epochs = mne.Epochs(with_data(raw, data), events, codes, -0.1, 0.5)
        groups = [
            epochs[[name for name in codes if name.startswith(start)]].get_data()
            for start in (first, second)
        ]
        inside = (epochs.times >= window[0]) & (epochs.times <= window[1])
        t = ttest_ind(*(group[..., inside] for group in groups)).statistic
        return np.mean(t**2), np.concatenate(groups).mean(0)

    (old, before), (new, after) = measure(raw.get_data()), measure(fit(raw)(raw))
    return {
        "evoked gain": new / old,
        "evoked change": power(after - before) / power(before),
    }


def cases(set_aside):
    """Name each case of the people who are, or are not, set aside."""
    subject, runs, found = 2 if set_aside else 1, (3, 4, 7, 8), {}
    for order, index in enumerate(real.people(12, set_aside)):
        found[f"transplant {index}"] = partial(
            transplant, host=index, subject=subject, run=runs[order % 4]
        )
        found[f"harm {index}"] = partial(harm, index=index)
        found[f"events {index}"] = partial(events, index=index)
    for index in real.people(61, set_aside):
        found[f"child {index}"] = partial(child, index=index)
    for run in runs:
        options = dict(subject=subject, run=run)
        found[f"motor {subject} {run}"] = partial(motor, **options)
        found[f"nineteen {subject} {run}"] = partial(motor_nineteen, **options)
    for index in real.people(4, set_aside):
        found[f"flicker {index}"] = partial(flicker, index=index)
    if set_aside:
        found["p300"] = partial(
            evoked, read=real.p300, first="target", second="non", window=(0.1, 0.25)
        )
    elif real.FACES.exists():
        found["faces"] = partial(
            evoked, read=real.faces, first="face", second="house", window=(0.1, 0.25)
        )
    return found
