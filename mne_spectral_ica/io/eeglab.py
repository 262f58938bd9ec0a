"""EEGLAB files that carry an ICA."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._atomic import replacing
from .._logging import log_level, warn
from .._typing import Array, Verbose
from ..estimators import SpectralICA
from ..recording.channels import name_some
from ._eeglab_file import MICROVOLTS, load_fields, save_fields
from .export import check_export, export
from .readback import check_whole

_MOST_SAMPLES = 20_000  # for the covariance of what the components leave


def export_eeglab(
    ica: ICA,
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    fname: str | Path,
    *,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> None:
    """Write a recording and a fitted ICA to one EEGLAB file.

    The file holds only the ICA's fixed filter. An estimator that has a filter for
    each band, such as :class:`SMICA`, therefore removes a component a little
    differently from EEGLAB. See :doc:`/formats`.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted estimator, ours or MNE's. Its ``exclude`` becomes EEGLAB's marks
        for rejection.
    inst : mne.io.Raw | mne.Epochs
        The data, with all of the ICA's channels. They are written as they are.
    fname : path-like
        The file, whose name ends in ``.set``.
    overwrite : bool
        Whether to replace the file if it exists.
    verbose : bool | str | int | None
        MNE's logging level.

    See Also
    --------
    mne.preprocessing.read_ica_eeglab
    clean_file

    Notes
    -----
    Component ``k`` of the ICA is component ``k + 1`` in EEGLAB. After them come the
    principal components of what they leave, up to the number of channels. Without
    those, removing any component in EEGLAB would remove all that remainder too.

    Examples
    --------
    >>> import tempfile
    >>> from mne_spectral_ica import SMICA, export_eeglab
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(19, duration=20, n_sources=3).raw
    >>> ica = SMICA(n_components=4).fit(raw, verbose="error")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_eeglab(ica, raw, f"{folder}/recording.set", verbose="error")
    """
    path = Path(fname).expanduser()
    if not isinstance(ica, ICA) or not isinstance(
        inst, mne.io.BaseRaw | mne.BaseEpochs
    ):
        raise TypeError(
            "Give a fitted ICA, then a Raw or Epochs, then the file's name."
        )
    if ica.current_fit == "unfitted":
        raise RuntimeError("The ICA is not fitted. Call its fit method first.")
    if path.suffix != ".set":
        raise ValueError(
            f"The name of an EEGLAB file must end in .set, got {path.name}."
        )
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if missing := [name for name in ica.ch_names if name not in inst.ch_names]:
        raise ValueError(f"The data lack the ICA's channels {name_some(missing)}.")
    with log_level(verbose):
        inst = inst if inst.preload else inst.copy().load_data()
        check_export(inst, "eeglab")
        with replacing(path, ".set") as temporary:
            export(inst, temporary, "eeglab")
            add_ica(temporary, ica, inst, path.stem)


def add_ica(path: Path, ica: ICA, inst: Any, title: str) -> None:
    """Add an ICA to an exported file."""
    fields = load_fields(path)
    names = [str(label[0]) for label in fields["chanlocs"]["labels"].ravel()]
    maps = MICROVOLTS * _complete_maps(ica, inst)
    # Rows are scaled alike first, as volts and tesla differ by many powers of ten.
    sizes = np.linalg.norm(maps, axis=1)
    rejected = np.isin(np.arange(maps.shape[1]), ica.exclude)
    fields |= {
        "setname": title,
        "icawinv": maps,
        "icaweights": np.linalg.pinv(maps / sizes[:, None]) / sizes,
        "icasphere": np.eye(len(maps)),
        "icachansind": np.array([names.index(name) + 1.0 for name in ica.ch_names]),
        "icaact": np.zeros((0, 0)),
        "reject": {"gcompreject": rejected.astype(float)},
    }
    save_fields(path, fields)
    check_whole(path, inst)


def _complete_maps(ica: ICA, inst: Any) -> Array:
    """Return the ICA's maps, then maps that span what its filters do not pass.

    The inverse of that matrix starts with the ICA's own filters. The pseudo-inverse
    of the maps alone would not, because a noisy model's filters are oblique.
    """
    count, whitener = ica.n_components_, ica.pre_whitener_
    if whitener.shape[1] == 1:  # MNE's standard deviation of each channel type
        whitener = np.diag(1 / whitener[:, 0])
    scale = 1 / np.linalg.norm(whitener, axis=0).clip(np.finfo(float).tiny ** 0.25)
    if isinstance(ica, SpectralICA):
        maps, filters = ica.patterns_ / scale[:, None], ica.filters_ * scale
    else:
        whitener, components = whitener * scale, ica.pca_components_[:count]
        filters = ica.unmixing_matrix_ @ components @ whitener
        maps = np.linalg.pinv(whitener) @ components.T @ ica.mixing_matrix_
    if not np.allclose(filters @ maps, np.eye(count), atol=1e-4):
        warn(
            f"{type(ica).__name__} has no fixed filter that undoes its maps. EEGLAB "
            "shows the same maps, but other time courses."
        )
    rest = np.linalg.svd(filters)[2][count:].T
    if rest.size:
        data = np.moveaxis(inst.get_data(ica.ch_names), -2, 0).reshape(len(scale), -1)
        data = data[:, :: 1 + data.shape[1] // _MOST_SAMPLES] / scale[:, None]
        data = data[:, np.isfinite(data).all(0)]
        left = (np.linalg.pinv(np.hstack([maps, rest])) @ data)[count:]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(left)))
        # A direction without signal, as after an average reference, still needs a map.
        floor = 1e-6 * max(variances[-1], (maps**2).sum(0).min())
        rest = (rest @ axes * np.sqrt(variances.clip(floor)))[:, ::-1]
    return np.hstack([maps, rest]) * scale[:, None]
