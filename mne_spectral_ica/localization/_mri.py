"""Dipole positions in the coordinates of an MRI."""

from os import PathLike

import mne
from mne.transforms import Transform

from .._typing import Array


def get_mri_positions(dipoles: mne.Dipole, trans: Transform | str | PathLike) -> Array:
    """Convert the positions of dipoles from head to MRI coordinates.

    Only the transform is needed, not the MRI or a FreeSurfer folder. The dipoles may
    have been fitted in a sphere or in a BEM.

    Parameters
    ----------
    dipoles : mne.Dipole
        Dipoles in head coordinates, as from :func:`fit_dipoles` or
        :func:`fit_bilateral_dipoles`.
    trans : mne.transforms.Transform | path-like | ``"fsaverage"``
        The transform between head and MRI, in either direction.

    Returns
    -------
    positions : ndarray, shape (n_dipoles, 3)
        In millimetres, in FreeSurfer's surface RAS frame, which is MNE's MRI frame.
        For fsaverage, that is also MNI305.

    See Also
    --------
    mne.Dipole.to_mni : MNI coordinates, given the subject's FreeSurfer folder.
    mne.Dipole.to_volume_labels : Anatomical labels, given that folder.

    Examples
    --------
    >>> import mne
    >>> from mne_spectral_ica import get_mri_positions
    >>> dipole = mne.Dipole([0], [[0.02, 0.03, 0.07]], [1e-8], [[0, 0, 1]], [100])
    >>> get_mri_positions(dipole, "fsaverage").round().tolist()
    [[22.0, -3.0, 30.0]]
    """
    if not isinstance(dipoles, mne.Dipole):
        raise TypeError(f"dipoles must be an mne.Dipole, got {type(dipoles).__name__}.")
    if trans is None:  # MNE would take it for the identity
        raise TypeError("MRI coordinates need trans, the head-to-MRI transform.")
    # MNE asks for a subject and a folder, but reads neither for this frame.
    return dipoles.to_mri("", trans, subjects_dir=".", verbose=False)
