"""What a cleaning removes, and what it damages.

Each case takes ``fit``, which fits a method to a Raw and returns a ``Cleaning``. It
returns its scores by name. The scores use no code of the package.
"""

from functools import cache

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import welch
from scipy.stats import ttest_ind

from . import planted
from . import recordings as real
from .recordings import band, with_data

FEWEST_BLINKS = 8


def power(data):
    return float(np.sum(data**2))


@cache
def cleaned(fit, read, *args):
    """Return a recording, its cleaning and the result, once for all its scores."""
    raw = read(*args)
    clean = fit(raw)
    return raw, clean, clean(raw)


def share_kept(through, part):
    return float(np.sum(through * part) / power(part))


def ordinary(clean):
    """Score the verdict on a recording that is not unusual."""
    if clean.verdict is None:
        return {}
    return {"good": clean.verdict == "good", "reasons": clean.cleaner.quality_.reasons}


def with_verdict(clean, kept):
    """Add whether brain signal was lost under the verdict "good"."""
    if clean.verdict is None:
        return kept
    silent = min(kept.values()) < 0.8 and clean.verdict == "good"
    return {**kept, "silent loss": silent, "reasons": clean.cleaner.quality_.reasons}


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
    raw, clean, after = cleaned(fit, real.rest, index)
    change = power(after - raw.get_data()) / power(raw.get_data())
    return {"harm": change, **ordinary(clean)}


def heartbeat(fit, index):
    host = real.rest(index)
    part = planted.heartbeat(host, index)
    raw = real.plus(host, part)
    clean = fit(raw)
    return {"heartbeat left": power(clean(raw) - clean(host)) / power(part)}


def events(fit, index):
    host = real.rest(index)
    parts = real.brain_events(host, index)
    raw = with_data(host, host.get_data() + sum(parts.values()))
    clean = fit(raw)
    through = clean(raw) - clean(host)
    kept = {f"{name} kept": share_kept(through, part) for name, part in parts.items()}
    return with_verdict(clean, kept)


def fast_responses(fit, index, is_marked):
    host = real.child(index)
    part, onsets = planted.fast_responses(host, index)
    if is_marked:
        host.set_annotations(mne.Annotations(onsets / host.info["sfreq"], 0, "stim"))
    raw = real.plus(host, part)
    clean = fit(raw)
    kept = share_kept(clean(raw) - clean(host), part)
    return with_verdict(clean, {"fast responses kept": kept})


def slow_pair(raw, after):
    """Return the input and the result below 20 Hz."""
    return [band(x, raw.info["sfreq"], None, 20) for x in (raw.get_data(), after)]


def within(raw, marked, description):
    """Mark the samples in the annotations of one description."""
    spans = marked[marked.description == description]
    since = raw.times[:, None] - spans.onset
    return ((since >= 0) & (since < spans.duration)).any(1)


def absence(fit):
    raw, marked = real.patient("absence")
    clean = fit(raw)
    old, new = slow_pair(raw, clean(raw))
    seconds = np.flatnonzero(within(raw, marked, "asleep"))
    seconds = seconds.reshape(-1, round(raw.info["sfreq"]))
    loudness = (old**2).sum(0)[seconds].sum(1)
    samples = {
        "seizures kept": within(raw, marked, "seizure"),
        "discharges kept": within(raw, marked, "discharge"),
        "loud sleep kept": seconds[loudness >= np.quantile(loudness, 0.95)],
    }
    kept = {name: share_kept(new[:, at], old[:, at]) for name, at in samples.items()}
    return with_verdict(clean, kept)


def intensive_care(fit, index, seconds):
    """Score the marked ten seconds, which are the middle of the clip."""
    raw, _ = real.patient(f"icu{index}", *((20, 30) if seconds == 10 else ()))
    clean = fit(raw)
    old, new = slow_pair(raw, clean(raw))
    at = np.abs(raw.times - seconds / 2) <= 5
    return with_verdict(
        clean, {f"{seconds} s kept": share_kept(new[:, at], old[:, at])}
    )


def stability(fit, index):
    """Fit again without the first sample, and with the channels shuffled."""
    raw, clean, after = cleaned(fit, real.child, index)
    order = list(np.random.default_rng(index).permutation(raw.ch_names))
    moves, verdicts = {}, {clean.verdict}
    for name, other in (
        ("moved by a crop", raw.copy().crop(raw.times[1])),
        ("moved by the order", raw.copy().reorder_channels(order)),
    ):
        again = fit(other)
        new = again.apply(other).get_data(raw.ch_names)
        moves[name] = np.sqrt(power(new - after[:, -other.n_times :]) / power(after))
        verdicts.add(again.verdict)
    return {**moves, "unstable": max(moves.values()) >= 0.05 or len(verdicts) > 1}


def child(fit, index):
    raw, clean, after = cleaned(fit, real.child, index)
    return {
        "bursts left": bursts_left(raw, after),
        "hum left": hum_left(after, raw.info["sfreq"]),
        **blinks_left(raw, after),
        **probe_lost(raw, clean, after, "19 channels"),
        **ordinary(clean),
    }


def motor(fit, subject, run):
    raw, clean, after = cleaned(fit, real.motor, subject, run)
    (freqs, old), (_, new) = (spectrum(x, 160) for x in (raw.get_data(), after))
    fast = (freqs > 30) & (np.abs(freqs - 60) > 2)
    return {
        "fast power left": new[fast].sum() / old[fast].sum(),
        **blinks_left(raw, after),
        **probe_lost(raw, clean, after, "64 channels"),
        **ordinary(clean),
    }


def motor_nineteen(fit, subject, run):
    raw = real.motor(subject, run, real.NINETEEN)
    clean = fit(raw)
    return {**blinks_left(raw, clean(raw)), **ordinary(clean)}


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

    clean = fit(raw)
    kept = {"flicker kept": peaks(clean(raw)) / peaks(raw.get_data())}
    return {**with_verdict(clean, kept), **ordinary(clean)}


def evoked(fit, read, first, second, window):
    """Compare the t values between two conditions, and their common response."""
    raw, clean, result = cleaned(fit, read)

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

    (old, before), (new, after) = measure(raw.get_data()), measure(result)
    return {
        "evoked gain": new / old,
        "evoked change": power(after - before) / power(before),
        **ordinary(clean),
    }
