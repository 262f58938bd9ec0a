"""Joint diagonalization and AJDC against qndiag and pyRiemann, on real EEG.

Run with one BLAS thread: python benchmarks/joint_diagonalization.py [--accuracy]
"""

import sys
import warnings

import mne
import numpy as np
import pyriemann
from common import print_table, read_eegbci, read_eeglab, timed
from qndiag import qndiag

from mne_spectral_ica import AJDC, compute_cospectra
from mne_spectral_ica.solvers import joint_diagonalize

try:
    from pyriemann.geometry.ajd import ajd_pham
except ImportError:  # before pyRiemann 0.12
    from pyriemann.utils.ajd import ajd_pham

WINDOW = 256  # samples; pyRiemann needs a power of two
EXPECTED = "(?s).*same spectrum|Convergence not reached"
SOLVER_HEADER = ["Cospectra", "Solver", "Criterion", "Ours above (%)", "s", "/ ours"]


def criterion(unmixing, matrices, weights):
    outputs = unmixing @ matrices @ unmixing.T
    logs = np.log(np.diagonal(outputs, axis1=1, axis2=2)).sum(1)
    return weights @ (logs - np.linalg.slogdet(outputs)[1]) / 2


def compare_solvers(name, raw, with_pham=True):
    """Run each solver with its own defaults on the same 40 matrices."""
    cospectra = compute_cospectra(raw, fmin=1, fmax=60, bands=40)
    matrices, weights = cospectra.data / cospectra.data.mean(), cospectra.weights
    solvers = {
        "ours": (lambda: joint_diagonalize(matrices, weights).unmixing, 3),
        "qndiag": (lambda: qndiag(matrices, weights=weights)[0], 1),
    }
    if with_pham:
        solvers["ajd_pham"] = (lambda: ajd_pham(matrices, sample_weight=weights)[0], 1)
    rows = []
    for solver, (function, repeats) in solvers.items():
        unmixing, seconds = timed(function, repeats)
        loss = criterion(unmixing, matrices, weights)
        if solver == "ours":
            our_loss, our_time = loss, seconds
        excess = f"{100 * (our_loss / loss - 1):+.3f}"
        rows.append([name, solver, f"{loss:.4f}", excess, seconds, seconds / our_time])
    return rows


def matching_ajdcs(raw, n_components):
    """Set both libraries to one matrix for each Fourier frequency from 1 to 60 Hz."""
    sfreq = int(raw.info["sfreq"])
    step = sfreq / WINDOW
    edges = (np.arange(np.ceil(1 / step), 60 // step + 2) - 0.5) * step
    theirs = pyriemann.spatialfilters.AJDC(
        window=WINDOW,
        fmin=1,
        fmax=60,
        fs=sfreq,
        dim_red={"n_components": n_components},
        verbose=False,
    )
    return AJDC(n_components, bands=edges, normalize=True), theirs


def time_ajdc(raw, n_components):
    ours, theirs = matching_ajdcs(raw, n_components)
    data = 1e6 * raw.get_data()[None, None]
    their_time = timed(lambda: theirs.fit(data))[1]
    rows = [["pyRiemann", len(theirs.freqs_), their_time, 1.0]]
    for name, ica in (("ours, matching", ours), ("ours, default", AJDC(n_components))):
        seconds = timed(lambda ica=ica: ica.fit(raw), 3)[1]
        rows.append([name, len(ica.weights_), seconds, their_time / seconds])
    return rows


def agreement(raw, n_components):
    """Cut the epochs where pyRiemann puts its windows, and compare the maps."""
    ours, theirs = matching_ajdcs(raw, n_components)
    length = WINDOW / raw.info["sfreq"]
    epochs = mne.make_fixed_length_epochs(raw, length, True, overlap=length / 2)
    ours.fit(epochs)
    theirs.fit(1e6 * raw.get_data()[None, None])
    left, right = ours.patterns_, theirs.backward_filters_
    left, right = (one / np.linalg.norm(one, axis=0) for one in (left, right))
    cosines = np.abs(left.T @ right).max(1)
    matrices = compute_cospectra(epochs, bands=ours.bands).data
    losses = [
        criterion(filters, matrices, ours.weights_ / len(matrices))
        for filters in (ours.filters_, theirs.forward_filters_)
    ]
    figures = [np.median(cosines), cosines.min(), *losses]
    return [len(left), n_components, *(f"{value:.4f}" for value in figures)]


def compare_eyes(subject):
    """Find the component that explains most alpha while the eyes are closed."""
    runs = {"open": read_eegbci(subject, 1), "closed": read_eegbci(subject, 2)}
    for name, run in runs.items():
        run.set_annotations(mne.Annotations(0, run.times[-1], name))
    rows = []
    for conditions in (False, True):
        ica = AJDC(20, fmax=40, conditions=conditions).fit(list(runs.values()))
        sources = [ica.get_sources(run).get_data() for run in runs.values()]
        spectra = mne.time_frequency.psd_array_welch(np.array(sources), 160, 8, 13)[0]
        opened, closed = spectra.sum(-1)
        best = (np.linalg.norm(ica.patterns_, axis=0) ** 2 * closed).argmax()
        peak = ica.ch_names[ica.patterns_[:, best].argmax()]
        ratios = closed / opened
        rows.append([subject, conditions, peak, ratios[best], ratios.max()])
    return rows


def timing():
    eeglab, eegbci = read_eeglab(), read_eegbci(1, 3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", EXPECTED)
        rows = compare_solvers("EEGLAB, 32", eeglab)
        print_table(SOLVER_HEADER, rows + compare_solvers("S001R03, 64", eegbci))
        print_table(["AJDC", "Matrices", "s", "Speed-up"], time_ajdc(eegbci, 40))


def accuracy():
    rows = []
    for subject, run in [(1, 1), (1, 2), (2, 1), (2, 2), (2, 3)]:
        raw = read_eegbci(subject, run)
        rows += compare_solvers(f"S{subject:03}R{run:02}", raw, with_pham=False)
    print_table(SOLVER_HEADER, rows)
    eeglab, eegbci = read_eeglab(), read_eegbci(1, 3)
    print_table(
        ["Channels", "Components", "Median |cos|", "Least", "Ours", "pyRiemann"],
        [agreement(eeglab, 20), *(agreement(eegbci, n) for n in (10, 20, 40))],
    )
    print_table(
        ["Subject", "Conditions", "Peak", "Alpha closed / open", "Largest ratio"],
        compare_eyes(1) + compare_eyes(2),
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", EXPECTED)
    accuracy() if "--accuracy" in sys.argv else timing()
