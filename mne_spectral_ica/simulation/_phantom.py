"""A current phantom in a Vectorview MEG system."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from mne.dipole import get_phantom_dipoles
from mne.transforms import Transform

from .._typing import Array, Seed
from ..localization.lead_field import lead_field
from ._artifacts import line_course
from ._signals import bump, colored_noise, count_samples, frequencies, spawn_generators

_FREQUENCY = 20.0
# Real mains runs a little off. At exactly 60 Hz it would stay in phase with the
# dipoles' third harmonic, a dependence that misleads non-Gaussian ICA.
_LINE_FREQUENCY = 59.97
# Sensor noise in T/√Hz and T/m/√Hz.
_NOISE_DENSITY = {"mag": 3e-15, "grad": 3e-13}
# Typical size in a magnetometer, in T, of three uniform fields and five gradients.
_OUTSIDE_SIZES = np.repeat([1e-12, 1e-13], [3, 5])
_RADIUS = 0.08  # of the phantom, in metres


@dataclass(frozen=True, eq=False)
class SimulatedPhantom:
    """A simulated phantom recording and its dipoles.

    Attributes
    ----------
    raw : mne.io.Raw
        MEG channels and ``STI201``, where event ``k`` marks each burst of the dipole
        in row ``k - 1``.
    positions : ndarray, shape (n_dipoles, 3)
        In metres, in head coordinates, whose origin is the phantom's centre.
    orientations : ndarray, shape (n_dipoles, 3)
        Unit vectors.
    """

    raw: mne.io.BaseRaw
    positions: Array
    orientations: Array


def simulate_phantom(
    amplitude: float = 200e-9,
    *,
    dipoles: int | Sequence[int] = 1,
    duration: float | None = None,
    sfreq: float | None = None,
    burst: float = 0.5,
    pause: float = 1.0,
    empty_room: mne.io.BaseRaw | None = None,
    gain_error: float = 0.01,
    position_error: float = 0.001,
    random_state: Seed = 0,
) -> SimulatedPhantom:
    """Simulate Elekta's phantom, whose dipoles in turn emit bursts of a 20 Hz sine.

    The 306 sensors have about 3 fT/√Hz (or fT/cm/√Hz) of noise, unequal and rising at
    low frequencies. Eight outside fields reach them: three uniform ones of about 1 pT
    and five gradients a tenth as strong, each with a 1/f slope, three peaks and mains
    near 60 Hz. As in a real system, the sensors' gains and positions differ a little
    from those in ``raw.info``, so no fit is exact. The phantom's surface, a sphere of
    80 mm, is the recording's digitized head shape.

    Parameters
    ----------
    amplitude : float
        Peak-to-peak dipole moment in A·m: 200 nAm is ``200e-9``.
    dipoles : int | sequence of int
        Which of the phantom's dipoles to drive, numbered from 1 to 32.
    duration : float | None
        Seconds per dipole. None means 75, or an equal share of ``empty_room``.
    sfreq : float | None
        Sampling rate in Hz. None means 200, or that of ``empty_room``.
    burst : float
        Length of a burst in seconds.
    pause : float
        Silence between bursts in seconds.
    empty_room : mne.io.Raw | None
        A real MEG recording to plant the dipoles in, which then supplies the sensors
        and all noise. If it has no head position, the phantom sits at the device's
        origin. It is not modified.
    gain_error : float
        The standard deviation of each channel's gain about 1: 0.01 is 1 %.
    position_error : float
        The root mean square distance in metres of each sensor from its place in
        ``raw.info``. Channels at one place move together.
    random_state : int | Generator | RandomState | None
        The seed of the noise and of the sensors' errors.

    Returns
    -------
    simulation : SimulatedPhantom
        The recording and the true dipoles.

    See Also
    --------
    mne_spectral_ica.localize_phantom : Score separation methods on the recording.
    simulate_eeg : EEG with known sources and artifacts.
    mne.dipole.get_phantom_dipoles : The positions and orientations of the dipoles.

    References
    ----------
    P. Ablin, J.-F. Cardoso and A. Gramfort (2021). Spectral independent component
    analysis with noise modeling for M/EEG source separation. Journal of Neuroscience
    Methods 356. Section 3.2.1 describes the bursts.

    Examples
    --------
    >>> import mne
    >>> from mne_spectral_ica.simulation import simulate_phantom
    >>> phantom = simulate_phantom(200e-9, dipoles=[1, 5], duration=3)
    >>> (1e3 * phantom.positions).round(1).tolist()  # millimetres
    [[59.7, 0.0, 22.9], [37.2, 0.0, 52.0]]
    >>> mne.find_events(phantom.raw, verbose=False)[:, 2].tolist()
    [1, 1, 2, 2]
    """
    positions, orientations = get_phantom_dipoles("vectorview")
    numbers = np.atleast_1d(dipoles)
    if not numbers.size or not np.isin(numbers, np.arange(len(positions)) + 1).all():
        raise ValueError(f"dipoles must be numbers from 1 to 32, got {dipoles}.")
    if not 0 <= amplitude < 1e-3:
        raise ValueError(f"amplitude is in A·m (200 nAm is 200e-9), got {amplitude}.")
    if not 0 <= gain_error < 0.5:
        raise ValueError(f"gain_error is a share (1 % is 0.01), got {gain_error}.")
    if not 0 <= position_error < 0.02:
        raise ValueError(
            f"position_error is in metres (1 mm is 0.001), got {position_error}."
        )
    rows = numbers.astype(int) - 1
    positions, orientations = positions[rows], orientations[rows]

    error_rng, sensor_rng, outside_rng = spawn_generators(random_state, 3)
    if empty_room is None:
        info = _vectorview_info(200.0 if sfreq is None else sfreq)
        block = count_samples(75.0 if duration is None else duration, info["sfreq"])
    else:
        info, block = _share_room(empty_room, len(rows), duration, sfreq)
    course, onsets = _bursts(block, info["sfreq"], burst, pause)
    gains = error_rng.normal(1, gain_error, (info["nchan"], 1))
    actual = _displace_sensors(info, position_error, error_rng)
    if empty_room is None:
        data = _sensor_noise(info, block * len(rows), sensor_rng)
        data += gains * _outside_fields(actual, block * len(rows), outside_rng)
    else:
        data = empty_room.get_data(info["ch_names"], stop=block * len(rows))

    sphere = mne.make_sphere_model((0.0, 0.0, 0.0), None, verbose=False)
    maps = np.einsum("kcx,kx->kc", lead_field(actual, positions, sphere), orientations)
    triggers = np.zeros((len(rows), block))
    for index, field in enumerate(maps):
        span = slice(index * block, (index + 1) * block)
        data[:, span] += gains * np.outer(field, amplitude / 2 * course)
        triggers[index, np.add.outer(onsets, [0, 1])] = index + 1

    raw = mne.io.RawArray(data, info, verbose=False).set_montage(_surface_points())
    stim_info = mne.create_info(["STI201"], info["sfreq"], "stim")
    stim = mne.io.RawArray(triggers.reshape(1, -1), stim_info, verbose=False)
    raw.add_channels([stim], force_update_info=True)
    return SimulatedPhantom(raw, positions, orientations)


def _vectorview_info(sfreq: float) -> mne.Info:
    """Give MNE's canonical sensors another rate, and the names in recent files."""
    canonical = mne.channels.read_meg_canonical_info("neuromag", verbose=False)
    names = [name.replace(" ", "") for name in canonical["ch_names"]]
    info = mne.create_info(names, sfreq, canonical.get_channel_types())
    for channel, model in zip(info["chs"], canonical["chs"], strict=True):
        channel.update(loc=model["loc"].copy(), coil_type=model["coil_type"])
    info["dev_head_t"] = Transform("meg", "head")
    info["line_freq"] = round(_LINE_FREQUENCY, 0)
    return info


