"""What a cleaning does to averages and spectra. The cases are as in ``scores``."""

import mne
import numpy as np
from scipy.signal import welch

from . import planted
from . import recordings as real
from .scores import cleaned, ordinary, power, share_kept, with_verdict

SITES = ("Fpz", "Fz", "Cz", "Pz", "Oz")


def trials(raw, data, onsets):
    """Cut (n_trials, n_channels, n_times) from -0.2 to 0.8 s, less the baseline."""
    sfreq = raw.info["sfreq"]
    lags = np.arange(-round(0.2 * sfreq), round(0.8 * sfreq))
    cut = data[:, onsets[:, None] + lags].transpose(1, 0, 2)
    return cut - cut[..., lags < 0].mean(2, keepdims=True), lags / sfreq


def accepted(raw, clean, onsets):
    """Mark the trials that the method keeps."""
    spans = np.ptp(trials(raw, raw.get_data("eeg"), onsets)[0], axis=2).max(1)
    keep = spans < (clean.reject or np.inf)
    if keep.sum() < 8:
        raise ValueError(f"only {keep.sum()} of {len(keep)} trials are left")
    return keep


def amplitudes(raw, data, onsets):
    """Return the mean of each trial and channel from 300 to 500 ms, in µV."""
    cut, times = trials(raw, data, onsets)
    return 1e6 * cut[..., (times >= 0.3) & (times <= 0.5)].mean(2)


def false_effect(fit, index, subject, kind):
    """Give two conditions the same brain signal, and different eye movements."""
    host, rng = real.rest(index), np.random.default_rng(index)
    blink, gaze = planted.eye_maps(subject)
    values, plant = {
        "gaze": (gaze, planted.gaze_shifts),
        "vertical gaze": (blink, planted.gaze_shifts),
        "blinks": (blink, planted.unequal_blinks),
    }[kind]
    course, onsets, second = plant(host, rng)
    names = np.where(second, "second", "first")
    host.set_annotations(mne.Annotations(host.times[onsets], 0, names))
    raw = real.plus(host, np.outer(values, real.band(course, 160, 1, None)))
    clean = fit(raw)
    keep = accepted(raw, clean, onsets)
    left = amplitudes(raw, clean(raw) - clean(host), onsets)[:, values.argmax()]
    effect = left[keep & second].mean() - left[keep & ~second].mean()
    return {f"false effect of {kind}": abs(effect)}


def response(fit, subject, run, picks, site, size):
    """Plant a response in EEG that has real blinks and muscle."""
    host = real.motor(subject, run, picks)
    part, onsets = planted.responses(host, site, size * 1e-6)
    host.set_annotations(mne.Annotations(host.times[onsets], 0, "stim"))
    raw = real.plus(host, part)
    clean = fit(raw)
    onsets = onsets[accepted(raw, clean, onsets)]
    through, truth = (
        trials(raw, data, onsets)[0].mean(0)
        for data in (clean(raw) - clean(host), part)
    )
    return with_verdict(clean, {f"{site} kept": share_kept(through, truth)})


def measurement_error(fit, read, stimulus):
    """Give the standardized measurement error (Luck et al. 2021) at each site."""
    raw, clean, after = cleaned(fit, read)
    onsets = mne.events_from_annotations(raw, {stimulus: 1})[0][:, 0] - raw.first_samp
    onsets = onsets[onsets >= 0.2 * raw.info["sfreq"]]
    values = amplitudes(raw, after, onsets[accepted(raw, clean, onsets)])
    errors = values.std(0, ddof=1) / np.sqrt(len(values))
    found = {f"{stimulus} SME, {x}": errors[raw.ch_names.index(x)] for x in SITES}
    return found | (ordinary(clean) if read is real.squares else {})


def decibels(raw, after):
    """Return the frequencies, in steps of 1 Hz, and each channel's gain."""
    sfreq = round(raw.info["sfreq"])
    (freqs, old), (_, new) = (
        welch(x, sfreq, nperseg=sfreq) for x in (raw.get_data(), after)
    )
    return freqs, 10 * np.log10(new / old)


def exponent(fit, index):
    """Fit a line to the log spectrum from 2 to 40 Hz, without the alpha band."""
    raw, _, after = cleaned(fit, real.rest, index)
    freqs, gain = decibels(raw, after)
    used = (freqs >= 2) & (freqs <= 40) & ((freqs < 7) | (freqs > 14))
    slopes = np.polyfit(10 * np.log10(freqs[used]), gain[:, used].T, 1)[0]
    return {"exponent change": np.abs(slopes).mean()}


def gain_steps(fit, subject, run):
    """Find the largest change of any channel's gain within 3 Hz, below the mains."""
    raw, _, after = cleaned(fit, real.motor, subject, run)
    gain = decibels(raw, after)[1]
    windows = np.lib.stride_tricks.sliding_window_view(gain, 4, axis=1)
    steps = np.ptp(windows, axis=2).max(0)
    return {"gain step, slow": steps[2:15].max(), "gain step, fast": steps[15:53].max()}


def raw_and_epochs(fit, subject, run):
    """Compare epochs of a second that are cleaned before and after they are cut."""
    raw, clean, after = cleaned(fit, real.motor, subject, run)
    events = mne.make_fixed_length_events(raw, start=1, duration=1.3)
    before, first = (
        mne.Epochs(x, events, tmin=-0.2, tmax=0.8, preload=True)
        for x in (raw, real.with_data(raw, after))
    )
    moved = power(clean(before) - first.get_data()) / power(first.get_data())
    return {"epochs differ": np.sqrt(moved)}
