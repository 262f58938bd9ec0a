"""What a view of the review costs at two lengths, and a report beside its cleaning.

    python benchmarks/review.py [--hours 8]

The long recording repeats two minutes of 64 channels, and takes 1.2 GB on disk.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from common import DATA, print_table, read_eegbci, timed
from threadpoolctl import threadpool_limits

from mne_spectral_ica import Cleaner
from mne_spectral_ica.report.recording_page import make_report
from mne_spectral_ica.review._signals import Signals
from mne_spectral_ica.study.saved_recordings import Corrections

SHOWN = 10  # s


def cpu(function):
    return timed(function, clock=time.process_time)


def repeated(raw, seconds, folder):
    """Write a recording again and again into one file, and open that."""
    short, long = (Path(folder, f"{name}{seconds}_raw.fif") for name in "ab")
    raw.copy().set_annotations(None).save(short)
    count = max(round(seconds / raw.times[-1]), 1)
    joined = mne.concatenate_raws([mne.io.read_raw(short) for _ in range(count)])
    joined.set_annotations(None).save(long)
    return mne.io.read_raw(long)


def time_views(cleaner, raws):
    """Time a view of a new place, and one after the page has read ahead, by turns."""
    signals, rng = [Signals(cleaner, raw) for raw in raws], np.random.default_rng(0)
    choices, rows, times = Corrections.of(cleaner), list(range(19)), []
    for _ in range(10):
        for one in signals:
            size = round(SHOWN * one.sfreq)
            start = int(rng.integers(one.n_times - 2 * size))
            fresh = Signals(cleaner, one.inst)  # which remembers no window
            for first in (start, start + size, start + size // 4):
                began = time.process_time()
                fresh.window(choices, first, first + size, rows, 1000, "signals")
                times.append(time.process_time() - began)
    return np.median(np.reshape(times, (-1, len(raws), 3)), axis=0)[:, ::2]


def time_report(raw, folder):
    """Return the seconds of a fit with the writing of its result, and of its report."""

    def clean():
        cleaner = Cleaner().fit(raw)
        cleaner.as_cleaned(raw).save(Path(folder, "clean_raw.fif"), overwrite=True)
        return cleaner

    def report():
        page = make_report(cleaner, raw, cleaner.assessments_[0], title="Report")
        page.save(Path(folder, "report.html"), open_browser=False, overwrite=True)

    cleaner, cleaning = cpu(clean)
    return cleaner, cleaning, cpu(report)[1]


def main(hours):
    eeg = read_eegbci(1, 3, highpass=None)
    child = mne.io.read_raw(DATA / "children" / "child06_raw.fif.gz", preload=True)
    meg = mne.io.read_raw(DATA / "meg" / "sample_24s_raw.fif", preload=True)
    with TemporaryDirectory() as folder:
        time_report(eeg.copy().crop(0, 20), folder)  # imports and fonts
        raws = {
            "19 EEG, 2 min": child,
            "64 EEG, 2 min, with events": eeg,
            "64 EEG, 20 min": repeated(eeg, 1200, folder),
            "306 MEG and 60 EEG, 24 s, with events": meg,
        }
        rows, cleaners = [], []
        for name, raw in raws.items():
            cleaner, cleaning, report = time_report(raw, folder)
            view = time_views(cleaner, [raw])[0]
            rows.append([name, cleaning, report, report / cleaning, *view])
            cleaners.append(cleaner)
        header = ["Recording", "Cleaning (s)", "Report (s)", "Ratio"]
        print_table([*header, "New view (s)", "Scrolled view (s)"], rows)
        lengths = [repeated(eeg, seconds, folder) for seconds in (120, 3600 * hours)]
        short, long = time_views(cleaners[1], lengths)[:, 0]
        header = ["View of 2 min (s)", f"View of {hours:g} h (s)", "Ratio"]
        print_table(header, [[short, long, long / short]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=8)
    with threadpool_limits(1):
        main(parser.parse_args().hours)
