"""Cleaning of planted artifacts, of real recordings and of simulations.

python benchmarks/cleaning.py [planted | spread | real | simulated | timing]...
"""

import sys
import time
import warnings
from functools import partial
from itertools import product

import mne
import numpy as np
from common import print_table, read_eegbci, read_eeglab, timed
from planted import plant
from scipy.signal import find_peaks

from mne_spectral_ica import SMICA, find_artifacts
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.simulation import simulate_eeg

KINDS = ("blink", "saccade", "heartbeat", "muscle", "line", "channel_noise")
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
# Each takes the number of channels. SMICA's default is half of them, at most 40.
METHODS = {
    "SMICA()": lambda n: SMICA(),
    "SMICA, 3/4": lambda n: SMICA(min(3 * n // 4, 48)),
    "SMICA, refine": lambda n: SMICA(refine="picard"),
    "SMICA, 1 s windows": lambda n: SMICA(time_window=1.0),
    "Picard": lambda n: mne.preprocessing.ICA(
        min(n // 2, 40), method="picard", random_state=0
    ),
}


def mne_detectors(ica, raw):
    """Use MNE's defaults; frontal channels stand in for a missing EOG."""
    eog = None if "eog" in raw else ["Fp1", "Fp2"]
    found = ica.find_bads_eog(raw, ch_name=eog)[0] + ica.find_bads_muscle(raw)[0]
    return sorted(set(found + (ica.find_bads_ecg(raw)[0] if "ecg" in raw else [])))


def cleaners(raw):
    """Fit on a high-passed copy; yield a name, the ICA, its cleaning and fit time."""
    filtered = raw if raw.info["highpass"] >= 1 else raw.copy().filter(1, None)
    for name in METHODS:
        start = time.process_time()
        ica = METHODS[name](len(mne.pick_types(raw.info, eeg=True))).fit(filtered)
        seconds = time.process_time() - start
        choices = {name: find_artifacts(ica, raw).exclude}
        if name == "Picard":
            choices["Picard, MNE's detectors"] = mne_detectors(ica, filtered)
        for label, exclude in choices.items():
            yield label, ica, partial(clean, ica, exclude, raw.info), seconds


def clean(ica, exclude, info, data):
    """Clean any (channel, time) array; cleaning is linear, so parts can be traced."""
    raw = mne.io.RawArray(data.copy(), info)
    return ica.apply(raw, exclude=exclude).get_data()


def share(part, whole):
    return float((part**2).sum() / (whole**2).sum())


def band(data, sfreq, low, high):
    return mne.filter.filter_data(data, sfreq, low, high, method="iir")


def power_kept(raw, cleaned, name, low, high):
    pair = np.array([cleaned, raw.get_data()])[:, raw.ch_names.index(name)]
    size = round(2 * raw.info["sfreq"])
    power = mne.time_frequency.psd_array_welch(pair, raw.info["sfreq"], low, high, size)
    return float(np.divide(*power[0].sum(1)))


def best_errors(ica, raw, planted):
    """Remove the best single component for each artifact; cap the error at 1."""
    patterns, sources = get_patterns(ica), ica.get_sources(raw).get_data()
    powers = (patterns**2).sum(0) * (sources**2).sum(1)
    gains = [2 * ((patterns.T @ x) * sources).sum(1) - powers for x in planted.values()]
    return [
        min(1 - gain.max() / (x**2).sum(), 1.0)
        for gain, x in zip(gains, planted.values(), strict=True)
    ]


def print_medians(header, results):
    rows = [[name, *np.median(r, 0).round(3).tolist()] for name, r in results.items()]
    print_table(["method", *header], rows)


def run_planted():
    best, automatic = {}, {}
    for seed in range(6):
        real = read_eegbci(1 + seed % 2, 3)
        raw, planted = plant(real, seed)
        # At the back of the head, 4-20 Hz holds little but the brain.
        inner = [name for name in raw.ch_names if name.startswith(("P", "CP", "O"))]
        inner = mne.pick_channels(raw.ch_names, inner)
        brain = band(real.get_data(), raw.info["sfreq"], 4, 20)
        for name, ica, cleaner, seconds in cleaners(raw):
            if name in METHODS:
                errors = best_errors(ica, raw, planted)
                best.setdefault(name, []).append([*errors, seconds])
            left = [share(cleaner(x), x) for x in planted.values()]
            lost = share((brain - cleaner(brain))[inner], brain[inner])
            automatic.setdefault(name, []).append([*left, lost])
    print("Planted artifacts: error with the best component")
    print_medians([*planted, "fit (CPU s)"], best)
    print("Automatic: share of each artifact left, and of posterior 4-20 Hz lost")
    print_medians([*planted, "lost"], automatic)


def run_spread():
    results = {}
    for spread, seed in product((0.67, 1.5), range(6)):
        raw, planted = plant(read_eegbci(1 + seed % 2, 3), seed, spread)
        for name in ("SMICA()", "SMICA, 3/4"):
            errors = best_errors(METHODS[name](64).fit(raw), raw, planted)
            results.setdefault(f"{name}, width x {spread}", []).append(errors)
    print("Narrower and wider patches: error with the best component")
    print_medians(list(planted), results)


def blinks_left(raw, cleaned, name):
    """Return the share of their height that the largest frontal peaks keep."""
    row, sfreq = raw.ch_names.index(name), raw.info["sfreq"]
    before, after = band(np.array([raw.get_data()[row], cleaned[row]]), sfreq, 1, 10)
    peaks = find_peaks(before, np.quantile(before, 0.999) / 2, distance=sfreq / 3)[0]
    return float(after[peaks].mean() / before[peaks].mean())


def run_real():
    eeglab = read_eeglab(None).set_channel_types({"EOG1": "eog", "EOG2": "eog"})
    recordings = {
        "S001R03": (read_eegbci(1, 3, None), "Fp1", "Oz"),
        "S002R03": (read_eegbci(2, 3, None), "Fp1", "Oz"),
        "S001R03, 19": (read_eegbci(1, 3, None).pick(TEN_TWENTY), "Fp1", "O1"),
        "S002R03, 19": (read_eegbci(2, 3, None).pick(TEN_TWENTY), "Fp1", "O1"),
        "EEGLAB": (eeglab, "FPz", "Oz"),
        "S001R02": (read_eegbci(1, 2, None), None, "Oz"),
        "S002R02": (read_eegbci(2, 2, None), None, "Oz"),
    }
    tables = {"alpha kept": {}, "frontal 1-4 Hz kept": {}, "blink height left": {}}
    for raw, front, back in recordings.values():
        for name, _, cleaner, _ in cleaners(raw):
            cleaned = cleaner(raw.get_data())
            values = [power_kept(raw, cleaned, back, 8, 13), "-", "-"]
            if front:
                values[1] = power_kept(raw, cleaned, front, 1, 4)
                values[2] = blinks_left(raw, cleaned, front)
            for table, value in zip(tables.values(), values, strict=True):
                cell = value if value == "-" else f"{value:.2f}"
                table.setdefault(name, [name]).append(cell)
    for title, table in tables.items():
        print_table([title, *recordings], table.values())


def run_simulated():
    results, alarms = {}, {}
    for seed in range(6):
        n_channels = (19, 32, 64)[seed % 3]
        truth = simulate_eeg(
            n_channels,
            n_sources=n_channels // 3,
            artifacts=KINDS,
            eog=seed < 3,
            ecg=seed < 3,
            random_state=seed,
        )
        brain, eeg = truth.clean.get_data(), slice(n_channels)
        artifacts = truth.raw.get_data() - brain
        for name, _, cleaner, _ in cleaners(truth.raw):
            left = share(cleaner(artifacts)[eeg], artifacts[eeg])
            lost = share((brain - cleaner(brain))[eeg], brain[eeg])
            results.setdefault(name, []).append([left, lost])
        for name, _, cleaner, _ in cleaners(truth.clean):
            lost = share((brain - cleaner(brain))[eeg], brain[eeg])
            alarms.setdefault(name, []).append([len(cleaner.args[1]), lost])
    print("Six artifacts in simulated EEG: mean share of them left, and of brain lost")
    rows = [[name, *np.mean(r, 0).round(3).tolist()] for name, r in results.items()]
    print_table(["method", "left", "lost"], rows)
    print("The same without artifacts: all components excluded, and mean share lost")
    rows = [
        [name, int(np.sum(r, 0)[0]), round(float(np.mean(r, 0)[1]), 3)]
        for name, r in alarms.items()
    ]
    print_table(["method", "excluded", "lost"], rows)


def timing():
    """Time find_artifacts beside the fit and beside MNE's detectors."""
    long = simulate_eeg(64, sfreq=250, duration=1200, n_sources=20, artifacts=KINDS)
    rows = []
    for name, raw in {"S001R03": read_eegbci(1, 3), "20 minutes": long.raw}.items():
        ica, fit = timed(partial(SMICA().fit, raw))
        ours = timed(partial(find_artifacts, ica, raw), 2)[1]
        theirs = timed(partial(mne_detectors, ica, raw))[1]
        rows.append([name, fit, ours, theirs, ours / fit, ours / theirs])
    print_table(["data", "fit (s)", "ours (s)", "MNE's (s)", "/ fit", "/ MNE's"], rows)


PARTS = {
    "planted": run_planted,
    "spread": run_spread,
    "real": run_real,
    "simulated": run_simulated,
    "timing": timing,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
