"""Planted faults that are found, and false alarms, beside pyprep and MNE's LOF."""

import argparse
import warnings
from collections import Counter
from importlib.util import find_spec

import mne
import numpy as np
from common import print_table, read_eegbci
from real import recordings as real

from mne_spectral_ica import SMICA, Cleaner

PER_RECORDING = 3


def noise(rng, size, exponent):
    spectrum = np.fft.rfft(rng.standard_normal(size))
    spectrum *= np.maximum(np.arange(len(spectrum)), 100) ** (-exponent / 2)
    values = np.fft.irfft(spectrum, size)
    return values / values.std()


def stretches(rng, size, share):
    """Mark a share of forty stretches."""
    return (rng.permutation(40) < 40 * share)[np.arange(size) * 40 // size]


# Each takes a generator, the channel, and its nearest neighbour, at unit size.
FAULTS = {
    "flat: zero": lambda rng, x, y: 0 * x,
    "flat: faint noise": lambda rng, x, y: 0.01 * noise(rng, len(x), 0),
    "noisy: white, 3 times": lambda rng, x, y: x + 3 * noise(rng, len(x), 0),
    "noisy: pink, 3 times": lambda rng, x, y: x + 3 * noise(rng, len(x), 1),
    "noisy: drifting, 5 times": lambda rng, x, y: x + 5 * noise(rng, len(x), 2),
    "disconnected: pink noise": lambda rng, x, y: noise(rng, len(x), 1),
    "disconnected: reversed in time": lambda rng, x, y: x[::-1],
    "intermittent: flat for 20 %": lambda rng, x, y: x * ~stretches(rng, len(x), 0.2),
    "intermittent: noisy for 20 %": lambda rng, x, y: (
        x + 6 * noise(rng, len(x), 1) * stretches(rng, len(x), 0.2)
    ),
    "intermittent: noisy for 50 %": lambda rng, x, y: (
        x + 4 * noise(rng, len(x), 0) * stretches(rng, len(x), 0.5)
    ),
    "bridged: equal": lambda rng, x, y: y,
    "bridged: with noise": lambda rng, x, y: y + 0.03 * noise(rng, len(x), 0),
}


def plant(raw, kinds, rng):
    """Return the spoiled recording, and the channels that each fault involves."""
    data, involved = raw.get_data(), {}
    size = 1.4826 * np.median(np.abs(data))
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    free = list(rng.permutation(len(data)))
    for kind in kinds:
        row = free.pop()
        near = min(free, key=lambda one: np.linalg.norm(points[one] - points[row]))
        free.remove(near)
        data[row] = size * FAULTS[kind](rng, data[row] / size, data[near] / size)
        rows = [row, near] if kind.startswith("bridged") else [row]
        involved[kind] = {raw.ch_names[one] for one in rows}
    return real.with_data(raw, data), involved


def ours(raw):
    return Cleaner(SMICA(2), steps="channels").fit(raw).bads_


def ours_without_positions(raw):
    raw = raw.copy().set_montage(None)
    names = {f"E{index}": name for index, name in enumerate(raw.ch_names)}
    raw.rename_channels({name: new for new, name in names.items()})
    return [names[name] for name in ours(raw)]


def ours_after_average(raw):
    return ours(raw.copy().set_eeg_reference())


def pyprep(raw):
    from pyprep import NoisyChannels

    finder = NoisyChannels(raw.copy(), random_state=0)
    finder.find_all_bads()
    return finder.get_bads()


def lof(raw):
    return mne.preprocessing.find_bad_channels_lof(raw, min(20, len(raw.ch_names) // 2))


METHODS = {
    "Cleaner": ours,
    "Cleaner, no positions": ours_without_positions,
    "Cleaner, average reference": ours_after_average,
    "pyprep": pyprep,
    "LOF": lof,
}


def recordings(set_aside):
    """Yield recordings with the reference that they were made with."""
    for run in (3, 4, 7, 8):
        yield read_eegbci(2 if set_aside else 1, run)
    for index in real.people(12, set_aside)[:4]:
        yield real.rest(index, average=False)
    for index in real.people(61, set_aside)[:8]:
        yield real.child(index, average=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--tuning", action="store_true", help="score the other people")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    methods = [m for m in arguments.methods if m != "pyprep" or find_spec("pyprep")]
    rng, kinds = np.random.default_rng(0), list(FAULTS)
    found, planted, alarms = Counter(), Counter(), Counter()
    for count, raw in enumerate(recordings(not arguments.tuning), 1):
        chosen = kinds[count % 4 :: len(kinds) // PER_RECORDING]
        spoiled, involved = plant(raw, chosen, rng)
        planted.update(chosen)
        for method in methods:
            alarms[method] += len(METHODS[method](raw))
            bads = set(METHODS[method](spoiled))
            found.update((method, k) for k in chosen if bads & involved[k])
    rows = [[k, planted[k], *(found[m, k] for m in methods)] for k in kinds]
    rows.append(["all", *(sum(column) for column in list(zip(*rows, strict=True))[1:])])
    rows.append(["alarms with no planted fault", count, *(alarms[m] for m in methods)])
    print_table(["Fault", "Cases", *methods], rows)


if __name__ == "__main__":
    main()
