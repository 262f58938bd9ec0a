"""Dipole localization on a simulated MEG phantom, and in a real empty room.

Name some studies to run only those. "simulated" also draws doc/_static/phantom.png.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from common import DATA, print_table

from mne_spectral_ica import PhantomScores, localize_phantom
from mne_spectral_ica.simulation import simulate_phantom

AMPLITUDES = (1000, 200, 20)  # nAm, peak to peak
DIPOLES = range(1, 9)
FIGURE = Path(__file__).parents[1] / "doc" / "_static" / "phantom.png"


def simulate(amplitude, room=None):
    """Yield one recording for each dipole, each with its own noise."""
    for dipole in DIPOLES:
        yield simulate_phantom(
            1e-9 * amplitude, dipoles=dipole, empty_room=room, random_state=100 + dipole
        )


def pool(runs):
    pooled = {
        field: {
            name: np.concatenate([getattr(one, field)[name] for one in runs])
            for name in runs[0].errors
        }
        for field in ("positions", "errors", "residual_variances")
    }
    return PhantomScores(dipoles=np.array(DIPOLES), **pooled)


def study(title, amplitudes=AMPLITUDES, room=None, **options):
    results = {}
    for amplitude in amplitudes:
        runs = [
            localize_phantom(phantom.raw, phantom.positions, **options)
            for phantom in simulate(amplitude, room)
        ]
        results[amplitude] = pool(runs)
    print(f"{title}: median error in mm (residual variance in %)")
    rows = [
        [name]
        + [
            f"{1e3 * np.median(scores.errors[name]):.2f} "
            f"({np.median(scores.residual_variances[name]):.2g})"
            for scores in results.values()
        ]
        for name in results[20].errors
    ]
    print_table(["method", *(f"{amplitude} nAm" for amplitude in results)], rows)
    return results


def draw(results):
    fig, axes = plt.subplots(
        2, 3, figsize=(10, 5), sharex=True, sharey="row", layout="constrained"
    )
    for column, (amplitude, scores) in zip(axes.T, results.items(), strict=True):
        scores.plot(axes=column, show=False)
        column[0].set_title(f"{amplitude} nAm")
    for ax in axes.flat:
        ax.label_outer()
    FIGURE.parent.mkdir(exist_ok=True)
    fig.savefig(FIGURE, dpi=90)


def regression_error(phantom):
    """Fit, with equal weights, the map that the true time course gives."""
    raw = phantom.raw.copy().filter(1, 70)
    samples = np.arange(round(0.5 * raw.info["sfreq"]))
    burst = np.sin(2 * np.pi * 20 * samples / raw.info["sfreq"])
    onsets = mne.find_events(raw)[:, 0]
    field = raw.pick("mag").get_data()[:, np.add.outer(onsets, samples)].mean(1) @ burst
    evoked = mne.EvokedArray(field[:, np.newaxis] / (burst @ burst), raw.info)
    sphere = mne.make_sphere_model((0, 0, 0), 0.08)
    dipole, _ = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(raw.info), sphere)
    return 1e3 * np.linalg.norm(dipole.pos - phantom.positions)


def simulated():
    draw(study("Simulated noise, 75 s"))


def unweighted():
    study("Simulated noise, equal weights", [200, 20], noise_cov=None)
    for amplitude in (200, 20):
        error = np.median([regression_error(each) for each in simulate(amplitude)])
        print(f"Regression on the true time course, {amplitude} nAm: {error:.2f} mm")
    print()


def room():
    path = DATA / "meg" / "vectorview_empty_room_raw.fif"
    study("Real empty room, 10 s", room=mne.io.read_raw_fif(path, preload=True))


if __name__ == "__main__":
    # The noise here is Gaussian, on which non-Gaussian ICA need not converge.
    warnings.filterwarnings("ignore", "Picard did not converge")
    studies = {run.__name__: run for run in (simulated, unweighted, room)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"Unknown study {sorted(unknown)}; choose from {list(studies)}.")
    for name in sys.argv[1:] or studies:
        studies[name]()