def _displace_sensors(
    info: mne.Info, distance: float, rng: np.random.Generator
) -> mne.Info:
    """Copy an Info, and move each sensor at random by ``distance`` metres RMS."""
    moved = info.copy()
    places = np.round([channel["loc"][:3] for channel in info["chs"]], 4)
    sensors = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    shifts = rng.normal(0, distance / np.sqrt(3), (sensors.max() + 1, 3))
    for channel, sensor in zip(moved["chs"], sensors, strict=True):
        channel["loc"][:3] += shifts[sensor]
    return moved


def _surface_points() -> mne.channels.DigMontage:
    """Digitize the upper half of the phantom, so that MNE can fit a sphere to it."""
    up, around = np.radians(np.mgrid[5:90:20, 0:360:45]).reshape(2, -1)
    points = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    return mne.channels.make_dig_montage(
        nasion=(0, _RADIUS, 0),
        lpa=(-_RADIUS, 0, 0),
        rpa=(_RADIUS, 0, 0),
        hsp=_RADIUS * np.transpose(points),
        coord_frame="head",
    )


def _share_room(
    room: mne.io.BaseRaw, count: int, duration: float | None, sfreq: float | None
) -> tuple[mne.Info, int]:
    """Return an empty room's MEG sensors, and its number of samples per dipole."""
    if not isinstance(room, mne.io.BaseRaw) or "meg" not in room:
        raise TypeError("empty_room must be a Raw with MEG channels.")
    if any(proj["active"] for proj in room.info["projs"]) or (
        room.compensation_grade or room.info["proc_history"]
    ):
        raise ValueError(
            "empty_room has been projected, compensated or Maxwell-filtered, and the "
            "planted dipoles would not be. Pass the recording as it was acquired."
        )
    if sfreq not in (None, room.info["sfreq"]):
        raise ValueError(
            f"empty_room is sampled at {room.info['sfreq']} Hz, not {sfreq}. "
            "Leave sfreq out, or resample it."
        )
    block = room.n_times // count
    if duration is not None:
        wanted = count_samples(duration, room.info["sfreq"])
        if wanted > block:
            raise ValueError(
                f"empty_room holds {block / room.info['sfreq']:.1f} s for each of "
                f"{count} dipoles, less than the duration of {duration} s."
            )
        block = wanted
    picks = mne.pick_types(room.info, meg=True, ref_meg=False, exclude=())
    info = mne.pick_info(room.info, picks, verbose=False)
    if info["dev_head_t"] is None:
        info["dev_head_t"] = Transform("meg", "head")
    return info, block


