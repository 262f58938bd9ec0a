"""The time of Cleaner's fit and apply, beside its rivals and as recordings grow."""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from common import DATA, print_table, timed
from real import methods
from real.recordings import motor
from threadpoolctl import threadpool_limits

from mne_spectral_ica import Cleaner, clean_file
from mne_spectral_ica.io import inputs
from mne_spectral_ica.recording import interpolation
from mne_spectral_ica.simulation import simulate_eeg

cpu_timed = partial(timed, clock=time.process_time)


def clean(raw, n_jobs=1):
    return Cleaner(n_jobs=n_jobs).fit(raw).apply(raw)


def cleaning_time(raw, repeats=2, n_jobs=1, clock=time.process_time):
    """Return the shortest time to clean a copy, without that of making it."""
    times = []
    for _ in range(repeats):
        interpolation._LATEST.clear()  # another person has other bad channels
        times.append(timed(partial(clean, raw.copy(), n_jobs), clock=clock)[1])
    return min(times)


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1e6)


def repeated(minutes, sfreq=250):
    """Repeat a person's four runs of 64 channels."""
    runs = [motor(1, run).resample(sfreq) for run in (3, 4, 7, 8)]
    data = np.hstack([run.get_data() for run in runs])
    samples = np.arange(minutes * 60 * sfreq) % data.shape[1]
    return mne.io.RawArray(data.take(samples, axis=1), runs[0].info)


def rivals():
    raw = motor(2, 3)
    others = {
        "Picard's fit at full rank": lambda: methods.fit_picard(raw),
        "ASR": lambda: methods.asr(raw)(raw),
    }
    if find_spec("gedai"):
        others["GEDAI"] = lambda: methods.gedai(raw)(raw)
    ours = cleaning_time(raw, 3)
    times = {name: cpu_timed(function, 2)[1] for name, function in others.items()}
    rows = [[name, spent, ours, ours / spent] for name, spent in times.items()]
    print_table(["2 min of 64 channels", "CPU s", "Cleaner", "Ratio"], rows)


def length():
    rows = []
    for minutes, sfreq in ((6, 250), (60, 250), (60, 160)):
        raw = repeated(minutes, sfreq)
        filtering = min(cpu_timed(partial(raw.copy().filter, 1, 40))[1] for _ in "ab")
        ours = cleaning_time(raw)
        rows.append([minutes, sfreq, filtering, ours, ours / filtering])
    print_table(["Minutes", "Hz", "raw.filter(1, 40)", "Cleaner", "Ratio"], rows)


def cores():
    raw = repeated(60)
    one, two = (cleaning_time(raw, 2, count, time.perf_counter) for count in (1, 2))
    print_table(["One thread, s", "Two", "Ratio"], [[one, two, two / one]])


def sizes():
    simulate = partial(simulate_eeg, artifacts=["blink", "line"], duration=120)
    meg = mne.io.read_raw(DATA / "meg/sample_24s_raw.fif", preload=True).pick("meg")
    cases = {
        "64 EEG, 160 Hz, 2 min": partial(motor, 2, 3),
        "306 MEG, 600 Hz, 24 s": meg.copy,
        "256 EEG, 250 Hz, 2 min": lambda: simulate(256, sfreq=250).raw,
        "64 EEG, 5 kHz, 2 min": lambda: simulate(64, sfreq=5000).raw,
    }
    rows, first = [], None
    for name, make in cases.items():
        raw = make()
        own = np.array([cleaning_time(raw), raw.info["nchan"] * raw.n_times])
        first = own if first is None else first
        rows.append([name, own[0], *own / first, peak_megabytes(partial(clean, raw))])
    header = ["Recording", "CPU s", "Time / first", "Values / first", "MB beyond data"]
    print_table(header, rows)


def memory():
    """Clean from file to file."""

    def convert(path):
        raw = mne.io.read_raw(path)
        cleaned = Cleaner(n_jobs=1).fit(raw).as_cleaned(raw)
        cleaned.save(path.with_name("clean_raw.fif"), overwrite=True)

    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (6, 60):
            repeated(minutes).save(path := Path(folder, f"{minutes}_raw.fif"))
            peaks.append(peak_megabytes(partial(convert, path)))
    print_table(["MB, 6 min", "MB, 60 min", "Ratio"], [[*peaks, peaks[1] / peaks[0]]])


def reads():
    """Count how often the command reads an hour's file, with triggers and without."""
    raw, counts = repeated(60, 160), Counter()
    read, digest = mne.io.Raw._read_segment_file, inputs.digest

    def count_samples(self, data, idx, index, start, stop, *more):
        counts[self.filenames[index].name] += (stop - start) / raw.n_times
        read(self, data, idx, index, start, stop, *more)

    def count_digests(*paths):
        counts["digests"] += 1
        return digest(*paths)

    rows = []
    for has_triggers in (False, True):
        if has_triggers:
            codes = (np.arange(raw.n_times) % 640 == 320)[None]
            stim = mne.io.RawArray(codes, mne.create_info(["STI 014"], 160, "stim"))
            raw.add_channels([stim], force_update_info=True)
        counts.clear()
        with (
            tempfile.TemporaryDirectory() as folder,
            patch.object(mne.io.Raw, "_read_segment_file", count_samples),
            patch.object(inputs, "digest", count_digests),
        ):
            raw.save(path := Path(folder, "hour_raw.fif"))
            clean_file(path, folder, verbose="error")
        samples, digests = counts[path.name], counts["digests"]
        rows.append([has_triggers, samples, digests, samples + digests])
    print_table(["Triggers", "Reads of the samples", "Checksums", "In all"], rows)


def main():
    every = (rivals, length, cores, sizes, memory, reads)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in parser.parse_args().parts:
            mne.set_log_level("error")  # GEDAI changes it
            parts[name]()


if __name__ == "__main__":
    main()
