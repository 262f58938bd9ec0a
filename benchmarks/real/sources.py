"""What a cleaning does to the places of MEG sources. The cases are as in ``scores``.

A dipole and artifacts are planted. Each error is given beyond that of the same data
without those artifacts and without cleaning.
"""

import mne
import numpy as np
from common import DATA

from mne_spectral_ica.simulation import simulate_phantom

from . import planted
from . import recordings as real
from .recordings import on_disk

SFREQ = 200
PLACES = [(0.05, 0.01, 0.06), (-0.02, 0.055, 0.07)]  # temporal and frontal, in m


@on_disk
def person():
    raw = mne.io.read_raw(DATA / "meg/sample_24s_raw.fif", preload=True)
    raw.pick(["meg", "eog"]).del_proj().filter(1, None).resample(SFREQ)
    raw.info["bads"] = []
    return raw.rename_channels(lambda name: name.replace(" ", ""))


@on_disk
def real_artifacts():
    """Return the person's blink, as a map, and average heartbeat of 0.6 s."""
    raw = person().filter(None, 40)
    averages = [
        mne.Epochs(raw, events, None, -0.2, 0.4, baseline=None).average("all")
        for events in (
            mne.preprocessing.find_eog_events(raw),
            mne.preprocessing.find_ecg_events(raw)[0],
        )
    ]
    blink, beat = (evoked.data for evoked in averages)
    eog = blink[raw.ch_names.index("EOG061")]
    weights = np.abs(eog).max() * eog / (eog @ eog)
    return dict(zip(raw.ch_names, blink @ weights, strict=True)), dict(
        zip(raw.ch_names, beat, strict=True)
    )


def artifacts(raw, onsets, latency, with_heart):
    """Blink at the response in a third of the trials, and at random in between."""
    rng, (blink, beat) = np.random.default_rng(0), real_artifacts()
    locked = raw.times[onsets[rng.random(len(onsets)) < 1 / 3]] + latency
    free = raw.times[planted.draw_onsets(raw, 2, 8, rng)]
    times = np.r_[locked + rng.normal(0, 0.03, len(locked)), free]
    course = planted.phases(raw.times, *((1, time, 0.06) for time in times))
    part = np.outer([blink[name] for name in raw.ch_names], course)
    if with_heart:
        shape = np.array([beat[name] for name in raw.ch_names])
        for start in planted.draw_onsets(raw, 0.8, 0.95, rng):
            part[:, start : start + shape.shape[1]] += shape
    return real.band(part, SFREQ, 1, None)


def errors(raw, onsets, latency, place, sphere, cleaner=None):
    """Return the errors in mm of a fitted dipole, and of a beamformer's peak."""
    events = np.c_[onsets + raw.first_samp, np.zeros((len(onsets), 2), int) + [0, 1]]
    raw = raw.copy().pick("meg", exclude="bads").filter(None, 40)
    epochs = mne.Epochs(raw, events, None, -0.3, 0.3, preload=True)
    scaled = raw.get_data() / raw.get_data().std(1, keepdims=True)
    rank = {"meg": int(np.linalg.matrix_rank(scaled, rtol=1e-6))}
    noise, data = (
        mne.compute_covariance(epochs, tmin=first, tmax=last, rank=rank)
        for first, last in ((None, 0), (0, None))
    )
    # So few samples need regularizing, as MNE's tutorials do.
    noise = mne.cov.regularize(noise, raw.info, rank=dict(rank))  # it adds keys
    evoked = epochs.average().crop(latency, latency)
    dipole = mne.fit_dipole(evoked, noise, sphere, rank=rank)[0]
    steps = np.arange(-0.024, 0.025, 0.003)
    grid = np.stack(np.meshgrid(steps, steps, steps), -1).reshape(-1, 3)
    grid = place + grid[np.linalg.norm(grid, axis=1) < 0.025]
    grid = grid[np.linalg.norm(grid - sphere["r0"], axis=1) < 0.08]
    points = dict(rr=grid, nn=np.tile([0.0, 0.0, 1.0], (len(grid), 1)))
    space = mne.setup_volume_source_space(pos=points)
    forward = mne.make_forward_solution(raw.info, None, space, sphere)
    if cleaner and cleaner.linear:
        forward = cleaner.apply(forward)
    options = dict(pick_ori="max-power", reduce_rank=True, weight_norm="nai", rank=rank)
    filters = mne.beamformer.make_lcmv(raw.info, forward, data, 0.05, noise, **options)
    peak = np.abs(mne.beamformer.apply_lcmv(evoked, filters).data).argmax()
    found = np.array([dipole.pos[0], forward["source_rr"][peak]])
    return 1e3 * np.linalg.norm(found - place, axis=1)


def added_errors(fit, name, host, part, *truth):
    raw = real.plus(host, part)
    clean = fit(raw)
    after = errors(clean.apply(raw), *truth, clean.cleaner)
    dipole, beamformer = after - errors(host, *truth)
    return {f"{name} dipole": dipole, f"{name} beamformer": beamformer}


def phantom(fit, index):
    truth = simulate_phantom(200e-9, dipoles=index, duration=60, sfreq=SFREQ)
    host, onsets = truth.raw, mne.find_events(truth.raw)[:, 0]
    host.pick("meg").filter(1, None)
    noise = 10e-6 * np.random.default_rng(0).standard_normal((1, host.n_times))
    eog = mne.io.RawArray(noise, mne.create_info(["EOG061"], SFREQ, "eog"))
    host.add_channels([eog], force_update_info=True)
    sphere, latency = mne.make_sphere_model((0.0, 0.0, 0.0), 0.085), 0.11
    part = artifacts(host, onsets, latency, with_heart=True)
    place = truth.positions[0]
    return added_errors(fit, "phantom", host, part, onsets, latency, place, sphere)


def meg(fit, index):
    host, place, latency = person(), np.array(PLACES[index]), 0.1
    sphere = mne.make_sphere_model("auto", "auto", host.info)
    moment = np.cross(place - sphere["r0"], [0.0, 1.0, 0.0])
    dipole = mne.Dipole([0], [place], [1], [moment / np.linalg.norm(moment)], [1])
    field = mne.make_forward_dipole(dipole, sphere, host.info)[0]["sol"]["data"][:, 0]
    onsets = planted.draw_onsets(host, 0.7, 0.9, np.random.default_rng(index))
    course = 60e-9 * planted.repeated(host, onsets, (1, latency, 0.02))
    host = real.plus(host, np.outer(np.append(field, 0), course))
    part = artifacts(host, onsets, latency, with_heart=False)
    return added_errors(fit, "person", host, part, onsets, latency, place, sphere)
