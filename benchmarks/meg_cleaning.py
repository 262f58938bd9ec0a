"""Eyes, heart and the evoked response in a person's MEG, beside Picard."""

import warnings

import mne
import numpy as np
from common import DATA, print_table
from mne.preprocessing import ICA, find_ecg_events, find_eog_events

from mne_spectral_ica import Cleaner


def read():
    raw = mne.io.read_raw(DATA / "meg/sample_24s_raw.fif", preload=True)
    raw.info["bads"] = ["MEG 2443", "EEG 053"]
    return raw.filter(1, None).apply_proj()


def picard(raw, kinds):
    """Follow MNE's tutorial, with its detectors."""
    ica = ICA(30, method="picard", random_state=0).fit(raw, picks=kinds)
    ica.exclude = ica.find_bads_eog(raw)[0] + ica.find_bads_ecg(raw)[0]
    return ica.apply(raw.copy())


def average(raw, events, kind, window):
    """Return the average around events below 40 Hz."""
    events = np.c_[events[:, 0], np.zeros((len(events), 2), int) + [0, 1]]
    low = raw.copy().pick(kind, exclude="bads").filter(None, 40)
    return mne.Epochs(low, events, None, *window, baseline=None).average().data


def main():
    warnings.simplefilter("ignore")
    raw = read()
    stimuli = mne.find_events(raw)
    events = {
        "blink left": (find_eog_events(raw), (-0.2, 0.2)),
        "heartbeat left": (find_ecg_events(raw)[0], (-0.05, 0.05)),
    }
    cleaned = {
        "Cleaner": Cleaner().fit(raw).apply(raw.copy()),
        "Picard": picard(raw, ["meg", "eeg"]),
    }
    rows = []
    for kind in ("mag", "grad", "eeg"):
        for name, (some, window) in events.items():
            before = np.sum(average(raw, some, kind, window) ** 2)
            left = [
                np.sum(average(one, some, kind, window) ** 2) / before
                for one in cleaned.values()
            ]
            rows.append([kind, name, *left])
        tones = stimuli[stimuli[:, 2] <= 2]
        before = average(raw, tones, kind, (0.07, 0.12))
        kept = [
            np.sum(average(one, tones, kind, (0.07, 0.12)) * before) / np.sum(before**2)
            for one in cleaned.values()
        ]
        rows.append([kind, "response to tones kept", *kept])
    beats, window = events["heartbeat left"]
    alone = Cleaner().fit(raw, "eeg").apply(raw.copy()), picard(raw, "eeg")
    before, *after = (
        np.sum(average(x, beats, "eeg", window) ** 2) for x in (raw, *alone)
    )
    rows.append(["eeg, fitted alone", "heartbeat left", *np.divide(after, before)])
    print_table(["Sensors", "Score", *cleaned], rows)


if __name__ == "__main__":
    main()
