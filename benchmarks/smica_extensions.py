"""What SMICA gains from refinement, time windows, correlation and an empty room.

python benchmarks/smica_extensions.py [windows] [weak] [room]
"""

import sys
import warnings

import mne
import numpy as np
from cleaning import best_errors
from common import DATA, print_table, read_eegbci
from planted import plant

from mne_spectral_ica import SMICA
from mne_spectral_ica.simulation import simulate_eeg


def windows():
    settings = {
        "defaults": {},
        "weights='samples'": {"weights": "samples"},
        "time_window=10": {"time_window": 10},
        "time_window=2": {"time_window": 2},
        "refine='picard'": {"refine": "picard"},
        "both, 2 s": {"time_window": 2, "refine": "picard"},
    }
    errors = {name: [] for name in settings}
    for seed in range(6):
        raw, planted = plant(read_eegbci(1 + seed % 2, 3), seed)
        for name, options in settings.items():
            ica = SMICA(**options).fit(raw)
            errors[name].append(best_errors(ica, raw, planted))
    rows = [[name, *np.median(found, axis=0)] for name, found in errors.items()]
    print_table(["SMICA", *planted], rows)


def best_correlations(ica, raw, sources):
    both = np.corrcoef(sources, ica.get_sources(raw).get_data())
    return np.abs(both[: len(sources), len(sources) :]).max(1)


def weak():
    """One of six sources is made weaker than the noisiest sensors."""
    methods = {
        "PCA, then Picard": lambda: mne.preprocessing.ICA(
            6, method="picard", random_state=0
        ),
        "SMICA, correlated, refined": lambda: SMICA(
            6, correlated=True, refine="picard"
        ),
        "SMICA, refined": lambda: SMICA(6, refine="picard"),
    }
    gains, rows = (1, 0.3, 0.15), {name: [name] for name in methods}
    for gain in gains:
        found = {name: [] for name in methods}
        for seed in range(10):
            truth = simulate_eeg(noise=0.4, random_state=seed)
            part = np.outer(truth.patterns[:, 2], truth.sources[2])
            data = truth.raw.get_data() - (1 - gain) * part
            raw = mne.io.RawArray(data, truth.raw.info)
            for name, make in methods.items():
                found[name] += [
                    best_correlations(make().fit(raw), raw, truth.sources)[2]
                ]
        for name, values in found.items():
            rows[name].append(np.median(values))
    print_table(["Weak source's correlation", *gains], rows.values())


def room():
    """Plant three rhythms in one half of a real empty room; the other is the noise."""
    empty = mne.io.read_raw(DATA / "meg" / "vectorview_empty_room_raw.fif")
    empty.del_proj().pick("mag").load_data().filter(1, None)
    noise, background = empty.copy().crop(0, 5), empty.crop(5)
    found = {"band": [], "empty room": []}
    for seed in range(10):
        rng = np.random.default_rng(seed)
        white = rng.normal(size=background.n_times)
        bands = [(low, low + 4) for low in (8, 16, 24)]
        sources = np.array([mne.filter.filter_data(white, 90, *b) for b in bands])
        sources /= sources.std(1, keepdims=True)
        data = background.get_data() + 2e-14 * rng.normal(size=(102, 3)) @ sources
        raw = mne.io.RawArray(data, background.info)
        for name, option in zip(found, ("band", noise), strict=True):
            ica = SMICA(3, noise=option).fit(raw)
            found[name].append((best_correlations(ica, raw, sources) > 0.8).sum())
    rows = [[name, sum(counts)] for name, counts in found.items()]
    print_table(["Noise", "Sources found, of 30"], rows)


PARTS = {"windows": windows, "weak": weak, "room": room}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
