"""ColorICA on simulation 3.1 of Lee, Shen and Truong (2022), and its time on EEG.

python benchmarks/color_ica.py accuracy [--runs 100]
python benchmarks/color_ica.py timing
"""

import argparse
from functools import partial

import mne
import numpy as np
from common import print_table, read_eegbci, timed
from scipy.signal import lfilter

from mne_spectral_ica import SOBI, ColorICA
from mne_spectral_ica.solvers.color_ica._fit import amari
from mne_spectral_ica.solvers.least_squares_diag import diagonalize_least_squares
from mne_spectral_ica.solvers.non_gaussian import fit_non_gaussian

SFREQ = 256.0  # the paper has none; this puts the lines between 2 and 14 Hz
AR, MA = 0.8, 0.5  # nor does it give these coefficients
CYCLES = np.array([[4, 8, 12], [9, 17, 25], [8, 16, 24], [12, 20, 28]]) / 512
UNMIXING = np.array(
    [
        [0.56, 0.58, -0.07, 0.59],
        [-0.41, 0.84, 0.10, 0.34],
        [-0.15, 0.05, 0.75, -0.65],
        [0.53, -0.83, -0.08, 0.13],
    ]
)


def simulate(n_times, seed):
    """Return the four mixtures, and the matrix that gives unit-variance sources."""
    rng = np.random.default_rng([n_times, seed])
    longer = n_times + 200  # the filters settle first
    noise = np.array(
        [
            rng.standard_normal(longer),
            rng.uniform(-np.sqrt(3), np.sqrt(3), longer),
            lfilter([1], [1, -AR], rng.standard_t(3, longer) / np.sqrt(3)),
            lfilter([1, MA], [1], rng.standard_normal(longer)),
        ]
    )[:, -n_times:]
    phases = rng.uniform(-np.pi, np.pi, (4, 3, 1))
    angles = 2 * np.pi * CYCLES[..., None] * np.arange(n_times) + phases
    sources = 2 * np.cos(angles).sum(1) + noise
    return np.linalg.solve(UNMIXING, sources), UNMIXING / sources.std(1)[:, None]


def unmix(data, estimator=ColorICA, **options):
    raw = mne.io.RawArray(data, mne.create_info(len(data), SFREQ, "eeg"))
    return estimator(**options).fit(raw).filters_


def as_in_paper(data, **options):
    """Fit one plain periodogram of the whole series, at all its frequencies."""
    bins = dict(fmin=0, fmax=SFREQ / 2, resolution=SFREQ / data.shape[1])
    return unmix(data, taper="boxcar", **bins, **options)


def sobi(data, n_lags):
    data = data - data.mean(1, keepdims=True)
    whitener = np.linalg.inv(np.linalg.cholesky(np.cov(data)))
    white = whitener @ data
    lagged = np.array([white[:, k:] @ white[:, :-k].T for k in range(1, n_lags + 1)])
    return diagonalize_least_squares(lagged + lagged.swapaxes(1, 2)).unmixing @ whitener


def non_gaussian(data, algorithm):
    return fit_non_gaussian(data, algorithm).unmixing


METHODS = {
    "ColorICA": as_in_paper,
    "ColorICA, defaults": unmix,
    "ColorICA, ortho": partial(as_in_paper, ortho=True),
    "AR variant": partial(as_in_paper, spectrum="ar"),
    "AR variant, defaults": partial(unmix, spectrum="ar"),
    "AR variant, ortho": partial(as_in_paper, spectrum="ar", ortho=True),
    "SOBI, defaults": partial(unmix, estimator=SOBI),
    "SOBI, 12 lags": partial(sobi, n_lags=12),
    "SOBI, 100 lags": partial(sobi, n_lags=100),
    "FastICA": partial(non_gaussian, algorithm="fastica"),
    "JADE": partial(non_gaussian, algorithm="jade"),
}


def accuracy(n_runs):
    for n_times in (512, 4096):
        runs = [simulate(n_times, seed) for seed in range(n_runs)]
        distances = {
            name: np.array([amari(method(data), true) for data, true in runs])
            for name, method in METHODS.items()
        }
        print(f"T = {n_times}: Amari distance (eq. 10) in {n_runs} runs")
        ours = distances["ColorICA"]
        print_table(
            ["method", "median", "25 %", "75 %", "runs where ColorICA is lower"],
            [
                [name, *np.quantile(values, [0.5, 0.25, 0.75]), (ours < values).sum()]
                for name, values in distances.items()
            ],
        )


def timing():
    rows = []
    for subject in (1, 2):
        raw = read_eegbci(subject, 3)
        picard = mne.preprocessing.ICA(29, method="picard", random_state=0)
        _, reference = timed(partial(picard.fit, raw))
        for spectrum in ("logspline", "ar"):
            ica, seconds = timed(partial(ColorICA(29, spectrum=spectrum).fit, raw))
            ratio = seconds / reference
            rows.append([subject, spectrum, ica.converged_, seconds, reference, ratio])
    print("29 components of 64 channels, PhysioNet run 3 (target: ratio at most 20)")
    print_table(["subject", "spectrum", "converged", "s", "Picard, s", "ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["accuracy", "timing"])
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    accuracy(arguments.runs) if arguments.part == "accuracy" else timing()
