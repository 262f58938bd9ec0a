"""SMICA's default solver: losses on real EEG, EM, and the machine's limit.

python benchmarks/smica_solver.py [losses] [em] [em-large] [rate]
"""

import sys
import time

import numpy as np
from common import print_table, read_eegbci, read_eeglab, timed
from threadpoolctl import threadpool_limits

from mne_spectral_ica import compute_cospectra
from mne_spectral_ica.simulation import simulate_eeg
from mne_spectral_ica.solvers import fit_smica
from mne_spectral_ica.solvers.smica._model import SensorModel


def real_problems():
    for name, raw, fmax, counts in (
        ("EEGLAB", read_eeglab(), 63, (10, 20)),
        ("S001R03", read_eegbci(1, 3), 70, (20, 40)),
    ):
        options = {"fmin": 1, "fmax": fmax, "bands": 40, "method": "periodogram"}
        for count in counts:
            yield name, compute_cospectra(raw, **options), count


def simulated(n_channels, count):
    raw = simulate_eeg(n_channels, sfreq=250, duration=300, n_sources=count).raw
    return f"{n_channels} channels", compute_cospectra(raw, bands=40), count


def trace(cospectra, count, **options):
    """Return a fit, and the time at which each of its iterations ended."""
    times, start = [], time.process_time()
    fit = fit_smica(
        cospectra.data,
        cospectra.weights,
        count,
        callback=lambda _: times.append(time.process_time() - start),
        **options,
    )
    return fit, np.array(times)


def losses():
    rows = []
    for name, cospectra, count in real_problems():
        fit, times = trace(cospectra, count)
        rows.append([name, count, fit.loss_history[-1], len(times), fit.converged])
    print_table(["Recording", "Sources", "Loss", "Iterations", "Converged"], rows)


def against_em(problems, n_iter):
    """Time both solvers, from one start, to the loss of EM's last iteration."""
    rows = []
    for name, cospectra, count in problems:
        em, em_times = trace(cospectra, count, solver="em", max_iter=n_iter, tol=0)
        fit, times = trace(cospectra, count, tol=1e-6)
        reached = times[fit.loss_history[1:] <= em.loss_history[-1]]
        ours = reached[0] if len(reached) else np.inf
        ends = em.loss_history[-1], fit.loss_history[-1]
        rows.append([name, count, *ends, em_times[-1], ours, em_times[-1] / ours])
    header = ["Recording", "Sources", "EM's loss", "Our loss", "EM, s", "Ours, s"]
    print_table([*header, "Sooner by"], rows)


def rate():
    """Count the products of one loss and gradient, against the iteration's time."""
    square = np.random.default_rng(0).normal(size=(1500, 1500))
    other, rows = square.copy(), []
    for p, q in ((64, 20), (102, 40), (306, 60)):
        name, cospectra, _ = simulated(p, q)
        # All are timed by turns, and the best turn counts, since other programs slow
        # small products more than large ones.
        turns = []
        for _ in range(3 if p > 128 else 7):
            product = timed(lambda: square @ other, 2, time.process_time)[1]
            fit, times = trace(cospectra, q)
            both = times, trace(cospectra, q, stable=True)[1]
            turns.append([product, *(np.diff(one).mean() for one in both)])
        product, seconds, stable = np.min(turns, axis=0)
        peak = 2 * len(square) ** 3 / product
        flops = len(cospectra.data) * (2 * p**2 * q + 10 * p * q**2 + 14 / 3 * q**3)
        model = SensorModel(cospectra.data, cospectra.weights, np.eye(p))
        point = fit.mixing, fit.source_powers, fit.noise_powers
        alone = timed(
            lambda m=model, x=point: m.evaluate(*x).gradients(), 20, time.process_time
        )[1]
        shares = flops / np.array([alone, seconds, stable]) / peak
        rows.append([name, q, 1e3 * seconds, peak / 1e9, *shares])
    header = ["Case", "Sources", "Iteration, ms", "GFLOP/s of dgemm"]
    shares = ["Share, loss and gradient", "Share, iteration", "Share, stable"]
    print_table([*header, *shares], rows)


PARTS = {
    "losses": losses,
    "em": lambda: against_em(real_problems(), 5000),
    "em-large": lambda: against_em([simulated(102, 100)], 10_000),
    "rate": rate,
}

if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
