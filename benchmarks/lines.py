"""Simulated lines in real EEG: what is left of them, and what stays of a response."""

import argparse
import warnings

import mne
import numpy as np
from common import print_table
from real import recordings as real
from scipy.signal import welch

from mne_spectral_ica import SMICA, Cleaner

# The frequency, its harmonics and its drift to each side, all in Hz. Harmonics above
# the Nyquist frequency fold back.
MACHINES = {
    "mains, drifting by 0.3 Hz": (50.0, [1, 3], 0.3),
    "weak grid, 48.8 Hz": (48.8, [1, 3], 0.1),
    "railway, 16.7 Hz": (16.7, [1, 3], 0.1),
    "stimulator, 130 Hz": (130.0, [1, 2], 0.0),
    "MR slices, 14.3 Hz": (14.3, [1, 2, 3, 4, 5], 0.0),
}
RESPONSES = {"flicker, 12 Hz": (12.0, [1, 2], 0.0), "tone, 40 Hz": (40.0, [1], 0.0)}


def waves(raw, freq, orders, drift, phases=0.0):
    """Return a line with harmonics that fall as 1 / order, and that waxes and wanes."""
    freqs = freq + drift * np.sin(2 * np.pi * raw.times / 41)
    angles = 2 * np.pi * np.cumsum(freqs) / raw.info["sfreq"]
    size = np.median(raw.get_data().std(1)) * (1 + 0.3 * np.sin(raw.times / 6))
    return size * sum(np.sin(order * angles + phases) / order for order in orders)


def height(data, sfreq, freq, orders):
    """Return the highest of the harmonics over its flanks, in dB."""
    freqs, density = welch(data, sfreq, nperseg=round(4 * sfreq))
    density, found = density.mean(0), []
    for order in orders:
        away = np.abs(freqs - abs(order * freq - sfreq * round(order * freq / sfreq)))
        flanks = density[(away > 1) & (away <= 2)].mean()
        found.append(10 * np.log10(density[away <= 0.25].mean() / flanks))
    return np.array(found)


def ours(raw, line):
    cleaner = Cleaner(SMICA(2), steps="line").fit(raw)
    return lambda data: cleaner.apply(real.with_data(raw, data)).get_data()


def notch(raw, line):
    """Give MNE's notch filter the true frequencies, which Cleaner must find."""
    sfreq, (freq, orders, _) = raw.info["sfreq"], line
    freqs = [abs(k * freq - sfreq * round(k * freq / sfreq)) for k in orders]
    freqs = sorted(one for one in freqs if 2 < one < sfreq / 2 - 2)
    return lambda data: mne.filter.notch_filter(data, sfreq, freqs, notch_widths=1)


def recordings(set_aside):
    yield real.motor(2 if set_aside else 1, 3)
    yield from map(real.rest, real.people(12, set_aside)[:3])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="score the other people")
    raws = list(recordings(not parser.parse_args().tuning))
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(0), []
    for name, line in MACHINES.items():
        scores = []
        for raw in raws:
            host, sfreq = raw.get_data(), raw.info["sfreq"]
            gains, phases = rng.uniform(0.3, 1.5, (2, len(host), 1))
            part = gains * waves(raw, *line, phases)
            part -= part.mean(0)
            spoiled, own = real.with_data(raw, host + part), []
            natural = np.maximum(height(host, sfreq, *line[:2]), 0)
            for method in (ours, notch):
                clean = method(spoiled, line)
                after = clean(host + part)
                own.append((height(after, sfreq, *line[:2]) - natural).max())
                own.append(np.sum((after - host) ** 2) / np.sum(host**2))
            scores.append(own)
        rows.append([name, *(f"{a:.2g}, {b:.2g}" for a, b in summary(scores))])
    titles = ["dB over the flanks", "error over EEG"]
    print_table(
        ["Line", *(f"{m}: {t}" for m in ("Cleaner", "Notch") for t in titles)], rows
    )

    rows = []
    for name, line in RESPONSES.items():
        kept = []
        for raw in raws:
            for pattern in real.cortical_maps(raw.info, 3, rng).T:
                part = np.outer(0.3 * pattern / pattern.std(), waves(raw, *line))
                host = raw.get_data()
                clean = ours(real.with_data(raw, host + part), line)
                through = clean(host + part) - clean(host)
                kept.append(np.sum(through * part) / np.sum(part**2))
        rows.append([name, f"{np.median(kept):.2f}, {min(kept):.2f}"])
    print_table(["Response", "Kept"], rows)


def summary(scores):
    """Return each score's median and its worst."""
    return zip(np.median(scores, axis=0), np.max(scores, axis=0), strict=True)


if __name__ == "__main__":
    main()
