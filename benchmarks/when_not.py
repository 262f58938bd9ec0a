"""What Cleaner does to signals that some studies depend on, planted in clean EEG."""

import warnings
from itertools import product

import numpy as np
from common import print_table
from real import averages, scores
from real import recordings as real
from real.methods import METHODS
from scipy.signal import csd

from mne_spectral_ica import Cleaner


def bell(times, width):
    return np.exp(-((times / width) ** 2) / 2)


def spike(times, width=0.02):
    return bell(times, width) - 0.4 * bell(times - 0.15, 0.07)


def train(raw, shape, interval):
    """Repeat a shape at an interval in seconds."""
    return shape((raw.times % interval) - interval / 2)


def courses(raw, rng):
    """Return time courses, in standard deviations of the median channel."""
    times, sfreq = raw.times, raw.info["sfreq"]
    slow, gamma = (
        real.band(rng.standard_normal(raw.n_times), sfreq, *limits)
        for limits in ((0.5, 2), (30, 70))
    )
    is_seizure = (times > 50) & (times < 60)
    return {
        "spikes": 10 * train(raw, spike, 7),
        "sharp waves": 10 * train(raw, lambda t: spike(t, 0.035), 7),
        "periodic discharges": 10 * train(raw, spike, 1),
        "seizure": 20 * train(raw, spike, 1 / 3) * is_seizure,
        "K-complexes": 8
        * train(raw, lambda t: bell(t, 0.12) - bell(t - 0.4, 0.2) / 2, 9),
        "slow waves": 4 * slow / slow.std(),
        "steady gamma": 0.5 * gamma / gamma.std(),
    }


def maps(raw, rng):
    """Return a dipole's map, that of three together, and a broad frontal one."""
    dipoles = real.cortical_maps(raw.info, 3, rng)
    dipoles /= np.abs(dipoles).max(0)
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    centre = points[[raw.ch_names.index(n) for n in ("Fp1", "Fp2", "Fz")]].mean(0)
    frontal = bell(np.linalg.norm(points - centre, axis=1), 0.07)
    found = {
        "one dipole": dipoles[:, 0],
        "three dipoles": dipoles.sum(1),
        "frontal": frontal - frontal.mean(),
    }
    return {name: one / np.abs(one).max() for name, one in found.items()}


def kept(host, part):
    """Return the share that comes through, and whether a loss went unnoticed."""
    raw = real.with_data(host, host.get_data() + part)
    cleaner = Cleaner().fit(raw)
    after, base = (
        cleaner.apply(x.copy(), verbose="error").get_data() for x in (raw, host)
    )
    share = np.sum((after - base) * part) / np.sum(part**2)
    return share, share < 0.8 and cleaner.quality_.verdict == "good"


def print_kept(found):
    rows = []
    for case, results in found.items():
        shares, silent = np.transpose(results)
        count = f"{silent.sum():.0f} of {len(silent)}"
        rows.append([*case, np.median(shares), shares.min(), count])
    print_table(["Signal", "Map", "median", "worst", "under 0.8, and good"], rows)


def planted_signals():
    found = {}
    for index in real.people(12, True):
        host, rng = real.rest(index), np.random.default_rng(index)
        size, places = np.median(host.get_data().std(1)), maps(host, rng)
        for name, course in courses(host, rng).items():
            for place, values in places.items():
                result = kept(host, size * np.outer(values, course))
                found.setdefault((name, place), []).append(result)
    print_kept(found)


def harder_cases():
    """Draw many maps of gamma, and plant frontal waves among real blinks."""
    cases = [
        (real.rest(index), "steady gamma", "three dipoles")
        for index in real.people(12, True) * 10
    ]
    blinking = [real.motor(2, run, real.NINETEEN) for run in (3, 4, 7, 8)]
    for child in map(real.child, real.people(61, True)):
        if len(real.find_blinks(child)) >= scores.FEWEST_BLINKS:
            blinking.append(child.resample(160))
    cases += product(blinking, ("sharp waves", "K-complexes"), ["frontal"])
    found = {}
    for seed, (host, name, place) in enumerate(cases):
        rng = np.random.default_rng(seed)
        size = np.median(Cleaner().fit(host).apply(host.copy()).get_data().std(1))
        part = size * np.outer(maps(host, rng)[place], courses(host, rng)[name])
        found.setdefault((name, place), []).append(kept(host, part))
    print_kept(found)


def real_spikes():
    """Score the fast part of the absence recording's events, muscle and all."""
    raw, marked = real.patient("absence")
    both = raw.get_data(), Cleaner().fit(raw).apply(raw.copy()).get_data()
    old, new = (real.band(data, raw.info["sfreq"], 20, 55) for data in both)
    spans = {x: scores.within(raw, marked, x) for x in ("seizure", "discharge")}
    rows = [[x, scores.share_kept(new[:, at], old[:, at])] for x, at in spans.items()]
    print_table(["Real events", "kept at 20-55 Hz"], rows)


def vertical_gaze():
    """Repeat the false effect of gaze, with the map of a blink."""
    rows = []
    for name in ("Input", "Cleaner", "Linear"):
        effects = [
            averages.false_effect(
                METHODS[name][0], index, 2, "vertical gaze"
            ).popitem()[1]
            for index in real.people(12, True)
        ]
        rows.append([name, np.median(effects), max(effects)])
    print_table(["False effect of vertical gaze, µV", "median", "worst"], rows)


def coherences(data, low, high):
    freqs, cross = csd(data[:, None], data, 160, nperseg=160)
    cross = cross[..., (freqs >= low) & (freqs <= high)].mean(2)
    power = np.diag(cross).real
    return (np.abs(cross) ** 2 / np.outer(power, power))[np.triu_indices(len(data), 1)]


def coherence():
    changes = {"8-13 Hz": [], "30-45 Hz": []}
    for index in real.people(12, True):
        raw = real.rest(index)
        after = Cleaner().fit(raw).apply(raw.copy())
        for values, limits in zip(changes.values(), ((8, 13), (30, 45)), strict=True):
            old, new = (coherences(one.get_data(), *limits) for one in (raw, after))
            values.append(np.abs(new - old).mean())
    rows = [[name, np.median(values), max(values)] for name, values in changes.items()]
    print_table(["Mean change of coherence", "median", "worst"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    planted_signals()
    harder_cases()
    real_spikes()
    vertical_gaze()
    coherence()
