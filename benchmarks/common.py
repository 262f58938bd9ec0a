"""Recordings, timing and tables that the benchmarks share."""

import os
import time
from pathlib import Path

import mne

from mne_spectral_ica.recording.electrodes import standard_montage

mne.set_log_level("ERROR")
DATA = Path(os.environ.get("MNE_DATA", "~/mne_data")).expanduser()


def read_eegbci(subject, run, highpass=1.0):
    """Read a PhysioNet run with positions, without its last second of padding."""
    (path,) = mne.datasets.eegbci.load_data(subject, [run], update_path=False)
    raw = mne.io.read_raw_edf(path, preload=True)
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage(standard_montage())
    raw.crop(tmax=raw.times[-1] - 1)
    return raw.filter(highpass, None) if highpass else raw


def read_eeglab(highpass=1.0):
    """Read EEGLAB's tutorial recording; its two EOG channels are typed as EEG."""
    raw = mne.io.read_raw_eeglab(DATA / "eeglab" / "eeglab_data.set", preload=True)
    return raw.filter(highpass, None) if highpass else raw


def timed(function, repeats=1, clock=time.perf_counter):
    """Return a function's result and its shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return result, min(times)


def print_table(header, rows):
    """Print aligned columns, with floats to four digits."""
    cells = [
        [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in [header, *rows]
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)).rstrip())
    print(flush=True)
