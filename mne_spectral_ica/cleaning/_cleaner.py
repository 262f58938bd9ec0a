"""The Cleaner."""

import tempfile
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from mne.preprocessing import ICA, read_ica

from .._atomic import replacing
from .._logging import log_level
from .._typing import Verbose
from ..artifacts import Artifacts, find_artifacts
from ..estimators import SMICA, SpectralICA, read_spectral_ica
from ..estimators.archive import pack, unpack
from ..recording import Recording
from ..recording.channels import name_some
from ..recording.reader import as_list
from .default_ica import default_ica, default_n_components
from .fit_copy import make_fit_copy


class Cleaner:
    """Find the artifacts of a recording, and remove them.

    Parameters
    ----------
    ica : mne.preprocessing.ICA | None
        Any estimator, fitted or not. It is copied. ``None`` is SMICA.
    line_freq, kinds, eog, ecg : object
        As in :func:`find_artifacts`.
    highpass : float
        The fit ignores frequencies below this one, in Hz.

    Attributes
    ----------
    ica_ : mne.preprocessing.ICA
        The fitted estimator. A change to its ``exclude`` holds at the next ``apply``.
    artifacts_ : Artifacts
        The label of each component.
    notes_ : list of str
        What the fit left out.
    """

    def __init__(
        self,
        ica: ICA | None = None,
        *,
        line_freq: float | None = None,
        kinds: Any = None,
        eog: Any = None,
        ecg: Any = None,
        highpass: float = 1.0,
    ) -> None:
        self.ica, self.line_freq, self.kinds = ica, line_freq, kinds
        self.eog, self.ecg, self.highpass = eog, ecg, highpass

    def fit(self, inst: Any, picks: Any = None, *, verbose: Verbose = None) -> Self:
        """Fit a Raw or Epochs, or a list of them, which are not changed."""
        with log_level(verbose):
            copies = [make_fit_copy(one, picks, self.highpass) for one in as_list(inst)]
            insts = [copy.inst for copy in copies]
            notes = list(dict.fromkeys(note for c in copies for note in c.notes))
            names = [n for n in copies[0].picks if all(n in c.picks for c in copies)]
            if len(names) < 2:
                raise ValueError(
                    f"The pooled runs have {len(names)} good channels in common. Pool "
                    "only runs with the same channels."
                )
            if lost := sorted({name for c in copies for name in c.picks} - set(names)):
                notes.append(
                    f"Not good in every run, so left as they are: {name_some(lost)}."
                )
            ica = default_ica() if self.ica is None else self.ica.copy()
            if ica.current_fit == "unfitted":
                _fit_ica(ica, insts, names)
            artifacts = find_artifacts(
                ica,
                insts,
                eog=self.eog,
                ecg=self.ecg,
                line_freq=self.line_freq,
                kinds=self.kinds,
            )
        ica.exclude = sorted({*ica.exclude, *artifacts.exclude})
        for index in artifacts.exclude:
            ica.labels_.setdefault(artifacts.labels[index], []).append(index)
        self.ica_, self.artifacts_, self.notes_ = ica, artifacts, notes
        return self

    def apply(self, inst: Any, *, verbose: Verbose = None) -> Any:
        """Clean a loaded Raw or Epochs in place, and return it."""
        baseline = getattr(inst, "baseline", None)
        if baseline is not None:
            inst.baseline = None
        self.ica_.apply(inst, verbose=verbose)
        return inst if baseline is None else inst.apply_baseline(baseline)

    def save(self, fname: Any, *, overwrite: bool = False) -> Self:
        """Write one file, whose name should end in ``-cleaner.npz``."""
        if Path(fname).exists() and not overwrite:
            raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
        with tempfile.TemporaryDirectory() as folder:
            self.ica_.save(Path(folder, "a-ica.fif"), verbose="error")
            ica = np.fromfile(Path(folder, "a-ica.fif"), np.uint8)
        state = {
            "version": 1,
            "ica": ica,
            "is_ours": isinstance(self.ica_, SpectralICA),
            "artifacts": self.artifacts_,
            "notes": self.notes_,
        }
        with replacing(Path(fname)) as temporary:
            temporary.write_bytes(pack(state))
        return self


def read_cleaner(fname: Any) -> Cleaner:
    """Read a saved Cleaner."""
    state, cleaner = unpack(Path(fname).read_bytes()), Cleaner()
    with tempfile.TemporaryDirectory() as folder:
        state["ica"].tofile(Path(folder, "a-ica.fif"))
        read = read_spectral_ica if state["is_ours"] else read_ica
        cleaner.ica_ = read(Path(folder, "a-ica.fif"), verbose="error")
    cleaner.artifacts_, cleaner.notes_ = Artifacts(**state["artifacts"]), state["notes"]
    return cleaner


def _fit_ica(ica: ICA, insts: list[Any], names: list[str]) -> None:
    if isinstance(ica, SMICA) and ica.n_components is None:
        with mne.use_log_level("error"):
            rank = Recording(insts, picks=names, rank=ica.rank).space.rank
        ica.n_components = default_n_components(rank)
    if isinstance(ica, SpectralICA):
        ica.fit(insts, picks=names)
    elif isinstance(insts[0], mne.io.BaseRaw):
        ica.fit(mne.concatenate_raws([raw.copy() for raw in insts]), picks=names)
    else:
        ica.fit(mne.concatenate_epochs(insts), picks=names)
