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
from mne.preprocessing import ICA

from mne_spectral_ica import SMICA, PhantomScores, fit_dipoles, localize_phantom
from mne_spectral_ica.simulation import simulate_phantom

AMPLITUDES = (200, 20)  # nAm, peak to peak
METHODS = ("SMICA", "JDIAG", "SSD", "Maxwell")  # Picard is in "defaults"
DIPOLES = range(1, 9)
FIGURE = Path(__file__).parents[1] / "doc" / "_static" / "phantom.png"


def simulate(amplitude, dipoles=DIPOLES, **options):
    """Yield one recording for each dipole, each with its own noise and sensors."""
    for dipole in dipoles:
        yield simulate_phantom(
            1e-9 * amplitude, dipoles=dipole, random_state=100 + dipole, **options
        )


def read_room():
    path = DATA / "meg" / "vectorview_empty_room_raw.fif"
    return mne.io.read_raw_fif(path, preload=True)


def pool(runs):
    pooled = {
        field: {
            name: np.concatenate([getattr(one, field)[name] for one in runs])
            for name in runs[0].errors
        }
        for field in ("positions", "errors", "residual_variances")
    }
    return PhantomScores(dipoles=np.array(DIPOLES[:4]), **pooled)


def study(title, methods=METHODS, **options):
    """Compare the methods on the first four dipoles, which lie at four depths."""
    results = {
        amplitude: pool(
            [
                localize_phantom(phantom.raw, phantom.positions, methods=methods)
                for phantom in simulate(amplitude, DIPOLES[:4], **options)
            ]
        )
        for amplitude in AMPLITUDES
    }
    print(f"{title}: median error in mm, then residual variance in %")
    rows = [
        [name]
        + [f"{1e3 * np.median(each.errors[name]):.2f}" for each in results.values()]
        + [
            f"{np.median(each.residual_variances[name]):.2g}"
            for each in results.values()
        ]
        for name in methods
    ]
    print_table(["method", *2 * [f"{amplitude} nAm" for amplitude in results]], rows)
    return results


def draw(results):
    fig, axes = plt.subplots(
        2, 2, figsize=(8, 5), sharex=True, sharey="row", layout="constrained"
    )
    for column, (amplitude, scores) in zip(axes.T, results.items(), strict=True):
        scores.plot(axes=column, show=False)
        column[0].set_title(f"{amplitude} nAm")
    for ax in axes.flat:
        ax.label_outer()
    FIGURE.parent.mkdir(exist_ok=True)
    fig.savefig(FIGURE, dpi=90)


def magnetometers(raw):
    high = 70 if raw.info["sfreq"] > 140 else None
    return raw.del_proj().pick("mag").filter(1, high)


def nearest(dipoles, phantom):
    return 1e3 * np.linalg.norm(dipoles.pos - phantom.positions, axis=1).min()


def defaults():
    """Score fit_dipoles itself, with each way to weight the channels."""
    room = {"empty_room": read_room()}
    worse = {"gain_error": 0.02, "position_error": 0.002}
    shifted = mne.make_sphere_model(np.full(3, 0.003 / np.sqrt(3)), 0.08)
    smica, picard = SMICA(20), ICA(20, method="picard", random_state=0)
    rows = []
    for name, ica, amplitude, options, sphere in [
        ("real room", smica, 200, room, None),
        ("real room", picard, 200, room, None),
        ("real room, worse model", smica, 200, room | worse, shifted),
        ("real room", smica, 20, room, None),
        ("simulated", smica, 200, {}, None),
        ("simulated", smica, 20, {}, None),
        ("simulated", picard, 20, {}, None),
        ("simulated, worse model", smica, 20, worse, shifted),
    ]:
        errors = []
        # The same seed gives the same sensors, and another length gives new noise.
        empty = simulate(0, duration=60, **options)
        for phantom in simulate(amplitude, **options):
            fitted = ica.copy().fit(magnetometers(phantom.raw))
            choices = [{}, {"weighting": "equal"}]
            if "empty_room" not in options:
                choices.append({"noise_cov": next(empty).raw})
            fits = [fit_dipoles(fitted, sphere, **choice) for choice in choices]
            errors.append([nearest(dipoles, phantom) for dipoles in fits])
        default, *others = np.median(errors, axis=0).round(2)
        worst = np.max(errors, axis=0)[0].round(2)
        rows.append([name, ica.method, amplitude, default, worst, *others, ""][:7])
    header = ["default (mm)", "its worst", "equal", "empty room"]
    print_table(["noise", "ICA", "nAm", *header], rows)


def simulated():
    draw(study("Simulated noise, 75 s"))


def room():
    study("Real empty room, 10 s", empty_room=read_room())


if __name__ == "__main__":
    # Most components are Gaussian noise with one spectrum, which every method warns of.
    warnings.simplefilter("ignore")
    studies = {run.__name__: run for run in (defaults, simulated, room)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"Unknown study {sorted(unknown)}; choose from {list(studies)}.")
    for name in sys.argv[1:] or studies:
        studies[name]()
