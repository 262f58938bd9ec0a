"""Compare the criteria of estimate_n_sources, and reproduce Clapier's table 4.1.

Run ``python benchmarks/n_sources.py``, or name parts: thesis, simulated, real, timing.
"""

import sys
from functools import partial
from itertools import product

import mne
import numpy as np
from common import print_table, read_eegbci, read_eeglab, timed
from scipy.signal import lfilter

from mne_spectral_ica import estimate_n_sources
from mne_spectral_ica.simulation import simulate_eeg
from mne_spectral_ica.solvers.source_count import corrected_laplace, laplace

METHODS = (
    "factor_bic",
    "smica",
    "noise_plateau",
    "corrected_laplace",
    "guttman_kaiser",
    "parallel",
    "mdl",
    "laplace",
)
VARIANCES = (0.001, 0.01, 0.1, 0.3)
# The thesis's mean count for (sources, sensors), at each noise variance.
TABLE_4_1 = {
    (5, 25): (5.4, 5.6, 5.6, 5.2),
    (12, 25): (12.1, 12, 11.9, 11.8),
    (18, 25): (18, 18, 17.5, 15.6),
    (10, 90): (11.1, 10.7, 11, 11.3),
    (50, 90): (50, 50, 50, 50),
    (75, 90): (75, 75, 73.4, 68.2),
    (10, 150): (12.1, 12.5, 12.5, 11.8),
    (20, 150): (20.4, 21.2, 20.6, 20.6),
    (80, 150): (80, 80, 80, 80),
    (130, 150): (130, 130, 126.9, 116.7),
}
SIZES = ((20, 4), (20, 8), (32, 6), (32, 12), (48, 10), (64, 8), (64, 16), (64, 24))


def thesis_mixture(n_sources, n_sensors, variance, rng, n_times=1600):
    """Mix unit-variance sources, each a random mixture of three Gaussians."""
    states = rng.integers(3, size=(n_sources, n_times))
    means = np.take_along_axis(rng.standard_normal((n_sources, 3)), states, 1)
    variances = np.take_along_axis(rng.random((n_sources, 3)), states, 1)
    sources = rng.normal(means, np.sqrt(variances))
    sources /= sources.std(1, keepdims=True)
    mixed = rng.standard_normal((n_sensors, n_sources)) @ sources
    return rng.normal(mixed, np.sqrt(variance))


def thesis(n_runs=50):
    rng, rows, plain, misses = np.random.default_rng(0), [], [], 0
    for size, published in TABLE_4_1.items():
        cells, plain_cells = [], []
        for variance, target in zip(VARIANCES, published, strict=True):
            counts = []
            for _ in range(n_runs):
                data = thesis_mixture(*size, variance, rng)
                cov, n_times = np.corrcoef(data), data.shape[1]
                both = (
                    corrected_laplace(cov, n_times),
                    laplace(np.linalg.eigvalsh(cov), n_times),
                )
                counts.append([curve.n_sources for curve in both])
            mean, plain_mean = np.mean(counts, 0)
            missed = abs(mean - target) > max(1, 0.1 * target)
            misses += missed
            cells.append(f"{mean:.1f} ({target}){'*' * int(missed)}")
            plain_cells.append(f"{plain_mean:.1f}")
        rows.append([*size, *cells])
        plain.append([*size, *plain_cells])
    header = ["sources", "sensors", *VARIANCES]
    print(f"Corrected Laplace evidence (the thesis); * marks the {misses} missed cells")
    print_table(header, rows)
    print("Plain Laplace evidence")
    print_table(header, plain)


def random_maps(n_channels, n_sources, seed, n_times=12_000):
    """Mix resonances at random; each sensor's noise has its own level and color."""
    rng = np.random.default_rng(seed)
    poles = rng.uniform(0.8, 0.98, n_sources) * np.exp(
        1j * rng.uniform(0.1, 1.5, n_sources)
    )
    models = [np.poly([pole, pole.conj()]) for pole in poles]
    models += [[1, -pole] for pole in rng.uniform(0, 0.95, n_channels)]
    signals = np.array([lfilter([1], a, rng.standard_normal(n_times)) for a in models])
    sources, noise = np.split(signals / signals.std(1, keepdims=True), [n_sources])
    data = rng.standard_normal((n_channels, n_sources)) @ sources
    data += np.geomspace(0.1, 3, n_channels)[:, None] * noise
    return mne.io.RawArray(data, mne.create_info(n_channels, 200.0, "eeg"))


def dipoles(n_channels, n_sources, seed, noise):
    truth = simulate_eeg(
        n_channels, n_sources=n_sources, noise=noise, random_state=seed
    )
    return truth.raw


def simulated(n_seeds=2):
    """Count colored sources under unequal noise, before and after re-referencing."""
    kinds = {
        "random maps": random_maps,
        "dipoles, noise 0.15": partial(dipoles, noise=0.15),
        "dipoles, noise 0.5": partial(dipoles, noise=0.5),
    }
    cases = list(product(kinds, SIZES * n_seeds))
    errors = np.zeros((len(METHODS), len(cases), 2), int)
    for seed, (kind, size) in enumerate(cases):
        raw = kinds[kind](*size, seed)
        both = raw, raw.copy().set_eeg_reference()
        errors[:, seed] = [
            [estimate_n_sources(inst, method).n_sources - size[1] for inst in both]
            for method in METHODS
        ]
    hits = (np.abs(errors) <= 1).reshape(len(METHODS), len(kinds), -1, 2).sum(2)
    print(f"Within one source, of {len(SIZES) * n_seeds}: as made, average reference")
    print_table(
        ["method", *kinds, "mean error"],
        [
            [method, *(f"{made}, {average}" for made, average in row), error.mean()]
            for method, row, error in zip(METHODS, hits, errors, strict=True)
        ],
    )
    print("Where the first two are off by more than one")
    print_table(
        ["kind", "channels", "sources", *METHODS[:2]],
        [
            [kind, *size, *errors[:2, index]]
            for index, (kind, size) in enumerate(cases)
            if np.abs(errors[:2, index]).max() > 1
        ],
    )


def real():
    """Count in real EEG: whole, then each half. A plus marks a criterion's limit."""
    recordings = {
        "S001R03": read_eegbci(1, 3),
        "S002R03": read_eegbci(2, 3),
        "EEGLAB": read_eeglab(),
    }
    rows = []
    for method in METHODS:
        cells = []
        for raw in recordings.values():
            whole = estimate_n_sources(raw, method)
            first, second = (
                estimate_n_sources(raw, method, **{end: raw.n_times // 2}).n_sources
                for end in ("stop", "start")
            )
            limit = "+" if whole.at_limit else ""
            cells.append(f"{whole.n_sources}{limit} ({first}, {second})")
        rows.append([method, *cells])
    print_table(["method", *recordings], rows)
    before = estimate_n_sources(recordings["S002R03"], "smica", stop=115.0)
    print(f"S002R03 before its artifact at 118 s: {before}\n")


def timing():
    """Time each criterion on real EEG, against a Picard fit."""
    raw, rows = read_eegbci(1, 3), []
    picard = mne.preprocessing.ICA(20, method="picard", random_state=0)
    _, reference = timed(lambda: picard.fit(raw), 3)
    for method in METHODS:
        _, seconds = timed(partial(estimate_n_sources, raw, method))
        rows.append([method, seconds, seconds / reference])
    print_table(["method", "seconds", "/ Picard"], rows)


def main():
    parts = {part.__name__: part for part in (thesis, simulated, real, timing)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
