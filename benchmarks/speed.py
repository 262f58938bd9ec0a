"""Whole fits beside MNE's ICAs, with each method's accuracy, then the other timings.

python benchmarks/speed.py [--threads N] [--skip METHOD] [PART ...]
"""

import argparse
import sys
import time
import warnings

import joint_diagonalization
import memory
import mne
import numpy as np
import smica_solver
from common import DATA, print_table, read_eegbci, read_eeglab, timed
from heads import plant
from real.recordings import faces
from threadpoolctl import threadpool_info, threadpool_limits

from mne_spectral_ica import AJDC, SMICA, SOBI, metrics
from mne_spectral_ica.simulation import simulate_eeg


def stock(method, max_iter="auto", **fit_params):
    return lambda count: mne.preprocessing.ICA(
        count, method=method, fit_params=fit_params, max_iter=max_iter, random_state=0
    )


METHODS = {
    "Picard": stock("picard"),
    "FastICA": stock("fastica"),
    "Extended Infomax": stock("infomax", extended=True),
    "SMICA": SMICA,
    "SMICA, refine=picard": lambda count: SMICA(count, refine="picard"),
    "SMICA, nonstationary": lambda count: SMICA(count, refine="nonstationary"),
    "AJDC": AJDC,
    "SOBI": SOBI,
}
# Past 20 components, Infomax's 500 passes take too long to wait for. Its time here is
# a lower bound. Refinement is left out: it runs Picard, and is as slow.
LARGE_METHODS = {
    "Picard": stock("picard"),
    "FastICA": stock("fastica"),
    "Extended Infomax, 40 passes": stock("infomax", max_iter=40, extended=True),
    "SMICA": SMICA,
    "AJDC": AJDC,
    "SOBI": SOBI,
}
SKIPPED = []  # filled by --skip


def clocked(function, repeats=1):
    """Use the CPU's clock, which ignores other programs, if there is one thread."""
    alone = max(pool["num_threads"] for pool in threadpool_info()) == 1
    return timed(function, repeats, time.process_time if alone else time.perf_counter)


def compare(name, raw, count, truth=None):
    """Real EEG: lower mutual information is better. Simulated: higher correlation."""
    rows = []
    for method, make in (METHODS if count <= 20 else LARGE_METHODS).items():
        if any(word in method for word in SKIPPED):
            continue
        print(f"Fitting {method}", file=sys.stderr, flush=True)
        ica, seconds = clocked(lambda make=make: make(count).fit(raw))
        if seconds < 3:
            again = clocked(lambda make=make: make(count).fit(raw), 2)[1]
            seconds = min(seconds, again)
        if truth is None:
            pairs = metrics.pairwise_mutual_information(ica, raw)
            accuracy = pairs[np.triu_indices(count, 1)].mean()
        else:
            stop = min(50_000, int(raw.n_times))
            sources = ica.get_sources(raw, stop=stop).get_data()
            both = np.corrcoef(truth[:, :stop], sources)[: len(truth), len(truth) :]
            accuracy = np.abs(both).max(1).mean()
        picard = rows[0][2] if rows else seconds
        rows.append([name, method, seconds, picard / seconds, float(accuracy)])
    measure = "Mutual information" if truth is None else "Source correlation"
    print_table(["Case", "Method", "Seconds", "Picard's / this", measure], rows)


def simulated(n_channels, minutes, count):
    truth = simulate_eeg(n_channels, sfreq=250, duration=60 * minutes, n_sources=count)
    name = f"{n_channels} channels, {minutes} min, {count} sources"
    compare(name, truth.raw, count, truth.sources)


def real():
    compare("EEGLAB, 32 channels, 4 min", read_eeglab(), 20)
    compare("S001R03, 64 channels, 2 min", read_eegbci(1, 3), 20)


def real_long():
    raw = faces()
    compare("Faces, 64 channels, 19 min", raw.pick(raw.ch_names[::2]), 20)


def short_meg():
    """Fit 2 s of a CTF system at full rank, with four rhythms planted in it."""
    raw = mne.io.read_raw(DATA / "meg" / "ctf_raw.fif", preload=True)
    raw.pick(mne.pick_types(raw.info, meg=True, ref_meg=False))
    rng, rows = np.random.default_rng(0), []
    maps = rng.normal(size=(raw.info["nchan"], 4))
    raw, courses = plant(raw.filter(1, None, method="iir"), maps, rng, share=0.03)
    for ica in AJDC(), AJDC(max_iter=500), AJDC(20), SOBI(), SOBI(20):
        seconds = clocked(lambda ica=ica: ica.fit(raw))[1]
        both = np.corrcoef(courses, ica.get_sources(raw).get_data())[:4, 4:]
        found = np.abs(both).max(1).mean()
        rows.append([ica.method, ica.n_components_, ica.n_iter_, seconds, found])
    print_table(["Method", "Components", "Iterations", "Seconds", "Correlation"], rows)


PARTS = {
    "real": real,
    "real-long": real_long,
    "short-meg": short_meg,
    "long": lambda: simulated(64, 20, 20),
    "102-40": lambda: simulated(102, 3, 40),
    "102-100": lambda: simulated(102, 3, 100),
    "306-60": lambda: simulated(306, 10, 60),
    "ajdc": joint_diagonalization.timing,
    **smica_solver.PARTS,
    **memory.PARTS,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--threads", type=int, default=1, help="for every method")
    parser.add_argument(
        "--skip",
        action="append",
        default=[],
        choices=["FastICA", "Infomax", "refine"],
        help="leave a slow method out of the whole fits; may be repeated",
    )
    arguments = parser.parse_args()
    SKIPPED.extend(arguments.skip)
    warnings.simplefilter("ignore")
    with threadpool_limits(arguments.threads):
        for part in arguments.parts or PARTS:
            PARTS[part]()
