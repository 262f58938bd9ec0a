"""What Cleaner does to signals that some studies depend on, planted in clean EEG."""

import warnings

import numpy as np
from common import print_table
from real import recordings as real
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


def planted_signals():
    kept = {}
    for index in real.people(12, True):
        host, rng = real.rest(index), np.random.default_rng(index)
        size, places = np.median(host.get_data().std(1)), maps(host, rng)
        for name, course in courses(host, rng).items():
            for place, values in places.items():
                part = size * np.outer(values, course)
                raw = real.with_data(host, host.get_data() + part)
                cleaner = Cleaner().fit(raw)
                after, base = (
                    cleaner.apply(x.copy(), verbose="error").get_data()
                    for x in (raw, host)
                )
                share = np.sum((after - base) * part) / np.sum(part**2)
                is_silent = share < 0.8 and cleaner.quality_.verdict == "good"
                kept.setdefault((name, place), []).append((share, is_silent))
    rows = []
    for case, results in kept.items():
        shares, silent = np.transpose(results)
        rows.append([*case, np.median(shares), shares.min(), int(silent.sum())])
    print_table(["Signal", "Map", "median", "worst", "under 0.8, and good"], rows)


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
    coherence()
