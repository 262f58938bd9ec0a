"""The matrices that SMICA fits, and the noise that it is given."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..._typing import Array
from ...recording import Cospectra, Recording, working_cospectra
from ...recording.bands import frequency_range, is_explicit, is_singular
from ...recording.fourier import SpectralMethod
from ...recording.groups import Conditions, has_conditions
from ...solvers.smica.room import denoise_matrices

UNSAVED_ROOM = "empty room"  # stands for the recording in a saved file


@dataclass(frozen=True)
class Inputs:
    """The bands of the whole recording, then those of any windows and conditions.

    Windows are short and so have wide bands. The pooled bands keep narrow peaks
    apart, and give the powers for the Wiener filter.
    """

    pooled: Cospectra
    matrices: Array
    counts: Array
    freqs: Array
    noise: str | Array

    @property
    def nearest(self) -> Array:
        """For each matrix, the index of the pooled band nearest in frequency."""
        return np.abs(self.freqs[:, None] - self.pooled.freqs).argmin(1)


def gather_inputs(
    recording: Recording,
    noise: Any,
    time_window: float | None,
    conditions: Conditions,
    **spectral: Any,
) -> Inputs:
    """Compute the cospectra of the data and, if there is one, of the empty room."""
    room = _open_room(recording, noise)
    if room is not None and not is_explicit(spectral["bands"]):
        sfreq = min(recording.sfreq, room.sfreq)
        passbands = recording.info, room.reader.insts[0].info
        ranges = [
            frequency_range(one, sfreq, spectral["fmin"], spectral["fmax"])
            for one in passbands
        ]
        spectral["fmin"], spectral["fmax"] = max(ranges)[0], np.min(ranges, axis=0)[1]
    sets = [working_cospectra(recording, **spectral)]
    if time_window is not None or has_conditions(conditions):
        sets.append(
            working_cospectra(
                recording, time_window=time_window, conditions=conditions, **spectral
            )
        )
    if room is not None:
        noise = np.concatenate(
            [_room_noise(room, s.bands, spectral["method"]) for s in sets]
        )
    return Inputs(
        sets[0],
        np.concatenate([one.data for one in sets]),
        np.concatenate([one.n_coefficients for one in sets]),
        np.concatenate([one.freqs for one in sets]),
        noise,
    )


def _open_room(recording: Recording, noise: Any) -> Recording | None:
    if isinstance(noise, mne.io.BaseRaw | mne.BaseEpochs):
        try:
            return recording.like(noise)
        except ValueError as error:
            raise ValueError(f"In the recording given as noise: {error}") from error
    if isinstance(noise, str) and noise in ("band", "constant"):
        return None
    if isinstance(noise, str) and noise == UNSAVED_ROOM:
        raise ValueError(
            "A saved file holds the empty room's cospectra but not its recording. Set "
            "the noise attribute to that Raw before fitting again."
        )
    raise ValueError(
        f"noise must be 'band', 'constant' or an empty-room Raw, got {noise!r}."
    )


def _room_noise(room: Recording, bands: Array, method: SpectralMethod) -> Array:
    limits, index = np.unique(bands, axis=0, return_inverse=True)
    try:
        cospectra = working_cospectra(room, bands=limits, method=method, n_dims=0)
    except ValueError as error:
        raise ValueError(f"In the recording given as noise: {error}") from error
    if is_singular(np.tensordot(cospectra.weights, cospectra.data, 1)):
        raise ValueError(
            f"The recording given as noise has a lower rank than the data's "
            f"{room.space.rank}. Give both the same projectors, bad channels and "
            "Maxwell filter, or use a longer one."
        )
    noise_map = room.space.noise_map
    return denoise_matrices(cospectra.data, cospectra.n_coefficients, noise_map)[
        index.ravel()
    ]
