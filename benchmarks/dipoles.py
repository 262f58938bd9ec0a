"""Dipole fits: beside mne.fit_dipole, under a wrong head model, and in pairs.

Name some studies to run only those.
"""

import sys
import time
import warnings
from functools import cache

import mne
import numpy as np
from common import DATA, print_table, read_eegbci, read_eeglab, timed
from heads import draw_places, find_components, patch_maps, plant
from mne.preprocessing import ICA

from mne_spectral_ica import SMICA, fit_bilateral_dipoles, fit_dipoles
from mne_spectral_ica.simulation import simulate_eeg

COUNT = 40
CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
ORIGIN = np.array([0.0, 0.015, 0.045])


def sensors():
    """Make 64 electrodes under a Vectorview helmet."""
    eeg = simulate_eeg(64, duration=1, sfreq=1000).raw
    helmet = mne.channels.read_meg_canonical_info("neuromag")
    meg = mne.io.RawArray(np.zeros((306, 1000)), helmet)
    info = meg.add_channels([eeg], force_update_info=True).info
    info.set_montage(eeg.get_montage())
    info["dev_head_t"]["trans"][:3, 3] = ORIGIN
    return info


def planted(info, rng):
    """Fit an ICA to dipoles that take turns, which it separates without error."""
    directions = rng.standard_normal((COUNT, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    positions = ORIGIN + rng.uniform(0.02, 0.075, (COUNT, 1)) * directions
    moments = rng.standard_normal((COUNT, 3))
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    ones = np.ones(COUNT)
    dipoles = mne.Dipole(np.arange(COUNT), positions, ones, moments, ones)
    sphere = mne.make_sphere_model("auto", "auto", info)
    maps = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]
    pulses = rng.laplace(size=20)
    sources = np.kron(np.eye(COUNT), 1e-8 * np.hstack([pulses, -pulses]))
    raw = mne.io.RawArray(maps @ sources, info)
    return ICA(COUNT, method="picard", random_state=0).fit(raw), positions


def fit_with_mne(ica):
    evoked = mne.EvokedArray(ica.pre_whitener_ * ica.get_components(), ica.info)
    if "eeg" in evoked:
        evoked.set_eeg_reference(projection=True)
    sphere = mne.make_sphere_model("auto", "auto", ica.info)
    return mne.fit_dipole(evoked, mne.make_ad_hoc_cov(ica.info), sphere)[0]


def compare(name, ica, positions=None):
    ours, our_time = timed(
        lambda: fit_dipoles(ica, weighting="equal"), clock=time.process_time
    )
    theirs, their_time = timed(lambda: fit_with_mne(ica), clock=time.process_time)
    errors = ["", ""]
    if positions is not None:
        errors = [
            1e3 * np.linalg.norm(fit.pos - positions[:, None], axis=-1).min(1).max()
            for fit in (ours, theirs)
        ]
    dipolar = theirs.gof > 90
    gap = 1e3 * np.linalg.norm(ours.pos - theirs.pos, axis=1)[dipolar].max()
    speed = [our_time, their_time, their_time / our_time]
    return [name, *errors, dipolar.sum(), gap, (theirs.gof - ours.gof).max(), *speed]


def peer():
    """Compare accuracy and speed with mne.fit_dipole, for 40 components."""
    rng = np.random.default_rng(0)
    info = sensors()
    rows = []
    for name, types in {
        "planted, 64 EEG": {"eeg": True},
        "planted, 306 MEG": {"meg": True},
        "planted, both": {"meg": True, "eeg": True},
    }.items():
        picked = mne.pick_info(info, mne.pick_types(info, **types))
        rows.append(compare(name, *planted(picked, rng)))
    for subject in (1, 2):
        ica = ICA(COUNT, method="picard", random_state=0).fit(read_eegbci(subject, 3))
        rows.append(compare(f"S00{subject}R03", ica))
    header = ["maps", "worst error (mm)", "MNE's", "dipolar", "worst gap (mm)"]
    print_table([*header, "GOF lost", "time (s)", "MNE's", "speed-up"], rows)


@cache
def read_person():
    """Read 24 s of a person's MEG and EEG, without the bad channels."""
    raw = mne.io.read_raw(DATA / "meg" / "sample_24s_raw.fif", preload=True)
    raw.pick(["meg", "eeg"]).drop_channels(["MEG 2443", "EEG 053"])
    return raw.del_proj().filter(1, 70).resample(200)


def backgrounds(subject=2):
    """Map a name to a real recording, and to what is done to it after planting."""
    person, eeg = read_person(), read_eegbci(subject, 3)
    eeglab = read_eeglab().drop_channels(["EOG1", "EOG2"]).crop(0, 120)
    average = mne.io.RawArray.set_eeg_reference
    return {
        "MEG": (person.copy().pick("meg"), mne.io.RawArray.copy),
        "MEG, Maxwell": (person.copy().pick("meg"), mne.preprocessing.maxwell_filter),
        "MEG and EEG": (person, average),
        "EEG, 64": (eeg, average),
        "EEG, 30": (eeglab.set_montage(eeg.get_montage(), match_case=False), average),
        "EEG, 19": (eeg.copy().pick(CLINICAL), average),
    }


def decompose(raw, process, maps, rng):
    """Plant maps; return a SMICA, each map's component and whether it was found."""
    raw, courses = plant(raw, maps, rng)
    raw = process(raw)
    ica = SMICA(min(20, raw.info["nchan"] - 4), tol=1e-3).fit(raw)
    return ica, *find_components(ica, raw, courses)


def weights(repeats=3):
    """Fit a sphere to sources that were planted in another head."""
    rng, rows = np.random.default_rng(1), []
    for name, (raw, process) in backgrounds().items():
        errors = {"equal": [], "data": []}
        for _ in range(repeats):
            maps, positions = patch_maps(raw.info, draw_places(6, rng), rng)
            ica, components, found = decompose(raw, process, maps, rng)
            for weighting, kept in errors.items():
                fitted = fit_dipoles(ica, weighting=weighting).pos[components]
                kept += list(np.linalg.norm(fitted - positions, axis=1)[found])
        spread = 1e3 * np.percentile(list(errors.values()), [50, 90], axis=1)
        rows.append([name, len(errors["data"]), *spread.ravel().round(1)])
    header = ["median, equal (mm)", "data", "90 %, equal", "data"]
    print_table(["recording", "sources", *header], rows)


def plant_pairs(info, rng):
    """Make the maps of two pairs and two single sources, and the pairs' positions."""
    places = draw_places(2, rng, lateral=0.02)
    mirrored = places * [-1, 1, 1] + rng.normal(0, 0.003 / np.sqrt(3), places.shape)
    maps, positions = patch_maps(
        info, np.vstack([mirrored, places, draw_places(2, rng)]), rng
    )
    maps[:, 2:4] += maps[:, :2] * rng.uniform(0.6, 1, 2)
    return maps[:, 2:], np.stack([positions[:2], positions[2:4]], axis=1)


def pairs(repeats=3):
    """Count the planted pairs and single sources that are given two dipoles."""
    rng, rows = np.random.default_rng(2), []
    for name, (raw, process) in backgrounds().items():
        if name not in ("MEG", "EEG, 64", "EEG, 30"):
            continue
        counts, errors = np.zeros((2, 2), int), []
        for _ in range(repeats):
            maps, positions = plant_pairs(raw.info, rng)
            ica, components, found = decompose(raw, process, maps, rng)
            dipoles = fit_bilateral_dipoles(ica)
            for source in np.flatnonzero(found):
                fitted = dipoles.pos[dipoles.times == components[source]]
                counts[source // 2] += 1, len(fitted) == 2
                if source < 2 and len(fitted) == 2:
                    gaps = np.linalg.norm(fitted - positions[source, :, None], axis=2)
                    errors += list(1e3 * gaps.min(axis=1))
        rows.append([name, *counts[0], np.median(errors).round(1), *counts[1]])
    header = ["pairs", "given two", "median error (mm)", "singles", "given two"]
    print_table(["recording", *header], rows)


def real():
    """Localize the person's own MEG components, whose sources are unknown."""
    rows = []
    for ica in SMICA(20), ICA(20, method="picard", random_state=0):
        ica.fit(read_person(), "meg")
        equal, data = (fit_dipoles(ica, weighting=name) for name in ("equal", "data"))
        both = fit_bilateral_dipoles(ica)
        paired = np.bincount(both.times.astype(int)) == 2
        rows.append(
            [
                ica.method,
                np.median(1e3 * np.linalg.norm(equal.pos - data.pos, axis=1)),
                np.median(equal.gof - data.gof),
                *(len(set(fit.times[fit.gof > 90])) for fit in (equal, data, both)),
                paired.sum(),
                np.median(100 - data.gof[paired]),
                np.median(100 - both.gof[paired[both.times.astype(int)]]),
            ]
        )
    header = ["shift (mm)", "GOF lost", "dipolar: equal", "data", "with pairs", "pairs"]
    print_table(["method", *header, "their RV as one", "as two"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {run.__name__: run for run in (peer, weights, pairs, real)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"Unknown study {sorted(unknown)}; choose from {list(studies)}.")
    for name in sys.argv[1:] or studies:
        studies[name]()
