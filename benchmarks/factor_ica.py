"""FactorICA against PCA and FastICA, and on section 4.2.1 of Clapier's thesis.

Run it whole, or name its parts: noise, thesis, inference, timing.
"""

import sys
from functools import partial

import mne
import numpy as np
from common import print_table, read_eegbci, timed
from scipy.optimize import linear_sum_assignment

from mne_spectral_ica import SMICA, FactorICA
from mne_spectral_ica.simulation import simulate_eeg

METHODS = {
    "PCA, FastICA": partial(mne.preprocessing.ICA, method="fastica", random_state=0),
    "fastica": partial(FactorICA, algorithm="fastica"),
    "picard": partial(FactorICA, algorithm="picard"),
    "jade": partial(FactorICA, algorithm="jade"),
    "ifa, lms": partial(FactorICA, algorithm="ifa"),
    "ifa, map": partial(FactorICA, algorithm="ifa", source_estimate="map"),
    "SMICA": SMICA,
}


def as_raw(data):
    return mne.io.RawArray(data, mne.create_info(len(data), 200.0, "eeg"))


def standardize(sources):
    return (sources - sources.mean(1, keepdims=True)) / sources.std(1, keepdims=True)


def white_mixture(spread, seed, n_sources=5, n_sensors=20, n_times=5000):
    """Mix sparse, uniform and Laplace sources; noise deviations span ``spread``."""
    rng = np.random.default_rng(seed)
    sources = rng.laplace(size=(n_sources, n_times))
    sources[0::3] *= rng.random(sources[0::3].shape) < 0.2
    sources[1::3] = rng.uniform(-1, 1, sources[1::3].shape)
    sources, mixing = standardize(sources), rng.standard_normal((n_sensors, n_sources))
    levels = np.geomspace(spread**-0.5, spread**0.5, n_sensors)[:, None]
    return as_raw(rng.normal(mixing @ sources, levels)), mixing, sources


def dipoles(noise, seed):
    truth = simulate_eeg(32, n_sources=6, noise=noise, random_state=seed)
    return truth.raw, truth.patterns, truth.sources


def errors(ica, raw, mixing, sources):
    """Return the sources' mean 1 - r² in percent, and the maps' mean angle."""
    found = standardize(ica.get_sources(raw).get_data())
    shared = (standardize(sources) @ found.T / raw.n_times) ** 2
    rows, columns = linear_sum_assignment(shared, maximize=True)
    maps = ica.get_components()[:, columns]  # one channel type, so one scale
    cosines = np.abs((maps * mixing).sum(0)) / np.linalg.norm(maps, axis=0)
    angles = np.arccos(np.minimum(cosines / np.linalg.norm(mixing, axis=0), 1))
    return 100 * (1 - shared[rows, columns].mean()), np.degrees(angles).mean()


def compare(methods, cases, n_seeds):
    """Print each method's median errors in each case."""
    rows = []
    for name, make in methods.items():
        cells = []
        for case in cases.values():
            if name == "SMICA" and case.func is white_mixture:
                cells.append("-")  # it cannot separate sources of one spectrum
                continue
            results = [
                errors(make(len(sources)).fit(raw), raw, mixing, sources)
                for raw, mixing, sources in map(case, range(n_seeds))
            ]
            cells.append("{:.1f} %, {:.1f}°".format(*np.median(results, 0)))
        rows.append([name, *cells])
    print(f"Source error and map angle, medians of {n_seeds} seeds")
    print_table(["method", *cases], rows)


def noise():
    cases = {f"spread {n}": partial(white_mixture, n) for n in (1, 4, 16)}
    cases |= {f"EEG, noise {n}": partial(dipoles, n) for n in (0.15, 0.5, 1)}
    compare(METHODS, cases, 5)


def inference():
    methods = {
        name: partial(FactorICA, algorithm="ifa", inference=name)
        for name in ("exact", "structured", "factorized")
    }
    cases = {"spread 4": partial(white_mixture, 4), "EEG": partial(dipoles, 0.5)}
    compare(methods, cases, 3)


def thesis(n_seeds=10, n_times=5000):
    """Fit two Gaussians to each of four sources, in eight sensors."""
    times, rows = np.arange(n_times), []
    for kind in ("diagonal", "full"):
        results = []
        for seed in range(n_seeds):
            rng = np.random.default_rng(seed)
            waves = [np.sin(times / 2), ((times % 23 - 11) / 9) ** 5, times % 27]
            sources = standardize(np.array([*waves, rng.standard_normal(n_times)]))
            mixing = rng.standard_normal((8, 4))
            raw = as_raw(rng.normal(mixing @ sources, np.sqrt(0.1)))
            ica = FactorICA(4, algorithm="ifa", n_states=2, noise=kind).fit(raw)
            found = np.abs(np.linalg.pinv(ica.patterns_) @ mixing)  # eq. 4.7
            ratios = 0.1 / np.linalg.eigvalsh(ica.noise_covariance_)
            results.append(
                [
                    abs(ica.noise_variances_.mean() - 0.1),
                    np.abs(ica.noise_covariance_ - 0.1 * np.eye(8)).max(),
                    (ratios - np.log(ratios) - 1).sum() / 2,  # eq. 4.8
                    np.abs(found[found.argmax(0)] - np.eye(4)).max(),
                    ica.n_iter_,
                ]
            )
        pairs = zip(np.median(results, 0), np.max(results, 0), strict=True)
        rows.append([kind, *(f"{median:.3g} ({most:.3g})" for median, most in pairs)])
    print(f"Section 4.2.1: median (worst) of {n_seeds} seeds")
    header = ["mean noise error", "largest", "divergence", "|J - I|", "iterations"]
    print_table(["noise", *header], rows)


def timing():
    """Fit 20 components to real EEG."""
    raw, rows = read_eegbci(1, 3), []
    picard = mne.preprocessing.ICA(20, method="picard", random_state=0)
    _, reference = timed(lambda: picard.fit(raw), 3)
    for algorithm in ("picard", "fastica", "jade", "ifa"):
        ica, seconds = timed(partial(FactorICA(20, algorithm=algorithm).fit, raw))
        rows.append(
            [algorithm, ica.n_iter_, ica.converged_, seconds, seconds / reference]
        )
    print_table(["algorithm", "iterations", "converged", "seconds", "/ Picard"], rows)


def main():
    parts = {part.__name__: part for part in (noise, thesis, inference, timing)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
