"""Accuracy and speed of fit_dipoles beside mne.fit_dipole, for 40 components."""

import mne
import numpy as np
from common import print_table, read_eegbci, timed
from mne.preprocessing import ICA

from mne_spectral_ica import fit_dipoles
from mne_spectral_ica.simulation import simulate_eeg

COUNT = 40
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
    ours, our_time = timed(lambda: fit_dipoles(ica), repeats=2)
    theirs, their_time = timed(lambda: fit_with_mne(ica), repeats=2)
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


def main():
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


if __name__ == "__main__":
    main()