def _bursts(
    n_times: int, sfreq: float, burst: float, pause: float
) -> tuple[Array, Array]:
    """Return a train of whole bursts, each amid its pause, and their first samples."""
    if not sfreq > 2 * _FREQUENCY:
        raise ValueError(f"A 20 Hz sine needs sfreq above 40 Hz, got {sfreq}.")
    length, gap = round(burst * sfreq), round(pause * sfreq)
    if min(length, gap) < 2 or length + gap > n_times:
        raise ValueError(
            f"burst ({burst} s) and pause ({pause} s) must be positive, and together "
            f"fit in the {n_times / sfreq:.2f} s that each dipole has."
        )
    onsets = gap // 2 + (length + gap) * np.arange(n_times // (length + gap))
    samples = np.arange(length)
    course = np.zeros(n_times)
    course[np.add.outer(onsets, samples)] = np.sin(
        2 * np.pi * _FREQUENCY * samples / sfreq
    )
    return course, onsets


def _sensor_noise(info: mne.Info, n_times: int, rng: np.random.Generator) -> Array:
    """Draw independent noise whose density rises below a few hertz."""
    freqs = frequencies(n_times, info["sfreq"])
    noise = np.empty((info["nchan"], n_times))
    for row, kind in zip(noise, info.get_channel_types(), strict=True):
        level = _NOISE_DENSITY[kind] * rng.lognormal(0, 0.25)
        density = level * np.sqrt(1 + rng.uniform(2, 10) / np.maximum(freqs, 0.5))
        size = np.sqrt(np.mean(density**2) * info["sfreq"] / 2)
        row[:] = size * colored_noise(density, (n_times,), rng)
    return noise


def _outside_fields(info: mne.Info, n_times: int, rng: np.random.Generator) -> Array:
    """Draw the fields of distant sources, as the sensors measure them."""
    basis, _, _, n_inside = mne.preprocessing.compute_maxwell_basis(
        info, (0.0, 0.0, 0.0), int_order=1, ext_order=2, regularize=None, verbose=False
    )
    maps = basis[:, n_inside:]
    magnetometers = maps[mne.pick_types(info, meg="mag")]
    maps = maps * _OUTSIDE_SIZES / np.sqrt(np.mean(magnetometers**2, axis=0))
    sfreq = info["sfreq"]
    freqs = frequencies(n_times, sfreq)
    courses = np.empty((maps.shape[1], n_times))
    for course in courses:
        peaks = bump(
            freqs[:, np.newaxis], rng.uniform(4, 45, 3), rng.uniform(0.2, 1, 3)
        )
        slope = np.maximum(freqs, 0.5) ** -rng.uniform(1, 2)
        power = slope * (1 + peaks @ rng.uniform(5, 30, 3))
        course[:] = colored_noise(np.sqrt(power), (n_times,), rng)
        if sfreq > 2 * _LINE_FREQUENCY:
            mains = line_course(n_times, sfreq, rng, line_freq=_LINE_FREQUENCY)
            course += rng.uniform(0.2, 0.6) * mains
        course *= 2 ** rng.uniform(-1, 1)
    return maps @ courses
