"""Responses, eye movements and heartbeats to plant in real EEG."""

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import median_abs_deviation

from mne_spectral_ica.recording.electrodes import standard_montage

from . import recordings as real
from .recordings import band, on_disk


def peaking_at_one(values):
    """Take the average reference of a map, and scale it."""
    values = values - values.mean()
    return values / values[np.abs(values).argmax()]


@on_disk
def patch(names, site):
    """Return the map of radial dipoles under an electrode, with an SD of 15 degrees."""
    info = mne.create_info(list(dict.fromkeys([*names, site])), 100, "eeg")
    info.set_montage(standard_montage())
    sphere = mne.make_sphere_model("auto", "auto", info)
    normals = np.random.default_rng(0).standard_normal((2000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    centre = info["chs"][info.ch_names.index(site)]["loc"][:3] - sphere["r0"]
    angles = np.degrees(np.arccos(normals @ centre / np.linalg.norm(centre)))
    normals, weights = (
        normals[angles < 45],
        np.exp(-((angles[angles < 45] / 15) ** 2) / 2),
    )
    points = sphere["r0"] + 0.7 * sphere.radius * normals
    dipoles = mne.Dipole(weights, points, weights, normals, weights)
    gains = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]
    return peaking_at_one((gains @ weights)[: len(names)])


def draw_onsets(raw, shortest, longest, rng):
    """Return the first samples of trials at random intervals, in seconds."""
    times = np.cumsum(rng.uniform(shortest, longest, int(raw.times[-1] / shortest)))
    return np.round(times[times < raw.times[-1] - 2] * raw.info["sfreq"]).astype(int)


def phases(times, *peaks):
    """Sum bells, each with its height, time and width."""
    return sum(a * np.exp(-(((times - t) / s) ** 2) / 2) for a, t, s in peaks)


def repeated(raw, onsets, *peaks):
    """Return a time course with a response at each onset, that peaks at one."""
    wave = phases(raw.times[raw.times < 0.7], *peaks)
    starts = np.bincount(onsets, minlength=raw.n_times)
    return np.convolve(starts, wave / np.abs(wave).max())[: raw.n_times]


def fast_responses(raw, seed):
    """Return responses of 0.15 s at 3 robust SD, twice a second, and their onsets."""
    rng = np.random.default_rng(seed)
    onsets = draw_onsets(raw, 0.5, 0.6, rng)
    peaks = (-0.4, 0.075, 0.01), (1, 0.1, 0.013), (-0.5, 0.14, 0.018)
    site = str(rng.choice(["Oz", "PO7", "Pz", "C3", "Cz", "FCz", "CP6"]))
    size = 3 * np.median(median_abs_deviation(raw.get_data(), axis=1, scale="normal"))
    course = size * repeated(raw, onsets, *peaks)
    return np.outer(patch(raw.ch_names, site), course), onsets


def responses(raw, site, size):
    """Return a P1, N1 and P3 about once a second, of ``size`` V, and their onsets."""
    onsets = draw_onsets(raw, 1.0, 1.4, np.random.default_rng(0))
    peaks = (0.5, 0.1, 0.015), (-0.8, 0.17, 0.025), (1, 0.35, 0.07)
    course = band(repeated(raw, onsets, *peaks), raw.info["sfreq"], 1, None)
    return size * np.outer(patch(raw.ch_names, site), course), onsets


def heartbeat(raw, index):
    """Return the person's ECG, with a map that slopes evenly, peaking at 4 SD."""
    angle = np.random.default_rng(index).uniform(0, np.pi / 2)
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    slope = peaking_at_one(points @ [np.cos(angle), np.sin(angle), 0.3])
    course = real.ecg(index)
    beat = np.median(np.abs(course[: 160 * 100]).reshape(-1, 320).max(1))
    return np.outer(slope, course) * 4 * np.median(raw.get_data().std(1)) / beat


@on_disk
def eye_maps(subject):
    """Return the maps of a motor subject's blinks and horizontal gaze shifts."""
    raws = [real.motor(subject, run, real.NINETEEN) for run in (3, 4, 7, 8)]
    raw = mne.concatenate_raws(raws)
    slow = band(raw.get_data(), 160, None, 12)
    blink = slow[:, real.find_blinks(raw)].mean(1)
    # Gaze shifts are the largest steps between F7 and F8 that are not at Fp1 and Fp2.
    steps = slow[:, 12:] - slow[:, :-12]
    at = dict(zip(raw.ch_names, steps, strict=True))
    across, up = at["F7"] - at["F8"], at["Fp1"] + at["Fp2"]
    excess = np.abs(across) - np.abs(up)
    large = excess > np.quantile(excess, 0.99)
    return peaking_at_one(blink), peaking_at_one(steps[:, large] @ across[large])


def gaze_shifts(raw, rng):
    """Shift the gaze by 5 to 25 µV toward each target, and at times by 90 at random.

    Returns the time course, the onsets, and which trials are of the second condition.
    """
    onsets, course = draw_onsets(raw, 1.4, 1.7, rng), np.zeros(raw.n_times)
    second = rng.permutation(len(onsets)) % 2 == 1
    for onset, is_second in zip(onsets, second, strict=True):
        since = raw.times - raw.times[onset]
        toward = (1 if is_second else -1) * rng.uniform(5e-6, 25e-6)
        course[(since >= 0.22) & (since < 0.7)] += toward
        if rng.random() < 0.25:
            course[(since >= 0.76) & (since < 1.16)] += rng.choice([-90e-6, 90e-6])
    return uniform_filter1d(course, round(0.03 * raw.info["sfreq"])), onsets, second


def unequal_blinks(raw, rng):
    """Blink by about 150 µV in 10 % of one condition's trials and 60 % of the other's.

    Returns the same as ``gaze_shifts``.
    """
    onsets, course = draw_onsets(raw, 1.1, 1.4, rng), np.zeros(raw.n_times)
    second = rng.permutation(len(onsets)) % 2 == 1
    for onset in onsets[rng.random(len(onsets)) < np.where(second, 0.6, 0.1)]:
        since = np.maximum(raw.times - raw.times[onset] - rng.uniform(0.2, 0.35), 0)
        wave = since**3 * np.exp(-since / 0.035)
        course += 150e-6 * rng.lognormal(0, 0.3) * wave / wave.max()
    return course, onsets, second
