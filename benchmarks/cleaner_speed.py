"""The time of Cleaner's fit and apply, beside its rivals and as recordings grow."""

import argparse
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec

import mne
import numpy as np
from common import DATA, print_table, timed
from real import methods
from real.recordings import motor
from threadpoolctl import threadpool_limits

from mne_spectral_ica import Cleaner
from mne_spectral_ica.simulation import simulate_eeg

cpu_timed = partial(timed, clock=time.process_time)


def clean(raw, n_jobs=1):
    return Cleaner(n_jobs=n_jobs).fit(raw).apply(raw)


def repeated(minutes):
    """Repeat a person's four runs of 64 channels, at 250 Hz."""
    runs = [motor(1, run).resample(250) for run in (3, 4, 7, 8)]
    data = np.hstack([run.get_data() for run in runs])
    samples = np.arange(minutes * 60 * 250) % data.shape[1]
    return mne.io.RawArray(data.take(samples, axis=1), runs[0].info)


def rivals():
    raw = motor(2, 3)
    others = {
        "Picard's fit at full rank": lambda: methods.fit_picard(raw),
        "ASR": lambda: methods.asr(raw)(raw),
    }
    if find_spec("gedai"):
        others["GEDAI"] = lambda: methods.gedai(raw)(raw)
    ours = cpu_timed(lambda: clean(raw.copy()), 2)[1]
    times = {name: cpu_timed(function)[1] for name, function in others.items()}
    rows = [[name, spent, ours, ours / spent] for name, spent in times.items()]
    print_table(["2 min of 64 channels", "CPU s", "Cleaner", "Ratio"], rows)


def length():
    rows = []
    for minutes in (6, 60):
        raw = repeated(minutes)
        filtering = cpu_timed(partial(raw.copy().filter, 1, 40))[1]
        ours = cpu_timed(partial(clean, raw))[1]
        rows.append([minutes, filtering, ours, ours / filtering])
    print_table(["Minutes", "raw.filter(1, 40)", "Cleaner", "Ratio"], rows)


def cores():
    raw = repeated(60)
    one, two = (timed(partial(clean, raw.copy(), count))[1] for count in (1, 2))
    print_table(["One thread, s", "Two", "Ratio"], [[one, two, two / one]])


def sizes():
    simulate = partial(simulate_eeg, artifacts=["blink", "line"], duration=120)
    meg = mne.io.read_raw(DATA / "meg/sample_24s_raw.fif", preload=True).pick("meg")
    cases = {
        "256 EEG, 250 Hz, 2 min": lambda: simulate(256, sfreq=250).raw,
        "64 EEG, 5 kHz, 2 min": lambda: simulate(64, sfreq=5000).raw,
        "306 MEG, 600 Hz, 24 s": meg.copy,
    }
    rows = []
    for name, make in cases.items():
        raw = make()
        tracemalloc.start()
        spent = cpu_timed(partial(clean, raw))[1]
        rows.append([name, spent, round(tracemalloc.get_traced_memory()[1] / 1e6)])
        tracemalloc.stop()
    print_table(["Recording", "CPU s", "MB beyond the data"], rows)


def main():
    parts = {part.__name__: part for part in (rivals, length, cores, sizes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in parser.parse_args().parts:
            mne.set_log_level("error")  # GEDAI changes it
            parts[name]()


if __name__ == "__main__":
    main()
