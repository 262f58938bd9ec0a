"""fNIRS, for which a Cleaner is not made: the ICA alone removes what a person names."""

from pathlib import Path
from typing import Any

import numpy as np

from ..artifacts import Artifacts
from ..estimators import SpectralICA, read_spectral_ica
from ..estimators.options import component_indices
from ..io.export import export
from ..io.files import write_table, writing
from ..report.components import component_rows, explained_variance
from ._writing import read_back
from .outputs import Target
from .results import CleaningResult

_NOTE = (
    "fNIRS gets no labels, verdict or report. Plot the saved ICA, and name the "
    "components to remove with --exclude."
)


def write_optical(
    inst: Any, ica: SpectralICA, exclude: Any, target: Target, folder: Path
) -> CleaningResult:
    """Write the cleaned recording, the ICA and the table of components."""
    count, is_raw = ica.n_components_, hasattr(inst, "n_times")
    ica.exclude = component_indices("exclude", exclude or [], count)
    unjudged = Artifacts(
        [], ("other",) * count, np.zeros(count), ("Not judged.",) * count
    )
    before = inst.load_data().get_data(ica.ch_names)
    cleaned = ica.apply(inst.copy())
    removed = np.nanvar(before - cleaned.get_data(ica.ch_names), -1).sum()
    with writing(target.folder):
        path = target.cleaned_files(is_raw, folder)[0]
        notes = export(cleaned, path, target.choose_format(is_raw))
        ica.save(target.path("ica", folder))
        read_back(read_spectral_ica, target.path("ica", folder))
        rows = component_rows(ica, unjudged, explained_variance(ica), None)
        write_table(target.path("components", folder), rows)
    return CleaningResult(
        target.fname,
        "cleaned",
        exclude=list(ica.exclude),
        labels=list(unjudged.labels),
        removed_variance=round(float(100 * removed / np.nanvar(before, -1).sum()), 3),
        notes=[_NOTE, *notes],
    )
